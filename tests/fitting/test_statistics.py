"""Residuals, errors and warnings mean what they say."""

import numpy as np
import pytest
from scipy import stats

import symva
from support.fitting import K_OVER_Q, contacts, noisy, shockley, study
from symva import Measurement

TRUTH = {"isat": 1e-15, "n": 1.2, "rs": 20.0}
SWEEP = np.linspace(-1, 1, 201)


def curve(i, v=SWEEP, **more):
    return Measurement(v, i, temp_k=300, **more)


def warned(fit):
    return {(warning.kind, *warning.parameters) for warning in fit.warnings}


def test_intervals_hold_the_truth_95_times_in_100():
    held, misses = study(40)
    least = stats.binom.ppf(0.002, 40, 0.95)
    assert (held.sum(axis=0) >= least).all()
    # Intervals that are too wide would pass the count, but not this.
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(1, abs=0.2)
    assert np.abs(misses).max() < 4.5


def test_errors_equal_those_of_a_linear_regression(diode):
    v = np.linspace(0.6, 0.9, 31)
    i = noisy(shockley(v, isat=1e-15, n=1.0, rs=0))
    line = stats.linregress(v, np.log(i))
    # The point at 0 V says nothing, and must change nothing.
    fit = symva.fit(diode, curve([0, *i], [0, *v]), "isat n")
    n = 1 / (line.slope * K_OVER_Q * 300)
    assert fit.values == pytest.approx({"isat": np.exp(line.intercept), "n": n}, rel=1e-6, abs=0)
    assert fit.stderr["isat"] / fit.values["isat"] == pytest.approx(line.intercept_stderr, rel=1e-5)
    assert fit.stderr["n"] / n == pytest.approx(line.stderr / line.slope, rel=1e-5)
    assert fit.correlation[0, 1] == pytest.approx(v.mean() / np.sqrt(np.mean(v**2)), rel=1e-6)
    low, high = fit.intervals["n"]
    assert (high - low) / 2 == pytest.approx(stats.t.ppf(0.975, 29) * fit.stderr["n"])
    assert fit.rms == pytest.approx(np.std(np.log(i) - line.slope * v), rel=1e-5)
    assert fit.warnings == ()


@pytest.mark.parametrize(
    "instrument",
    [
        lambda i: noisy(i, floor=1e-12),
        lambda i: np.sign(SWEEP) * np.abs(noisy(i, floor=1e-12)),
        lambda i: noisy(i, floor=3e-13) + 1e-12,
        lambda i: np.round(noisy(i), 12),
    ],
    ids=["noise", "magnitudes", "offset", "resolution"],
)
def test_ten_decades_that_sink_into_a_floor(diode, instrument):
    fit = symva.fit(diode, curve(instrument(shockley(SWEEP, **TRUTH))), list(TRUTH))
    assert fit.values == pytest.approx(TRUTH, rel=0.03, abs=0)
    assert 3e-13 < fit.files[0].noise_floor < 3e-12
    assert (fit.used, fit.warnings) == (201, ())
    assert fit.rms < 0.03


@pytest.mark.parametrize("relative", [0.0, 0.01, 0.3])
def test_relative_noise_is_no_floor(diode, relative):
    v = np.linspace(0, 1, 101)
    i = shockley(v, **TRUTH) * np.exp(noisy(np.ones(101), relative) - 1)
    assert symva.fit(diode, curve(i, v), list(TRUTH)).files[0].noise_floor == 0


def test_the_order_of_rows_does_not_matter(diode):
    i, order = (
        noisy(shockley(SWEEP, **TRUTH), floor=1e-12),
        np.random.default_rng(0).permutation(201),
    )
    shuffled = symva.fit(diode, curve(i[order], SWEEP[order]), list(TRUTH))
    assert shuffled.values == symva.fit(diode, curve(i), list(TRUTH)).values


def test_a_given_floor_overrules_the_estimate(diode):
    data = curve(shockley(SWEEP, **TRUTH) + 1e-9 * SWEEP)
    assert ("misfit",) in warned(symva.fit(diode, data, list(TRUTH)))
    fit = symva.fit(diode, data, list(TRUTH), noise_floor=1e-9)
    assert fit.values == pytest.approx(TRUTH, rel=0.02, abs=0)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_robust_loss_ignores_glitches(diode, loss):
    clean = noisy(shockley(SWEEP, **TRUTH))
    glitched = clean * np.where(np.arange(201) % 17 == 3, 30, 1)
    reference = symva.fit(diode, curve(clean), list(TRUTH))
    fit = symva.fit(diode, curve(glitched), list(TRUTH), loss=loss)
    assert fit.values == pytest.approx(TRUTH, rel=0.02, abs=0)
    assert fit.stderr == pytest.approx(reference.stderr, rel=0.4, abs=0)
    assert fit.warnings == ()


def test_glitches_spoil_a_plain_fit_and_it_says_so(diode):
    glitched = noisy(shockley(SWEEP, **TRUTH)) * np.where(np.arange(201) % 17 == 3, 30, 1)
    assert "--loss" in str(symva.fit(diode, curve(glitched), list(TRUTH)))


def test_windows_and_compliance_leave_points_out(diode):
    exact = shockley(SWEEP, **TRUTH)
    limited = exact > 1e-3
    i = np.where(SWEEP < 0.195, 1e-9, np.minimum(exact, 1e-3))
    data = [curve(i, compliance=limited), Measurement(SWEEP, 5 * i, temp_k=400)]
    fit = symva.fit(diode, data, list(TRUTH), v_window=(0.2, None), temp_window=(None, 350))
    assert fit.values == pytest.approx(TRUTH, rel=1e-6, abs=0)
    assert (fit.points, fit.at_compliance, fit.used) == (402, limited.sum(), 81 - limited.sum())
    assert symva.fit(diode, curve(exact), "n", TRUTH, min_current=1e-3).used == limited.sum()


@pytest.mark.parametrize("relative", [0.0, 0.01])
@pytest.mark.parametrize("pair", [("area", "astar_p"), ("ndop", "mtun_p")])
def test_inseparable_parameters_are_named(pair, relative):
    fit = symva.fit("schottky_b2b", contacts({"phib": 0.16}, relative), ["phib", *pair, "r300"])
    assert warned(fit) - {("bound", "mtun_p")} == {("inseparable", *pair)}
    assert f"cannot separate {pair[0]} and {pair[1]}" in str(fit)
    assert abs(fit.correlation[1, 2]) > 0.99
    assert (fit.stderr[pair[0]] == np.inf) == (pair[0] == "area")
    assert fit.stderr["phib"] < 0.002


def test_a_bound_is_named_and_reached(diode):
    v = np.linspace(0.1, 0.8, 36)
    i = shockley(v, isat=1e-15, n=1.2, rs=0)
    fit = symva.fit(diode, curve(i * np.exp(i / i.max() / 100), v), list(TRUTH))
    assert (fit.values["rs"], warned(fit)) == (0, {("bound", "rs")})
    # The error there comes from dI/drs = -I dI/dV, not from a logarithm that has run away.
    assert 1e-3 < fit.stderr["rs"] < 10
    fit = symva.fit(diode, curve(i, v), "isat n", bounds={"n": (1.3, 2)})
    assert (fit.values["n"], warned(fit)) == (1.3, {("bound", "n"), ("misfit",)})


def test_a_parameter_without_effect_keeps_its_value(diode):
    fit = symva.fit(diode, curve(noisy(shockley(SWEEP, **TRUTH))), "isat n rs cj")
    assert (fit.values["cj"], fit.stderr["cj"]) == (0, np.inf)
    assert warned(fit) == {("undetermined", "cj")}


def test_a_wrong_model_is_named(diode):
    leaky = shockley(SWEEP, **TRUTH) + shockley(SWEEP, isat=1e-13, n=2, rs=0)
    fit = symva.fit(diode, curve(noisy(leaky)), list(TRUTH))
    assert ("misfit",) in warned(fit)
    assert "'diode' does not describe the data" in str(fit)


def test_data_outside_the_valid_temperatures_and_pure_noise(diode):
    cold = Measurement(SWEEP, shockley(SWEEP, 40, **TRUTH), temp_k=40)
    assert warned(symva.fit(diode, cold, "isat", TRUTH)) == {("range",)}
    open_probe = curve(noisy(0 * SWEEP, floor=1e-12))
    assert ("noise",) in warned(symva.fit(diode, open_probe, "isat"))
