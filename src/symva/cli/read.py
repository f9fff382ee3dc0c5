"""`symva read`: what is understood of a measurement file, as CSV in SI units."""

import argparse
import sys

from symva.cli.reading_flags import add_reading_arguments, reading_keywords
from symva.measurements import read

_ROWS_AT_ONCE = 50_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a text, .xlsx or .mdm file")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    data = read(arguments.file, **reading_keywords(arguments))
    for note in data.notes:
        print(note, file=sys.stderr)
    named = {"v": data.v, "i": data.i, "cap": data.cap, "temp_k": data.temp_k}
    named |= {f"v_{terminal}": volts for terminal, volts in data.bias.items()}
    columns = {name: values for name, values in named.items() if values is not None}
    print(",".join(columns))
    for start in range(0, len(data), _ROWS_AT_ONCE):
        cells = (map(repr, x[start : start + _ROWS_AT_ONCE].tolist()) for x in columns.values())
        # Only an unknown temperature is NaN; its cell stays empty.
        print("\n".join(map(",".join, zip(*cells, strict=True))).replace("nan", ""))
    return 0
