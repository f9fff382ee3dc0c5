"""Del Alamo and Swanson (1986): forward-bias tunnelling, and the bipolar gain that it allows.

python examples/forward_tunnelling.py [FOLDER]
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

diode = symva.load("tunnel_pn")
ROOM = 297.0
DOPINGS = (8.8e23, 2e24, 5e24, 1e25, 4e25)
# The paper gives no transistor. This is a usual saturation density of the collector, in A/m^2.
COLLECTOR = 1e-7


def width(nd: ArrayLike) -> np.ndarray:
    """Of the abrupt junction at zero bias, in ångström."""
    return 1e10 * diode.evaluate(0.0, ROOM, {"nd": nd}, quantities="wz")["wz"]


def tunnelling_over_diffusion(nd: ArrayLike, v: float = 0.3, js: float = 1e-8) -> np.ndarray:
    parts = diode.evaluate(v, ROOM, {"nd": nd, "js": js}, quantities="itun idiff")
    return parts["itun"] / parts["idiff"]


def onset_doping(js: float = 1e-8) -> float:
    """At which tunnelling equals diffusion, at 0.3 V."""
    return 10 ** brentq(lambda x: np.log(tunnelling_over_diffusion(10**x, js=js)), 23.5, 25)


def gain_bound(nd: float, collector_density: ArrayLike) -> np.ndarray:
    """Tunnelling adds only base current, so the gain is below the ratio of the two densities."""
    v = 8.617333262e-5 * ROOM * np.log(np.divide(collector_density, COLLECTOR))
    base = diode.evaluate(v, ROOM, {"nd": nd, "area": 1.0}, quantities="itun")["itun"]
    return collector_density / base


def draw_currents(over_doping: Axes, over_temperature: Axes) -> None:
    v = np.linspace(0.005, 0.9, 180)
    for nd in reversed(DOPINGS):
        label = f"{nd:.2g} m⁻³".replace("+", "")
        over_doping.semilogy(v, diode.current(v, ROOM, nd=nd), label=label)
    over_doping.legend(title="Donors")
    over_doping.set(title="I-V over doping, 297 K (Fig. 1)")
    for temp_k, colour in ((377, "C3"), (297, "C2"), (217, "C0")):
        total = diode.evaluate(v, temp_k, {"nd": 2e24}, quantities="i idiff")
        over_temperature.semilogy(v, total["i"], colour, label=f"{temp_k} K")
        over_temperature.semilogy(v, total["idiff"], colour, ls=":")
    over_temperature.plot([], [], ":", color="grey", label="diffusion alone")
    over_temperature.legend(loc="upper left")
    over_temperature.set(ylim=(1e-12, 1e1), title="I-V over temperature, 2e24 m⁻³")
    for axes in (over_doping, over_temperature):
        axes.set(xlim=(0, 0.9), xlabel="Voltage (V)", ylabel="Current of 100 × 100 µm² (A)")


def draw_onset(axes: Axes) -> None:
    nd = np.geomspace(6e23, 4e25, 100)
    axes.semilogy(width(nd), tunnelling_over_diffusion(nd), label="abrupt junction")
    onset = width(onset_doping())
    axes.plot(onset, 1, "o", color="C3", label=f"equal at {onset:.0f} Å")
    axes.axhline(1, color="grey", lw=0.6)
    axes.axvline(400, color="k", ls="--", lw=0.9, label="negligible in the paper: 400 Å")
    axes.legend(loc="lower left")
    axes.set(
        xlabel="Depletion width at zero bias (Å)",
        ylabel="Tunnelling / diffusion current, at 0.3 V",
        title="The onset of tunnelling",
    )


def draw_gain(axes: Axes) -> None:
    density = np.geomspace(1e2, 1e8, 60)
    for nd in (8.8e23, 1.3e24, 2e24, 3e24, 5e24):
        axes.loglog(density, gain_bound(nd, density), label=f"{width(nd):.0f} Å")
    axes.axhline(1, color="grey", lw=0.6)
    axes.legend(title="Depletion width", loc="lower right", ncols=3)
    axes.set(
        xlim=(1e2, 1e8),
        ylim=(1e-7, 1e7),
        xlabel="Collector current density (A/m²)",
        ylabel="Highest current gain",
        title="The bound on bipolar gain",
    )


def main(folder: Path) -> None:
    figure = Figure(figsize=(10, 7.4), layout="constrained")
    (over_doping, over_temperature), (onset, gain) = figure.subplots(2, 2)
    draw_currents(over_doping, over_temperature)
    draw_onset(onset)
    draw_gain(gain)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "forward-tunnelling.png", dpi=85)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=IMAGES)
    main(parser.parse_args().folder)
