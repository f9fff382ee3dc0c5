"""The claims of Dubois and Larrieu (2004), and the figures that docs/papers/low-barriers.md gives.

Where the paper gives a number, a test holds that first, then ours as the page prints it.
"""

import runpy
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from scipy.constants import e as Q
from scipy.constants import k as K_B

import symva
from support import ROOT

CONTACT = symva.load("schottky")
PAIR = symva.load("schottky_b2b")
TE, TFE, TE_BL = {"tfe": 0, "lowering": 0}, {"lowering": 0}, {"tfe": 0}
BIASES = np.array([0.1, 0.5, 1, 2, 3])


def activation_energy(v, **level):
    temp_k = np.array([110.0, 120.0, 130.0])
    arrhenius = np.log(PAIR.current(v, temp_k[:, None], **level) / temp_k[:, None] ** 2)
    return -np.polyfit(Q / (K_B * temp_k), arrhenius, 1)[0]


def shares(v, temp_k, **params):
    """The parts of the bias on the reverse contact, the silicon and the forward contact."""
    nodes = PAIR.evaluate(v, temp_k, params, quantities="v(x1) v(x2)")
    return 1 - nodes["v(x1)"] / v, (nodes["v(x1)"] - nodes["v(x2)"]) / v, nodes["v(x2)"] / v


def test_kt_over_e00_is_about_30():
    e00 = CONTACT.evaluate(0, 110, {"ndop": 2e21, "mtun_p": [0.55, 0.16]}, quantities="e00")["e00"]
    ratio = K_B * 110 / Q / e00
    assert ratio[0] == pytest.approx(30, rel=0.05)
    assert_allclose(ratio, [29.0, 15.6], atol=0.05)


def test_tunnelling_multiplies_the_current_by_2_to_3_from_1_volt_up():
    v = -np.array([0.1, 1, 2, 3])
    gain = CONTACT.current(v, 110, ndop=2e21, **TFE) / CONTACT.current(v, 110, ndop=2e21, **TE)
    assert ((gain[1:] > 2) & (gain[1:] < 3)).all()
    assert_allclose(gain, [1.43, 2.03, 2.50, 2.93], atol=0.005)


def test_the_effective_barrier_is_011_to_012_ev_at_mid_bias():
    barrier = activation_energy(BIASES)
    assert ((barrier[1:3] > 0.11) & (barrier[1:3] < 0.12)).all()
    assert_allclose(barrier, [0.124, 0.119, 0.115, 0.109, 0.104], atol=5e-4)


def test_thermionic_emission_alone_gives_one_curve_with_the_zero_field_barrier():
    assert_allclose(activation_energy(BIASES, **TE), 0.145, atol=5e-4)
    assert_allclose(PAIR.current(BIASES, 110, **TE), 8.802e-6, rtol=1e-4)


@pytest.mark.parametrize(("level", "spread"), [(TFE, 2.3), (TE_BL, 3.9), ({}, 9.0)])
def test_tunnelling_and_lowering_both_spread_the_curves(level, spread):
    low, high = PAIR.current([0.1, 3], 110, **level)
    assert high / low == pytest.approx(spread, abs=0.05)


@pytest.mark.parametrize(("level", "ratios"), [(TE_BL, [0.88, 0.48]), ({}, [1.45, 2.55])])
def test_doubled_doping_fits_only_at_low_bias_or_overshoots(level, ratios):
    doubled = PAIR.current([0.1, 3], 110, ndop=5.6e21, **level)
    assert_allclose(doubled / PAIR.current([0.1, 3], 110), ratios, atol=0.005)


def test_the_arrhenius_plot_turns_over_where_the_silicon_takes_charge():
    temp_k = np.arange(110.0, 301.0, 5.0)
    curves = PAIR.current([[0.1], [1], [3]], temp_k) / temp_k**2
    assert list(temp_k[curves.argmax(axis=1)]) == [155, 180, 190]
    assert shares(1.0, 300)[1] == pytest.approx(0.9995, abs=5e-5)


def test_when_warm_the_current_is_that_of_eq_2():
    temp_k = np.array([240, 270, 300])
    assert_allclose(1 / PAIR.current(1, temp_k), 98 * (temp_k / 300) ** 1.5, rtol=0.005)


def test_when_cold_the_reverse_contact_takes_the_bias():
    assert_allclose(shares(np.array([0.1, 1]), 110)[0], [0.91, 0.98], atol=0.005)


def test_the_reverse_contact_and_the_silicon_share_equally_near_165_kelvin():
    temp_k = np.arange(130.0, 181.0)
    reverse, silicon, _ = shares(np.array([[0.1], [1], [3]]), temp_k)
    assert list(temp_k[abs(reverse - silicon).argmin(axis=1)]) == [142, 162, 171]


def test_the_default_area_is_linear_at_180_kelvin_and_rectifies_below_165():
    assert_allclose(shares(1.0, [180, 165, 150])[1], [0.93, 0.56, 0.22], atol=0.005)
    assert_allclose(shares(1.0, [180, 150], area=[1e-9, 1e-7])[1], [0.20, 0.94], atol=0.005)


def test_eq_1_holds_for_thermionic_emission_only():
    temp_k = np.array([110, 165, 300])
    printed = K_B / (1e-8 * Q * 3.2e5 * temp_k) * np.exp(Q * 0.145 / (K_B * temp_k))
    assert_allclose(printed * CONTACT.evaluate(0, temp_k, TE)["g"], 1, rtol=0.002)
    assert_allclose(1 / CONTACT.evaluate(0, temp_k)["g"] / printed, [0.26, 0.47, 0.93], atol=0.005)
    assert printed[-1] < 98 / 1000


def test_a_03_ev_barrier_is_only_roughly_at_flat_band_and_02_ev_accumulates():
    params = {"ndop": 2e21, "phib": [0.3, 0.2]}
    phis = CONTACT.evaluate(0, 300, params, quantities="phis")["phis"]
    assert_allclose(params["phib"] - phis, [0.079, -0.021], atol=5e-4)


def test_the_fit_is_in_accumulation_above_217_kelvin():
    cooler, warmer = CONTACT.evaluate(0, [216, 218], quantities="phis")["phis"]
    assert cooler < 0.145 < warmer


def test_the_example_draws_the_pictures_of_the_page(tmp_path, monkeypatch):
    folder = tmp_path / "new pictures"
    monkeypatch.setattr(sys, "argv", ["low_barriers.py", str(folder)])
    runpy.run_path(str(ROOT / "examples" / "low_barriers.py"), run_name="__main__")
    page = (ROOT / "docs" / "papers" / "low-barriers.md").read_text(encoding="utf-8")
    pictures = list(folder.iterdir())
    assert len(pictures) == page.count("](../images/") == 3
    for picture in pictures:
        assert f"](../images/{picture.name})" in page
        assert (ROOT / "docs" / "images" / picture.name).is_file()
        assert imread(picture).std() > 0.05
