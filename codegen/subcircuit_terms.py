"""The graph as a netlist can hold it, and what is known about its terms without a simulator."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from symva.codegen.expansions import MISSING
from symva.symbolic.declarations import Parameter
from symva.symbolic.graph import Graph, Level, Term, reachable
from symva.symbolic.operations import fold

_TRANSPARENT = ("hold", "root", "limit_exponent")
_POSITIVE = ("exp", "softplus", "logistic")
# These are positive where all their arguments are.
_KEEPS_POSITIVE = (
    *("mul", "div", "min", "sqrt", "expm1", "log1p"),
    *("sinh", "tanh", "asinh", "atanh", "atan", "asin", "abs"),
)
_TYPICAL_VOLTAGES = (-3.1, -0.43, 0.037, 0.31, 0.73)
_MOST_ALTERNATIVES = 4

# When a term is used: whenever all the conditions of one of these sets hold.
Need = frozenset[frozenset[Term]]
_ALWAYS: Need = frozenset({frozenset()})


class Flat(NamedTuple):
    """Each term's copy, and the copies that are one node's share of an integral, or part of it."""

    copies: dict[Term, Term]
    shares: set[Term]
    repeated: set[Term]


def flatten(graph: Graph, roots: Iterable[Term]) -> Flat:
    """Copy the roots without loops, and without functions that have no formula."""
    plain: dict[Term, Term] = {}
    passes: dict[Term, list[Term]] = {}
    shares: set[Term] = set()
    for term in reachable(roots, values_only=True):
        if term.loop:
            passes[term] = [
                _in_pass(term, index, plain, passes) for index in range(len(term.loop.weights))
            ]
            continue
        if term.op == "sum":
            body = term.args[0]
            shares.update(passes.get(body, ()))
            copy = _total(passes.get(body) or [plain[body]] * len(term.payload.weights))
        else:
            copy = _make(term, [plain[argument] for argument in term.operands])
        plain[term] = copy
        if label := graph.labels.get(term):
            graph.label(copy, label)
    repeated = {copy for copies in passes.values() for copy in copies}
    return Flat(plain, shares, repeated.difference(plain.values()))


def _in_pass(
    term: Term, index: int, plain: Mapping[Term, Term], passes: Mapping[Term, list[Term]]
) -> Term:
    if term.op in ("position", "weight"):
        return term.graph.const(getattr(term.payload, f"{term.op}s")[index])
    args = [passes[a][index] if a.loop else plain[a] for a in term.operands]
    if term.op == "panel":
        return args[index * term.payload.panels // len(term.payload.weights)]
    copy = _make(term, args)
    if label := term.graph.labels.get(term):
        term.graph.label(copy, label)
    return copy


def _total(terms: Sequence[Term]) -> Term:
    """In pairs, so that a long sum splits into parts that do not wait for each other."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]


def _make(term: Term, args: Sequence[Term]) -> Term:
    if term.op in _TRANSPARENT or not args:
        return args[0] if args else term
    return _expanded(term.graph.make(term.op, *args))


def _expanded(term: Term) -> Term:
    if not (term.op in ("erf", "erfc") or (term.op in MISSING and term.level <= Level.MODEL)):
        return term
    known = {argument: argument for argument in term.args}

    def copy(part: Term) -> Term:
        if part not in known:
            known[part] = _make(part, [copy(argument) for argument in part.args])
        return known[part]

    return copy(MISSING[term.op].body(*term.args))


def needs(terms: Sequence[Term], roots: Iterable[Term]) -> dict[Term, Need]:
    """When the roots use each of their `terms`, which are in evaluation order."""
    found = dict.fromkeys(roots, _ALWAYS)
    for term in reversed(terms):
        for position, argument in enumerate(term.args):
            need = found[term]
            if term.op == "select" and position:
                taken = term.args[0] if position == 1 else term.graph.make("not", term.args[0])
                need = frozenset(conditions | {taken} for conditions in need)
            found[argument] = _either(term.graph, need, found.get(argument, need))
    return found


def _either(graph: Graph, a: Need, b: Need) -> Need:
    if a == b:
        return a
    both = a | b
    need = frozenset(one for one in both if not any(other < one for other in both))
    if len(need) <= _MOST_ALTERNATIVES:
        return need
    common = frozenset.intersection(*need)
    return frozenset({common | {_holds(graph, frozenset(one - common for one in need))}})


def _holds(graph: Graph, need: Need) -> Term:
    ordered = sorted(need, key=lambda conditions: sorted(c.index for c in conditions))
    return _joined(graph, "or", [_joined(graph, "and", conditions) for conditions in ordered])


def _joined(graph: Graph, op: str, conditions: Iterable[Term]) -> Term:
    ordered = sorted(set(conditions), key=lambda condition: condition.index)
    if len(ordered) < 2:
        return ordered[0] if ordered else graph.one
    half = len(ordered) // 2
    return graph.make(op, _joined(graph, op, ordered[:half]), _joined(graph, op, ordered[half:]))


def switches(need: Need) -> list[Term]:
    """The conditions on parameters without which a term is not used."""
    common = (c for c in frozenset.intersection(*need) if c.level <= Level.MODEL)
    return sorted(common, key=lambda condition: condition.index)


def validity(graph: Graph, roots: Sequence[Term]) -> Term:
    """Whether each function that the roots use at this bias has its argument in its domain."""
    terms = reachable(roots)
    used, positive = needs(terms, roots), positive_terms(terms)
    checks: dict[Need, list[Term]] = {}
    for term in terms:
        if (check := _in_domain(term, positive)) is not graph.one:
            checks.setdefault(used[term], []).append(check)
    groups = [
        graph.make("or", graph.make("not", _holds(graph, need)), _joined(graph, "and", group))
        for need, group in checks.items()
    ]
    return _joined(graph, "and", groups)


def _in_domain(term: Term, positive: set[Term]) -> Term:
    g = term.graph
    if term.op in ("asin", "acos", "atanh"):
        x = term.args[0]
        return g.one if max(map(abs, x.bounds)) <= 1 else g.make("le", g.make("abs", x), 1.0)
    lowest = {"sqrt": 0.0, "log": 0.0, "pow": 0.0, "log1p": -1.0, "acosh": 1.0}.get(term.op)
    if (
        lowest is None
        or term.args[0].bounds[0] >= lowest
        or (lowest <= 0 and term.args[0] in positive)
    ):
        return g.one
    inside = g.make("le", lowest, term.args[0])
    if term.op != "pow":
        return inside
    return g.make("or", inside, g.make("eq", g.make("floor", term.args[1]), term.args[1]))


def positive_terms(terms: Iterable[Term]) -> set[Term]:
    """Those that are above zero, unless they underflow. `terms` are in evaluation order."""
    found: set[Term] = set()
    for term in terms:
        known = [argument in found for argument in term.args]
        if (
            term.bounds[0] > 0
            or term.op in _POSITIVE
            or (term.op in _KEEPS_POSITIVE and all(known))
            or (term.op == "pow" and known[0])
            or (term.op == "select" and all(known[1:]))
            or (term.op == "max" and any(known))
            or (term.op == "add" and any(known) and _none_negative(term.args, found))
        ):
            found.add(term)
    return found


def _none_negative(terms: Iterable[Term], positive: set[Term]) -> bool:
    return all(term in positive or term.bounds[0] >= 0 for term in terms)


class Size(NamedTuple):
    """The least and the greatest power of ten that a term's natural size has."""

    least: int = 0
    most: int = 0


def typical_sizes(
    terms: Sequence[Term], parameters: Mapping[str, Parameter], temperature: float
) -> dict[Term, Size]:
    """Each term's size at some ordinary biases, with default parameters."""
    sizes: dict[Term, list[float]] = {term: [] for term in terms}
    probes = [term for term in terms if term.op == "probe"]
    for shift in range(len(_TYPICAL_VOLTAGES)):
        values: dict[Term, float] = {}
        for index, probe in enumerate(probes):
            voltage = _TYPICAL_VOLTAGES[(shift + index) % len(_TYPICAL_VOLTAGES)]
            values[probe] = 1e-3 * voltage if probe.payload.is_flow else voltage
        natural: dict[Term, float] = {}
        for term in terms:
            if term.op == "param":
                values[term] = parameters[term.payload].default
            elif term.op != "probe":
                args = [values[argument] for argument in term.args]
                values[term] = temperature if term.op == "temperature" else _value(term, args)
            natural[term] = _natural_size(term, values[term], [natural[a] for a in term.args])
            if 1e-100 < natural[term] < 1e100:
                sizes[term].append(natural[term])
    return {
        term: Size(*(_decade(end(found, default=1.0)) for end in (min, max)))
        for term, found in sizes.items()
    }


def _decade(size: float) -> int:
    """The offset keeps round values away from a step, so that every machine agrees."""
    return math.floor(math.log10(size) + 0.43)


def _natural_size(term: Term, value: float, args: Sequence[float]) -> float:
    """Like the value's size, but not small only because of a cancellation or an exponential."""
    if term.level < Level.BIAS or term.op == "probe":
        return abs(value)
    if term.op in ("add", "sub", "neg", "abs", "min", "max", "select"):
        return max(args[term.op == "select" :])
    if term.op in ("mul", "div", "ratio", "sqrt", "pow"):
        return abs(_value(term, args))
    return max(1.0, abs(value))


def _value(term: Term, args: Sequence[float]) -> float:
    if term.op == "const":
        return float(term.payload)
    if term.op == "select":
        return args[1] if args[0] else args[2]
    if term.op in ("and", "or"):
        return float(all(args) if term.op == "and" else any(args))
    value = fold(term.op, args)
    return math.nan if value is None else value
