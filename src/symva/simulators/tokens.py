"""Checks on the names and numbers that go into a netlist, so that each stays one token."""

import math
import re
from collections.abc import Iterable
from numbers import Real

from symva.symbolic.errors import SymvaError

GROUND = "0"
# ngspice reads these as ground, as a keyword, or as the name of a vector of its own.
_RESERVED_NODES = frozenset(
    {"gnd", "time", "frequency", "temper", "all", "allv", "alli", "ally", "ac", "dc", "params"}
)


def check_name(name: str, kind: str) -> str:
    """`name`, if it is an identifier."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise SymvaError(
            f"{name!r} cannot be the name of {kind} in a netlist",
            "use ASCII letters, digits and underscores, and start with a letter",
        )
    return name


def check_node(node: str) -> str:
    """`node`, if it is an identifier or a whole number."""
    if isinstance(node, str) and re.fullmatch(r"0|[1-9][0-9]*", node):
        return node
    if check_name(node, "a node").lower() in _RESERVED_NODES:
        raise SymvaError(
            f"the node name '{node}' has a meaning of its own in ngspice",
            f"choose another; ground is '{GROUND}'",
        )
    return node


def check_number(value: float, what: str, *, positive: bool = False) -> float:
    """`value` as a plain float, whose repr is a netlist literal with every digit."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise SymvaError(f"{what} must be a finite number, not {value!r}")
    if positive and value <= 0:
        raise SymvaError(f"{what} must be above 0, not {value}")
    return float(value)


def check_numbers(
    values: Iterable[float], what: str, *, positive: bool = False
) -> tuple[float, ...]:
    """At least one number, as plain floats."""
    checked = tuple(check_number(value, what, positive=positive) for value in values)
    if not checked:
        raise SymvaError(f"{what} is missing: the list is empty")
    return checked
