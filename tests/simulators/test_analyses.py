"""Each analysis and element in both simulators, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import wrightomega

from support.small_modules import BOTH, DIODE, K_B, Q, across, in_series, shockley, two_terminal
from symva.simulators import (
    TIGHT,
    Ac,
    Circuit,
    DcSweep,
    Job,
    Noise,
    OperatingPoint,
    Options,
    Pulse,
    Pwl,
    Sine,
    Transient,
    model_card,
    run_jobs,
    simulate,
)

pytestmark = pytest.mark.parametrize("simulator", BOTH)
VT = K_B * 300.0 / Q


def test_operating_point_has_full_precision(simulator):
    isat = 1.2345678901234567e-14
    circuit = across(DIODE, 0.6123456789012345, {"isat": isat}, outputs=["ij", "gj"])
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    current = shockley(0.6123456789012345, isat=isat)
    assert_allclose(op.v("a"), [0.6123456789012345], rtol=1e-15)
    assert_allclose(-op.i("vin"), [current], rtol=1e-12)
    assert_allclose(op.output("dut", "ij"), [current], rtol=1e-12)
    assert_allclose(op.output("dut", "gj"), [(current + isat) / VT], rtol=1e-12)
    assert repr(isat) in op.netlist
    assert 0 < op.iterations < 20
    assert 0 < op.load_time < op.total_time
    assert op.homotopy == op.messages == ()


@pytest.mark.parametrize(
    "values",
    [np.linspace(-1, 0.8, 19), np.linspace(0.7, -0.7, 8), [0.3, -50, 1e-3, 0.7, 0.7, 0], [0.4]],
    ids=["rising", "falling", "uneven", "single"],
)
def test_dc_sweep_leaves_the_source_as_it_was(simulator, values):
    circuit = across(DIODE, 0.5, outputs=["ij"])
    dc, op = simulate(circuit, [DcSweep("vin", values), OperatingPoint()], simulator)
    assert_allclose(dc.axis, values, atol=1e-14)
    assert_allclose(-dc.i("vin"), shockley(dc.v("a")), rtol=1e-7, atol=TIGHT.abstol)
    assert_allclose(dc.output("dut", "ij"), shockley(dc.v("a")), rtol=1e-7, atol=TIGHT.abstol)
    assert op.v("a") == pytest.approx(0.5)


@pytest.mark.parametrize("values", [np.arange(1, 6) * 1e-14, np.arange(1, 6) * 1e-3])
def test_current_drive(simulator, values):
    circuit = Circuit(300.0, TIGHT).current_source("iin", "0", "1").instance("d", DIODE, ("1", "0"))
    (dc,) = simulate(circuit, [DcSweep("iin", values)], simulator)
    assert_allclose(dc.v("1"), VT * np.log1p(values / 1e-14), rtol=1e-7)


def test_tight_options_converge_and_meet_lambert_w(simulator):
    rng = np.random.default_rng(1)
    volts = rng.choice([-1, 1], 200) * 10 ** rng.uniform(-2, 2, 200)
    ohms = 10 ** rng.uniform(0, 6, 200)
    jobs = [
        Job(in_series(DIODE, v, r, options=TIGHT), [OperatingPoint()])
        for v, r in zip(volts, ohms, strict=True)
    ]
    results = [outcome.unwrap()[0] for outcome in run_jobs(jobs, simulator)]
    drop = 1e-14 * ohms
    exact = VT / ohms * wrightomega(np.log(drop / VT) + (volts + drop) / VT) - 1e-14
    error = np.abs([-result.i("vin")[0] for result in results] - exact)
    # The current is a difference of node voltages over the resistance.
    rounding = 4 * np.finfo(float).eps * np.abs(volts) / ohms
    assert np.all(error <= 1e-7 * np.abs(exact) + rounding + TIGHT.abstol)


def test_multiplicity_temperature_and_kinds_of_parameter(simulator):
    circuit = across(DIODE, 0.2, {"copies": 3.0, "area": 0.5}, temperature=110.0, m=100, dtemp=15)
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    assert_allclose(-op.i("vin"), 150 * shockley(0.2, 125.0), rtol=1e-11)


@pytest.mark.parametrize(("gmin", "expected"), [(None, 1e-12), (0, 0.0), (1e-9, 1e-9)])
def test_gmin(simulator, gmin, expected):
    circuit = across(DIODE, -2.0, options=replace(TIGHT, gmin=gmin))
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    assert_allclose(op.i("vin"), 1e-14 + 2 * expected, rtol=1e-9)


def test_ac_admittance(simulator):
    frequencies = np.array([1e6, 1.0, 12345.678])
    circuit = across(DIODE, 0.5, {"cj": 2e-12}, outputs=["ij"]).capacitor("c", "a", "0", 1e-12)
    (ac,) = simulate(circuit, [Ac(frequencies)], simulator)
    assert_allclose(ac.axis, frequencies, rtol=1e-15)
    assert_allclose(-ac.i("vin").real, (shockley(0.5) + 1e-14) / VT, rtol=1e-11)
    assert_allclose(-ac.i("vin").imag, 2 * np.pi * frequencies * 3e-12, rtol=1e-11)
    assert not ac.outputs


@pytest.mark.parametrize("volts", [0.6, -1.0])
def test_current_noise_through_a_probe(simulator, volts):
    circuit = across(DIODE, volts, m=4, outputs=["ij"]).current_probe("probe", "vin", "out")
    noise, op = simulate(circuit, [Noise("out", [1.0, 1e5]), OperatingPoint()], simulator)
    assert_allclose(noise.noise, [4 * 2 * Q * abs(shockley(volts))] * 2, rtol=1e-10)
    assert_allclose(op.v("out"), op.i("vin"))
    assert set(op.voltages) == {"a", "out"}


def test_only_noisy_resistors_make_noise(simulator):
    circuit = (
        Circuit(200.0).resistor("r1", "a", "0", 1e3).resistor("r2", "a", "0", 1e3, noisy=False)
    )
    (noise,) = simulate(circuit, [Noise("a", [10.0])], simulator)
    # Each simulator has an older value of Boltzmann's constant.
    assert_allclose(noise.noise, 4 * K_B * 200.0 / 1e3 * 500**2, rtol=2e-6)


@pytest.mark.parametrize(
    ("waveform", "expected"),
    [
        (Sine(2.0, 1e3, 0.5), lambda t: 0.5 + 2 * np.sin(2e3 * np.pi * t)),
        (
            Pulse(-1, 2, rise=1e-4, width=2e-4, fall=3e-4, period=1e-3, delay=1e-4),
            lambda t: np.interp(t % 1e-3, [1e-4, 2e-4, 4e-4, 7e-4], [-1, 2, 2, -1]),
        ),
        (
            Pwl([(0, 1), (5e-4, -1), (1e-3, 3)]),
            lambda t: np.interp(t, [0, 5e-4, 1e-3], [1, -1, 3]),
        ),
    ],
    ids=["sine", "pulse", "pwl"],
)
def test_waveforms(simulator, waveform, expected):
    circuit = Circuit().voltage_source("v", "a", "0", waveform).resistor("r", "a", "0", 2.0)
    op, transient = simulate(circuit, [OperatingPoint(), Transient(2e-3, 1e-5)], simulator)
    assert_allclose(op.v("a"), expected(0.0))
    assert_allclose(transient.axis[[0, -1]], [0, 2e-3])
    assert np.diff(transient.axis).max() < 1.001e-5
    assert_allclose(-2 * transient.i("v"), expected(transient.axis), atol=1e-9)


def test_transient_of_a_ramp_into_a_capacitor(simulator):
    circuit = Circuit(options=Options(reltol=1e-6))
    circuit.voltage_source("v", "in", "0", Pwl([(0, 0), (1e-3, 1)]))
    circuit.resistor("r", "in", "out", 1e3).capacitor("c", "out", "0", 1e-7)
    (transient,) = simulate(circuit, [Transient(1e-3, 1e-6)], simulator)
    assert_allclose(transient.v("in", "out"), -0.1 * np.expm1(-transient.axis / 1e-4), atol=1e-5)
    assert transient.iterations >= len(transient.axis) - 1


def test_a_rendered_card_is_read_back(simulator):
    card = model_card(DIODE, "Fitted", {"isat": 3e-13, "copies": 2, "area": 5.0}, simulator)
    circuit = across(DIODE, 0.4, card="Fitted").raw(**{simulator: card})
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    assert_allclose(-op.i("vin"), shockley(0.4, isat=3e-12), rtol=1e-11)


def test_raw_lines_reach_the_simulators_own_diode(simulator):
    circuit = Circuit(options=TIGHT).voltage_source("vin", "a", "0", 0.5)
    circuit.raw(
        ngspice=".model own d is=1e-14\nd1 a 0 own",
        vacask='load "diode.osdi"\nmodel own diode is=1e-14\nd1 (a 0) own',
    )
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    assert_allclose(-op.i("vin"), shockley(0.5, 300.15), rtol=1e-3)


@pytest.mark.parametrize("name", ["diode", "resistor", "vsource", "MixedCase", "sweep"])
def test_a_module_may_have_a_name_that_the_simulator_uses(simulator, name):
    module = two_terminal(name, "I(a, b) <+ Gain * V(a, b);", "parameter real Gain = 1.0;")
    circuit = in_series(module, 3.0, 1.0, {"Gain": 2.0})
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    assert_allclose(op.v("a"), 1.0)


@given(
    name=st.from_regex(r"[A-Za-z][A-Za-z0-9_]{0,5}", fullmatch=True).filter(
        lambda name: name.lower() not in {"ac", "dc", "all", "gnd"}
    )
    | st.sampled_from(["model", "ground", "load", "sweep", "save", "end", "v", "e", "pi", "in"]),
    value=st.floats(1e-30, 1e30),
)
def test_names_and_numbers_come_back(simulator, name, value):
    circuit = Circuit().voltage_source(name, name, "0", value).resistor("the_load", name, "0", 1.0)
    (op,) = simulate(circuit, [OperatingPoint()], simulator)
    assert_allclose([op.v(name), -op.i(name)], value, rtol=2e-15)
