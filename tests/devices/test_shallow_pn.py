"""`shallow_pn` against its oracle, textbook limits, and Popadić et al. (2009)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.constants import e as Q
from scipy.constants import k as K_B
from scipy.constants import m_e
from scipy.integrate import simpson
from scipy.optimize import brentq

import symva
from support.reproductions import check_pictures, oracle_table, script

DIODE = symva.load("shallow_pn")
PAPER = script("examples/shallow_junctions.py")
VT, EPS = K_B * 300 / Q, 11.7 * 8.8541878128e-12
GAP = 1.17 - 4.73e-4 * 300**2 / 936
NI2 = 2.8e25 * 1.04e25 * np.exp(-GAP / VT)
TAILS = np.array([0, 1])


def both(v, **params):
    """The current for tail = 0 and 1."""
    return DIODE.current(v, tail=TAILS, **params)


def capacitance(v, temp_k=300, **params):
    return DIODE.evaluate(v, temp_k, params, quantities="cap")["cap"]


def test_the_current_matches_the_oracle():
    v, temp_k, params, table = oracle_table(DIODE)
    assert_allclose(DIODE.current(v, temp_k, **params), table["i"], rtol=1e-9)


def test_check_values():
    expected = [
        [-4.728445087e-14, -9.826701447e-14],
        [4.562746809e-10, 1.009680743e-09],
        [4.716207007e-03, 1.359068725e-02],
    ]
    assert_allclose(both([[-5], [0.3], [0.9]]), expected, rtol=1e-9)


def test_no_depth_is_a_schottky_diode():
    velocity = np.sqrt(K_B * 300 / (2 * np.pi * 0.26 * m_e))
    emission = 1e-8 * Q * 2.8e25 * velocity * np.exp(-(GAP - 0.42) / VT) * np.expm1(0.2 / VT)
    assert (both(0.2, xj=0) / emission).round(2).tolist() == [0.97, 0.95]


def test_a_millimetre_is_a_long_diode():
    flux = NI2 * (np.sqrt(0.1 * VT / 1e-7) / 5e24 + np.sqrt(0.05 * VT / 1e-7) / 1e23)
    assert_allclose(both(0.2, xj=1e-3), 1e-8 * Q * flux * np.expm1(0.2 / VT), rtol=1.5e-3)


@pytest.mark.parametrize("tail", TAILS)
def test_10_nm_is_depleted_at_zero_bias_and_15_nm_is_not(tail):
    assert round(brentq(lambda nm: PAPER.margin(0, xj=nm * 1e-9, tail=tail), 10, 15), 1) == 12.4


def test_the_ideality_is_about_11_in_the_transition():
    ideality = 0.1 / VT / np.log(both(0.3, xj=1e-8) / both(0.2, xj=1e-8))
    assert ideality.round(3).tolist() == [1.095, 1.097]


def test_15_nm_punches_through_in_reverse():
    assert round(brentq(PAPER.margin, -10, 0), 1) == -3.6
    assert (both(-10) / both(-1)).round(-1).tolist() == [1280, 440]


def test_the_reverse_current_levels_off_at_the_schottky_value():
    assert (both(-20, xj=1e-8) / both(-20, xj=0)).round(2).tolist() == [0.97, 0.97]


def test_15_nm_has_a_forward_shoulder_and_then_depletes_again():
    assert (both(1.0, rs=2.84) / both(0.8, rs=2.84)).round(1).tolist() == [1.5, 2.2]
    assert round(brentq(lambda v: PAPER.margin(v, tail=0), 0.5, 1.2), 2) == 1.06

    def steepness(v):
        result = DIODE.evaluate(v, 300, {"tail": 0})
        return VT * result["g"] / result["i"]

    assert_allclose(brentq(lambda v: steepness(v) - 0.5, 0.5, 0.9), 0.71, atol=0.01)
    assert steepness(1.1) > 5 * steepness(0.95)


def test_the_critical_depth_lies_well_beyond_full_depletion():
    assert [round(1e9 * PAPER.critical_depth(-1, tail=tail)) for tail in TAILS] == [42, 47]
    assert round(brentq(lambda nm: PAPER.margin(-1, xj=nm * 1e-9), 10, 20)) == 13
    assert round(1e9 * PAPER.critical_depth(-1, mun=0.01)) == 18


def test_the_default_conductance_is_continuous_where_the_papers_jumps():
    depleted = brentq(lambda v: PAPER.margin(v, tail=0), -10, 0)
    v = np.array([[depleted - 1e-6], [depleted + 1e-6]])
    before, after = DIODE.evaluate(v, 300, {"tail": TAILS})["g"]
    assert round(before[0] / after[0]) == 13
    assert_allclose(before[1], after[1], rtol=1e-4)


@pytest.mark.parametrize("temp_k", [200, 450])
def test_a_depleted_layer_goes_on_rising_to_100_volts(temp_k):
    v, xj = np.linspace(1, 100, 200), np.array([0, 1e-9, 15e-9])[:, None, None]
    result = DIODE.evaluate(v, temp_k, {"xj": xj, "tail": TAILS[:, None]})
    assert np.isfinite(result["i"]).all()
    assert (np.diff(result["i"]) > 0).all()
    assert (result["g"] > 0).all()


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("phib", [0.02, 0.42])
def test_the_capacitance_of_no_depth_is_a_schottky_diodes(tail, phib):
    v = np.array([-20, -3, 0.0])
    bending = GAP - phib - VT * np.log(2.8e25 / 1e23) - v - tail * VT
    expected = 1e-8 * np.sqrt(Q * EPS * 1e23 / (2 * bending))
    assert_allclose(capacitance(v, xj=0, tail=tail, phib=phib, nlay=1e26), expected, rtol=1e-8)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("phib", [0, 0.42])
def test_the_capacitance_of_a_deep_junction_is_a_pn_diodes(polarity, phib):
    v = np.array([-20, -3, 0.0, 0.3])
    bending = VT * np.log(5e24 * 1e23 / NI2) - v
    expected = 1e-8 * np.sqrt(Q * EPS / (2 * bending * (1 / 5e24 + 1 / 1e23)))
    found = capacitance(v, xj=[[1e-6], [1e-3]], tail=0, polarity=polarity, phib=phib)
    assert_allclose(found, [expected] * 2, rtol=1e-8)


@pytest.mark.parametrize("xj", [5e-9, 15e-9])
def test_after_punch_through_the_plates_are_the_metal_and_the_substrate(xj):
    """Poisson's equation across the layer and the substrate's depleted width."""
    v = np.array([-20.0, -10.0])
    step = GAP - 0.42 - VT * np.log(2.8e25 / 1e23) - v
    spacing = np.sqrt(xj**2 * (1 + 5e24 / 1e23) + 2 * EPS * step / (Q * 1e23))
    assert_allclose(capacitance(v, xj=xj, tail=0), 1e-8 * EPS / spacing, rtol=1e-10)


@given(
    xj=st.just(0) | st.floats(-10, -6).map(lambda x: 10**x),
    nlay=st.floats(22.01, 25.99),
    nsub=st.floats(20.01, 24.99),
    phib=st.floats(0, 1),
    temp_k=st.floats(200, 450),
)
def test_the_capacitance_is_positive_smooth_and_integrates_to_the_charge(
    xj, nlay, nsub, phib, temp_k
):
    v = np.linspace(-3, 2, 2501)
    params = {"xj": xj, "nlay": 10**nlay, "nsub": 10**nsub, "phib": phib}
    result = DIODE.evaluate(v, temp_k, params, quantities="c_ai_c q(ai,c)")
    cap, charge = result["c_ai_c"], result["q(ai,c)"]
    assert (cap > 0).all()
    assert abs(np.diff(np.log(cap))).max() < 1.01 * 0.002 / (K_B * temp_k / Q)
    assert_allclose(simpson(cap, x=v), charge[-1] - charge[0], rtol=1e-7)


def test_the_example_draws_the_picture_of_the_page(tmp_path):
    check_pictures("examples/shallow_junctions.py", "docs/papers/shallow-junctions.md", tmp_path)
