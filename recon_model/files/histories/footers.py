"""Rows of a history that are not readings: totals, footers, and the header over again."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from recon_model.files.cells.dates import is_stamp
from recon_model.files.cells.numerals import is_number
from recon_model.files.cells.sheet import Block, as_cells, as_text, filled, is_empty, squeezed
from recon_model.files.histories.header import has_figure
from recon_model.files.histories.layout import Layout
from recon_model.files.tables.headings import is_summary
from recon_model.files.tables.table import Table
from recon_model.wording import counted, listing


class Footers:
    """Takes such rows out of each block in turn.

    In a `dated` history, any words in place of a time make a footer, if no time comes after them.
    """

    def __init__(self, table: Table, layout: Layout, dated: bool) -> None:
        self._table, self._layout, self._dated = table, layout, dated
        self._first: dict[str, int] = {}  # the first row with each label
        self._count = 0
        self._unknown: tuple[int, str] | None = None  # a row of words that no time may follow
        self._title: tuple[int, str] | None = None  # the last row of words, if it may name a tag
        self._is_nameless = not layout.keys and [*map(squeezed, layout.tags.values())] == ["value"]

    def without(self, block: Block) -> Block:
        """The block's other rows."""
        keep = np.ones(len(block.numbers), dtype=bool)
        for place in self._doubtful(block):
            keep[place] = not self._drops(*block.row(place))
        if self._unknown and keep.any() and block.numbers[keep.nonzero()[0][-1]] > self._unknown[0]:
            number, label = self._unknown
            problem = (
                "is not a date. Write dates as in 2024-03-25 14:30; or, if another table begins "
                "here, give it a file of its own."
            )
            raise self._table.refuse_cell(number, self._layout.labels[0], label, problem)
        return block if keep.all() else block.take(keep.nonzero()[0])

    def notes(self) -> list[str]:
        """Which rows were left out."""
        if not self._count:
            return []
        return [
            f"{self._table.where(min(self._first.values()))}: a summary or a footer is left out "
            f"({counted(self._count, 'row')}): {listing(self._first)}."
        ]

    def _doubtful(self, block: Block) -> list[int]:
        """The rows whose label has no digit, and those at the end whose label is no time."""
        column = block.columns[self._layout.labels[0]]
        if isinstance(column, list):
            places = [n for n, c in enumerate(column) if isinstance(c, str) and not c[:1].isdigit()]
        elif pa.types.is_string(column.type):
            digitless = pc.match_substring_regex(column, r"^\D*$").fill_null(True)
            places = np.flatnonzero(digitless).tolist()
        else:
            return []
        end = len(column)
        while self._dated and end and not _is_time(as_cells(column[end - 1 : end])[0]):
            end -= 1
        return sorted({*places, *range(end, len(column))})

    def _drops(self, number: int, cells: list[Any]) -> bool:
        layout = self._layout
        if all(map(is_empty, cells)):
            return True
        if cells in layout.header_rows:
            # Tables of "Time, Value" under titles of their own may be of different tags.
            self._unknown = self._unknown or self._title
            return True
        label = cells[layout.labels[0]]
        if _is_time(label) or (is_empty(label) and any(map(is_stamp, cells))):
            return False
        text = as_text(label) or as_text(filled(cells)[0])
        if not is_summary(text):
            if not self._dated or is_number(text) or (layout.own_times and is_empty(label)):
                return False
            has_readings = any(has_figure(cells[n]) for n in layout.tags)
            is_header = label == layout.header_rows[0][layout.labels[0]]
            if has_readings and is_empty(label):
                return False
            if (has_readings or is_header) and self._unknown is None:
                self._unknown = number, text
            if self._is_nameless:
                self._title = number, text
        self._count += 1
        if len(self._first) < 100:
            self._first.setdefault(text[:40], number)
        return True


def _is_time(label: Any) -> bool:
    """Or meant as one: what begins with a digit is read, and refused there if it is not."""
    if not isinstance(label, str):
        return True
    return is_stamp(label) or (label[:1].isdigit() and not is_summary(label.split()[-1]))
