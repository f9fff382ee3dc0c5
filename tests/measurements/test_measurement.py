import dataclasses
import pickle

import numpy as np
import pytest

from symva.measurements import Measurement
from symva.symbolic.errors import DataError


def test_defaults_and_constants():
    data = Measurement([0, 1], [0, 1e-3], bias={"g": 2})
    assert np.isnan(data.temp_k).all()
    assert data.compliance.tolist() == [False, False]
    assert (data.cap, data.bias["g"].tolist(), len(data)) == (None, [2, 2], 2)
    assert dataclasses.replace(data, temp_k=300).temp_k.tolist() == [300, 300]


def test_it_is_frozen_also_after_pickling():
    v = np.array([0.0, 1.0])
    original = Measurement(v, cap=[1e-12, 2e-12], temp_k=300)
    v[0] = 5
    for data in (original, pickle.loads(pickle.dumps(original))):
        assert data.v.tolist() == [0, 1]
        with pytest.raises(ValueError, match="read-only"):
            data.cap[0] = 1
        with pytest.raises(dataclasses.FrozenInstanceError):
            data.v = v


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"i": None}, "either i or cap"),
        ({"cap": [1, 2]}, "either i or cap"),
        ({"v": []}, "shape"),
        ({"i": [1]}, "v has 2 points"),
        ({"i": [1, np.nan]}, r"i\[1\] is nan"),
        ({"i": ["a", "b"]}, "not real numbers"),
        ({"i": np.array([1j, 2])}, "complex"),
        ({"temp_k": -40}, "kelvin"),
        ({"compliance": 0.05}, "not a mask"),
    ],
)
def test_validation(changes, message):
    with pytest.raises(DataError, match=message):
        Measurement(**{"v": [0, 1], "i": [0, 1]} | changes)
