"""Fermi-Dirac statistics, in forms that keep their relative accuracy. Energies are in kT."""

from sympy import Expr, Piecewise, Rational, bernoulli, exp, factorial, log, pi, sqrt

from symva.symbolic.language import logistic, softplus


def reduced_fermi_level(filling: Expr) -> Expr:
    """The Fermi level's depth in a band that holds `filling` times its density of states.

    An interpolation, good to 0.015 kT; negative unless the band is degenerate.
    """
    return log(filling) + filling / (64 + 0.05524 * filling * (64 + sqrt(filling))) ** Rational(
        1, 4
    )


def softplus_drop(upper: Expr, span: Expr) -> Expr:
    """softplus(upper) - softplus(upper - span) for span >= 0, at the cost of one exp and one log.

    The plain difference serves only where it is too large to cancel, and the quotient's divisor
    would underflow.
    """
    return Piecewise(
        (upper - softplus(upper - span), (span > 100) & (upper > 100)),
        (log(1 + (1 - exp(-span)) / (exp(-upper) + exp(-span))), True),
    )


def _dilogarithm_series(y: Expr) -> Expr:
    """-Li2(1 - exp(y)), to 4e-15 for y up to log(2)."""
    return y + y**2 / 4 + sum(bernoulli(n) * y ** (n + 1) / factorial(n + 1) for n in range(2, 13))


def fermi_integral(z: Expr) -> Expr:
    """The Fermi-Dirac integral of order 1: that of softplus, from minus infinity to `z`."""
    degenerate = z**2 / 2 + pi**2 / 6 - _dilogarithm_series(softplus(-z))
    return Piecewise((degenerate, z > 0), (_dilogarithm_series(softplus(z)), True))


def fermi_integral_rise(z: Expr, step: Expr) -> Expr:
    """fermi_integral(z + step) - fermi_integral(z); for a small step, a series about the middle."""
    middle = z + step / 2
    series = step * (softplus(middle) + step**2 / 24 * logistic(middle) * logistic(-middle))
    return Piecewise(
        (series, abs(step) < 0.005), (fermi_integral(z + step) - fermi_integral(z), True)
    )
