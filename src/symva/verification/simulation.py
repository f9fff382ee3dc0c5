"""Runs benches in a simulator: one circuit for each bias, so that a failure has a place."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symva import simulators as sim
from symva.verification.benches import Bench
from symva.verification.quantities import FREQUENCIES, Conditions, Quantity

Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Target:
    """The text under test, and what runs it."""

    module: sim.Module
    simulator: str
    subcircuit: bool = False

    def place(
        self,
        circuit: sim.Circuit,
        copy: int,
        card: Mapping[str, float],
        drives: Sequence[float | sim.Sine],
        excited: str | None = None,
        **options: Any,
    ) -> None:
        """Add the instance `x<copy>`, with a source on each terminal."""
        nodes = [node_name(copy, k) for k in range(len(drives))]
        for node, terminal, drive in zip(nodes, self.module.terminals, drives, strict=True):
            circuit.voltage_source(f"v{node}", node, "0", drive, ac=float(terminal == excited))
        circuit.instance(
            f"x{copy}", self.module, nodes, card, subcircuit=self.subcircuit, **options
        )


def node_name(copy: int, terminal: int) -> str:
    """By number, as a terminal's own name may mean something to a simulator."""
    return f"t{terminal + 1}_{copy}"


@dataclass(frozen=True, eq=False)
class Readings:
    """One value a point, for a single device; NaN where the point has an error."""

    values: dict[Quantity, Any]
    voltages: dict[str, Any]
    outcomes: Sequence[sim.Outcome]


def options_for(voltage_error: float, current_error: float, gmin: float) -> sim.Options:
    """Iterate until the steps are as small as rounding lets them be."""
    return dataclasses.replace(
        sim.TIGHT,
        vntol=_rounded(voltage_error, sim.TIGHT.vntol),
        abstol=_rounded(current_error, sim.TIGHT.abstol),
        gmin=float(gmin),
    )


def _rounded(error: float, otherwise: float | None) -> float | None:
    return float(f"{max(error, 1e-30):.1e}") if np.isfinite(error) else otherwise


class Rig:
    """The circuit that measures `quantities`: a copy of the device for each driven terminal."""

    def __init__(self, target: Target, quantities: Sequence[Quantity]) -> None:
        self._target, self._quantities = target, quantities
        self._terminals = list(target.module.terminals)
        self._driven = list(dict.fromkeys(q.where[1] for q in quantities if len(q.where) == 2))
        self._noisy = list(dict.fromkeys(q.where[0] for q in quantities if q.kind == "noise"))
        self._outputs = [q.where[0] for q in quantities if q.kind == "outputs"]

    def job(self, bench: Bench, voltages: Sequence[float], options: sim.Options) -> sim.Job:
        circuit = sim.Circuit(bench.temp_k, options)
        for copy, terminal in enumerate(self._driven):
            outputs = () if copy else self._outputs
            self._target.place(
                circuit, copy, bench.card, voltages, terminal, m=bench.m, outputs=outputs
            )
        analyses: list[sim.Analysis] = [sim.OperatingPoint(), sim.Ac(FREQUENCIES)]
        for k in map(self._terminals.index, self._noisy):
            circuit.current_probe(f"probe{k + 1}", f"v{node_name(0, k)}", f"noise{k + 1}")
            analyses.append(sim.Noise(f"noise{k + 1}", FREQUENCIES))
        return sim.Job(circuit, analyses)

    def run(
        self,
        benches: Sequence[Bench],
        at: Conditions,
        options: Sequence[sim.Options],
        progress: Progress,
    ) -> Readings:
        """Simulate each point of `at`, which belongs to the bench and options of the same index."""
        table = np.array([at.voltages[terminal] for terminal in self._terminals])
        jobs = list(map(self.job, benches, table.T.tolist(), options))
        outcomes = sim.run_jobs(jobs, self._target.simulator, progress=progress)
        values = {quantity: np.full(len(jobs), np.nan) for quantity in self._quantities}
        for point, (bench, outcome) in enumerate(zip(benches, outcomes, strict=True)):
            if outcome.error:
                continue
            for k, row in enumerate(table):
                reported = outcome.results[0].v(node_name(0, k))[0]
                row[point] = reported if np.isfinite(reported) else row[point]
            for quantity, column in values.items():
                column[point] = self._read(quantity, outcome.results, bench.m)
        return Readings(values, dict(zip(self._terminals, table, strict=True)), outcomes)

    def _read(self, quantity: Quantity, results: Sequence[sim.Result], m: float) -> Any:
        dc, ac, *noises = results
        kind, where, frequency = quantity
        if kind == "outputs":
            return dc.output("x0", where[0])[0]
        terminal, index = self._terminals.index(where[0]), FREQUENCIES.index(frequency)
        if kind == "dc":
            return -dc.i(f"v{node_name(0, terminal)}")[0] / m
        if kind == "noise":
            return np.asarray(noises[self._noisy.index(where[0])].noise)[index] / m
        source = f"v{node_name(self._driven.index(where[1]), terminal)}"
        return quantity.part_of(-ac.i(source)[index]) / m
