"""A grid of cells from any kind of file, before its header is known; and a cell as text."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

_COMMENT = re.compile(r"//|```|#(?!\d|[A-Z/0_]+[!?]$|N/A$|NV$)")
_BLANKS = " \t\r\n\xa0\u202f\u3000\u200b\ufeff\x1a"


class Row(NamedTuple):
    """Cells are stripped text, "" if empty, or what a workbook holds: numbers and dates."""

    number: int
    cells: list[Any]

    @property
    def is_comment(self) -> bool:
        """Whether it begins with #, // or ```. A spreadsheet's #N/A is no comment."""
        first = self.cells[0]
        return isinstance(first, str) and first[:1] in "#/`" and bool(_COMMENT.match(first))


class Block(NamedTuple):
    """Many rows by column, each column a list or an Arrow array."""

    numbers: Any
    columns: list[Any]

    def take(self, places: Any) -> "Block":
        """The rows at these places."""
        places = np.asarray(places, dtype=np.intp)
        return Block(
            np.asarray(self.numbers)[places],
            [
                [c[n] for n in places] if isinstance(c, list) else c.take(places)
                for c in self.columns
            ],
        )

    def row(self, place: int) -> Row:
        """The row at this place."""
        return Row(self.numbers[place], [as_cells(c[place : place + 1])[0] for c in self.columns])


class Percent(float):
    """A workbook's cell shown as a percentage: Percent(1.5) is stored as 0.015."""


@dataclass
class Sheet:
    """One table of a file, which can be read more than once.

    `rows` gives the rows that are not empty, afresh at each call. `blocks`, where a format has
    a faster way, gives those after a row's number, with as many columns as asked.
    """

    name: str
    rows: Callable[[], Iterator[Row]]
    blocks: Callable[[int, int], Iterator[Block | list[Row]]] | None = None
    title: str = ""
    separator: str = ""
    encoding: str = ""
    doubt: str = ""
    has_header: bool = False
    notes: list[str] = field(default_factory=list)


def cleaned(number: int, cells: Iterable[Any]) -> Row | None:
    """The row with its text stripped, or None if it is empty."""
    stripped = _stripped(cells)
    return None if all(map(is_empty, stripped)) else Row(number, stripped)


def as_cells(column: Any) -> list[Any]:
    """A block's column as a row would have its cells."""
    return column if isinstance(column, list) else _stripped(column.to_pylist())


def _stripped(cells: Iterable[Any]) -> list[Any]:
    return [c.strip(_BLANKS) if isinstance(c, str) else "" if c is None else c for c in cells]


def is_empty(cell: Any) -> bool:
    """Whether the cell holds nothing. A zero is something."""
    return isinstance(cell, str) and not cell


def filled(cells: Iterable[Any]) -> list[Any]:
    """The cells that are not empty."""
    return [cell for cell in cells if not is_empty(cell)]


def column_of(rows: Iterable[Row], position: int) -> list[Any]:
    """Each row's cell at this position."""
    return [row.cells[position] for row in rows]


def mostly(test: Callable[[Any], Any], cells: list[Any]) -> bool:
    """Whether more than half of the cells pass the test."""
    return 2 * sum(1 for cell in cells if test(cell)) > len(cells)


def as_text(cell: Any) -> str:
    """The cell as it was typed."""
    if isinstance(cell, str):
        return cell if cell.isascii() else unicodedata.normalize("NFC", cell)
    if isinstance(cell, float) and cell.is_integer():  # A workbook's 101 is stored as 101.0.
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)


def squeezed(cell: Any) -> str:
    """The cell without case, spaces or marks, as headings and flags are compared."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", as_text(cell)).casefold())
