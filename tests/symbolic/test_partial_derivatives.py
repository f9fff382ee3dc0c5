"""What `sympy.diff` holds fixed, through mirrored voltages, solved variables and composition."""

import math

import pytest
from sympy import Max, diff, exp

import symva
from symva import Model, V, constant, exprel
from symva.symbolic.errors import ModelError

AMPERE, VOLT = constant(1, "A"), constant(1, "V")


@pytest.fixture
def m():
    return Model("slopes", "a c")


def current_at(m, number, volts):
    m.current(*m.terminals, AMPERE * number)
    return symva.load(m).current(volts)


def test_a_voltage_moves_with_its_mirror_image(m):
    a, c = m.terminals
    slope = diff(exp(V(c, a) / VOLT), V(a, c))
    assert current_at(m, VOLT * slope, 0.5) == pytest.approx(-math.exp(-0.5))


def test_a_root_moves_with_a_root_that_is_solved_later(m):
    v, inner, outer = V(*m.terminals), m.variable("inner"), m.variable("outer")
    m.solve(inner, inner - 2 * outer, steps=1)
    assert diff(inner * v + v, v) == inner + 1
    m.solve(outer, outer - 3 * v / VOLT, steps=1)
    assert current_at(m, diff(inner * v + v, v), 0.5) == pytest.approx(12 * 0.5 + 1)


def test_an_unsolved_unknown_does_not_move_with_its_guess(m):
    v, x = V(*m.terminals), m.variable("x")
    slope = m.let("slope", VOLT * diff(m.let("product", x * v / VOLT), v))
    m.solve(x, slope - 3, guess=10 * v / VOLT)
    assert current_at(m, x, 0.5) == pytest.approx(3)


def test_a_slope_through_the_simulators_unknown_is_refused(m):
    v, x = V(*m.terminals), m.variable("x")
    m.solve(x, x + x**3 - v / VOLT)
    with pytest.raises(ModelError, match="cannot see through 'x'"):
        current_at(m, VOLT * diff(x, v), 0.5)


def test_tying_what_a_part_holds_fixed_is_refused(m):
    part = Model("part", "d g s")
    d, g, s = part.terminals
    drive = part.let("drive", V(g, s) * V(d, s) / VOLT)
    part.current(d, s, AMPERE * diff(drive, V(g, s)))
    a, c = m.terminals
    with pytest.raises(ModelError, match=r"differentiates by 'V\(g, s\)' at a fixed 'V\(d, s\)'"):
        m.use(part, "tied", (a, a, c))


def test_a_value_that_sympy_cannot_compare_is_refused(m):
    part = Model("part", "a c")
    part.current(*part.terminals, AMPERE * Max(1 / part.param("w", 1.0), 2))
    with pytest.raises(ModelError, match="not finite"):
        m.use(part, "zero", m.terminals, {"w": 0})


def test_the_slope_of_exprel_at_zero(m):
    v = V(*m.terminals)
    assert current_at(m, VOLT * diff(exprel(v / VOLT), v), 0.0) == pytest.approx(0.5)
