"""`symva list`: the library's devices."""

import argparse

from symva.cli.tables import table
from symva.loading import devices, load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    found = map(load, devices())
    print(table([(d.name, " ".join(d.terminals), d.description.split("\n\n")[0]) for d in found]))
    return 0
