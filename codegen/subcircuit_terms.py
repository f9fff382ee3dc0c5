"""The graph as a netlist can hold it, and what is known about its terms without a simulator."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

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
_TYPICAL_VOLTAGES = (-0.7, -0.1, 0.03, 0.2, 0.6)


def flatten(graph: Graph, roots: Iterable[Term]) -> dict[Term, Term]:
    """Map each root to a term without loops, and without functions that have no formula."""
    plain: dict[Term, Term] = {}
    passes: dict[Term, list[Term]] = {}
    for term in reachable(roots, values_only=True):
        if term.loop:
            passes[term] = [
                _in_pass(term, index, plain, passes) for index in range(len(term.loop.weights))
            ]
            continue
        if term.op == "sum":
            body = term.args[0]
            copy = _total(passes.get(body) or [plain[body]] * len(term.payload.weights))
        else:
            copy = _make(term, [plain[argument] for argument in term.operands])
        plain[term] = copy
        if label := graph.labels.get(term):
            graph.label(copy, label)
    return plain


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


def validity(graph: Graph, roots: Sequence[Term]) -> Term:
    """Whether each function that the roots use at this bias has its argument in its domain."""
    # A term outside all branches is checked once, however many use it.
    always = set(roots)
    terms = reachable(roots)
    for term in reversed(terms):
        if term in always:
            always.update(term.args[:1] if term.op == "select" else term.args)
    valid: dict[Term, Term] = {}
    checks = []
    for term in terms:
        parts = [graph.one if argument in always else valid[argument] for argument in term.args]
        if term.op == "select":
            parts[1:] = [graph.make("select", term.args[0], *parts[1:])]
        valid[term] = _all(graph, [*parts, _in_domain(term)])
        if term in always:
            checks.append(valid[term])
    return _all(graph, checks)


def _all(graph: Graph, conditions: Sequence[Term]) -> Term:
    conditions = [c for c in dict.fromkeys(conditions) if c is not graph.one]
    if len(conditions) < 2:
        return conditions[0] if conditions else graph.one
    half = len(conditions) // 2
    return graph.make("and", _all(graph, conditions[:half]), _all(graph, conditions[half:]))


def _in_domain(term: Term) -> Term:
    g = term.graph
    if term.op in ("asin", "acos", "atanh"):
        x = term.args[0]
        return g.one if max(map(abs, x.bounds)) <= 1 else g.make("le", g.make("abs", x), 1.0)
    lowest = {"sqrt": 0.0, "log": 0.0, "pow": 0.0, "log1p": -1.0, "acosh": 1.0}.get(term.op)
    if lowest is None or term.args[0].bounds[0] >= lowest:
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


def switches(terms: Sequence[Term], roots: Iterable[Term]) -> dict[Term, frozenset[Term]]:
    """For each term, conditions on parameters without which the roots do not use it."""
    needs: dict[Term, frozenset[Term]] = dict.fromkeys(roots, frozenset())
    for term in reversed(terms):
        for position, argument in enumerate(term.args):
            here = needs[term]
            if term.op == "select" and position and term.args[0].level <= Level.MODEL:
                here |= {term.args[0] if position == 1 else term.graph.make("not", term.args[0])}
            needs[argument] = needs.get(argument, here) & here
    return needs


def typical_decades(
    terms: Sequence[Term], parameters: Mapping[str, Parameter], temperature: float
) -> dict[Term, int]:
    """The power of ten that each term has at some ordinary biases, with default parameters."""
    sizes: dict[Term, list[float]] = {term: [] for term in terms}
    probes = [term for term in terms if term.op == "probe"]
    for shift in range(len(_TYPICAL_VOLTAGES)):
        values: dict[Term, float] = {}
        for index, probe in enumerate(probes):
            voltage = _TYPICAL_VOLTAGES[(shift + index) % len(_TYPICAL_VOLTAGES)]
            values[probe] = 1e-3 * voltage if probe.payload.is_flow else voltage
        for term in terms:
            if term.op == "param":
                values[term] = parameters[term.payload].default
            elif term.op != "probe":
                args = [values[argument] for argument in term.args]
                values[term] = temperature if term.op == "temperature" else _value(term, args)
            if abs(values[term]) > 1e-100:
                sizes[term].append(abs(values[term]))
    # The offset keeps round values away from a step, so that every machine agrees.
    return {
        term: math.floor(math.log10(statistics.median_high(found)) + 0.43) if found else 0
        for term, found in sizes.items()
    }


def _value(term: Term, args: Sequence[float]) -> float:
    if term.op == "const":
        return float(term.payload)
    if term.op == "select":
        return args[1] if args[0] else args[2]
    if term.op in ("and", "or"):
        return float(all(args) if term.op == "and" else any(args))
    value = fold(term.op, args)
    return math.nan if value is None else value
