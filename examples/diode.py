"""Junction diode with series resistance."""

from sympy import exp

from symva import Model, T, V, k_B, q

m = Model("diode", terminals="a c")
a, c = m.terminals
ai = m.node("ai")

isat = m.param("isat", 1e-14, "A", "saturation current", range="(0, inf)")
n = m.param("n", 1.0, "", "ideality factor", range="[0.5, 10]")
rs = m.param("rs", 0.0, "ohm", "series resistance", range="[0, inf)")
cj = m.param("cj", 0.0, "F", "capacitance", range="[0, inf)")

vt = m.let("vt", k_B * T / q, "V", "thermal voltage")
i = m.let("ij", isat * (exp(V(ai, c) / (n * vt)) - 1), "A", "junction current", output=True)

m.resistor(a, ai, rs)  # thermal noise; the node collapses at rs = 0
m.current(ai, c, i, noise="shot")
m.charge(ai, c, cj * V(ai, c))
