"""Measurement files, read into SI arrays without a silent guess."""

from symva.measurements.measurement import Measurement
from symva.measurements.reader import read

__all__ = ["Measurement", "read"]
