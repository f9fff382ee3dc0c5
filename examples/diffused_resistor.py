"""Ducharme, Bernier and Meunier (2004): the exact and approximate laws of a diffused resistor.

python examples/diffused_resistor.py [FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.optimize import brentq

import symva

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"

resistor = symva.load("nvn_resistor")
FIG_1 = {"A": {"ndop": 5e24, "length": 0.6e-6}, "B": {"ndop": 1e24, "length": 1.7e-6}}
FIG_3 = {
    500: {"ndop": 1.45e24, "length": 0.6e-6},
    1000: {"ndop": 5.02e24, "length": 1e-6},
    1500: {"ndop": 2.66e24, "length": 0.6e-6},
}

# The paper's normalised current j, field e and position x; the voltage w is the mean of e.
j, a, x, xl, t = sp.symbols("j a x x_L t", positive=True)
DEFICIT = {a: 1 / j - 1}

# Exactly, j = (1 + de/dx) e/(1 + e). With e = (1 - exp(-t))/a both integrals are elementary.
field = (1 - sp.exp(-t)) / a
dx_dt = sp.simplify(sp.diff(field, t) / (j * (1 + field) / field - 1).subs(j, 1 / (1 + a)))
EQ_3 = sp.integrate(sp.expand(dx_dt), (t, 0, t)).subs(DEFICIT)
EXACT = (sp.integrate(sp.expand(field * dx_dt), (t, 0, t)) / xl).subs(DEFICIT)

# The paper keeps only the logarithm of eq 3, which is eq 6, and then drops the exponential too.
EQ_7 = (sp.integrate((1 - sp.exp(-j * x * a**2)) / a, (x, 0, xl)) / xl).subs(DEFICIT)
EQ_9 = EQ_7.replace(sp.exp, lambda _: 0)

position = sp.lambdify((t, j), EQ_3)
exact = sp.lambdify((t, j, xl), EXACT)
approximations = {7: sp.lambdify((j, xl), EQ_7), 9: sp.lambdify((j, xl), EQ_9)}


def scales(params: dict[str, float]) -> dict[str, float]:
    return resistor.evaluate(0.0, 300.0, params, quantities="vc isat xl r0")


def exact_voltage(currents: np.ndarray, params: dict[str, float]) -> np.ndarray:
    """At currents in units of isat, other than exactly 1."""
    device = scales(params)

    def mean_field(current: float) -> float:
        bracket = (0, 2 + device["xl"] / current) if current < 1 else (-30, 0)
        end = brentq(lambda end: position(end, current) - device["xl"], *bracket)
        return exact(end, current, device["xl"])

    return device["vc"] * np.array([mean_field(current) for current in currents])


def paper_voltage(currents: np.ndarray, params: dict[str, float], equation: int) -> np.ndarray:
    device = scales(params)
    return device["vc"] * approximations[equation](currents, device["xl"])


def with_area(resistance: float, params: dict[str, float]) -> dict[str, float]:
    """The paper gives no area, so take the one that yields its resistance."""
    return {**params, "area": scales({**params, "area": 1.0})["r0"] / resistance}


def draw_solutions(axes: Axes, highest: float, marked: np.ndarray) -> None:
    v = np.linspace(0, highest, 300)
    below_pole = np.linspace(0.001, 0.97, 600)
    for (name, params), colour in zip(FIG_1.items(), ("C0", "C1"), strict=True):
        isat = scales(params)["isat"]
        label = f"{name}: {params['ndop']:.0e} m⁻³, {params['length'] * 1e6:g} µm".replace("+", "")
        axes.plot(v, resistor.current(v, **params) / isat, colour, label=label)
        axes.plot(exact_voltage(marked, params), marked, "o", color=colour, mfc="none")
        axes.plot(paper_voltage(below_pole, params, 9), below_pole, "k--", lw=0.9)
    styles = [
        Line2D([], [], color="grey", label="nvn_resistor"),
        Line2D([], [], color="grey", ls="", marker="o", mfc="none", label="exact, eq 3"),
        Line2D([], [], color="k", ls="--", lw=0.9, label="approximation, eq 9"),
    ]
    axes.legend(handles=axes.get_legend_handles_labels()[0] + styles, loc="lower right")
    axes.set(xlim=(0, highest), xlabel="Voltage (V)", ylabel="Current / isat")


def draw_fitted(axes: Axes) -> None:
    v = np.linspace(0, 7.5, 150)
    for resistance, params in FIG_3.items():
        sized = with_area(resistance, params)
        label = f"{resistance} Ω, {sized['area'] * 1e12:.3f} µm²"
        (line,) = axes.plot(v, 1e3 * resistor.current(v, **sized), label=label)
        axes.plot([0, 4e-3 * resistance], [0, 4], ":", color=line.get_color())
    axes.plot([], [], ":", color="grey", label="Ohm's law")
    axes.set(xlim=(0, 7.5), ylim=(0, 6), xlabel="Voltage (V)", ylabel="Current (mA)")
    axes.legend(loc="upper right")


def main(folder: Path) -> None:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    measured, beyond, fitted = figure.subplots(1, 3)
    draw_solutions(measured, 7.5, np.arange(0.05, 0.9, 0.05))
    measured.set(ylim=(0, 0.7), title="The measured range (Fig. 1)")
    draw_solutions(beyond, 200, np.arange(0.71, 1.1, 0.02))
    beyond.set(ylim=(0.7, 1.08), title="Beyond it, eq 9 folds back")
    draw_fitted(fitted)
    fitted.set(title="The three fitted resistors (Fig. 3)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "diffused-resistor.png", dpi=85)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=IMAGES)
    main(parser.parse_args().folder)
