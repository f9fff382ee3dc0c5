"""Hoisting must end when an unsolved variable shares a product with a parameter."""

import pytest
from sympy import atan, exp

import symva
from symva import Model, V


def test_a_product_of_two_open_factors_and_a_parameter_builds():
    m = Model("product", terminals="a c")
    a, c = m.terminals
    b = m.param("b", 2.0, range="(0, inf)")
    g = m.param("g", 1.0, "S")
    x = m.variable("x")
    m.solve(x, exp(x) * atan(x) / b - 1, guess=1, steps=8)
    m.current(a, c, g * exp(x) * atan(x) * V(a, c))
    assert symva.load(m).current(1.0, b=3.0) == pytest.approx(3.0, rel=1e-14)
