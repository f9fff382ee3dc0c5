"""Each operation in ngspice's two arithmetics: that of `.param`, and that of a B-source.

A B-source bends arithmetic. It shifts each divisor by gmin*1e-20, also in the slopes that it
derives; its `pow` drops the sign of the base; its `exp` ends at 1e99; and one infinite value or
slope aborts the iteration. The formulas here avoid all that, and give a number for any argument:
`subcircuit_terms.validity` says whether that number is the model's.
"""

from __future__ import annotations

from typing import NamedTuple

from symva.codegen.printer import Precedence
from symva.symbolic.graph import Level, Term

_SPECIFIERS = {"s": Precedence.SUM, "p": Precedence.PRODUCT, "a": Precedence.ATOM}
# Stands for the reciprocal of zero, and can still be squared.
_INFINITE = "1e100"


class Text(NamedTuple):
    """An expression. Formatted with `s`, `p` or `a`, it binds as a sum, a product or an atom."""

    text: str
    precedence: Precedence = Precedence.ATOM

    def __format__(self, specifier: str) -> str:
        loose = specifier and self.precedence < _SPECIFIERS[specifier]
        return f"({self.text})" if loose else self.text


def choose(condition: str, then: str, otherwise: str) -> str:
    """A B-source evaluates only the branch that it takes."""
    return f"ternary_fcn({condition}, {then}, {otherwise})"


def held(x: str) -> str:
    """A product or atom with the slope 0, so that a Newton step takes it as a constant."""
    return f"1e-100*floor(1e100*{x})"


def exp(x: str) -> str:
    return f"pow(e, min({x}, 700))"


def log(x: str) -> str:
    """A root is far enough from 0 for the shifted divisor in the logarithm's slope."""
    return f"16*ln(pow(max({x}, 1e-300), 0.0625))"


def _within(x: str, limit: str) -> str:
    return f"min(max({x}, -{limit}), {limit})"


_OPERATORS = {
    "add": Text("{0:s} + {1:p}", Precedence.SUM),
    "sub": Text("{0:s} - {1:p}", Precedence.SUM),
    "mul": Text("{0:p}*{1:a}", Precedence.PRODUCT),
    "neg": Text("(-{0:a})"),
    "lt": Text("{0:s} < {1:s}", Precedence.COMPARISON),
    "le": Text("{0:s} <= {1:s}", Precedence.COMPARISON),
    # Without brackets, a name such as tc1 before "==" would end the expression.
    "eq": Text("({0}) == {1:s}", Precedence.COMPARISON),
    "and": Text("{0:a} && {1:a}", Precedence.LOGIC),
    "or": Text("{0:a} || {1:a}", Precedence.LOGIC),
    "not": Text("(!({0}))"),
    "select": Text(choose("{0}", "{1}", "{2}")),
    "min": Text("min({0}, {1})"),
    "max": Text("max({0}, {1})"),
}
_IN_PARAM = {
    # ngspice sorts the .params by the names in them, and overlooks one next to these operators.
    **{
        op: Text(f"({{0}}) {symbol} ({{1}})", _OPERATORS[op].precedence)
        for op, symbol in (("lt", "<"), ("le", "<="), ("eq", "=="), ("and", "&&"), ("or", "||"))
    },
    "div": Text("{0:p}/{1:a}", Precedence.PRODUCT),
    "log": Text("ln({0})"),
    "pow": Text("pow({0}, {1})"),
}
_BELOW_1 = "(1 - 2e-16)"
_IN_SOURCE = {
    "exp": Text(exp("{0}")),
    "log": Text(log("{0}"), Precedence.PRODUCT),
    "expm1": Text(
        choose("abs({0}) < 0.5", "2*sinh(0.5*{0:a})*exp(0.5*{0:a})", exp("{0}") + " - 1")
    ),
    "log1p": Text(choose("abs({0}) < 0.5", "2*atanh({0:p}/(2 + {0:p}))", log("1 + {0:p}"))),
    "softplus": Text(
        choose("{0:s} > 37", "{0}", "2*asinh(0.5*pow(e, {0})/sqrt(1 + pow(e, {0})))"),
    ),
    "logistic": Text(f"pwr(1 + {exp('-{0:a}')}, -1)"),
    "sqrt": Text(choose("{0:s} > 0", "pow({0}, 0.5)", "0")),
    "sinh": Text(f"sinh({_within('{0}', '700')})"),
    "cosh": Text(f"cosh({_within('{0}', '700')})"),
    "asin": Text(f"asin({_within('{0}', _BELOW_1)})"),
    "acos": Text(f"acos({_within('{0}', _BELOW_1)})"),
    "atanh": Text(f"atanh({_within('{0}', _BELOW_1)})"),
    "acosh": Text(choose("{0:s} > 1", "acosh({0})", "0")),
}


def formula(term: Term) -> Text:
    """The term's operation, with a numbered field for each use of an argument."""
    op = term.op
    if term.level <= Level.MODEL:
        special = _IN_PARAM.get(op)
    elif op in ("div", "ratio"):
        special = _quotient(term)
    elif op == "pow":
        special = _power(term)
    elif op in ("min", "max") and term.level == Level.BIAS:
        # At a tie each order gives one of the two slopes, and the model has their mean.
        special = Text(f"0.5*({op}({{0}}, {{1}}) + {op}({{1}}, {{0}}))", Precedence.PRODUCT)
    else:
        special = _IN_SOURCE.get(op)
    return special or _OPERATORS.get(op) or Text(op + "({0})")


def _quotient(term: Term) -> Text:
    numerator, divisor = term.args
    low, high = divisor.bounds
    if divisor.level < Level.BIAS or max(low, -high) >= 1e-12:
        inverse = "pwr({1}, -1)"
    else:
        inverse = "pwr(pwr({1}, 0.0625), -16)"
    if divisor.may_vanish or divisor.level > Level.MODEL and max(low, -high) < 1e-12:
        inverse = choose("({1}) == 0", "0" if term.op == "ratio" else _INFINITE, inverse)
    return (
        Text(inverse) if numerator.is_const(1.0) else Text("{0:p}*" + inverse, Precedence.PRODUCT)
    )


def _power(term: Term) -> Text:
    low = term.args[0].bounds[0]
    if low > 0:
        return Text(exp("{1:p}*" + log("{0}")))
    size = exp("{1:p}*" + log("abs({0})"))
    if low < 0:
        size = f"{choose('{0:s} < 0', 'cos(pi*{1:a})', '1')}*{size}"
    # A parameter reaches a B-source with its last digit rounded.
    vanishing = choose("abs({1:s} - 1) < 1e-14", "{0}", "0")
    at_zero = choose("{1:s} > 0", vanishing, choose("{1:s} < 0", _INFINITE, "1"))
    return Text(choose("({0}) == 0", at_zero, size))
