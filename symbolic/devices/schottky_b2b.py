"""Two Schottky contacts back to back, with the silicon's resistance between them.

This is the structure on which very low barriers are measured: one contact is always in reverse,
and limits the current once it is cold enough. Both terminals are metal.
"""

from symva.symbolic.devices import schottky
from symva.symbolic.language import Model, T
from symva.symbolic.physics.silicon import ROOM_TEMPERATURE

m = Model(
    "schottky_b2b",
    terminals="p n",
    source=schottky.CITATION,
    temp_range=(77, 450),
    bias_range=(-10, 10),
)
p, n = m.terminals
x1, x2 = m.node("x1"), m.node("x2")

contact = m.adopt(schottky.m, without="rs")
# fmt: off
phib2 = m.param("phib2", contact.phib, "V", "barrier of the contact at n", range="[0.05, 1]")
area2 = m.param("area2", contact.area, "m^2", "area of the contact at n",
                range="(0, inf)", instance=True)
r300 = m.param("r300", 98.0, "ohm", "silicon resistance at 300 K", range="(0, inf)")
alpha = m.param("alpha", 1.5, "", "temperature exponent of that resistance", range="[-3, 3]")
rs = m.param("rs", 0.0, "ohm", "further series resistance, constant in temperature",
             range="[0, inf)")

resistance = m.let("rseries", r300 * (T / ROOM_TEMPERATURE) ** alpha + rs, "ohm",
                   "resistance between the contacts", output=True,
                   source=f"{schottky.PAPER}, eq 2")
# fmt: on

# A metal is the anode on n-type silicon, and the cathode on p-type.
m.use(schottky.m, "d1", (p, x1), {"rs": 0}, sign=contact.polarity)
m.use(schottky.m, "d2", (n, x2), {"rs": 0, "phib": phib2, "area": area2}, sign=contact.polarity)
m.resistor(x1, x2, resistance)
