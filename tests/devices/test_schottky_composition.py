"""What the Schottky devices need of `use`: parts that are given as 0 leave nothing behind."""

import pytest

import symva
from symva import Model, V


def lossy_capacitor():
    m = Model("lossy", terminals="a c")
    a, c = m.terminals
    inner = m.node("inner")
    m.resistor(a, inner, m.param("rs", 1.0, "ohm", range="[0, inf)"))
    m.current(inner, c, V(inner, c) / m.param("rp", 4.0, "ohm", range="(0, inf)"))
    m.charge(inner, c, m.let("stored", m.param("cap", 1e-12, "F") * V(inner, c)))
    return m


def placed(values):
    host = Model("host", terminals="p n")
    host.use(lossy_capacitor(), "part", host.terminals, values)
    return symva.load(host)


@pytest.mark.parametrize(("rs", "has_node"), [(0, False), (0.0, False), (1, True)])
def test_a_resistance_given_as_zero_leaves_no_node(rs, has_node):
    device = placed({"rs": rs})
    assert ("part_inner" in device.verilog_a) == has_node
    assert device.current(2.0, 300.0) == pytest.approx(2.0 / (4.0 + rs), rel=1e-12)


def test_a_charge_given_as_zero_is_not_contributed():
    assert "ddt(" in placed({}).verilog_a
    assert "ddt(" not in placed({"stored": 0}).verilog_a
