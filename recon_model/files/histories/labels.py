"""The labels of a history's rows: whether they are times, numbers or names, and their values."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.errors import DataError
from recon_model.files.cells import dates
from recon_model.files.cells.date_order import settle_order
from recon_model.files.cells.dates import DAY, FIRST, Order, is_stamp
from recon_model.files.cells.numerals import CellError, Numerals, is_number
from recon_model.files.cells.sheet import (
    Block,
    as_cells,
    as_text,
    column_of,
    filled,
    is_empty,
    mostly,
    squeezed,
)
from recon_model.files.histories.header import is_time_heading
from recon_model.files.histories.label_format import SERIAL_1970, LabelFormat
from recon_model.files.histories.layout import Layout
from recon_model.files.histories.time_columns import counts_hours, is_epoch
from recon_model.files.histories.zones import find_zone
from recon_model.files.tables.headings import is_summary
from recon_model.files.tables.table import Table

# Numbers that are dates from 1970 or 2001 onward: their range, and the microseconds in 1.
_COUNTS = {
    "a spreadsheet's serial dates": (SERIAL_1970, 73_051, DAY),
    "seconds since 1970, in UTC": (1e9, 4e9, 1e6),
    "milliseconds since 1970, in UTC": (1e12, 4e12, 1e3),
    "microseconds since 1970, in UTC": (1e15, 4e15, 1),
    "nanoseconds since 1970, in UTC": (1e18, 4e18, 1e-3),
}
_LIKE_A_TIME = re.compile(r"\d:\d\d|(?<!\d)(?:19|20)\d\d(?!\d)|\d[-/.]\d+[-/.]\d")
_DIGITS = r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"


class Labels:
    """Decides from the first rows what the labels are, and then reads every block alike."""

    def __init__(
        self,
        table: Table,
        layout: Layout,
        order: Order | None,
        blocks: Callable[[], Iterator[Block]],
    ) -> None:
        self.table, self.layout, self._blocks = table, layout, blocks
        self.format = LabelFormat(order)
        if not layout.labels:
            return
        last = column_of(layout.sample, layout.labels[-1])
        heading = table.header.cells[layout.labels[-1]]
        self.format.hours = len(layout.labels) == 2 and counts_hours(heading, last[:20])
        self.format.periods = dates.are_periods(last)
        if self.format.periods:
            self.table.note("each period is named by its start.")
        self.column = layout.labels[0]
        cells = filled(column_of(layout.sample, self.column))
        cells = [self.format.start(cell) for cell in cells if not is_summary(cell)]
        self.format.numerals = layout.numerals
        if layout.numerals.decimal is None:
            self.format.numerals = Numerals.infer(cells, table.sheet.separator, None)
        if stamps := [cell for cell in cells[:30] if is_stamp(cell)]:
            self._judge_stamps(stamps[0])
        elif mostly(is_number, cells) and not re.match(r"0\d", as_text(cells[0])):
            self._judge_numbers([cell for cell in cells if is_number(cell)])
        else:
            self.format.form = "text"
            self._note_text(cells)
        if len(layout.labels) == 2:
            self._judge_clocks(cells[0])

    def read(self, block: Block) -> pd.Index:
        """The index of a block's rows."""
        column = block.columns[self.column]
        if self.format.form == "text":
            return pd.Index([as_text(cell) for cell in as_cells(column)], dtype=str)
        return self.format.index(self._values(block, self.layout.labels, False))

    def times(self, block: Block, columns: Sequence[int]) -> NDArray[np.float64]:
        """The times in these columns, as microseconds or plain numbers; NaN in an empty cell."""
        if self.format.form == "text":
            text = as_cells(block.columns[columns[0]][:1])[0]
            problem = "is not a date or a time. Write dates as in 2024-03-25 14:30."
            raise self.table.refuse_cell(block.numbers[0], columns[0], text, problem)
        return self._values(block, columns, True).astype(float)

    def are_alike(self, block: Block) -> bool:
        """Whether each tag's own time is that of its row."""
        ours = [block.columns[n] for n in self.layout.labels]
        own = {n for columns in self.layout.own_times.values() for n in columns}
        for position in own.difference(self.layout.labels):
            if _is_among(block.columns[position], ours):
                continue
            rows = zip(as_cells(block.columns[position]), *map(as_cells, ours), strict=True)
            for cell, *labels in rows:
                if not (is_empty(cell) or cell in labels or self.format.agrees(cell, labels)):
                    return False
        return True

    def _values(self, block: Block, positions: Sequence[int], may_be_empty: bool) -> Any:
        columns = [block.columns[n] for n in positions]
        if len(columns) == 1 and (typed := self.format.at_once(columns[0])) is not None:
            return typed
        known: dict[tuple[Any, ...], float] = {}
        values = []
        rows = zip(*map(as_cells, columns), strict=True)
        for number, cells in zip(block.numbers, rows, strict=True):
            if cells not in known:
                try:
                    is_absent = may_be_empty and is_empty(cells[-1])
                    known[cells] = math.nan if is_absent else self.format.value(*cells)
                except CellError as error:
                    shown = " ".join(map(as_text, cells)).strip()
                    raise self.table.refuse_cell(number, positions[0], shown, error) from None
            values.append(known[cells])
        return np.array(values)

    def _note_text(self, cells: list[Any]) -> None:
        heading = self.table.headings[self.column]
        if is_stamp(self.table.header.cells[-1]):
            advice = "A history has a row for each time: transpose it."
            self.table.note(f"its headings are times. {advice}")
        if cells and (is_time_heading(heading) or _LIKE_A_TIME.search(as_text(cells[0]))):
            self.table.note(
                f'the times under "{heading}", such as "{as_text(cells[0])[:40]}", are '
                "not understood and are kept as text. Write them as in 2024-03-25 14:30."
            )

    def _judge_stamps(self, first: Any) -> None:
        if dates.orders_of(date := dates.date_in(first)):
            dated = {self.column, *(columns[0] for columns in self.layout.own_times.values())}
            columns = (block.columns[n] for block in self._blocks() for n in sorted(dated))
            every = (self.format.start(cell) for column in columns for cell in as_cells(column))
            try:
                self.format.order, note = settle_order(every, self.format.order)
            except CellError as error:
                raise DataError(f'{self.table.name}: "{date}" {error}') from None
            self.table.note(note)
        fitting = next((order for order in FIRST if dates.day_of(date, order)), None)
        self.format.form = dates.parse_stamp(first, fitting).form
        self.format.offset = dates.offset_of(first)
        if self.format.form == "utc":
            self._find_zone(block.columns[self.column] for block in self._blocks())

    def _judge_clocks(self, date: Any) -> None:
        """Times of day in a column of their own may carry the offset."""
        if self.format.form != "local":
            raise DataError(
                f'{self.table.name}: "{as_text(date)}" beside a time of day is not known to be a '
                "date. Write dates as in 2024-03-25."
            )
        heading = self.table.headings[self.layout.labels[1]]
        if not self.format.hours and not is_time_heading(heading):
            self.table.note(f'"{heading}" is taken as the time of day, and not as a duration.')
        clocks = column_of(self.layout.sample, self.layout.labels[1])
        if not self.format.periods and dates.zone_in(next(filter(is_stamp, clocks), "")):
            self.format.form = "utc"
            self._find_zone(map(self._joined, self._blocks()))

    def _find_zone(self, columns: Iterator[Any]) -> None:
        self.format.zone, note = find_zone(columns, self.format.order)
        self.table.note(note)

    def _joined(self, block: Block) -> list[str]:
        pairs = zip(*(as_cells(block.columns[n]) for n in self.layout.labels), strict=True)
        century = self.format.century
        return [f"{dates.date_in(century + as_text(day))} {clock}" for day, clock in pairs]

    def _judge_digits(self, cells: list[Any], heading: str) -> bool:
        """Whether the numbers are dates without marks, such as 2024030100."""
        texts = [as_text(cell) for cell in cells]
        if "epoch" in squeezed(heading):
            return False
        if mostly(re.compile(rf"(19|20){_DIGITS}").fullmatch, texts):
            return True
        if not all(re.fullmatch(_DIGITS, text) for text in texts):
            return False
        if self.format.order == "ymd":
            self.format.century = "20"
        # A few rows of true seconds may look so by chance, but those are from before 2033.
        elif len(texts[0]) == 10 and (len(texts) > 60 or texts[0] >= "20"):
            raise DataError(
                f'{self.table.name}: "{texts[0]}" under "{heading}" may be yymmddhhmm or seconds '
                'since 1970. Write the year with four digits, or head the column "epoch".'
            )
        return bool(self.format.century)

    def _judge_numbers(self, cells: list[Any]) -> None:
        self.format.form = "number"
        self.format.whole = all(re.fullmatch(r"-?\d+", as_text(cell)) for cell in cells[:100])
        heading = self.table.headings[self.column]
        if not is_time_heading(heading) and not is_epoch(heading, cells):
            return
        try:
            values = np.array([self.format.numerals.number(cell) for cell in cells])
        except CellError:
            return  # Reported with its place when the row is read.
        if self._judge_digits(cells, heading):
            self.format.form = "local"
            return
        # Whole numbers under "time" are as likely seconds gone by as days since 1900.
        are_whole = (values == values.round()).all()
        may_be_elapsed = self.layout.label_unit or (squeezed(heading) == "time" and are_whole)
        for meaning, (low, high, tick) in _COUNTS.items():
            if low <= values.min() and values.max() < high and not (tick == DAY and may_be_elapsed):
                self.format.form = "local" if tick == DAY else "utc"
                self.format.tick = tick
                self.table.note(f'"{heading}" is read as {meaning}.')


def _is_among(column: Any, others: list[Any]) -> bool:
    """Whether an Arrow array equals one of the others, which is quick to tell."""
    arrays = [other for other in others if not isinstance(other, list)]
    return not isinstance(column, list) and any(map(column.equals, arrays))
