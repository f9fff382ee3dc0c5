"""Draw the results of Dubois and Larrieu, J. Appl. Phys. 96, 729 (2004), from our models.

python examples/low_barriers.py [FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import symva

TEMPERATURES = np.linspace(110, 300, 77)
BIASES = np.array([3, 2, 1, 0.5, 0.1])
BARRIERS = np.array([0.14, 0.2, 0.3, 0.4])
LEVELS = {
    "TE: thermionic emission": {"tfe": 0, "lowering": 0},
    "TFE: with tunnelling": {"tfe": 1, "lowering": 0},
    "TE+BL: with barrier lowering": {"tfe": 0, "lowering": 1},
    "TFE+BL: with both, the paper's fit": {"tfe": 1, "lowering": 1},
}


def arrhenius() -> Figure:
    """The paper's Figs. 11 and 12."""
    pair = symva.load("schottky_b2b")
    figure = Figure(figsize=(8.5, 6.4), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (title, level) in zip(panels.flat, LEVELS.items(), strict=True):
        currents = pair.current(BIASES[:, None], TEMPERATURES, **level)
        for bias, current in zip(BIASES, currents, strict=True):
            axes.semilogy(1000 / TEMPERATURES, current / TEMPERATURES**2, label=f"{bias:g} V")
        axes.set(title=title, xlabel="1000/T (1/K)", ylabel="I/T² (A/K²)")
        axes.label_outer()
        axes.grid(alpha=0.3)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), title="Bias", loc="outside right")
    figure.suptitle("Back-to-back PtSi contacts on p-type silicon, 110 to 300 K")
    return figure


def voltage_split() -> Figure:
    """The paper's Fig. 7. On p-type silicon, the contact at the positive terminal is in reverse."""
    pair = symva.load("schottky_b2b")
    figure = Figure(figsize=(8.5, 3.3), layout="constrained")
    for axes, bias in zip(figure.subplots(1, 3), (0.1, 1, 3), strict=True):
        nodes = pair.evaluate(bias, TEMPERATURES, quantities="v(x1) v(x2)")
        x1, x2 = nodes["v(x1)"], nodes["v(x2)"]
        axes.plot(TEMPERATURES, bias - x1, label="Reverse contact")
        axes.plot(TEMPERATURES, x1 - x2, "--", label="Silicon")
        axes.plot(TEMPERATURES, x2, ":", label="Forward contact")
        axes.set(title=f"{bias:g} V applied", xlabel="Temperature (K)", ylabel="Voltage drop (V)")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def transistor() -> Figure:
    """The trend of the paper's Fig. 16, and how much of it rests on the length `lam`."""
    fet = symva.load("sb_mosfet")
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    *transfer, trend = figure.subplots(1, 3, sharey=True)
    gate = np.linspace(0, 1.1, 56)
    for axes, drain in zip(transfer, (0.1, 1.1), strict=True):
        currents = fet.current({"d": -drain, "g": -gate}, 300, phib=BARRIERS[:, None])
        for barrier, current in zip(BARRIERS, currents, strict=True):
            axes.semilogy(gate, -current, label=f"{barrier:g} eV")
        axes.set(title=f"$V_{{DS}}$ = −{drain:g} V", xlabel="$-V_{GS}$ (V)")
    transfer[0].set_ylabel("$-I_D$ (A)")
    transfer[0].legend(title="Barrier", loc="lower right")

    barriers = np.linspace(0.05, 0.45, 41)
    for lam, style, label in ((8.124e-9, "k--", "8.1 nm"), (2.3e-8, "k", "23 nm (default)")):
        current = fet.current({"d": -1.1, "g": -1.1}, 300, phib=barriers, lam=lam)
        trend.semilogy(barriers, -current, style, label=label)
    trend.set(title="$V_{GS}$ = $V_{DS}$ = −1.1 V", xlabel="Barrier (eV)")
    trend.legend(title="Bending length, lam", loc="lower left")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.suptitle("p-channel Schottky-barrier MOSFET, W/L = 10 µm/1 µm, 300 K (qualitative)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = Path(__file__).resolve().parents[1] / "docs" / "images"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="for the pictures")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {"arrhenius": arrhenius, "voltage-split": voltage_split, "mosfet": transistor}
    for name, draw in pictures.items():
        path = folder / f"low-barriers-{name}.png"
        draw().savefig(path, dpi=100)
        # A palette makes the file a third of the size.
        with Image.open(path) as picture:
            picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path)
        print(path)


if __name__ == "__main__":
    main()
