"""Width and doping from C-V, then the constants of forward tunnelling from I-V.

The procedure of del Alamo and Swanson, IEEE Electron Device Lett. 7, 629 (1986), on five synthetic
diodes with 0.1 % noise in the capacitance and 1 % in the current.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import symva

TRUTH = {"k1": 2e11, "k2": 1.1e9, "k3": 4.6e-14}
# Each diode's zero-bias depletion width and reduced doping.
DIODES = [(30e-9, 1.5e24), (26e-9, 2e24), (22e-9, 2.8e24), (18e-9, 4.4e24), (14e-9, 7.4e24)]
TEMP_K = 297.0
device = symva.load("tunnel_pn")


def measure() -> list[tuple[symva.Measurement, symva.Measurement]]:
    """Each diode's C-V and I-V curves."""
    rng, curves = np.random.default_rng(1986), []
    v_cap, v = np.linspace(-0.3, 0.3, 31), np.linspace(0.0, 0.9, 91)
    for w0, nred in DIODES:
        params = TRUTH | {"w0": w0, "nred": nred}
        cap = device.evaluate(v_cap, TEMP_K, params, quantities="cap", frequency=1e6)["cap"]
        cap *= 1 + 0.001 * rng.standard_normal(cap.size)
        i = device.current(v, TEMP_K, **params) * (1 + 0.01 * rng.standard_normal(v.size))
        curves.append(
            (
                symva.Measurement(v_cap, cap=cap, temp_k=TEMP_K),
                symva.Measurement(v, i, temp_k=TEMP_K),
            )
        )
    return curves


def one_diode(c_v: symva.Measurement, i_v: symva.Measurement) -> dict[str, float]:
    junction = symva.fit(device, c_v, "w0 nred").values
    # One diode cannot separate k1 from k2, so k2 keeps its default, and only J0T counts.
    excess = symva.fit(device, i_v, "k1 k3", junction, v_window=(0.2, 0.4)).values
    return {
        **junction,
        "j0t": excess["k1"] * np.exp(-device.parameters["k2"].default * junction["w0"]),
        "vtun": excess["k3"] * np.sqrt(junction["nred"]),
    }


def constants(w0: np.ndarray, nred: np.ndarray, j0t: np.ndarray, vtun: np.ndarray) -> dict:
    """ln J0T is a straight line in the width, and vtun² is proportional to the doping."""
    slope, ln_k1 = np.polyfit(w0, np.log(j0t), 1)
    return {"k1": np.exp(ln_k1), "k2": -slope, "k3": np.sqrt(vtun**2 @ nred / (nred @ nred))}


def draw(table: dict[str, np.ndarray], found: dict[str, float], path: Path) -> None:
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    w0, nred = table["w0"], np.append(table["nred"], 0)
    left.semilogy(w0 * 1e9, table["j0t"], "o", label="each diode")
    left.semilogy(w0 * 1e9, found["k1"] * np.exp(-found["k2"] * w0), label="k1 exp(−k2 w0)")
    left.set(xlabel="depletion width from C-V (nm)", ylabel="J0T (A/m²)")
    right.plot(table["nred"] / 1e24, table["vtun"] ** 2, "o", label="each diode")
    right.plot(nred / 1e24, found["k3"] ** 2 * nred, label="k3² nred")
    right.set(xlabel="reduced doping from C-V (10²⁴ m⁻³)", ylabel="vtun² (V²)")
    left.legend()
    right.legend()
    figure.savefig(path, dpi=80)


def main(folder: Path) -> None:
    rows = [one_diode(*curves) for curves in measure()]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    found = constants(**table)
    for title, values in [*enumerate(rows, 1), ("truth", TRUTH), ("found", found)]:
        print(f"{title:<6}", *(f"{name}={value:.4g}" for name, value in values.items()))
    draw(table, found, folder / "extract_tunnelling.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/images"))
    main(parser.parse_args().folder)
