"""Algebraically equal forms that neither cancel nor overflow in floating point.

Each rule looks at the top of one SymPy expression and returns a better form, or None. It sees
through names: `e - 1` is rewritten when `e` names an exponential.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import mpmath
import sympy
from sympy import Add, Expr, Mul, S, exp, log

from symva.symbolic.functions import exprel, logistic, softplus
from symva.symbolic.operations import EXPONENT_LIMIT
from symva.symbolic.symbols import varies

# SymPy turns exp(x - 800.0) into 3.7e-348*exp(x). Past this, a factor goes back into the exponent.
LARGEST_LOG_COEFFICIENT = 40
# Above this exponent a quotient is rescaled; up to it, a squared exponential is still finite.
_RESCALE_ABOVE = 300
_SERIES_RADIUS = 0.05
_SERIES_TERMS = 13
_NOT_REAL = (S.ImaginaryUnit, S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity)


class expm1(sympy.Function):
    """exp(x) - 1."""


class log1p(sympy.Function):
    """log(1 + x)."""


class IfPositive(sympy.Function):
    """The second argument where the first is above zero, else the third."""


class AsWritten(sympy.Function):
    """Its argument, whose top is not to be rewritten again."""


class Group(sympy.Function):
    """Its argument, as one real number that SymPy does not take apart."""

    is_real = True


# f(x) + constant, where the sum can be far smaller than either part.
_NEAR_CONSTANT: dict[tuple[str, int], Callable[[Expr], Expr]] = {
    ("tanh", 1): lambda x: 2 * logistic(2 * x),
    ("tanh", -1): lambda x: -2 * logistic(-2 * x),
    ("erf", 1): lambda x: sympy.erfc(-x, evaluate=False),
    ("erf", -1): lambda x: -sympy.erfc(x, evaluate=False),
    ("logistic", -1): lambda x: -logistic(-x),
    ("cos", -1): lambda x: -2 * sympy.sin(x / 2) ** 2,
    ("cosh", -1): lambda x: 2 * sympy.sinh(x / 2) ** 2,
}
# Functions that vanish like x, so that f(x)/x has a limit at 0.
_VANISHING = frozenset("expm1 log1p sin tan asin atan sinh tanh asinh atanh erf".split())  # noqa: SIM905


class _Product(NamedTuple):
    """coefficient * exp(exponent) * rest."""

    coefficient: Expr
    exponent: Expr
    rest: Expr


def is_extreme(coefficient: Expr) -> bool:
    return bool(coefficient) and abs(log_of(coefficient)) > LARGEST_LOG_COEFFICIENT


def log_of(coefficient: Expr) -> float:
    """The logarithm of a number's size, which may lie beyond the range of a double."""
    return float(mpmath.log(abs(mpmath.mpf(sympy.Float(coefficient, 20)._mpf_))))


def _split(term: Expr) -> _Product:
    coefficient, factors = term.as_coeff_mul(rational=False)
    exponents = [factor.args[0] for factor in factors if isinstance(factor, exp)]
    rest = [factor for factor in factors if not isinstance(factor, exp)]
    return _Product(coefficient, Add(*exponents), Mul(*rest))


def _cancels(a: Expr, b: Expr) -> bool:
    """Whether two numbers sum to zero, be they floats or integers."""
    return bool((a + b).is_zero)


def _over_argument(function: Expr) -> Expr:
    """f(x)/x, by its series near 0."""
    x, name = function.args[0], type(function).__name__
    with mpmath.workdps(40):
        taylor = mpmath.taylor(getattr(mpmath, name), 0, _SERIES_TERMS, chop=1e-25)
    series = Add(*[float(c) * Group(x) ** k for k, c in enumerate(taylor[1:]) if c])
    return IfPositive(_SERIES_RADIUS - abs(Group(x)), series, AsWritten(function / Group(x)))


class Rewriter:
    """The rules, with the definitions of the names that they see through."""

    def __init__(self, definitions: Mapping[sympy.Symbol, Expr]) -> None:
        self._definitions = definitions

    def __call__(self, expression: Expr) -> Expr | None:
        better = self._by_rule(expression)
        # A rule may reach outside the expression's domain, as to the root of sinh(x) below zero.
        return None if better is None or better.has(*_NOT_REAL) else better

    def _by_rule(self, expression: Expr) -> Expr | None:
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul or expression.is_Pow:
            return self._product(expression)
        if isinstance(expression, log):
            return self._logarithm(self._definition(expression.args[0]))
        if isinstance(expression, exprel):
            return _over_argument(expm1(expression.args[0]))
        return None

    def _definition(self, expression: Expr) -> Expr:
        return self._definitions.get(expression, expression)

    def _opened(self, term: Expr) -> Expr:
        """A product, with the names of single function calls replaced by those calls."""
        factors = Mul.make_args(term)
        opened = [
            definition
            if (definition := self._definition(factor)).as_coeff_Mul()[1].is_Function
            and not isinstance(definition, sympy.Piecewise)
            else factor
            for factor in factors
        ]
        return term if tuple(opened) == factors else Mul(*opened)

    def _exponential_terms(self, total: Expr) -> list[_Product]:
        return [_split(self._opened(term)) for term in Add.make_args(total)]

    def _sum(self, total: Expr) -> Expr | None:
        terms = total.args
        if len(terms) > 30:
            return None
        for index, term in enumerate(terms):
            for opened in dict.fromkeys((term, self._opened(term))):
                for factor in Mul.make_args(opened):
                    power_of_sum = factor.is_Pow and self._definition(factor.base).is_Add
                    if not (factor.is_Function or power_of_sum):
                        continue
                    for other_index, other in enumerate(terms):
                        if other_index != index and (pair := self._pair(opened, factor, other)):
                            others = (
                                t for k, t in enumerate(terms) if k not in (index, other_index)
                            )
                            return Add(pair, *others)
        return None

    def _pair(self, term: Expr, factor: Expr, other: Expr) -> Expr | None:
        """A form for `term + other` that does not cancel, where `factor` is a factor of `term`."""
        if isinstance(factor, exp):
            for candidate in dict.fromkeys((other, self._opened(other))):
                if difference := _exponential_difference(_split(term), _split(candidate)):
                    return difference
            return None
        number, rest = term.as_coeff_Mul()
        other_number, other_rest = other.as_coeff_Mul()
        opposite = _cancels(number, other_number)
        if not (opposite or _cancels(number, -other_number)):
            return None
        if _factors(rest) - Counter([factor]) != _factors(other_rest):
            return None
        if factor.is_Pow:
            form = _power_minus_one(factor, self._definition(factor.base)) if opposite else None
        else:
            rule = _NEAR_CONSTANT.get((type(factor).__name__, -1 if opposite else 1))
            form = rule(factor.args[0]) if rule else None
        return None if form is None else number * other_rest * form

    def _logarithm(self, argument: Expr) -> Expr | None:
        if isinstance(argument, sympy.cosh):
            x = Group(argument.args[0])
            far = abs(x) + softplus(-2 * abs(x)) - log(2)
            return IfPositive(1 - abs(x), log1p(2 * sympy.sinh(x / 2) ** 2), far)
        if not argument.is_Add:
            return None
        terms = self._exponential_terms(argument)
        if len(terms) == 2 and all(t.rest == 1 and t.coefficient > 0 for t in terms):
            a, b = (term.exponent + _exact_log(term.coefficient) for term in terms)
            if terms[0].exponent == 0 and a >= 0:
                return a + softplus(b - a)
            return IfPositive(a - b, a + softplus(b - a), b + softplus(a - b))
        number, rest = argument.as_coeff_Add()
        result = AsWritten(log(argument))
        if _cancels(number, S.NegativeOne):
            # Near 0, a sum such as 1 - exp(x) has digits that log1p would not get.
            cancels = self._sum(argument) is not None
            result = IfPositive(-rest - S.Half, result, log1p(rest)) if cancels else log1p(rest)
        for x in _leading_exponents(terms):
            shift = _shift(terms, x)
            far = shift + AsWritten(log(_rescaled(terms, shift)))
            result = IfPositive(_excess(terms, x), far, result)
        return result

    def _product(self, product: Expr) -> Expr | None:
        factors = [_base_and_power(factor) for factor in Mul.make_args(product)]
        coefficient = product.as_coeff_Mul()[0]
        beyond_doubles = coefficient and abs(log_of(coefficient)) > EXPONENT_LIMIT
        if beyond_doubles and (opened := self._opened(product)) != product:
            return opened  # so that the coefficient can join a named exponential
        if better := self._odd_function(product):
            return better
        if not any(power.is_Number and power < 0 for _, power in factors):
            return None
        return (
            self._removable_singularity(factors)
            or self._exponential_quotient(product, factors)
            or _hyperbolic_quotient(factors)
        )

    def _odd_function(self, product: Expr) -> Expr | None:
        """sign(x)*f(|x|) with f(0) = 0 has a slope at 0, which its factors alone lose."""
        for factor in Mul.make_args(product):
            if isinstance(signum := self._definition(factor), sympy.sign):
                x, rest = signum.args[0], product / factor
                scale, size = abs(x).as_coeff_Mul()
                for _ in range(4):
                    names = [s for s in rest.atoms(sympy.Symbol) if varies(s) and not x.has(s)]
                    rest = _replaced(rest, {name: self._definition(name) for name in names})
                at_zero = _replaced(rest, {size: S.Zero})
                powers = [power for power in at_zero.atoms(sympy.Pow) if power.base.is_zero]
                vanishes = _replaced(at_zero, dict.fromkeys(powers, S.Zero)).is_zero
                if isinstance(size, sympy.Abs) and vanishes:
                    above, below = (_replaced(rest, {size: side / scale}) for side in (x, -x))
                    odd = IfPositive(x, above, -below)
                    for power in sympy.ordered(powers):
                        odd = IfPositive(power.exp, odd, AsWritten(product))
                    return odd
        return None

    def _removable_singularity(self, factors: list[tuple[Expr, Expr]]) -> Expr | None:
        """x/(exp(x) - 1), sin(x)/x and their like."""
        for index, (base, power) in enumerate(factors):
            definition = self._definition(base)
            if not (definition.is_Add or definition.is_Function) or not power.is_Integer:
                continue
            stable = self(definition) or definition
            scale, function = stable.as_coeff_Mul()
            if type(function).__name__ not in _VANISHING:
                continue
            x = function.args[0]
            others = Mul(*[b**p for k, (b, p) in enumerate(factors) if k != index])
            for argument in dict.fromkeys((x, self._definition(x))):
                reduced = others * argument**power
                if len(_varying_factors(reduced)) < len(_varying_factors(others)):
                    return reduced * scale**power * _ratio_power(function, power)
        return None

    def _exponential_quotient(self, product: Expr, factors: list[tuple[Expr, Expr]]) -> Expr | None:
        """A quotient whose divisor holds an exponential, and would end as inf/inf."""
        sums = {
            index: self._exponential_terms(self._definition(base))
            for index, (base, power) in enumerate(factors)
            if power.is_Number and self._definition(base).is_Add
        }
        sums = {k: terms for k, terms in sums.items() if any(t.exponent != 0 for t in terms)}
        divisor = next((index for index in sums if factors[index][1] < 0), None)
        if divisor is None:
            return None
        others = self._opened(Mul(*[b**p for k, (b, p) in enumerate(factors) if k not in sums]))
        if len(sums) == 1 and (better := _as_logistic(sums[divisor], -factors[divisor][1], others)):
            return better
        if len(sums) == 2 and (better := _as_tanh(*((sums[k], factors[k][1]) for k in sums))):
            return others * better
        result = None
        for x in _leading_exponents(sums[divisor]):
            far = others
            for index, terms in sums.items():
                along = (y for y in _leading_exponents(terms) if (y / x).is_positive)
                shift, power = next((_shift(terms, y) for y in along), S.Zero), factors[index][1]
                far *= exp(shift * power) * Group(_rescaled(terms, shift)) ** power
            near = AsWritten(product) if result is None else result
            result = IfPositive(_excess(sums[divisor], x), far, near)
        return result


def _factors(product: Expr) -> Counter[Expr]:
    return Counter(factor for factor in Mul.make_args(product) if factor is not S.One)


def _replaced(expression: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """NaN where SymPy refuses the result, as it does a comparison with 1/0."""
    try:
        return expression.xreplace(replacements)
    except (TypeError, ValueError):
        return S.NaN


def _base_and_power(factor: Expr) -> tuple[Expr, Expr]:
    return (factor.base, factor.exp) if factor.is_Pow else (factor, S.One)


def _exact_log(coefficient: Expr) -> Expr:
    return sympy.sympify(log_of(coefficient) or 0)


def _varying_factors(product: Expr) -> list[Expr]:
    """The factors that can change, with each integer power written out."""
    factors = map(_base_and_power, Mul.make_args(product))
    return [b for b, p in factors if varies(b) for _ in range(abs(p) if p.is_Integer else 1)]


def _ratio_power(function: Expr, power: Expr) -> Expr:
    """(f(x)/x)**power."""
    x = function.args[0]
    if power < 0 and type(function).__name__ in ("expm1", "sinh"):
        # The reciprocal of a function that overflows decays instead.
        size = abs(Group(x)) if isinstance(function, sympy.sinh) else x
        far = size * exp(-size) * (2 if isinstance(function, sympy.sinh) else 1)
        return IfPositive(size - _RESCALE_ABOVE, far, 1 / _over_argument(function)) ** -power
    return _over_argument(function) ** power


def _exponential_difference(a: _Product, b: _Product) -> Expr | None:
    if a.rest != b.rest or not _cancels(a.coefficient, b.coefficient):
        return None
    if b.exponent == 0 and not is_extreme(a.coefficient):
        return a.coefficient * a.rest * expm1(a.exponent)
    gap = a.exponent - b.exponent
    gap = min(gap, sympy.expand_mul(gap), key=sympy.count_ops)
    above = -a.coefficient * exp(a.exponent) * expm1(-gap)
    return a.rest * IfPositive(gap, above, a.coefficient * exp(b.exponent) * expm1(gap))


def _power_minus_one(power: Expr, base: Expr) -> Expr | None:
    """(1 + x)**p - 1."""
    number, x = base.as_coeff_Add()
    if not _cancels(number, S.NegativeOne):
        return None
    if power.exp == S.Half:
        return x / (power + 1)
    near = expm1(power.exp * log1p(x))
    return IfPositive(S.Half - abs(Group(x)), near, AsWritten(power - 1))


def _leading_exponents(terms: list[_Product]) -> list[Expr]:
    """The exponents that grow fastest, each way, among the multiples of the first that varies."""
    exponents = [term.exponent for term in terms if varies(term.exponent)]
    rates = {x / exponents[0]: x for x in exponents if (x / exponents[0]).is_Number}
    if not rates:
        return []
    return [rates[max(rates)], rates[min(rates)]] if min(rates) < 0 else [rates[max(rates)]]


def _shift(terms: list[_Product], x: Expr) -> Expr:
    """The exponent x, with what SymPy has moved from it into an extreme coefficient."""
    largest = max(abs(term.coefficient) for term in terms if term.exponent == x)
    return x + round(log_of(largest)) if is_extreme(largest) else x


def _excess(terms: list[_Product], x: Expr) -> Expr:
    """Above zero where exp(x) is huge, unless a weight of zero, or nearly, keeps its term small."""
    shift = _shift(terms, x)
    weight = _rescaled([term for term in terms if term.exponent == x], shift)
    if weight.is_number:
        return shift - _RESCALE_ABOVE
    return IfPositive(shift - _RESCALE_ABOVE, abs(Group(weight)) - exp(-shift), S.Zero)


def _rescaled(terms: list[_Product], shift: Expr) -> Expr:
    return Add(*[term.coefficient * term.rest * exp(term.exponent - shift) for term in terms])


def _as_logistic(terms: list[_Product], power: Expr, others: Expr) -> Expr | None:
    """others/(a + b*exp(x))**power, for numbers a and b of one sign."""
    if len(terms) != 2 or terms[0].exponent != 0 or any(term.rest != 1 for term in terms):
        return None
    (a, _, _), (b, x, _) = terms
    numerator = _split(others)
    shared = numerator.exponent / x
    if a * b < 0 or (a < 0 and not power.is_Integer):
        return None
    if not shared.is_Number:
        if varies(numerator.exponent):
            return None
        shared = S.Zero
    y = x + _exact_log(b / a)
    taken = min(max(shared, S.Zero), power)
    rest = numerator.coefficient * numerator.rest * exp(numerator.exponent - taken * x)
    scale = sympy.sign(a) ** power / (abs(b) ** taken * abs(a) ** (power - taken))
    return rest * scale * _logistic_power(y, taken) * _logistic_power(-y, power - taken)


def _logistic_power(x: Expr, power: Expr) -> Expr:
    """A root of logistic(x) is far from underflow where logistic(x) itself is not."""
    return exp(-power * softplus(-x)) if 0 < power < 1 else logistic(x) ** power


def _as_tanh(*sums: tuple[list[_Product], Expr]) -> Expr | None:
    """(exp(a) - exp(b))/(exp(a) + exp(b)), whose slope would cancel where it saturates."""
    (above, power), (below, inverse) = sorted(sums, key=lambda pair: -pair[1])
    if len(above) != 2 or len(below) != 2 or power + inverse != 0:
        return None
    above, below = (
        sorted(t, key=lambda p: sympy.default_sort_key(p.exponent)) for t in (above, below)
    )
    if any(a[1:] != b[1:] or a.rest != 1 for a, b in zip(above, below, strict=True)):
        return None
    (a, x, _), (b, y, _) = above
    if not (_cancels(a, b) and _cancels(below[0].coefficient, -below[1].coefficient)):
        return None
    return (a / below[0].coefficient * sympy.tanh((x - y) / 2)) ** power


def _hyperbolic_quotient(factors: list[tuple[Expr, Expr]]) -> Expr | None:
    """A division by cosh or sinh, which overflow while the quotient does not."""
    for base, power in factors:
        if isinstance(base, sympy.cosh | sympy.sinh) and power.is_Integer and power < 0:
            product, x = Mul(*[b**p for b, p in factors]), Group(base.args[0])
            sinh, cosh = sympy.sinh(base.args[0]), sympy.cosh(base.args[0])
            above, below = (
                _replaced(product, {sinh: side * exp(side * x) / 2, cosh: exp(side * x) / 2})
                for side in (1, -1)
            )
            far = IfPositive(x, above, below)
            return IfPositive(abs(x) - _RESCALE_ABOVE, far, AsWritten(product))
    return None
