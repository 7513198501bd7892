"""Reads a history's blocks of cells into frames: row for row, or by way of samples and a grid."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.errors import DataError
from recon_model.files.cells.dates import Order
from recon_model.files.cells.sheet import Block
from recon_model.files.histories.blocks import blocks_after, distinct, rows_where
from recon_model.files.histories.flags import flags_in, rejected
from recon_model.files.histories.footers import Footers
from recon_model.files.histories.grid import Grid
from recon_model.files.histories.labels import Labels
from recon_model.files.histories.layout import find_layout
from recon_model.files.histories.numbers import Numbers
from recon_model.files.histories.samples import SAMPLE, Samples, SampleStore, first_set_back
from recon_model.files.tables.headings import unit_in
from recon_model.files.tables.quality import Flags
from recon_model.files.tables.table import Table
from recon_model.units_of_measure.units import same_unit
from recon_model.wording import counted

_FILLERS = (-999, -999.25, -9999, -99999, -999999, -32768)
_EVENT = re.compile(r"\$RT_\w+\$")  # WinCC logs its own starts and stops as if they were tags.
_MOST_ROWS = 100_000_000
_SET_BACK = (
    "a tag's time steps back, as when summer time ends. Its samples are sorted all the same, which "
    "mixes the two hours. To avoid that, export the times in UTC."
)
_NOTE_ON_KIND = {
    "wide": "",
    "long": "it has a row for each tag and time. ",
    "compressed": "its tags have times of their own. ",
}


class Reader:
    """One pass over a history. `parts` gives its rows, and `described` adds what was learnt."""

    def __init__(self, table: Table, order: Order | None, good: Sequence[Any]) -> None:
        self.table = table
        self._remarks: dict[str, str] = {}
        self.layout = layout = find_layout(table, bool(good))
        self._labels = Labels(table, layout, order, self._blocks)
        self._format = self._labels.format
        self._flags = Flags(layout.flags, partial(flags_in, self._blocks), good)
        self._numbers = Numbers(table, layout)
        self._footers = Footers(table, layout, self._format.is_dated)
        # Each column of readings has a row in a block's values, and each tag a column in a frame.
        self._places = {position: place for place, position in enumerate(layout.tags)}
        self._tags = {} if layout.keys else {tag: n for n, tag in enumerate(layout.tags.values())}
        self._units = {} if layout.keys else dict(layout.units)
        self._kind = "long" if layout.keys else "wide"
        if layout.own_times and not all(map(self._labels.are_alike, self._blocks())):
            self._kind = "compressed"

    def parts(self, grid: Grid, most_cells: float = math.inf) -> Iterator[pd.DataFrame]:
        """Frames that together are the history. A grid past `most_cells` is refused at once."""
        if self._kind == "wide" and grid == Grid():
            return self._row_for_row()
        if grid != Grid() and self._format.form not in ("local", "utc", "clock"):
            raise DataError(
                f"{self.table.name} has no column of dates or times, which an interval and a hold "
                "need. `recon inspect` shows how the file is read."
            )
        return self._on_grid(grid, most_cells)

    def described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame, with the units and the notes so far."""
        counts = self._numbers.notes() + self._flags.notes()
        frame.index.name = self.layout.label_name
        frame.attrs = {
            "layout": self._kind,
            "units": dict(self._units),
            "time_unit": self.layout.label_unit if self._format.form == "number" else "",
            "notes": (
                *self.table.notes,
                *(f"{self.table.name}: {note}" for note in counts),
                *self._numbers.first_unknown,
                *self._footers.notes(),
                *self._remarks.values(),
            ),
        }
        return frame

    def _row_for_row(self) -> Iterator[pd.DataFrame]:
        """A frame for each block. Rows with only a label are kept, unless they end the file."""
        waiting: list[pd.DataFrame] = []
        tags, done, last = pd.Index(list(self._tags)), 0, None
        for block, values, present in self._readings():
            count = len(block.numbers)
            index = self._labels.read(block) if self.layout.labels else range(done, done + count)
            if self._format.is_dated:
                last = self._note_disorder(index, block.numbers, last)
            frame, done = pd.DataFrame(values.T, index, tags, copy=False), done + count
            if used := np.flatnonzero(present.any(axis=0)).max(initial=-1) + 1:
                yield from waiting
                yield frame.iloc[:used]
                waiting = []
            if used < count:
                waiting.append(frame.iloc[used:])
        if (trailing := sum(map(len, waiting))) == done:
            raise self.table.lacks("readings")
        if trailing:
            note = f"{trailing:,} rows at the end hold no readings and are left out."
            self._remark("trailing", note)

    def _on_grid(self, grid: Grid, most_cells: float) -> Iterator[pd.DataFrame]:
        with closing(SampleStore()) as store:
            for block, values, present in self._readings():
                store.add(samples := np.concatenate(list(self._samples(block, values, present))))
                if self._format.form == "local" and (row := first_set_back(samples)):
                    self._remark("set back", _SET_BACK, row)
            batches = store.in_order()
            if (first := next(batches, None)) is None:
                raise self.table.lacks("readings")
            if self._format.form != "number":
                grid = grid.settled(first[0])
            self._remark("grid", f"{_NOTE_ON_KIND[self._kind]}{grid}")
            tags, batches = pd.Index(list(self._tags)), chain([first], batches)
            if grid.interval is None:
                rows = grid.at_own_times(batches, len(tags))
            else:
                self._check_size(store, grid.interval, min(_MOST_ROWS, most_cells / len(tags)))
                edges = self._format.edges(store.start, grid.interval)
                rows = grid.by_interval(batches, len(tags), edges)
            for times, values in rows:
                self._note_repeats(store, tags)
                yield pd.DataFrame(values, self._format.index(times), tags)

    def _blocks(self) -> Iterator[Block]:
        return blocks_after(self.table, self.layout.after, self._note_short)

    def _readings(self) -> Iterator[tuple[Block, NDArray[np.float64], NDArray[np.bool_]]]:
        """Each block with its readings and which cells are filled: a row for each of its tags."""
        for block in self._blocks():
            if self.layout.keys:
                block = self._without_events(block)
            if self.layout.labels:
                block = self._footers.without(block)
            if not len(block.numbers):
                continue
            values = np.empty((len(self._places), len(block.numbers)))
            present = np.empty(values.shape, dtype=bool)
            for position, place in self._places.items():
                values[place], present[place] = self._numbers.read(block, position)
            self._apply_flags(block, values)
            self._note_fillers(block, values)
            if self.layout.own_units and not self.layout.keys:
                for position, place in self._places.items():
                    self._check_units(block, position, np.full(len(block.numbers), place), values)
            yield block, values, present

    def _samples(self, block: Block, values: Any, present: Any) -> Iterator[Samples]:
        """The samples of each column of readings. An empty cell is none, unless it has a row."""
        layout, times = self.layout, {}
        if layout.keys and len(self._places) == 1:
            present = np.ones_like(present)
        for position, place in self._places.items():
            columns = tuple(layout.own_times.get(position, layout.labels))
            if columns not in times:
                times[columns] = self._labels.times(block, columns)
            if layout.keys:
                tags = self._tags_by_row(block, position, present[place])
                self._check_units(block, position, tags, values)
            else:
                tags = np.full(len(block.numbers), place)
            samples = np.empty(len(block.numbers), SAMPLE)
            samples["time"], samples["tag"] = times[columns], tags
            samples["value"], samples["row"] = values[place], block.numbers
            timeless = np.isnan(samples["time"])
            if len(rows := samples["row"][timeless & ~np.isnan(samples["value"])]):
                problem = "should hold a reading's time."
                raise self.table.refuse_cell(rows[0], columns[0], "", problem)
            yield samples.compress(present[place] & ~timeless)

    def _tags_by_row(self, block: Block, position: int, present: Any) -> NDArray[np.intp]:
        """The number of each row's tag in a long export, for one column of readings."""
        layout, keys = self.layout, np.zeros(len(block.numbers), dtype=np.intp)
        for key in layout.keys:
            codes, texts = distinct(block.columns[key])
            keys = pd.factorize(keys * len(texts) + codes)[0]
        numbers = np.zeros(keys.max() + 1, dtype=np.intp)
        for place in _first_of_each(keys, present):
            row = block.row(place)
            if not (name := " ".join(self.table.text(row, key) for key in layout.keys).strip()):
                raise self.table.refuse(row, layout.keys[0], "should name this row's tag.")
            tag = f"{name} {layout.tags[position]}" if layout.has_several else name
            numbers[keys[place]] = self._tags.setdefault(tag, len(self._tags))
            if not layout.own_units and (unit := layout.units.get(layout.tags[position])):
                self._units[tag] = unit
        return np.where(present, numbers[keys], -1)

    def _without_events(self, block: Block) -> Block:
        is_event = rows_where(block.columns[self.layout.keys[0]], _EVENT.fullmatch)
        if not is_event.any():
            return block
        self._remark("events", "the logger's own rows, such as $RT_OFF$, are left out.")
        return block.take(np.flatnonzero(~is_event))

    def _apply_flags(self, block: Block, values: NDArray[np.float64]) -> None:
        for position, column in self.layout.flags.items():
            places = [self._places[owner] for owner in column.owners if owner in self._places]
            present = ~np.isnan(values[places])
            bad = rejected(self._flags, block, position, present, self.table.refuse_cell)
            values[places] = np.where(bad, math.nan, values[places])

    def _check_units(self, block: Block, owner: int, tags: Any, values: Any) -> None:
        """Take each row's tag's unit from a column of units, which must not change its mind."""
        for position in (n for n, owners in self.layout.own_units.items() if owner in owners):
            codes, texts = distinct(block.columns[position])
            has_reading, names = ~np.isnan(values[self._places[owner]]), list(self._tags)
            for place in _first_of_each(tags * len(texts) + codes, has_reading):
                if own := unit_in(texts[codes[place]]):
                    unit = self._units.setdefault(names[tags[place]], own)
                    if not same_unit([unit, own]):
                        problem = f"is not the {unit} of the rows above. Give a tag one unit."
                        raise self.table.refuse_cell(block.numbers[place], position, own, problem)

    def _check_size(self, store: SampleStore, interval: pd.Timedelta, most_rows: float) -> None:
        start, end = self._format.index(np.array([store.start, store.end]))
        if (rows := (end - start) // interval) > most_rows:
            raise DataError(
                f"{self.table.name} runs from {start} to {end}, which is {rows:,} intervals, above "
                f"the limit of {most_rows:,.0f}. Give a longer interval, or remove a stray time."
            )

    def _remark(self, topic: str, note: str, number: int | None = None) -> None:
        self._remarks[topic] = f"{self.table.where(number)}: {note}"

    def _note_fillers(self, block: Block, values: NDArray[np.float64]) -> None:
        places, rows = np.nonzero(values <= max(_FILLERS))
        for k in np.flatnonzero(np.isin(values[places, rows], _FILLERS))[:1]:
            note = (
                f"{values[places[k], rows[k]]:g} is used as a reading, though many loggers write "
                "it for none. If yours does, replace it with Bad throughout."
            )
            self._remark("filler", note, block.numbers[rows[k]])

    def _note_short(self, number: int) -> None:
        self._remarks.setdefault(
            "short",
            f"{self.table.where(number)} has fewer cells than the header, and the rest "
            "count as missing. Was the export cut off?",
        )

    def _note_repeats(self, store: SampleStore, tags: pd.Index) -> None:
        if store.repeats:
            note = (
                f'"{tags[store.first_repeat["tag"]]}" has another value for this time in a later '
                f"row, which is used; so for {counted(store.repeats, 'sample')} in all. If the "
                "clocks went back, export the times in UTC."
            )
            self._remark("repeats", note, store.first_repeat["row"])

    def _note_disorder(self, index: Any, numbers: Sequence[int], last: int | None) -> int:
        """Note the first time that is not after the one before it; give the block's last."""
        times = index.asi8
        steps = np.diff(times, prepend=times[0] - 1 if last is None else last)
        if "order" not in self._remarks and (steps <= 0).any():
            note = (
                "the time repeats or goes back, for the first time here. The rows are kept in the "
                "file's order."
            )
            self._remark("order", note, numbers[int(np.argmax(steps <= 0))])
        return times[-1]


def _first_of_each(keys: NDArray[np.intp], among: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The place at which each key first stands among some rows, in the rows' order."""
    rows = np.flatnonzero(among)
    return np.sort(rows[np.unique(keys[rows], return_index=True)[1]])
