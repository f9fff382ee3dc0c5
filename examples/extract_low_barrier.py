"""A low Schottky barrier from I-V(T) of two contacts back to back.

The procedure of Dubois and Larrieu, J. Appl. Phys. 96, 729 (2004), on synthetic data with 1 %
noise: an Arrhenius analysis, then a fit at each of the four levels of transport.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import symva

TRUTH = {"phib": 0.16, "ndop": 4e21, "r300": 120.0, "alpha": 1.7}
BIASES = np.array([0.1, 0.2, 0.5, 1.0, 2.0, 3.0])
TEMPS = np.arange(110.0, 301.0, 10.0)
LEVELS = {
    "TE": {"tfe": 0, "lowering": 0},
    "TFE": {"tfe": 1, "lowering": 0},
    "TE+BL": {"tfe": 0, "lowering": 1},
    "TFE+BL": {"tfe": 1, "lowering": 1},
}
K_OVER_Q = 1.380649e-23 / 1.602176634e-19
device = symva.load("schottky_b2b")


def measure() -> symva.Measurement:
    v, temp_k = (grid.ravel() for grid in np.meshgrid(BIASES, TEMPS))
    noise = 1 + 0.01 * np.random.default_rng(2004).standard_normal(v.size)
    return symva.Measurement(v, device.current(v, temp_k, **TRUTH) * noise, temp_k=temp_k)


def arrhenius(data: symva.Measurement) -> dict[str, float]:
    """Straight lines: when warm the silicon limits the current, and when cold the contact."""
    warm, cold = data.temp_k >= 260, (data.temp_k <= 130) & (data.v == 0.5)
    alpha, ln_r300 = np.polyfit(np.log(data.temp_k / 300)[warm], np.log(data.v / data.i)[warm], 1)
    slope, _ = np.polyfit(1 / data.temp_k[cold], np.log(data.i / data.temp_k**2)[cold], 1)
    return {"phib": -slope * K_OVER_Q, "r300": np.exp(ln_r300), "alpha": alpha}


def compare_levels(data: symva.Measurement, start: dict[str, float]) -> dict[str, symva.Fit]:
    free = "phib ndop r300 alpha"
    return {name: symva.fit(device, data, free, start | level) for name, level in LEVELS.items()}


def draw(data: symva.Measurement, fits: dict[str, symva.Fit], path: Path) -> None:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    panels = figure.subplots(1, len(fits), sharey=True)
    for panel, (name, fit) in zip(panels, fits.items(), strict=True):
        for colour, v in zip(("C0", "C1", "C2"), (0.1, 0.5, 3.0), strict=True):
            measured = data.i[data.v == v] / TEMPS**2
            panel.semilogy(1000 / TEMPS, measured, "o", ms=4, mfc="none", color=colour)
            fitted = device.current(v, TEMPS, **fit.values) / TEMPS**2
            panel.semilogy(1000 / TEMPS, fitted, color=colour, label=f"{v:g} V")
        title = f"{name}: {fit.values['phib']:.3f} V, RMS {fit.rms:.3f}"
        panel.set(title=title, xlabel="1000/T (1/K)")
    panels[0].set_ylabel("I/T² (A/K²)")
    panels[0].legend(title="○ data, — fit")
    figure.savefig(path, dpi=80)


def main(folder: Path) -> None:
    data = measure()
    lines = arrhenius(data)
    fits = compare_levels(data, lines)
    rows = {"truth": TRUTH, "Arrhenius": lines} | {name: fit.values for name, fit in fits.items()}
    for title, values in rows.items():
        cells = [f"{name}={values[name]:.4g}" for name in TRUTH if name in values]
        print(f"{title:10}", *cells, *([f"rms={fits[title].rms:.3f}"] if title in fits else []))
    draw(data, fits, folder / "extract_low_barrier.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/images"))
    main(parser.parse_args().folder)
