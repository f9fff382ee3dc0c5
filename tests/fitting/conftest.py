import pytest

import symva
from support.fitting import DIODE


@pytest.fixture(scope="session")
def diode():
    return symva.load(DIODE)
