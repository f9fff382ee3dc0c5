"""Keeps a current finite where its exponential would overflow."""

from __future__ import annotations

from symva.symbolic.graph import Graph, Level, Term, reachable
from symva.symbolic.operations import EXPONENT_LIMIT


def passes_growth(term: Term, position: int) -> bool:
    """Whether the term is huge whenever its argument at `position` is."""
    if term.op in ("add", "sub", "neg", "sum", "panel"):
        return True
    if term.op == "select":
        return position > 0
    if term.op == "mul" or (term.op == "div" and position == 0):
        return term.args[1 - position].level < Level.BIAS
    return False


def guard_exponentials(graph: Graph, flows: list[Term], others: list[Term]) -> dict[Term, Term]:
    """Map each term to one whose exponentials level off, smoothly, above 1e304.

    Only an exponential that `flows` are proportional to is changed: they are then far outside any
    valid range. Elsewhere, as in a quotient, a levelled value would give a plausible wrong result,
    which is worse than an overflow that shows.
    """
    terms = reachable(flows)
    blocked: set[Term] = set()
    for term in reversed(terms):
        for position, argument in enumerate(term.args):
            if term in blocked or not passes_growth(term, position):
                blocked.add(argument)
    guarded = {term for term in terms if term.level == Level.BIAS} - blocked

    def guard(term: Term, args: tuple[Term, ...]) -> Term | None:
        if term not in guarded or term.op not in ("exp", "expm1", "sinh", "cosh"):
            return None
        x = args[0]
        if x.bounds[1] > EXPONENT_LIMIT:
            x = graph.make("limit_exponent", x)
        if term.op in ("sinh", "cosh") and x.bounds[0] < -EXPONENT_LIMIT:
            x = -graph.make("limit_exponent", -x)
        return graph.make(term.op, x)

    return graph.rebuild(flows + others, rule=guard)
