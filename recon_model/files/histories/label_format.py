"""How a history writes its labels, and the way from cells to numbers to an index."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from recon_model.files.cells import dates
from recon_model.files.cells.dates import DAY, HOUR, Order, is_stamp
from recon_model.files.cells.numerals import CellError, Numerals, is_number
from recon_model.files.cells.sheet import as_text

_DAY_AND_CLOCK = (
    r"^(?P<day>[^:]*\d) (?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d{1,6})?))?$"
)
SERIAL_1970 = 25_569  # a spreadsheet's number for 1 January 1970


@dataclass
class LabelFormat:
    """`form` is "local" or "utc" for dates, or else "clock", "number", "text" or "position".

    On the way, a date or a time of day is a number of microseconds.
    """

    order: Order | None
    form: str = "position"
    numerals: Numerals = field(default_factory=Numerals)
    whole: bool = False  # whether numbers are written as integers
    tick: float = 0  # where dates are numbers, the microseconds in 1; a DAY for serial dates
    zone: Any = "UTC"
    century: str = ""  # which dates in digits lack
    offset: int = 0  # of the first row, where times of day have no date
    periods: bool = False  # as in 06:00-07:00
    hours: bool = False  # whether the column beside the dates counts hours

    @property
    def is_dated(self) -> bool:
        """Whether the labels are dates, with or without a time of day."""
        return self.form in ("local", "utc")

    def value(self, cell: Any, clock: Any = None) -> float:
        """The number in a label, or in a date and its time of day."""
        if self.form == "number":
            return self.numerals.number(cell)
        cell, clock = self.start(cell), self.start(clock)
        time, form = self._stamp(cell)
        if clock is not None and form == "local":
            time -= time % DAY
        if self.hours and is_number(clock):
            time += round(self.numerals.number(clock) * HOUR)
        elif clock is not None:
            time += dates.time_of_day(as_text(clock))
            if form == "local" and dates.zone_in(clock):
                if self.tick:
                    raise CellError("is a serial date with an offset. Write it as in 2024-03-25.")
                time, form = time - dates.offset_of(clock), "utc"
        if form != self.form:
            raise CellError("is not written like the first row's time, with or without a zone.")
        if form == "clock" and dates.offset_of(cell) != self.offset:
            raise CellError("has another offset than the first row. Give the times their dates.")
        return time

    def _stamp(self, cell: Any) -> tuple[int, str]:
        if self.tick == DAY:  # A serial date is seldom written any finer than to the second.
            seconds = round((self.numerals.number(cell) - SERIAL_1970) * DAY / 1_000_000)
            return seconds * 1_000_000, "local"
        if self.tick:
            return round(self.numerals.number(cell) * self.tick / 1000) * 1000, "utc"
        return dates.parse_stamp(self.century + as_text(cell), self.order)

    def at_once(self, column: Any) -> Any:
        """Typed columns, plain numbers and usual times need no look at each cell."""
        if isinstance(column, list) or column.null_count:
            return None
        if self.tick or self.periods or self.form == "clock":
            return None
        try:
            if self.form == "number":
                plain = self.numerals.decimal == "." or not pa.types.is_string(column.type)
                return column.cast(pa.float64()).to_numpy() if plain else None
            if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
                return None
            if self.form == "local" and not re.match(r"\d{4}-", str(column[0])):
                return self._by_day_and_clock(column)
            zone = "UTC" if self.form == "utc" else None
            typed = pa.types.is_timestamp(column.type)
            times = column.cast(pa.timestamp("us", zone), safe=not typed)
            return times.cast(pa.int64()).to_numpy()
        except (pa.ArrowException, CellError):
            return None

    def _by_day_and_clock(self, column: Any) -> Any:
        """Dates in any spelling repeat, and need one look each. The times of day need none."""
        parts = pc.extract_regex(column, _DAY_AND_CLOCK)
        if parts.null_count:
            return None
        days = parts.field("day").dictionary_encode()
        midnights = np.array([self.value(f"{day} 00:00") for day in days.dictionary.to_pylist()])
        hours, minutes, seconds = (
            pc.utf8_lpad(parts.field(name), 1, "0").cast("f8").to_numpy() for name in "hms"
        )
        clocks = np.round(1e6 * (3600 * hours + 60 * minutes + seconds)).astype(np.int64)
        return midnights[days.indices.to_numpy()] + clocks

    def agrees(self, cell: Any, labels: list[Any]) -> bool:
        """Whether a further time in a row says the same as its labels."""
        try:
            time = self.value(*labels)
            if self.form == "number" or not is_stamp(cell):
                return self.value(cell) == time
            own, form = dates.parse_stamp(as_text(cell), self.order)
            if form == "clock" and len(labels) == 2:
                return self.value(labels[0], cell) == time
        except CellError:
            return False
        if form == "clock":
            return own == time % DAY
        return own == (time if ":" in as_text(cell) else time - time % DAY)

    def start(self, cell: Any) -> Any:
        """The cell, or its start if it is a period."""
        return dates.period_start(cell) if self.periods else cell

    def index(self, values: Any) -> pd.Index:
        """The index with these microseconds or plain numbers."""
        if self.form == "number":
            whole = self.whole and np.isfinite(values).all() and not (values % 1).any()
            return pd.Index(values.astype(np.int64) if whole else values)
        values = values.astype(np.int64)
        if self.form == "clock":
            return pd.TimedeltaIndex(values.view("m8[us]"))
        times = pd.DatetimeIndex(values.view("M8[us]"))
        return times.tz_localize("UTC").tz_convert(self.zone) if self.form == "utc" else times

    def edges(self, first: float, interval: pd.Timedelta) -> Callable[[float | None, int], Any]:
        """A source of the edges of intervals. They count from the `first` time's midnight."""
        step = interval // pd.Timedelta(microseconds=1)
        clock = self.index(np.array([first]))
        if self.form == "utc":
            clock = clock.tz_localize(None)
        origin = first - clock.asi8[0] % DAY % step

        def edges_from(start: float | None, count: int) -> Any:
            start = origin if start is None else start
            count = min(count, 100 * 366 * DAY // step + 2)  # Stay within the calendar.
            if self.form != "utc" or step % DAY:
                return start + step * np.arange(count, dtype=float)
            # Days follow the file's clock, also when it changes for the summer.
            noon = self.index(np.array([start + DAY // 2])).tz_localize(None)[0]
            days = pd.date_range(noon.normalize(), periods=count, freq=interval, unit="us")
            local = days.tz_localize(self.zone, np.ones(count, bool), "shift_forward")
            return local.asi8.astype(float)

        return edges_from
