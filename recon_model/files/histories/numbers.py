"""A block's column of readings as floats: plain numbers at once, and the rest cell by cell."""

import math
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from recon_model.files.cells.missing import means_missing, missing_note, tally
from recon_model.files.cells.numerals import CellError
from recon_model.files.cells.sheet import Block, as_cells, as_text, is_empty
from recon_model.files.formats.workbook_scans import UNCALCULATED
from recon_model.files.histories.layout import Layout
from recon_model.files.tables.table import Table

_PLAIN = r"^-?\d+(%s\d+)?([eE][-+]?\d\d?)?$"


class Numbers:
    """Reads columns, and counts the words that stand in place of readings."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        self._words: Counter[str] = Counter()
        self.first_unknown: list[str] = []  # a note on the first word that is no historian's

    def read(self, block: Block, position: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The readings, and which cells were not empty."""
        values, odd, cells = _plain_numbers(block.columns[position], self._layout.numerals.decimal)
        present = ~np.isnan(values)
        known: dict[Any, tuple[float, str]] = {}
        for place, cell in zip(odd, cells, strict=True):
            if is_empty(cell):
                continue
            key = (type(cell), as_text(cell))
            if key not in known:
                known[key] = self._odd_cell(cell, block.numbers[place], position)
            (values[place], word), present[place] = known[key], True
            if word:
                tally(self._words, word)
        return values, present

    def notes(self) -> list[str]:
        """How many readings were words."""
        return missing_note(self._words)

    def _odd_cell(self, cell: Any, number: int, position: int) -> tuple[float, str]:
        """A number in any spelling; or NaN and the word that stands in its place."""
        text, layout = as_text(cell), self._layout
        try:
            value, rest = layout.numerals.quantity(cell)
            unit = layout.units.get(layout.tags[position], "")
            if rest and rest != unit and not (rest == "%" and "%" in unit):
                raise CellError(f"is not a number{f' in {unit}' if unit else ''}.")
        except CellError as error:
            if means_missing(text):
                return math.nan, text
            # A long export has its tags of text, such as "Batch 12", among the others.
            is_text = text[:2].isalpha() and layout.keys
            if (re.search(r"\d", text) and not is_text) or text == UNCALCULATED:
                raise self._table.refuse_cell(number, position, cell, error) from None
            # Each historian has states of its own, and one of them should not stop a year's run.
            if not self.first_unknown:
                where = self._table.where(number, position)
                self.first_unknown = [f'{where}: "{text[:40]}" is taken as a missing reading.']
            return math.nan, text[:40]
        return (value, "") if math.isfinite(value) else (math.nan, text)


def _plain_numbers(column: Any, decimal: str | None) -> tuple[NDArray[np.float64], Any, list[Any]]:
    """The numbers that need no second look; and the places and cells of the rest."""
    kind = None if isinstance(column, list) else column.type
    if kind in (pa.string(), pa.large_string()):
        values = _parsed(column, decimal).to_numpy(zero_copy_only=False, writable=True)
        odd = np.flatnonzero(~np.isfinite(values))
    elif kind is not None and (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
        values = column.cast("f8", safe=False).to_numpy(zero_copy_only=False, writable=True)
        odd = np.flatnonzero(np.isinf(values))  # Here NaN is an empty cell.
    else:
        column = as_cells(column)
        values = np.array([c if type(c) in (float, int) else math.nan for c in column], float)
        odd = np.flatnonzero(~np.isfinite(values))
    values[odd] = math.nan
    cells = [column[n] for n in odd] if isinstance(column, list) else as_cells(column.take(odd))
    return values, odd, cells


def _parsed(texts: Any, decimal: str | None) -> Any:
    """An Arrow array of the numbers, with nulls for any other text."""
    if decimal == ".":
        with suppress(pa.ArrowInvalid):
            return texts.cast("f8")
    texts = pc.ascii_trim_whitespace(texts)
    is_plain = pc.match_substring_regex(texts, _PLAIN % re.escape(decimal or ""))
    texts = pc.if_else(is_plain, texts, pa.scalar(None, texts.type))
    return (pc.replace_substring(texts, ",", ".") if decimal == "," else texts).cast("f8")
