"""A resistor that heats itself, through a thermal resistance and capacitance."""

from symva import Model, T, Temp, V, ground, k_B

m = Model("self_heating", terminals="p n", temp_range=(220, 400), bias_range=(-10, 10))
p, n = m.terminals
body = m.node("body", thermal=True)

r0 = m.param("r0", 100.0, "ohm", "resistance at t0", range="(0, inf)")
t0 = m.param("t0", 300.0, "K", "temperature at which r0 holds", range="(0, inf)")
tc = m.param("tc", 4e-3, "1/K", "temperature coefficient of the resistance")
rth = m.param("rth", 100.0, "K/W", "thermal resistance; 0 for no heating", range="[0, inf)")
cth = m.param("cth", 1e-5, "J/K", "heat capacity", range="[0, inf)")

hot = m.let("hot", T + Temp(body), "K", "temperature of the body", output=True)
r = m.let("r", r0 * (1 + tc * (hot - t0)), "ohm", "resistance", output=True)

m.resistor(p, n, r, noise=False)
m.noise(p, n, 4 * k_B * hot / r)  # the resistor's own would be at the ambient temperature
m.heat(body, V(p, n) ** 2 / r)
m.resistor(body, ground, rth)
m.charge(body, ground, cth * Temp(body))
