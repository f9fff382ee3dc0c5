"""The command line, as whole processes: their CPU time and their peak memory."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Cost, Row, Settings, cost_of, take_turns

SYMVA = str(Path(sys.executable).with_name("symva"))
IMPORT_SYMPY = (sys.executable, "-c", "import sympy")
CHAIN = """\
from sympy import exp, sqrt, tanh
from symva import Model, T, V, k_B, q

m = Model("chain", terminals="a c")
a, c = m.terminals
scale = m.param("scale", 1e-6, "A", "scale of the current", range="(0, inf)")
gain = m.param("gain", 0.01, "", "strength of each link", range="[0, 1]")
x = m.let("x0", q * V(a, c) / (k_B * T), "", "bias in kT")
for k in range(1, {count}):
    link = (tanh(x / k), x / sqrt(k + x**2), x * exp(-(x**2) / k))[k % 3]
    x = m.let(f"x{{k}}", x + gain * link, "", "the next link")
m.current(a, c, scale * x)
"""


def _build(model: str | Path) -> Cost:
    """Into an empty folder, so that every file is written, as after an edit."""
    with tempfile.TemporaryDirectory() as folder:
        return cost_of(SYMVA, "build", model, "-o", folder)


def _seconds(sides: tuple[list[Cost], list[Cost]]) -> tuple[list[float], list[float]]:
    return [cost.seconds for cost in sides[0]], [cost.seconds for cost in sides[1]]


def chain(settings: Settings) -> Iterator[Row]:
    """A model of 1,000 equations, each of which uses the last, against one of 100."""
    count = settings.size(100)
    with tempfile.TemporaryDirectory() as folder:
        long, short = Path(folder, "long.py"), Path(folder, "short.py")
        long.write_text(CHAIN.format(count=10 * count))
        short.write_text(CHAIN.format(count=count))
        costs = take_turns(lambda: _build(long), lambda: _build(short), settings.repeats)
    work, peer = f"`symva build` of {10 * count:,} chained equations", f"{count} of them"
    yield Row(f"{work}: time", peer, *_seconds(costs), "s", 12)
    ours, theirs = ([cost.peak_bytes for cost in side] for side in costs)
    yield Row(f"{work}: memory", peer, ours, theirs, "B", 12)


def library(settings: Settings) -> Iterator[Row]:
    """All four files of each library device."""
    for name in (device.name for device in settings.library()):
        costs = take_turns(
            lambda n=name: _build(n), lambda: cost_of(*IMPORT_SYMPY), settings.repeats
        )
        yield Row(f"`symva build {name}`", "`import sympy`", *_seconds(costs), "s", 5)


def help_text(settings: Settings) -> Iterator[Row]:
    """The start of the command line."""
    costs = take_turns(
        lambda: cost_of(SYMVA, "--help"), lambda: cost_of(*IMPORT_SYMPY), settings.repeats
    )
    yield Row("`symva --help`", "`import sympy`", *_seconds(costs), "s", 0.5)
