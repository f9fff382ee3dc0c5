"""A device as the simulators see it: Verilog-A text, and perhaps a subcircuit."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from symva.simulators.tokens import check_name, check_number
from symva.symbolic.errors import ParameterError, SymvaError, suggest

_COMMENT_OR_STRING = r'"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/'
_ASSIGNED_NAME = r"([A-Za-z_]\w*)\s*="


@dataclass(frozen=True)
class Module:
    """One Verilog-A module, and optionally the same device as a SPICE `.subckt`.

    Values of `instance_parameters` go on the instance's line; all others go on a model card.
    """

    name: str
    terminals: Sequence[str]
    verilog_a: str
    subcircuit: str | None = None
    integer_parameters: Collection[str] = frozenset()
    instance_parameters: Collection[str] = frozenset()

    def __post_init__(self) -> None:
        check_name(self.name, "a module")
        object.__setattr__(self, "terminals", tuple(self.terminals))
        for field in ("integer_parameters", "instance_parameters"):
            object.__setattr__(self, field, frozenset(getattr(self, field)))

    def __repr__(self) -> str:
        return f"Module({self.name!r}, {self.terminals!r}, ...)"

    def renamed_source(self, name: str) -> str:
        """The Verilog-A text, with the module called `name`."""
        return re.sub(
            rf"{_COMMENT_OR_STRING}|(\bmodule\s+){self.name}\b",
            lambda match: match[1] + name if match[1] else match[0],
            self.verilog_a,
            flags=re.DOTALL,
        )

    @cached_property
    def _declared(self) -> list[str] | None:
        """The Verilog-A parameters, or None where macros may hide some."""
        code = re.sub(_COMMENT_OR_STRING, " ", self.verilog_a, flags=re.DOTALL)
        statements = re.findall(r"\b(?:parameter|aliasparam)\b([^;]*);", code)
        if re.search(r"`define\b[^\n]*(\\\n[^\n]*)*\bparameter\b", code) or (
            not statements and re.search(r"`(?!include)", code)
        ):
            return None
        return re.findall(_ASSIGNED_NAME, " ".join(statements))

    @cached_property
    def subcircuit_parameters(self) -> list[str]:
        """The parameters on the `.subckt` line, in lower case."""
        joined = re.sub(r"\n(?:\s*\*[^\n]*\n)*\s*\+", " ", (self.subcircuit or "").lower())
        header = re.search(rf"^\s*\.subckt\s+{self.name.lower()}\s(.*)", joined, re.MULTILINE)
        if not header:
            raise SymvaError(f"'{self.name}' has no subcircuit", "simulate its Verilog-A")
        return re.findall(_ASSIGNED_NAME, header[1])

    def check_values(
        self, values: Mapping[str, float], *, subcircuit: bool = False
    ) -> dict[str, float]:
        """`values` as ints and floats. ngspice would pass over a misspelt name."""
        declared = self.subcircuit_parameters if subcircuit else self._declared
        checked: dict[str, float] = {}
        for name, value in values.items():
            check_name(name, "a parameter")
            if declared is not None and (name.lower() if subcircuit else name) not in declared:
                raise ParameterError(
                    f"'{self.name}' has no parameter '{name}'", suggest(name, declared)
                )
            number = check_number(value, f"the parameter '{name}'")
            if name in self.integer_parameters and not (
                number.is_integer() and abs(number) < 2**31
            ):
                raise ParameterError(f"'{name}' must be a 32-bit integer, not {value}")
            checked[name] = int(number) if name in self.integer_parameters else number
        return checked
