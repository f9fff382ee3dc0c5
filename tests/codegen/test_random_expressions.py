"""Seeded random expressions, through every back end, against mpmath."""

import numpy as np
import sympy as sp
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from support.expressions import device_of, in_device, in_python_file, in_simulator, truth, x
from symva import logistic, softplus

POINTS = [0.0, 1e-9, -0.013, 0.37, -1.3, 4.1, -9.7]
# Each is real for every real argument.
UNARY = [
    lambda a: sp.exp(sp.atan(a)),
    lambda a: sp.exp(-(a**2)),
    lambda a: sp.exp(sp.asinh(a)) - 1,
    lambda a: sp.log(1 + a**2),
    lambda a: sp.log(1 + sp.exp(a)),
    lambda a: 1 / (2 + sp.exp(a)),
    lambda a: sp.sqrt(3 + a**2),
    lambda a: (1 + a**2) ** sp.Rational(-2, 3),
    lambda a: abs(a - 0.21) ** sp.Rational(5, 3),
    lambda a: abs(a + sp.Rational(1, 7)),
    lambda a: sp.sinh(sp.tanh(a)),
    lambda a: sp.cosh(sp.sin(a)),
    lambda a: a**3 - 2 * a**2 + a / 3,
    *(sp.erf, sp.erfc, sp.tanh, sp.atan, sp.asinh, sp.cos, softplus, logistic),
]
BINARY = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: a * b,
    lambda a, b: a / (2 + sp.cos(b)),
    lambda a, b: sp.Max(a, b + 0.11, evaluate=False),
    lambda a, b: sp.Min(a, b - 0.17, evaluate=False),
    lambda a, b: sp.Piecewise((a, x > 0.29), (b, True)),
    lambda a, b: sp.Piecewise((a, x < -1), (a * b, x < 2), (b, True)),
    lambda a, b: (2 + sp.sin(a)) ** sp.tanh(b),
]


def random_expression(rng, depth):
    if depth == 0:
        return [x, x, x / 3, 0.7 - x, 2 * x + sp.Rational(1, 2)][rng.integers(5)]
    if rng.random() < 0.55:
        return UNARY[rng.integers(len(UNARY))](random_expression(rng, depth - 1))
    parts = random_expression(rng, depth - 1), random_expression(rng, rng.integers(depth))
    return BINARY[rng.integers(len(BINARY))](*parts)


@settings(max_examples=4, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(seed=st.integers(0, 2**32), named=st.booleans())
def test_random_expressions_match_mpmath(seed, named):
    rng = np.random.default_rng(seed)
    expressions = [random_expression(rng, 3) for _ in range(12)]
    device, points = device_of(expressions, named), np.tile(POINTS, (len(expressions), 1))
    expected = np.transpose([[truth(e, at) for at in POINTS] for e in expressions], (2, 0, 1))
    for found in (
        in_device(device, points),
        in_python_file(device, points),
        in_simulator(device, points, "ngspice"),
        in_simulator(device, points, "vacask"),
    ):
        # Sums of parts of order 1 may cancel, which leaves their rounding.
        wrong = np.argwhere(~np.isclose(found, expected, rtol=1e-10, atol=1e-13))
        assert not [
            (expressions[k], POINTS[n], found[j, k, n], expected[j, k, n]) for j, k, n in wrong
        ]
