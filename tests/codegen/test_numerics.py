"""Values and slopes at zero, and at tiny and huge arguments, in every back end."""

import functools

import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Max, Min, Piecewise, Rational, erf, erfc, exp, log, sqrt

from support.expressions import device_of, in_device, in_python_file, in_simulator, truth, x
from symva import exprel, logistic, smooth_abs, smooth_max, smooth_min, softplus

SMALL = [0.0, 1e-30, -1e-12, 1e-6, 0.009, -0.019, 0.021, 0.049, -0.051, 0.3, -0.49, 0.51]
MODERATE = [*SMALL, 1.0, -1.0, 2.5, -6.0, 7.0, -19.0, 25.0, -40.0]
LARGE = [*MODERATE, 299.0, 301.0, -350.0, 690.0, -690.0]
HUGE = [*LARGE, 800.0, -800.0, 1e6, -1e6, 1e30, -1e30]
POSITIVE = [abs(point) for point in HUGE if point]


def above_zero(expression):
    """A simulator starts at 0 V, so the expression must be finite there."""
    return Piecewise((expression, x > 0), (0, True))


CASES = [
    (exp(x) - 1, LARGE),
    (1 - exp(-3 * x), MODERATE),
    (1e-40 * (exp(x) - 1), LARGE),
    (exp(x - 800.0), [0.0, 200.0, 790.0, 800.0, 1400.0]),
    (exp(x - 800.0) - exp(-800.0), [0.0, -5.0, 200.0, 800.0, 1400.0]),
    (exp(x - 30) - exp(-30), LARGE),
    (exp(x) - exp(-2 * x), MODERATE),
    (exp(x) * exp(-x - sp.tanh(x)), HUGE[:-2]),
    (log(1 + x), [*SMALL, 1e30]),
    (log(1 + x**2), HUGE),
    (log(1 + exp(x)), HUGE),
    (log(1 + exp(x - 800.0)), HUGE),
    (log(2 + 3 * exp(-x)), HUGE),
    (log(exp(x) + exp(-2 * x)), HUGE[4:]),
    (log(1 + exp(x) + exp(2 * x)), HUGE),
    (above_zero(log(exp(x) - 1)), POSITIVE),
    (log(sp.cosh(x)), HUGE),
    (1 / (1 + exp(x)), HUGE),
    (exp(x) / (1 + exp(x)), HUGE),
    (exp(x) / (2 + exp(x)) ** 2, HUGE[4:]),
    ((exp(x) - 1) / (exp(x) + 1), HUGE),
    ((exp(x) - exp(-x)) / (exp(x) + exp(-x)), HUGE),
    ((exp(2 * x) + 3) / (exp(2 * x) + exp(x) + 1), [-800.0, -2.0, 0.0, 3.0, 800.0]),
    (x / (exp(x) - 1), HUGE),
    ((exp(2 * x) - 1) / x, MODERATE),
    (x / (1 - exp(-x / 2)), HUGE),
    (sp.sin(x) / x, LARGE),
    (x / sp.sinh(x), HUGE),
    (x / sp.tanh(x), HUGE),
    (log(1 + x) / x, SMALL),
    (exprel(x), [*LARGE, -1e30]),
    (softplus(x), HUGE),
    (logistic(x), HUGE),
    (1 - logistic(x), HUGE),
    (sp.tanh(x), HUGE),
    (1 - sp.tanh(x), HUGE),
    (1 + sp.tanh(x), HUGE),
    (1 / sp.cosh(x) ** 2, HUGE),
    (sp.sech(x), HUGE),
    (sp.sinh(x), LARGE),
    (sp.cosh(x) - 1, LARGE),
    (1 - sp.cos(x), LARGE),
    (sp.asinh(x), HUGE),
    (sp.acosh(2 + x**2), HUGE),
    (sp.atanh(x), SMALL),
    (sp.asin(x) + 3 * sp.acos(x) + sp.tan(x), SMALL),
    (sp.atan(x), HUGE),
    (sp.atan2(x, 4) + sp.atan2(3, x), HUGE[:-2]),
    (erf(x), HUGE),
    (erfc(x), HUGE),
    (1 - erf(x), HUGE),
    (1 + erf(x), HUGE),
    (sqrt(1 + x) - 1, [*SMALL, 1e30]),
    (1 - (1 - x) ** Rational(2, 3), [*SMALL, -1e30]),
    (sqrt(x**2 + 16), [*HUGE, 3.0]),
    (Abs(x), HUGE),
    (x * Abs(x), HUGE),
    (Abs(x) ** Rational(3, 2), HUGE),
    (Abs(x) ** Rational(7, 3), HUGE),
    (x * Abs(x) ** Rational(1, 3), HUGE),
    (x ** Rational(1, 3), POSITIVE),
    (above_zero(x ** Rational(-5, 2)), POSITIVE),
    (x**3 + (x - 2) ** -3, HUGE),
    (x**17, MODERATE[2:]),
    ((1 + x**2) ** x, MODERATE),
    (2**x, LARGE),
    (x / 2 + Rational(1, 2), HUGE),
    (sp.sign(x) * sp.tanh(Abs(x)), HUGE),
    (Max(x, 0), HUGE),
    (Max(x, 0) + Min(x, 0), HUGE),
    (Max(x, 0) ** Rational(3, 2), HUGE),
    (Min(x, 2, x**2), HUGE),
    (x**2 * sp.Heaviside(x), HUGE),
    (Piecewise((log(x), x > 1), (x - 1, True)), HUGE),
    (Piecewise((exp(x), x < 0), (1 + x, x <= 3), (4 * sqrt(x / 3) + x / 3 - 1, True)), HUGE),
    (Piecewise((x**2, (x > 2) | (x < -3)), (x, (x > 0.1) & (x < 0.4)), (3 * x, True)), HUGE),
    (smooth_max(x, 1, 0.1), LARGE),
    (smooth_min(x + 0.9, 1, 0.1), LARGE[:-4]),
    (smooth_abs(x, 0.001), HUGE),
    (above_zero(log(x, 10) + sp.floor(x / 3)), POSITIVE[3:14]),
]
BACK_ENDS = {
    "device": in_device,
    "python file": in_python_file,
    "ngspice": functools.partial(in_simulator, simulator="ngspice"),
    "vacask": functools.partial(in_simulator, simulator="vacask"),
}
WIDTH = max(len(points) for _, points in CASES)
POINTS = np.array([np.resize(points, WIDTH) for _, points in CASES])


@pytest.fixture(scope="module")
def device():
    return device_of([expression for expression, _ in CASES])


@pytest.fixture(scope="module")
def expected():
    rows = [[truth(expression, at) for at in points] for expression, points in CASES]
    return np.array([np.resize(row, (WIDTH, 2)) for row in rows]).transpose(2, 0, 1)


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_values_and_slopes_match_mpmath(device, expected, back_end):
    found = BACK_ENDS[back_end](device, POINTS)
    wrong = ~np.isclose(found, expected, rtol=2e-11, atol=1e-270)
    report = {
        f"{('value', 'slope')[kind]} of {CASES[k][0]} at {POINTS[k, n]:g}: "
        f"{found[kind, k, n]:.15g}, not {expected[kind, k, n]:.15g}"
        for kind, k, n in np.argwhere(wrong)
    }
    assert not report, "\n".join(sorted(report))
