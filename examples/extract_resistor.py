"""Doping and critical field of an n+ ν n+ resistor, from one I-V curve.

The procedure of Ducharme, Bernier and Meunier, Semicond. Sci. Technol. 19, L103 (2004), on
synthetic data with 0.2 % noise.
"""

import argparse
from pathlib import Path

import numpy as np

import symva

TRUTH = {"ndop": 1.45e24, "ec": 4e6}
GEOMETRY = {"length": 0.6e-6, "area": 0.216e-12}
device = symva.load("nvn_resistor")


def measure() -> symva.Measurement:
    v = np.linspace(0.125, 7.5, 60)
    noise = 1 + 0.002 * np.random.default_rng(2004).standard_normal(v.size)
    return symva.Measurement(v, device.current(v, 300, **TRUTH, **GEOMETRY) * noise, temp_k=300)


def straight_line(data: symva.Measurement) -> dict[str, float]:
    """At low bias V/I is R0 (1 + V/(ec length)), and R0 falls as the doping rises."""
    low = data.v <= 2
    slope, r0 = np.polyfit(data.v[low], (data.v / data.i)[low], 1)
    dopings = np.geomspace(1e21, 1e26, 501)
    conductances = device.evaluate(0, 300, GEOMETRY | {"ndop": dopings}, quantities="g")["g"]
    return {"ndop": np.interp(1 / r0, conductances, dopings), "ec": r0 / slope / GEOMETRY["length"]}


def main(folder: Path) -> None:
    data = measure()
    line = straight_line(data)
    fit = symva.fit(device, data, "ndop ec", GEOMETRY | line)
    for title, values in {"truth": TRUTH, "line": line, "fit": fit.values}.items():
        print(f"{title:6}", *(f"{name}={values[name]:.4g}" for name in TRUTH))
    print(fit.card(), end="")
    fit.plot(folder / "extract_resistor.png")

    # The area must be known: a wider and less doped layer gives almost the same curve.
    for warning in symva.fit(device, data, "ndop ec area", GEOMETRY).warnings:
        print(f"with the area free: {warning}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/images"))
    main(parser.parse_args().folder)
