"""Legitimate but unusual ways to write an equation, each against mpmath or a closed form."""

import math

import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Rational, exp, log, sign

import symva
from support.expressions import device_of, in_device, truth, x
from symva import Model, T, V, constant, m_0
from symva.symbolic.errors import ModelError

AMPERE, VOLT, KELVIN = (constant(1, unit) for unit in "AVK")
NEAR = [-2.0, -0.3, 0.5, 1.5, 2.5, 4.0]
FAR = [-800.0, -400.0, 0.5, 400.0, 790.0, 900.0]
TINY = [1e-30, 1e-12, 1e-3, 0.7, 30.0, 200.0]
CASES = [
    (sign((1 - x) * (2 - x)) * sp.tanh(Abs((1 - x) * (2 - x))), NEAR),
    (sign(x) * sp.Min(1 / Abs(x), 1), NEAR),
    (exp(x / 100) / (1 + exp(x)), FAR),
    ((1 + exp(x)) ** Rational(-1, 100), FAR),
    (exp(x / 2) / (-1 - exp(x)), NEAR),
    (exp(-x) / (exp(x) + 2 * exp(-x)), FAR),
    (1 / (1 + (2 + sp.cos(x)) * exp(x - 800.0)), FAR),
    (log(1 + (2 + sp.cos(x)) * exp(x - 800.0)), FAR),
    (log(1 + exp(x) + exp(-2 * x)), FAR),
    (sp.sqrt(1 + x**2) - 1, TINY),
    (1 - (1 + x) ** Rational(2, 3), TINY),
    (log(1 - exp(-x)), TINY),
    (log(1 - sp.tanh(x)), TINY),
    (log(1e-30 + exp(x)), [1e-12, -1e-9, 1.0, -69.0, -800.0, 800.0]),
    (sp.sqrt(sp.sinh(x)) / sp.cosh(x), TINY),
    (sp.Add(sp.factor(2 + 2 * x), (1 + x) ** 2, (1 + x) ** 3), NEAR),
]


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(("expression", "points"), CASES, ids=str)
def test_rewritten_forms_match_mpmath(expression, points, named):
    found = in_device(device_of([expression], named), np.array([points]))[:, 0]
    expected = np.transpose([truth(expression, at) for at in points])
    np.testing.assert_allclose(found, expected, rtol=2e-11, atol=1e-270)


def device_with(current, **ranges):
    """`current` takes the model and its voltage as a number, and gives amperes as a number."""
    m = Model("unusual", "a c", **ranges)
    m.current(*m.terminals, AMPERE * current(m, m.let("u", V(*m.terminals) / VOLT)))
    return symva.load(m)


def test_an_unevaluated_sum_keeps_equal_terms():
    device = device_with(lambda m, u: sp.Add(u, u, u**2, u**3, u**3, evaluate=False))
    assert device.current(2.0) == 24.0


@pytest.mark.parametrize("weight", [0.0, 1e-200, 2.0])
def test_an_exponential_with_a_small_weight_does_not_lead(weight):
    logarithm = device_with(lambda m, u: log(1 + m.param("w", weight) * exp(u)))
    quotient = device_with(lambda m, u: (1 + m.param("w", weight) * exp(u)) ** -2)
    term = weight * math.exp(400)
    assert logarithm.current(400.0) == pytest.approx(math.log1p(term), rel=1e-12, abs=0)
    assert quotient.current(400.0) == pytest.approx((1 + term) ** -2, rel=1e-12, abs=0)


def test_a_positive_parameter_may_be_tiny():
    device = device_with(
        lambda m, u: u * Abs(m.let("r", m.param("mass", 2e-31, "kg", range="(0, inf)") / m_0) - 1)
    )
    assert device.current(1.0) == pytest.approx(1 - 2e-31 / m_0.value)


def test_a_temperature_may_be_below_one_kelvin():
    device = device_with(lambda m, u: u * Abs(m.let("excess", T / KELVIN - 1)), temp_range=(0.1, 4))
    assert device.current(1.0, 0.25) == 0.75


def test_whole_quotients_are_rounded_as_whole():
    def fingers(m, u):
        n = m.param("n", 1, integer=True)
        return u * (sp.floor((n + 1) / 3) + 1000 * sp.ceiling(m.let("part", (n + 2) / 10)))

    n = np.arange(200)
    expected = (n + 1) // 3 - 1000 * (-(n + 2) // 10)
    np.testing.assert_array_equal(device_with(fingers).current(1.0, n=n), expected)


def test_a_root_of_constants():
    def root_two(m, u):
        root = m.variable("r")
        return u * m.let("named", m.solve(root, root**2 - 2, guess=1, steps=6))

    assert device_with(root_two).current(1.0) == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize(("power", "slope"), [(0.0, 0.0), (1.0, 1.0), (2.5, 0.0)])
def test_an_odd_power_law_keeps_its_slope_at_zero(power, slope):
    device = device_with(lambda m, u: sign(u) * Abs(u) ** m.param("alpha", power))
    result = device.evaluate(np.array([-2.0, 0.0]))
    assert result["i"] == pytest.approx([-(2.0**power), 0.0])
    assert result["g"][1] == slope


def test_tunnelling_has_no_slope_at_zero_field():
    device = device_with(lambda m, u: u * exp(-m.param("b", 2.0) / m.let("field", 4 * Abs(u))))
    result = device.evaluate(np.array([0.0, -0.5]))
    assert result["i"] == pytest.approx([0.0, -0.5 / math.e])
    assert result["g"] == pytest.approx([0.0, 2 / math.e])


def test_a_division_by_a_named_zero_is_refused():
    with pytest.raises(ModelError, match="always 0"):
        device_with(lambda m, u: 1 + u * exp(-1 / m.let("k", 0))).current(1.0)


def test_a_guess_without_slope_is_refused():
    with pytest.raises(ModelError, match="another guess"):
        device_with(lambda m, u: m.solve(r := m.variable("r"), r**2 - u, steps=6)).current(1.0)


def test_an_unused_unknown_still_needs_its_inputs():
    def dangling(m, u):
        m.solve(r := m.variable("r"), r - m.variable("never"))
        return u

    with pytest.raises(ModelError, match="'never', which has no value"):
        device_with(dangling).current(1.0)
