"""The cells of a text file or a sheet, before any table is found in them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from symva.measurements.numbers import is_number
from symva.measurements.table import Row, place
from symva.symbolic.errors import Location

COMMENT_MARK = re.compile(r"\s*(?:#(?!N/A|DIV|VALUE|REF|NUM|NAME)|[%!*]|//)+\s*")


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or of a sheet, one row a line."""

    path: str
    rows: Sequence[Row]
    lines: Sequence[str] = ()
    is_spaced: bool = False
    sheet: str = ""

    def where(self, line: int) -> Location:
        return place(self.path, self.sheet, line)


def is_comment(row: Row) -> bool:
    """Whether the row starts with a comment mark."""
    return bool(row and COMMENT_MARK.match(row[0]))


def is_data(row: Row) -> bool:
    """Whether the row could hold a point: it has two numbers."""
    return sum(1 for cell in row if is_number(cell)) >= 2 and not is_comment(row)


def filled_width(row: Row) -> int:
    """The number of cells up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)
