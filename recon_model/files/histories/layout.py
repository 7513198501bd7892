"""What each column of a history holds: times, names of tags, readings, flags or units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow.compute as pc

from recon_model.errors import DataError
from recon_model.files.cells.dates import date_in, is_stamp
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.numerals import CellError, Numerals, marks_of
from recon_model.files.cells.sheet import Block, Row, column_of, filled
from recon_model.files.histories.auxiliary_columns import (
    UNIT_WORDS,
    Cells,
    Names,
    flag_columns,
    headed_as_flags,
    unit_columns,
)
from recon_model.files.histories.blocks import blocks_after
from recon_model.files.histories.flags import texts_in
from recon_model.files.histories.header import has_figure, read_header
from recon_model.files.histories.long_exports import long_export, numbered_tags_note, value_columns
from recon_model.files.histories.time_columns import (
    TIME_WORDS,
    label_columns,
    own_time_columns,
    times_by_tag,
)
from recon_model.files.tables.headings import (
    are_units,
    is_summary,
    one_unit,
    roles_in,
    split_unit,
    split_units,
    unit_in,
    units_above,
)
from recon_model.files.tables.quality import HEADINGS, FlagColumn, are_flags, are_telling, unheeded
from recon_model.files.tables.table import Table
from recon_model.units_of_measure.spelling import looks_like_unit
from recon_model.wording import listing

_SAMPLE_CELLS = 50_000
# A number that shows its decimal mark; one that has a mark; and one that is just too small to.
_TELLING_NUMBERS = (r"\d[.,](\d{1,2}|\d{4,})$|^-?(0|\d{4,})[.,]\d", r"\d[.,]\d", r"^-?\d{2,3}$")


@dataclass(frozen=True)
class Layout:
    """The columns of a history by their positions, as its first rows (`sample`) show them."""

    header_rows: list[list[Any]]
    after: int  # the number of the header's last row
    sample: list[Row]
    labels: list[int]  # no column, one, or a date and a time
    label_name: str | None
    label_unit: str
    tags: Names  # the columns of readings
    units: dict[str, str]
    numerals: Numerals
    keys: list[int]  # in a long export, the columns that name each row's tag
    has_several: bool  # whether each key has several tags, one in each column of readings
    own_times: dict[int, list[int]]  # for a column of readings, the columns of its times
    flags: dict[int, FlagColumn]
    own_units: dict[int, list[int]]  # for a column of units, the columns that it is about


def find_layout(table: Table, has_good_flags: bool) -> Layout:
    """Ask each recogniser in turn about the columns that those before it have left."""
    sample = list(islice(table.rows(), max(_SAMPLE_CELLS // len(table.header.cells), 20)))
    units_row, header_rows = read_header(table, sample)
    if not sample:
        raise table.lacks("readings")

    later = partial(blocks_after, table, sample[-1].number)
    sample = [row for row in sample if not is_summary(row.cells[0])] or sample

    labels = label_columns(table.header, sample)
    names, stated = _names_and_units(table, labels, units_row)
    others = _without(names, labels)
    _refuse_transposed(table, others)
    long = long_export(others, labels, sample, later)
    roles = roles_in(table.header)
    if not long.keys and "value" in roles and roles & {"tag", "variable"}:
        raise DataError(
            f"{table.name} has a row for each tag, but no column of times, as a history has. "
            'A table of readings needs a column "sigma".'
        )
    times = [] if long.keys else own_time_columns(names, labels, sample)
    others = _without(others, [*times, *long.keys])
    if long.values:
        kept = value_columns(others, long.values, sample)
        if unused := filled(_without(others, kept).values()):
            table.note(f"other columns are left out: {listing(unused)}.")
        others = kept
    cells = _cells(table, others, sample, later())
    flags, own_units = _auxiliary(table, others, cells, has_good_flags or bool(long.values))
    tags = _tag_columns(table, cells, _without(others, [*flags, *own_units]))
    if labels and not long.keys and not times:
        table.note(numbered_tags_note(tags, sample))
    if not long.values:
        for position, owners in own_units.items():
            _refuse_shared_unit(table, position, [tags[n] for n in owners if n in tags])
            for owner in owners:
                stated[owner].append(next(filter(None, map(unit_in, cells(position)))))
    own_times = times_by_tag(names, labels, times, list(tags), sample)
    for position, (first, *_) in own_times.items():
        # A unit stands under its tag's name, and that may stand over the tag's times.
        if not any(stated[position]) and is_stamp(sample[0].cells[first]):
            stated[position] = [unit for unit in stated[first] if are_units([unit])]
    numerals = _numerals(table, sample, later(), list(tags))
    units = {
        tag: one_unit(table, n, *stated[n]) or _typed_unit(sample, n, numerals)
        for n, tag in tags.items()
    }
    label_name = "time" if len(labels) == 2 else "".join(names[n] for n in labels)
    return Layout(
        header_rows=[row.cells for row in header_rows],
        after=header_rows[-1].number,
        sample=sample,
        labels=labels,
        label_name=label_name or None,
        label_unit=next(filter(None, stated[labels[0]]), "") if labels else "",
        tags=tags,
        units={tag: unit for tag, unit in units.items() if unit},
        numerals=numerals,
        keys=long.keys,
        has_several=len(tags) > 1 and not long.values,
        own_times=own_times,
        flags=flags,
        own_units=own_units,
    )


def _without(names: Names, positions: Any) -> Names:
    taken = set(positions)
    return {n: name for n, name in names.items() if n not in taken}


def _refuse_transposed(table: Table, names: Names) -> None:
    dates = [name for name in names.values() if is_stamp(name) and date_in(name)]
    if len(dates) > 1 and 2 * len(dates) >= len(names):
        raise DataError(
            f'{table.name} has a column for each time, such as "{dates[0]}". Transpose it, so '
            "that the times run down the first column."
        )


def _refuse_shared_unit(table: Table, position: int, tags: list[str]) -> None:
    if len(tags) > 1:
        raise DataError(
            f"{table.where(table.header.number, position)} does not say which of {listing(tags)} "
            f'its unit is for. Head it "{tags[0]} unit", or put each unit in its tag\'s heading, '
            "or in a row under the header."
        )


def _names_and_units(
    table: Table, labels: list[int], units_row: Row | None
) -> tuple[Names, dict[int, list[str]]]:
    """Each column's name, and its unit wherever the header may state one."""
    rows = [row for row in (units_row, units_above(table, labels)) if row is not None]
    headings = {n: table.text(table.header, n) for n in range(len(table.header.cells))}
    split = split_units(_without(headings, labels), {*HEADINGS, *UNIT_WORDS, *TIME_WORDS})
    names, stated = {}, {}
    for position, heading in headings.items():
        names[position], unit = split.get(position) or split_unit(heading)
        stated[position] = [*(unit_in(table.text(row, position)) for row in rows), unit]
    return names, stated


def _cells(table: Table, names: Names, sample: list[Row], later: Iterator[Block]) -> Cells:
    """Enough of each column to judge it by. The first flag may come long after the sample."""
    first, headings = partial(column_of, sample), table.headings
    rest = texts_in(later, [n for n in headed_as_flags(names) if not are_telling(first(n))])
    return lambda n: first(n) + [text for text in rest.get(n, ()) if text != headings[n]]


def _auxiliary(
    table: Table, names: Names, cells: Cells, of_readings: bool
) -> tuple[dict[int, FlagColumn], dict[int, list[int]]]:
    """Flags and units. Each is sought without the other, so that a bare heading finds its tag."""
    flags, notes = flag_columns(_without(names, unit_columns(names, cells)), cells, of_readings)
    table.note(*notes)
    return flags, unit_columns(_without(names, flags), cells)


def _numerals(
    table: Table, sample: list[Row], later: Iterator[Block], columns: list[int]
) -> Numerals:
    """The first number that shows its decimal mark may come long after the sample."""

    def is_settled(rows: list[Row]) -> bool:
        return any(len(marks_of(row.cells[n])) == 1 for row in rows for n in columns)

    rows = list(sample)
    if table.may_group_with_points and not is_settled(rows):
        for block in later:
            found = [
                block.row(place)
                for n in columns
                for pattern in _TELLING_NUMBERS
                for place in np.flatnonzero(pc.match_substring_regex(block.columns[n], pattern))[:1]
            ]
            rows += found
            if is_settled(found):
                break
    return table.numerals(rows, columns)


def _tag_columns(table: Table, column: Cells, names: Names) -> Names:
    tags: dict[str, int] = {}
    textual, flagging = [], []
    for position, name in names.items():
        if not any(map(has_figure, column(position))):
            cells = filled(column(position))
            if not name and not cells:
                continue
            if not all(isinstance(cell, str) and means_missing(cell) for cell in cells):
                textual.append(name or f"column {position + 1}")
                if are_flags(cells):
                    flagging.append(textual[-1])
                continue
        if not name:
            table.note(f"column {position + 1} has no tag and is left out.")
        elif tags.setdefault(name, position) != position:
            raise DataError(
                f'{table.where(table.header.number)}, column {position + 1}: the tag "{name}" is '
                f"repeated from column {tags[name] + 1}. Rename or remove one."
            )
    if textual:
        may_be_long = len(tags) == 1 and set(textual) - set(flagging)
        advice = ' If one names the tag of each row, head it "tag".' if may_be_long else ""
        table.note(f"columns of text are left out: {listing(textual)}.{advice}")
    notes = (f"{table.name}: {note}" for note in unheeded(flagging))
    table.notes += [note for note in notes if note not in table.notes]
    if not tags:
        raise DataError(f"{table.name} has no column of numbers under a tag.")
    return {position: name for name, position in tags.items()}


def _typed_unit(sample: list[Row], position: int, numerals: Numerals) -> str:
    """The unit typed beside the column's first number, if there is one."""
    for row in sample:
        try:
            rest = numerals.quantity(row.cells[position])[1]
        except CellError:
            continue
        return rest if looks_like_unit(rest) else ""
    return ""
