"""Recompute the tables in this folder from the oracles, which share no code with symva.

    python tests/devices/data/oracle_tables.py FOLDER [DEVICE...]

FOLDER holds an `oracle.py`, with `current(v, temp_k, **params)`, in one subfolder for each paper.
"""

import argparse
import csv
import runpy
from pathlib import Path

import junction_points
import schottky_points

# Each table's oracle, and what makes its rows.
TABLES = {
    "schottky": ("schottky", schottky_points.contact_rows),
    "schottky_b2b": ("schottky", schottky_points.pair_rows),
    "nvn_resistor": ("nvn_resistor", junction_points.nvn_resistor),
    "tunnel_pn": ("tunnel_pn", junction_points.tunnel_pn),
    "shallow_pn": ("shallow_pn", junction_points.shallow_pn),
    "cp_diode": ("cp_diode", junction_points.cp_diode),
}


def write(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows([f"{value:.13g}" for value in row.values()] for row in rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of the oracles")
    parser.add_argument("devices", nargs="*", help=f"any of {', '.join(TABLES)}; all by default")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.devices) - set(TABLES)):
        parser.error(f"no table is named {unknown[0]!r}")
    for device in arguments.devices or TABLES:
        subfolder, rows = TABLES[device]
        oracle = runpy.run_path(str(arguments.folder / subfolder / "oracle.py"))
        write(Path(__file__).with_name(f"{device}.csv"), rows(oracle))
