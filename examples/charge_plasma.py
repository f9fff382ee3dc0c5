"""Van Hemert et al.: the charge-plasma diode, and the gate lengths that rectify best.

python examples/charge_plasma.py [FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import minimize

import symva

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"

diode = symva.load("cp_diode")
PAIRS = {"A": {"phi_ma": 4.90, "phi_mc": 4.47}, "B": {"phi_ma": 5.10, "phi_mc": 4.20}}
PER_CM = {"w": 1e-2}
FIG_6 = {**PER_CM, **PAIRS["A"], "li": 1e-7, "tox": 15e-9, "tsi": 20e-9}
FLAT_BAND = FIG_6["phi_ma"] - FIG_6["phi_mc"]
ON, OFF = 1.5 * FLAT_BAND, -FLAT_BAND / 2
SHORTEST = 1e-8


def best_gates(longest: float) -> tuple[float, float, float]:
    """la, lc and the on/off ratio at its maximum, climbing by the symbolic derivatives."""

    def loss(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        # exp(log(x)) can round to just above the parameter's range.
        la, lc = np.minimum(np.exp(logarithms), longest)
        params = {**FIG_6, "la": la, "lc": lc}
        both = diode.evaluate([ON, OFF], 300.0, params, quantities="i", wrt="la lc")
        on, off = (np.array([la * both["di/dla"], lc * both["di/dlc"]]) / both["i"]).T
        return np.log(-both["i"][1] / both["i"][0]), off - on

    bounds = [np.log([SHORTEST, longest])] * 2
    found = minimize(loss, np.log([1e-6, 1e-6]), jac=True, bounds=bounds, tol=1e-12)
    la, lc = np.exp(found.x)
    return la, lc, np.exp(-found.fun)


def draw_currents(axes: Axes) -> None:
    v = np.linspace(-1, 2, 600)
    for (name, metals), colour in zip(PAIRS.items(), ("C0", "C1"), strict=True):
        parts = diode.evaluate(v, 300.0, {**PER_CM, **metals}, quantities="i isrh")
        label = f"{name}: {metals['phi_ma']:.2f} and {metals['phi_mc']:.2f} V"
        axes.semilogy(v, abs(parts["i"]), colour, label=label)
        axes.semilogy(v, abs(parts["isrh"]), colour, ls=":")
    axes.plot([], [], ":", color="grey", label="recombination alone")
    axes.legend(loc="upper left")
    axes.set(
        xlim=(-1, 2),
        ylim=(1e-15, 1e4),
        xlabel="Voltage (V)",
        ylabel="|Current| per width (A/cm)",
        title="Both metal pairs (Fig. 4)",
    )


def draw_map(axes: Axes, lengths: np.ndarray, values: np.ndarray, levels: list[float]) -> None:
    lines = axes.contour(lengths * 1e6, lengths * 1e6, values, levels, colors="C0", linewidths=1)
    axes.set(xscale="log", yscale="log", xlim=(0.007, 140), ylim=(0.007, 140))
    axes.clabel(lines, fmt=short, manual=[path[len(path) // 2] for (path,) in lines.allsegs])
    axes.set(xlabel="Anode gate length (µm)", ylabel="Cathode gate length (µm)")


def short(number: float, digits: int = 0) -> str:
    mantissa, exponent = f"{number:.{digits}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def draw_optimisation(ratio: Axes, on_current: Axes) -> None:
    lengths = np.geomspace(SHORTEST, 1e-4, 80)
    gates = {**FIG_6, "la": lengths, "lc": lengths[:, None]}
    on, off = diode.current(ON, **gates), -diode.current(OFF, **gates)
    draw_map(ratio, lengths, on / off, [1e6, 3e6, 1e7, 3e7, 1e8, 2e8, 4e8, 8e8])
    for longest, marker in ((1e-5, "o"), (1e-4, "s")):
        la, lc, best = best_gates(longest)
        label = f"best up to {longest * 1e6:g} µm: {short(best, 1)}"
        ratio.plot(la * 1e6, lc * 1e6, marker, color="C3", label=label)
    ratio.legend(loc="lower left", framealpha=1)
    ratio.set(title="On/off ratio, pair A (Fig. 6)")
    draw_map(on_current, lengths, on, [5e-6, 1e-5, 2e-5, 5e-5, 1e-4])
    on_current.set(title="On current in A/cm, pair A (Fig. 7)")


def main(folder: Path) -> None:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    currents, ratio, on_current = figure.subplots(1, 3)
    draw_currents(currents)
    draw_optimisation(ratio, on_current)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "charge-plasma.png", dpi=85)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=IMAGES)
    main(parser.parse_args().folder)
