"""Gummel-Poon bipolar transistor, with the parameters of SPICE.

It has no substrate junction, no excess phase, and a constant base resistance.
"""

from sympy import Piecewise, exp, log, sqrt

from symva import Model, T, V, constant, k_B, q, to_kelvin

m = Model(
    "bipolar",
    terminals="c b e",
    temp_range=(220, 400),
    bias_range={"c": (0, 10), "b": (-2, 0.9)},
)
c, b, e = m.terminals
ci, bi, ei = m.node("ci"), m.node("bi"), m.node("ei")

POSITIVE, OPTIONAL = "(0, inf)", "[0, inf)"
polarity = m.param("polarity", 1, "", "1 for npn, -1 for pnp", range="-1 or 1", integer=True)
isat = m.param("is", 1e-15, "A", "transport saturation current", range=POSITIVE)
bf = m.param("bf", 150.0, "", "ideal forward gain", range=POSITIVE)
br = m.param("br", 3.0, "", "ideal reverse gain", range=POSITIVE)
nf = m.param("nf", 1.0, "", "forward ideality", range="[0.5, 4]")
nr = m.param("nr", 1.0, "", "reverse ideality", range="[0.5, 4]")
vaf = m.param("vaf", 80.0, "V", "forward Early voltage; 0 for none", range=OPTIONAL)
var = m.param("var", 20.0, "V", "reverse Early voltage; 0 for none", range=OPTIONAL)
ikf = m.param("ikf", 0.05, "A", "forward knee current; 0 for none", range=OPTIONAL)
ikr = m.param("ikr", 0.01, "A", "reverse knee current; 0 for none", range=OPTIONAL)
ise = m.param("ise", 1e-14, "A", "emitter leakage saturation current", range=OPTIONAL)
isc = m.param("isc", 1e-13, "A", "collector leakage saturation current", range=OPTIONAL)
ne = m.param("ne", 1.5, "", "emitter leakage ideality", range="[0.5, 4]")
nc = m.param("nc", 2.0, "", "collector leakage ideality", range="[0.5, 4]")
rb = m.param("rb", 50.0, "ohm", "base resistance", range=OPTIONAL)
rc = m.param("rc", 5.0, "ohm", "collector resistance", range=OPTIONAL)
re = m.param("re", 0.5, "ohm", "emitter resistance", range=OPTIONAL)
cje = m.param("cje", 5e-12, "F", "emitter capacitance at zero bias", range=OPTIONAL)
cjc = m.param("cjc", 3e-12, "F", "collector capacitance at zero bias", range=OPTIONAL)
vje = m.param("vje", 0.75, "V", "emitter built-in potential", range="[0.4, 3]")
vjc = m.param("vjc", 0.65, "V", "collector built-in potential", range="[0.4, 3]")
mje = m.param("mje", 0.33, "", "emitter grading coefficient", range="[0, 1)")
mjc = m.param("mjc", 0.4, "", "collector grading coefficient", range="[0, 1)")
fc = m.param("fc", 0.5, "", "share of vj above which capacitance is linear", range="[0, 1)")
tf = m.param("tf", 3e-10, "s", "forward transit time", range=OPTIONAL)
tr = m.param("tr", 2e-8, "s", "reverse transit time", range=OPTIONAL)
tnom = m.param(
    "tnom", 27.0, "degC", "temperature at which the parameters hold", range="[-100, 200]"
)
eg = m.param("eg", 1.11, "V", "activation energy of is", range="[0, 4]")
xti = m.param("xti", 3.0, "", "temperature exponent of is")
xtb = m.param("xtb", 1.5, "", "temperature exponent of the gains")
kf = m.param("kf", 1e-14, "", "flicker noise coefficient", range=OPTIONAL)
af = m.param("af", 1.0, "", "flicker noise exponent", range=POSITIVE)

t0 = m.let("t0", to_kelvin(tnom), "K", "nominal temperature")
vt = m.let("vt", k_B * T / q, "V", "thermal voltage")
ratio = m.let("ratio", T / t0, "", "temperature over its nominal value")
growth = m.let("growth", (ratio - 1) * eg / vt + xti * log(ratio), "", "log of is(T)/is")
is_t = m.let("is_t", isat * exp(growth), "A", "saturation current at T")
gain = m.let("gain", ratio**xtb, "", "factor of the gains at T")


def inverse(x):
    """SPICE takes 0 for infinity."""
    return Piecewise((1 / x, x > 0), (0, True))


def diode(saturation, v, n):
    return saturation * (exp(v / (n * vt)) - 1)


def silicon_gap(temperature):
    slope, knee = constant(7.02e-4, "V/K"), constant(1108, "K")
    return constant(1.16, "V") - slope * temperature**2 / (temperature + knee)


def depletion_charge(side, v, cj, vj, mj):
    """The integral of cj/(1 - v/vj)^mj, which goes on along its tangent above fc*vj."""
    shifted = ratio * (vj - silicon_gap(t0)) + silicon_gap(T) - 3 * vt * log(ratio)
    vj_t = m.let(f"vj{side}_t", shifted, "V", "built-in potential at T")
    widening = constant(4e-4, "1/K") * (T - t0) + 1 - vj_t / vj
    cj_t = m.let(f"cj{side}_t", cj * (1 + mj * widening), "F", "zero-bias capacitance at T")

    def below(x):
        return (1 - (1 - x) ** (1 - mj)) / (1 - mj)

    x = v / vj_t
    above = below(fc) + (x - fc) * (1 + mj * (x - fc) / (2 * (1 - fc))) / (1 - fc) ** mj
    return cj_t * vj_t * Piecewise((below(x), x < fc), (above, True))


vbe = m.let("vbe", polarity * V(bi, ei), "V", "emitter junction's bias", output=True)
vbc = m.let("vbc", polarity * V(bi, ci), "V", "collector junction's bias", output=True)
forward = m.let("forward", diode(is_t, vbe, nf), "A", "forward diffusion current")
reverse = m.let("reverse", diode(is_t, vbc, nr), "A", "reverse diffusion current")
leak_e = m.let("leak_e", diode(ise * exp(growth / ne) / gain, vbe, ne), "A", "emitter leakage")
leak_c = m.let("leak_c", diode(isc * exp(growth / nc) / gain, vbc, nc), "A", "collector leakage")

q1 = m.let("q1", 1 / (1 - vbc * inverse(vaf) - vbe * inverse(var)), "", "Early effect")
q2 = m.let("q2", forward * inverse(ikf) + reverse * inverse(ikr), "", "high injection")
qb = m.let("qb", q1 * (1 + sqrt(1 + 4 * q2)) / 2, "", "relative base charge", output=True)

ict = m.let("ict", (forward - reverse) / qb, "A", "transport current", output=True)
ibe = m.let("ibe", forward / (bf * gain) + leak_e, "A", "base-emitter current", output=True)
ibc = m.let("ibc", reverse / (br * gain) + leak_c, "A", "base-collector current", output=True)
qbe = m.let("qbe", depletion_charge("e", vbe, cje, vje, mje) + tf * forward / qb, "C")
qbc = m.let("qbc", depletion_charge("c", vbc, cjc, vjc, mjc) + tr * reverse, "C")

m.resistor(c, ci, rc)
m.resistor(b, bi, rb)
m.resistor(e, ei, re)
m.current(ci, ei, polarity * ict, noise="shot", junction=False)
m.current(bi, ei, polarity * ibe, noise="shot")
m.current(bi, ci, polarity * ibc, noise="shot")
m.flicker_noise(bi, ei, ibe + ibc, kf, af)
m.charge(bi, ei, polarity * qbe)
m.charge(bi, ci, polarity * qbc)
