"""`symva list`: the library's devices."""

import argparse
import ast
from importlib import resources

from symva.cli.tables import table
from symva.loading import devices
from symva.symbolic import devices as library


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    print(table([(name, _summary(name)) for name in devices()]))
    return 0


def _summary(name: str) -> str:
    """From the file's docstring, as running every device would take seconds."""
    source = (resources.files(library) / f"{name}.py").read_bytes()
    return (ast.get_docstring(ast.parse(source)) or "").split("\n\n")[0]
