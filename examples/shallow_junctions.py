"""Popadić, Lorito and Nanver (2009): from a Schottky diode to a p-n diode, nanometre by nanometre.

python examples/shallow_junctions.py [FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.optimize import brentq

import symva

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"

diode = symva.load("shallow_pn")
AREA_CM2 = 1e4 * diode.parameters["area"].default
SUBSTRATE_OHMS = 2.84
TAILS = {1: ("-", "tail = 1, ours"), 0: ("--", "tail = 0, the paper's")}
DENSITY = "|Current density| (A/cm²)"


def density(v: ArrayLike, **params: ArrayLike) -> np.ndarray:
    return abs(diode.current(v, 300.0, **params)) / AREA_CM2


def critical_depth(v: float, **params: float) -> float:
    """The paper's definition: where the current is ten times that of a junction 1 µm deep."""
    level = 10 * density(v, xj=1e-6, **params)
    return 1e-9 * brentq(lambda nm: np.log(density(v, xj=nm * 1e-9, **params) / level), 0, 1000)


def margin(v: float, **params: float) -> float:
    """Positive while part of the layer is neutral."""
    return diode.evaluate(v, 300.0, params, quantities="vmargin")["vmargin"]


def draw_curves(axes: Axes) -> None:
    v = np.linspace(-3, 1.2, 420)
    for nm in (0, 5, 10, 12, 15, 1000):
        axes.semilogy(v, density(v, xj=nm * 1e-9, rs=SUBSTRATE_OHMS), label=f"{nm} nm")
    axes.legend(title="Junction depth", ncols=2, loc="upper left")
    axes.set(xlim=(-3, 1.2), xlabel="Voltage (V)", ylabel=DENSITY, title="J-V over depth (Fig. 2)")


def draw_depths(axes: Axes) -> None:
    nm = np.geomspace(1, 1000, 300)
    for v, colour in ((0.3, "C0"), (-1.0, "C1")):
        for tail, (style, _) in TAILS.items():
            label = f"at {v:g} V" if tail else None
            axes.loglog(nm, density(v, xj=nm * 1e-9, tail=tail), style, color=colour, label=label)
        depth = critical_depth(v)
        axes.plot(depth * 1e9, density(v, xj=depth), "ko")
    for style, label in TAILS.values():
        axes.plot([], [], style, color="grey", label=label)
    axes.plot([], [], "ko", label=f"critical depth: {critical_depth(-1.0) * 1e9:.0f} nm")
    depleted = brentq(lambda nm: margin(0.0, xj=nm * 1e-9), 5, 20)
    axes.axvline(depleted, color="k", ls=":", label=f"depleted at 0 V: {depleted:.1f} nm")
    axes.legend(loc="upper right")
    axes.set(
        xlim=(1, 1000),
        ylim=(1e-13, 1e3),
        xlabel="Junction depth (nm)",
        ylabel=DENSITY,
        title="Current against depth (Fig. 3)",
    )


def draw_15nm(axes: Axes, low: float, high: float, title: str) -> None:
    v = np.linspace(low, high, 400)
    for tail, (style, label) in TAILS.items():
        axes.semilogy(v, density(v, tail=tail, rs=SUBSTRATE_OHMS), style, color="C4", label=label)
    axes.semilogy(v, density(v, xj=0, rs=SUBSTRATE_OHMS), "C0", label="Schottky diode, 0 nm")
    depleted = brentq(lambda v: margin(v, tail=0, rs=SUBSTRATE_OHMS), low, high)
    axes.axvline(depleted, color="k", ls=":", label=f"depleted at {depleted:.2f} V")
    axes.legend()
    axes.set(xlim=(low, high), xlabel="Voltage (V)", ylabel=DENSITY, title=title)


def main(folder: Path) -> None:
    figure = Figure(figsize=(10, 7.4), layout="constrained")
    (curves, depths), (reverse, forward) = figure.subplots(2, 2)
    draw_curves(curves)
    draw_depths(depths)
    draw_15nm(reverse, -20, -0.05, "Punch-through of a 15 nm layer (Fig. 5)")
    draw_15nm(forward, 0.5, 1.2, "Its forward shoulder (Fig. 5)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "shallow-junctions.png", dpi=85)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=IMAGES)
    main(parser.parse_args().folder)
