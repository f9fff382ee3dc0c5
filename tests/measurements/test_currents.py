"""Signs and compliance."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symva.measurements.compliance import at_compliance
from symva.symbolic.errors import DataError

VT = 0.02585


def table(v, i, preamble=""):
    return preamble + "v,i\n" + "".join(f"{a},{b}\n" for a, b in zip(v, i, strict=True))


def test_magnitudes(load):
    text = table([-1, -0.5, 0.5], [2e-9, 1e-9, 1e-3])
    with pytest.raises(DataError, match="--restore-sign"):
        load(text)
    assert load(text, current_sign="restore").i.tolist() == [-2e-9, -1e-9, 1e-3]
    assert load(text, current_sign="keep").i.tolist() == [2e-9, 1e-9, 1e-3]


def test_current_of_the_other_terminal(load):
    text = table([-1, 0.5], [2e-9, -1e-3])
    with pytest.raises(DataError, match="--flip-i"):
        load(text)
    assert load(text, current_sign="flip").i.tolist() == [-2e-9, 1e-3]


def test_noise_keeps_its_sign(load):
    amps = [1e-12, -1e-12, -2e-12, 1e-3]
    assert load(table([-1, -0.5, 0.1, 0.7], amps)).i.tolist() == amps


@pytest.mark.parametrize("line", ["# Compliance: 10 mA", "Current limit (mA),10", "# Imax = 0.01"])
def test_stated_limit(load, line):
    text = table([1, 2, 3], [1e-3, 9.9e-3, 9.9999e-3], line + "\n")
    assert load(text).compliance.tolist() == [False, False, True]
    assert load(text, compliance=5e-3).compliance.tolist() == [False, True, True]
    assert not load(text, compliance=math.inf).compliance.any()


@pytest.mark.parametrize("line", ["# Compliance: 1 mA", "# Compliance: 0.01 V"])
def test_a_limit_of_something_else_is_not_used(load, line):
    assert not load(table([1, 2], [1e-3, 1e-2], line + "\n")).compliance.any()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("law", [lambda v: 1e-12 * np.expm1(v / VT), lambda v: v / 33])
def test_clipped_sweep_is_detected(load, law, sign, order):
    v = np.linspace(0, 1, 21)[::order]
    noise = 1 + 2e-5 * np.random.default_rng(1).standard_normal(v.size)
    data = load(table(sign * v, sign * np.minimum(law(v), 0.02) * noise))
    assert data.compliance.tolist() == (law(v) >= 0.02).tolist()


@given(
    level=st.sampled_from([1e-12, 1e-9, 1e-6, 1e-3, 5e-3]),
    step=st.floats(1e-3, 0.5),
    shape=st.sampled_from(["reverse", "back to back", "square law"]),
)
def test_saturation_at_a_round_current_is_not_compliance(level, step, shape):
    v = np.arange(0, 5, step)
    v, i = {
        "reverse": (-v, np.expm1(-v / VT)),
        "back to back": (v, np.tanh(v / (2 * VT))),
        "square law": (v, 1 - (1 - np.minimum(v / 2, 1)) ** 2),
    }[shape]
    assert not at_compliance(v, level * i, None, None, []).any()


def test_an_abrupt_plateau_at_an_odd_level_is_only_reported(load):
    v = np.linspace(0, 1, 21)
    data = load(table(v, np.minimum(v / 100, 4.37e-3)))
    assert not data.compliance.any()
    assert any("ends flat at 0.00437 A" in note for note in data.notes)
