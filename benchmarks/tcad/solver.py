"""DEVSIM, and what its three simulations share. They use nothing of symva."""

import contextlib
import io
from collections.abc import Mapping
from typing import NamedTuple

import devsim_openblas

# DEVSIM looks for its linear algebra, and reports on it, when it is imported.
devsim_openblas.configure()
with contextlib.redirect_stdout(io.StringIO()):
    import devsim as ds

__all__ = ["EPS0", "KB", "M0", "Case", "Curve", "Q", "Values", "ds"]

Q, KB, EPS0, M0 = 1.602176634e-19, 1.380649e-23, 8.8541878128e-12, 9.1093837015e-31

Values = Mapping[str, float]
# A temperature in kelvin, and the parameters that differ from the defaults.
Case = tuple[float, Values]


class Curve(NamedTuple):
    """The compact model's parameters for the simulated device, and its current at each voltage."""

    params: Values
    currents: Mapping[float, float]
