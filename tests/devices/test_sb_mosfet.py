"""`sb_mosfet`: its equations by independent arithmetic, and the figures that the manual gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import e as Q
from scipy.constants import k as K_B
from scipy.integrate import quad

import symva

FET = symva.load("sb_mosfet")
EPS_0 = 8.8541878128e-12
EPS, COX, VT = 11.7 * EPS_0, 3.9 * EPS_0 / 2.2e-9, K_B * 300 / Q
BARRIERS = [0.14, 0.2, 0.3, 0.4]
ON = {"d": -1.1, "g": -1.1}
# Richardson constant, tunnelling mass and density of states, by polarity.
CARRIERS = {1: (1.12e6, 0.26, 2.8e25), -1: (3.2e5, 0.55, 1.04e25)}


def softplus(x):
    return np.logaddexp(0, x)


def channel_current(vgs, vgd):
    """Of an n channel, from drain to source."""
    source, drain = (softplus((v - 0.37) / (2 * 1.04 * VT)) ** 2 for v in (vgs, vgd))
    return 2 * 0.01 * COX * 10 * (1.04 * VT) ** 2 * (source - drain)


def contact_current(v, v_gate, phib, polarity):
    """By adaptive quadrature over the depth below the barrier's top, in kT."""
    astar, mass, states = CARRIERS[polarity]
    offset = VT * np.log(Q * states * 1e-8 / (2 * COX * VT))
    bending = VT * softplus((phib - offset + (v_gate - 0.37) / 1.04) / VT) + 1e-6
    doping = EPS * bending / (2 * Q * 2.3e-8**2)
    e00 = 1.054571817e-34 / 2 * np.sqrt(doping / (mass * 9.1093837015e-31 * EPS))
    lowering = bending / (1 + bending**3 * 8 * np.pi**2 * EPS**3 / (Q**3 * doping)) ** 0.25
    top, height = (phib - lowering) / VT, (bending - lowering) / VT

    def supply(depth):
        return softplus(depth - top + v / VT) - softplus(depth - top)

    def tunnelling(depth):
        t = np.sqrt(depth / height)
        return supply(depth) * np.exp(-height * VT / e00 * (t - (1 - t * t) * np.arctanh(t)))

    total = quad(supply, -80, 0, epsabs=0)[0] + quad(tunnelling, 0, height, epsabs=0)[0]
    return 1e-5 * 1e-8 * astar * 300**2 * total


@pytest.mark.parametrize("polarity", [-1, 1])
@pytest.mark.parametrize("phib", [0.14, 0.4])
@pytest.mark.parametrize(("vgs", "vds"), [(1.1, 1.1), (1.1, 0.1), (0.3, 0.5), (0.2, -0.6)])
def test_one_current_flows_through_both_contacts_and_the_channel(polarity, phib, vgs, vds):
    bias = {"d": polarity * vds, "g": polarity * vgs}
    params = {"polarity": polarity, "phib": phib}
    result = FET.evaluate(bias, 300, params, quantities="i v(di) v(si)")
    i, di, si = (polarity * result[name] for name in ("i", "v(di)", "v(si)"))
    assert_allclose(channel_current(vgs - si, vgs - di), i, rtol=1e-9)
    assert_allclose(contact_current(-si, vgs, phib, polarity), -i, rtol=2e-4)
    assert_allclose(contact_current(vds - di, vgs - vds, phib, polarity), i, rtol=2e-4)


@pytest.mark.parametrize(
    ("lam", "microamperes"),
    [(2.3e-8, [390, 88.9, 2.72, 0.0808]), (np.sqrt(EPS * 1e-8 / COX), [415, 410, 253, 21.4])],
)
def test_the_drive_current_falls_with_the_barrier(lam, microamperes):
    drive = -1e6 * FET.current(ON, 300, phib=BARRIERS, lam=lam)
    assert_allclose(drive, microamperes, rtol=0.002)
    ideal = 1e6 * channel_current(1.1, 0)
    assert drive.max() < ideal == pytest.approx(418, abs=0.5)


@pytest.mark.parametrize(("nsub", "millivolts"), [(1.04, 61.9), (1, 59.5)])
def test_the_swing_is_the_papers_62_millivolts_by_the_choice_of_nsub(nsub, millivolts):
    low, high = FET.current({"d": -0.1, "g": [0.1, 0.0]}, 300, nsub=nsub)
    assert 100 / np.log10(high / low) == pytest.approx(millivolts, abs=0.06)


def test_the_threshold_is_the_papers_037_volts_by_the_choice_of_vth():
    """By the square law in saturation, with contacts that take next to no voltage."""
    gate = np.array([0.8, 0.9])
    root = np.sqrt(-FET.current({"d": -1.1, "g": -gate}, 300, phib=0.05))
    assert np.polyfit(root, gate, 1)[1] == pytest.approx(0.37, abs=0.005)


def test_a_high_barrier_bends_the_curve_over_near_threshold():
    gate = np.array([0.0, 0.4])
    low, high = FET.current({"d": -0.1, "g": -gate}, 300, phib=[[0.14], [0.4]])
    assert abs(high[0]) > 0.5 * abs(low[0])
    assert abs(high[1]) < 0.01 * abs(low[1])


def test_source_and_drain_can_be_swapped():
    bias = {"d": np.array([-1.0, -0.1, 0.4]), "g": -0.8}
    swapped = FET.evaluate({"s": bias["d"], "g": -0.8}, 300, quantities="i(s) i(g)")
    assert_allclose(swapped["i(s)"], FET.current(bias, 300), rtol=1e-10)
    assert (swapped["i(g)"] == 0).all()


@pytest.mark.parametrize("polarity", [-1, 1])
def test_at_zero_drain_bias_it_is_a_resistor_with_thermal_noise(polarity):
    bias = {"d": np.array([[0.0], [1e-15], [-1e-15]]), "g": polarity * np.array([0.0, 0.4, 1.1])}
    result = FET.evaluate(bias, 300, {"polarity": polarity}, quantities="i g noise")
    assert_allclose(result["i"], result["g"][0] * bias["d"], rtol=1e-8)
    assert_allclose(result["noise"], 4 * K_B * 300 * result["g"], rtol=1e-8)


@pytest.mark.parametrize("polarity", [-1, 1])
def test_the_gate_has_the_oxides_capacitance_when_on_and_none_when_off(polarity):
    bias = {"g": polarity * np.array([1.2, -0.5])}
    cap = FET.evaluate(bias, 300, {"polarity": polarity}, quantities="cap(g,g)")["cap(g,g)"]
    assert_allclose(cap / (COX * 1e-5 * 1e-6), [1, 0], atol=1e-6)
