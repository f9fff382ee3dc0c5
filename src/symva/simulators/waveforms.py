"""What a source does over time. Analyses other than a transient see its value at time 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from symva.simulators.tokens import check_number
from symva.symbolic.errors import SymvaError


def _store_numbers(waveform: object, positive: set[str]) -> None:
    for name, value in list(vars(waveform).items()):
        number = check_number(value, f"a waveform's {name}", positive=name in positive)
        object.__setattr__(waveform, name, number)


@dataclass(frozen=True)
class Sine:
    """offset + amplitude·sin(2π·frequency·t)."""

    amplitude: float
    frequency: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        _store_numbers(self, positive={"frequency"})


@dataclass(frozen=True)
class Pulse:
    """A trapezoid from `low` to `high` and back, once in each period after `delay`."""

    low: float
    high: float
    rise: float
    width: float
    fall: float
    period: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        # The two simulators give a zero time different meanings.
        _store_numbers(self, positive={"rise", "width", "fall", "period"})
        if self.period <= self.rise + self.width + self.fall or self.delay < 0:
            raise SymvaError("a pulse needs period > rise + width + fall, and delay >= 0")


@dataclass(frozen=True)
class Pwl:
    """Straight lines through (time, value) points from time 0; the last value is held."""

    points: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        points = tuple(
            (check_number(time, "a time"), check_number(value, "a waveform's value"))
            for time, value in self.points
        )
        if len(points) < 2 or points[0][0] != 0 or any(a[0] >= b[0] for a, b in pairwise(points)):
            raise SymvaError("a piecewise-linear waveform needs two or more times that rise from 0")
        object.__setattr__(self, "points", points)


Waveform = Sine | Pulse | Pwl
