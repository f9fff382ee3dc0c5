"""Recompute the drift-diffusion tables with DEVSIM, which the extra `tcad` installs."""

import argparse
import contextlib
import csv
import importlib
import io
import sys
from pathlib import Path

DEVICES = ("nvn_resistor", "shallow_pn", "cp_diode")


def table(device: str, cases: list[str], refine: int) -> str:
    simulation = importlib.import_module(device)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["case", "params", "temp_k", "v", "i"])
    for case in cases or simulation.CASES:
        print(f"{device}: {case}", file=sys.stderr)
        temp_k, params = simulation.CASES[case]
        with contextlib.redirect_stdout(io.StringIO()):
            curve = simulation.simulate(temp_k, params, refine)
        label = ";".join(f"{name}={value:g}" for name, value in curve.params.items())
        for v, i in sorted(curve.currents.items()):
            writer.writerow([case, label, f"{temp_k:g}", f"{v:g}", f"{i:.6e}"])
    return text.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", choices=DEVICES, help="only this device's table")
    parser.add_argument("cases", nargs="*", help="print these cases, and leave the table alone")
    parser.add_argument("--refine", type=int, default=1, choices=range(1, 5), help="mesh density")
    arguments = parser.parse_args()
    try:
        importlib.import_module("solver")
    except ImportError as error:
        parser.error(f'{error}: run pip install ".[tcad]"')
    for device in [arguments.device] if arguments.device else DEVICES:
        known = importlib.import_module(device).CASES
        if unknown := [case for case in arguments.cases if case not in known]:
            parser.error(f"{device} has no case {unknown[0]!r}: choose from {', '.join(known)}")
        text = table(device, arguments.cases, arguments.refine)
        if arguments.cases:
            print(text, end="")
        else:
            (Path(__file__).parent / "tables" / f"{device}.csv").write_text(text)


if __name__ == "__main__":
    main()
