"""Compare the models with the DEVSIM tables: print the errors, and draw the figures."""

import argparse
import csv
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import symva

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"

SHALLOW_REGIMES = {
    "Depleted: 0 to 10 nm": "d0 d1 d5 d10",
    "Near depletion: 12 to 20 nm": "d12 d13 d15 d20",
    "Neutral: 50 nm to 100 µm": "d50 d1000 d100um",
    "200, 250 and 450 K": "d10_200k d15_250k d10_450k d15_450k",
    "Three other dopings": "light20 light32 light45 heavy6 heavy12 even100 even200",
    "Metal/n/p": "n8 n12 n16",
    "Accumulated contact": "accum3 accum100",
}
# A forward current is high once it drops kT/q in the substrate.
HIGH_CURRENT_DROP = 0.026


class Curve(NamedTuple):
    """One simulated device."""

    device: symva.Device
    params: dict[str, float]
    temp_k: float
    v: np.ndarray
    i: np.ndarray

    def model(self, v: np.ndarray, **changes: float) -> np.ndarray:
        return self.device.current(v, self.temp_k, **self.params, **changes)

    def ratio(self, **changes: float) -> np.ndarray:
        """Model over simulation."""
        return self.model(self.v, **changes) / self.i

    def value(self, name: str) -> float:
        return self.params.get(name, self.device.parameters[name].default)


def read(device: str) -> dict[str, Curve]:
    with (Path(__file__).parent / "tables" / f"{device}.csv").open() as file:
        rows = list(csv.DictReader(file))
    curves = {}
    for case, group in itertools.groupby(rows, lambda row: row["case"]):
        points = list(group)
        pairs = (pair.split("=") for pair in points[0]["params"].split(";") if pair)
        params = {name: float(value) for name, value in pairs}
        v, i = (np.array([float(point[column]) for point in points]) for column in "vi")
        curves[case] = Curve(symva.load(device), params, float(points[0]["temp_k"]), v, i)
    return curves


def resistor_errors(curve: Curve) -> tuple[float, float]:
    """In per cent: the worst, and that at the highest voltage."""
    errors = 100 * (curve.ratio() - 1)
    return max(errors, key=abs), errors[-1]


def shallow_ratios(curves: Iterable[Curve], tail: int) -> tuple[np.ndarray, np.ndarray]:
    """Model over simulation: at ordinary currents, and at high ones."""
    pairs = [(c.ratio(tail=tail), c.i * c.params["rs"] >= HIGH_CURRENT_DROP) for c in curves]
    ratio, high = map(np.concatenate, zip(*pairs, strict=True))
    return ratio[~high], ratio[high]


def plasma_ratios(curve: Curve) -> tuple[float, float]:
    """Model over simulation, in the off and the on state."""
    flat_band, ratio = curve.value("phi_ma") - curve.value("phi_mc"), curve.ratio()
    off, on = (ratio[np.isclose(curve.v, share * flat_band)].item() for share in (-0.5, 1.5))
    return off, on


def resistor_name(curve: Curve) -> str:
    carriers = "" if curve.value("polarity") > 0 else ", holes"
    doping = f"{curve.value('ndop'):g}".replace("+", "")
    return f"{doping} m⁻³, {curve.value('length') * 1e6:g} µm, {curve.temp_k:g} K{carriers}"


def plasma_name(curve: Curve) -> str:
    pair = "B" if "phi_ma" in curve.params else "A"
    lengths = "/".join(f"{curve.value(name) * 1e6:g}" for name in ("la", "li", "lc"))
    return f"{pair}, {lengths} µm, {curve.temp_k:g} K"


def span(ratios: np.ndarray) -> str:
    return f"{ratios.min():.2f} to {ratios.max():.2f}" if ratios.size else "not reached"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def tables() -> list[str]:
    """The three tables of docs/validation.md."""
    resistor, shallow, plasma = [], [], []
    for curve in read("nvn_resistor").values():
        resistor.append([resistor_name(curve), *(f"{e:+z.2f} %" for e in resistor_errors(curve))])
    curves = read("shallow_pn")
    for regime, cases in SHALLOW_REGIMES.items():
        ours, paper = (shallow_ratios(map(curves.__getitem__, cases.split()), t) for t in (1, 0))
        shallow.append([regime, *map(span, (*ours, *paper))])
    for curve in read("cp_diode").values():
        states = (f"{ratio:.2f}" for ratio in plasma_ratios(curve))
        plasma.append([plasma_name(curve), *states, span(curve.ratio())])
    return [
        markdown(["Device", "Worst error", "At 100 V"], resistor),
        markdown(["Regime", "`tail` = 1", "High current", "`tail` = 0", "High current"], shallow),
        markdown(["Metals, `la`/`li`/`lc`", "Off", "On", "-2 to 3 V"], plasma),
    ]


def overlay(axes: Axes, curve: Curve, v: np.ndarray, label: str) -> str:
    """The model as a line on the simulation's points. Returns their colour."""
    (line,) = axes.semilogy(v, abs(curve.model(v)), lw=1.2, label=label)
    axes.plot(curve.v, abs(curve.i), "o", color=line.get_color(), ms=3, mfc="none", mew=0.8)
    axes.set(xlabel="Voltage (V)", ylabel="|Current| (A)")
    return line.get_color()


def draw_resistor(figure: Figure) -> None:
    currents, errors = figure.subplots(1, 2, sharex=True)
    curves = read("nvn_resistor")
    shown = "paper_a paper_b n1e23_1um n1e22_5um n1e22_1um n1e21_2um n1e20_10um"
    for case in shown.split():
        curve = curves[case]
        colour = overlay(currents, curve, np.geomspace(1e-3, 100, 100), resistor_name(curve))
        errors.semilogx(curve.v, 100 * (curve.ratio() - 1), ".-", color=colour)
    currents.set(title="Model (lines) and DEVSIM (circles)")
    errors.set(xlabel="Voltage (V)", ylabel="Model / DEVSIM − 1 (%)", title="Error")


def draw_shallow(figure: Figure) -> None:
    curves = read("shallow_pn")
    sides = np.linspace(-20, -0.02, 300), np.linspace(0.02, 1.2, 120)
    for side, (currents, errors) in zip(sides, figure.subplots(2, 2, sharex="col").T, strict=True):
        for case in ("d0", "d10", "d12", "d15", "d20", "d1000", "accum3"):
            curve = curves[case]
            shown = curve.v * side[0] > 0
            curve = curve._replace(v=curve.v[shown], i=curve.i[shown])
            name = f"{curve.value('xj') * 1e9:g} nm" + ", accumulated" * case.startswith("accum")
            colour = overlay(currents, curve, side, name if side[0] > 0 else "")
            errors.plot(curve.v, curve.ratio(), color=colour)
            errors.plot(curve.v, curve.ratio(tail=0), "--", color=colour, lw=1)
        currents.set(xlabel="", title="tail = 1 (lines) and DEVSIM (circles)")
        errors.set(xlabel="Voltage (V)", ylabel="Model / DEVSIM", ylim=(0, 1.25))
        errors.set(title="tail = 1 (solid) and tail = 0 (dashed)")
        errors.locator_params("x", nbins=6)


def draw_plasma(figure: Figure) -> None:
    currents, errors = figure.subplots(1, 2, sharex=True)
    for curve in read("cp_diode").values():
        colour = overlay(currents, curve, np.linspace(-2, 3, 250), plasma_name(curve))
        errors.semilogy(curve.v, curve.ratio(), ".-", color=colour)
    currents.set(title="Model (lines) and DEVSIM (circles)")
    errors.set(xlabel="Voltage (V)", ylabel="Model / DEVSIM", title="Ratio")
    ticks = (0.5, 1, 2, 5, 10)
    errors.set_yticks(ticks, map(str, ticks))


def main(folder: Path) -> None:
    print(*tables(), sep="\n\n")
    folder.mkdir(parents=True, exist_ok=True)
    drawings = (
        ("nvn_resistor", draw_resistor, 3.9),
        ("shallow_pn", draw_shallow, 7),
        ("cp_diode", draw_plasma, 3.9),
    )
    for device, draw, height in drawings:
        figure = Figure(figsize=(11.5, height), layout="constrained")
        draw(figure)
        figure.legend(loc="outside right center")
        figure.savefig(folder / f"validation-{device}.png", dpi=85)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=IMAGES)
    main(parser.parse_args().folder)
