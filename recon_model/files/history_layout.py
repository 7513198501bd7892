"""Where a wide time series has its header, its units, its times and its tags."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from recon_model.errors import DataError
from recon_model.files.companions import (
    UNIT_WORDS,
    Cells,
    Flagging,
    about,
    flag_columns,
    headed_as_flags,
    unit_columns,
)
from recon_model.files.dates import is_stamp
from recon_model.files.headings import (
    is_summary,
    one_unit,
    roles_in,
    split_unit,
    split_units,
    squeezed,
    unit_in,
    units_above,
)
from recon_model.files.history_blocks import blocks_after
from recon_model.files.history_flags import texts_in
from recon_model.files.numerals import CellError, Numerals, is_number
from recon_model.files.quality import HEADINGS, are_flags, are_telling, unheeded
from recon_model.files.sheet import Row, is_empty
from recon_model.files.table import PARQUET, WORKBOOKS, Kind, Table, as_text
from recon_model.measurements.missing import means_missing
from recon_model.measurements.spelling import looks_like_unit
from recon_model.wording import listing

_TIME = re.compile(
    r"(?:utc|local|sample|elapsed)?(?:time|timestamp|date|datetime|dateandtime|epoch)(?:utc|local)?"
    r"|시간|시각|일시|날짜|일자|zeit|uhrzeit|datum|zeitstempel|fecha|hora"
)
_DAY = re.compile(r"(?:utc|local|sample)?date(?:utc|local)?|날짜|일자|datum|fecha")
_CLOCK = re.compile(r"(?:utc|local|sample)?time(?:utc|local)?|시간|시각|zeit|uhrzeit|hora")
_HAS_TIME = re.compile(r"^(?!.*00:00:00$).*:|^\d{8}[ T_]?0*[1-9]|^\d+[.,]0*[1-9]\d*$")
_TIME_WORDS = ("time", "timestamp", "ts", "date", "datetime", "시간", "시각", "일시", "zeit")
_COUNTER = re.compile(r"index|id|samples?|row|snapshot|run|obs|case|step|day|hour|unnamed0|")
_SAMPLE_CELLS = 50_000


@dataclass(frozen=True)
class Layout:
    """`labels` is no column, one, or a date and a time. The data begin after row `after`.

    `own_times`, `flags` and `own_units` are the columns that say more about some of the `tags`.
    """

    after: int
    labels: list[int]
    label_name: str | None
    label_unit: str
    tags: dict[int, str]
    units: dict[str, str]
    numerals: Numerals
    sample: list[Row]
    own_times: list[int]
    flags: dict[int, Flagging]
    own_units: dict[int, list[int]]


def is_time_heading(cell: Any) -> bool:
    return bool(_TIME.fullmatch(_bare(cell)))


def _bare(heading: Any) -> str:
    return squeezed(re.sub(r"\s*[(\[].*[)\]]$", "", as_text(heading)))


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row.cells if not is_empty(cell)]


def _has_figure(cell: Any) -> bool:
    """A number, perhaps with its unit."""
    if is_number(cell):
        return True
    match = isinstance(cell, str) and re.fullmatch(r"[-+]?[\d.,]+(?: (\S.*)|(%|°.))", cell)
    return bool(match and looks_like_unit(match[1] or match[2]))


def _is_data(row: Row) -> bool:
    cells = _filled(row)[:200]
    if any(isinstance(cell, str) and is_time_heading(cell) for cell in cells):
        return False
    if any(map(is_stamp, cells)):
        return is_stamp(cells[0]) or any(map(_has_figure, cells))
    words = sum(isinstance(cell, str) and means_missing(cell) for cell in cells)
    figures = sum(map(_has_figure, cells))
    return figures > 0 and 2 * (figures + words) >= len(cells)


def _is_units(row: Row) -> bool:
    units = [unit for cell in _filled(row) if (unit := unit_in(cell)) and not is_time_heading(cell)]
    return not any(map(is_stamp, units)) and 2 * sum(map(looks_like_unit, units)) >= len(units)


def _locate(rows: list[Row]) -> int | None:
    """Of the full rows of text above the first data, the one that best names the columns."""
    width = max((len(_filled(row)) for row in rows), default=0)
    candidates: list[int] = []
    for place, row in enumerate(rows):
        cells = _filled(row)
        # Under an empty corner, even numbers are tags.
        corner = place == 0 and is_empty(row.cells[0]) and not is_empty(rows[-1].cells[0])
        if corner or not _is_data(row):
            if len(cells) + is_empty(row.cells[0]) >= min(max(2, width // 2 + 1), width):
                candidates.append(place)
        elif candidates:
            break
        elif len(cells) == width > 2:
            return None
    else:
        candidates = [n for n in candidates if any(map(is_time_heading, rows[n].cells))][:1]

    def merit(place: int) -> tuple[int, ...]:
        row = rows[place]
        cells = [as_text(cell) for cell in _filled(row)]
        return (
            sum(squeezed(cell) == "value" for cell in cells) < 2,
            not _is_units(row) or (place == candidates[0] and not any("/" in c for c in cells)),
            not any(map(is_stamp, cells[:200])),
            len(cells) >= width - 1,
            2 * len(set(cells)) > len(cells) + 1,
            squeezed(row.cells[0]) in ("tag", "tags", "tagname"),
            -sum(" " in split_unit(cell)[0] for cell in cells[1:]) // max(len(cells) // 2, 1),
            any(map(is_time_heading, cells)),
            len(cells),
        )

    return max(candidates, key=merit, default=None)


HISTORY = Kind(
    "a history",
    _locate,
    "a row of tags with rows of numbers under it",
    ("history", "data", "readings"),
)


def find_layout(table: Table, decimal: str | None) -> Layout:
    header = table.header
    sample = list(islice(table.rows(), max(_SAMPLE_CELLS // len(header.cells), 20)))
    units_row, subheadings, after = None, {}, header.number
    while sample and not any(is_stamp(c) or _has_figure(c) for c in _filled(sample[0])):
        words = {n: as_text(c) for n, c in enumerate(sample[0].cells) if squeezed(c) in HEADINGS}
        if words and "value" in roles_in(sample[0]):
            subheadings = words
        elif _is_units(sample[0]) and units_row is None:
            units_row = sample[0]
        elif any(isinstance(c, str) and means_missing(c) for c in _filled(sample[0])):
            break
        else:
            table.notes.append(f"{table.where(sample[0].number)} holds no readings: left out.")
        after = sample.pop(0).number
    if not sample:
        raise DataError(f"{table.name} has a header but no readings under it.")
    if {"tag", "value"} <= (roles := roles_in(header)) or {"variable", "value"} <= roles:
        raise DataError(
            f"{table.name} has a row for each tag. A history has a column for each tag and a row "
            "for each time: pivot it first."
        )
    labels = _label_columns(header, sample)
    rows_of_units = [row for row in (units_row, units_above(table, labels)) if row is not None]
    names, stated = {}, {}
    headings = {n: table.text(header, n) for n in range(len(header.cells))}
    split = split_units(
        {n: one for n, one in headings.items() if n not in labels and n not in subheadings},
        {*HEADINGS, *UNIT_WORDS, *_TIME_WORDS},
    )
    for position, heading in headings.items():
        names[position], unit = split.get(position) or split_unit(heading)
        stated[position] = [*(unit_in(table.text(row, position)) for row in rows_of_units), unit]
    for position, word in subheadings.items():  # "Value" and "Quality" under one tag
        names[position] = f"{names[position] or names[max(position - 1, 0)]} {word}"

    later: dict[int, list[str]] = {}

    def cells(position: int) -> list[Any]:
        return [row.cells[position] for row in sample] + later.get(position, [])

    others = {n: name for n, name in names.items() if n not in labels}
    own_times = _own_times(names, labels, sample)
    others = {n: name for n, name in others.items() if n not in own_times}
    # The first flag may come long after the sample.
    unsettled = [n for n in headed_as_flags(others) if not are_telling(cells(n))]
    for position, texts in texts_in(blocks_after(table, sample[-1].number), unsettled).items():
        later[position] = [text for text in texts if text != as_text(header.cells[position])]
    # Each kind is sought without the other, so that a bare heading finds the tag beside it.
    own_units = unit_columns(others, cells)
    flags, notes = flag_columns(
        {n: name for n, name in others.items() if n not in own_units}, cells
    )
    own_units = unit_columns({n: name for n, name in others.items() if n not in flags}, cells)
    table.notes += [f"{table.name}: {note}" for note in notes]
    companions = flags.keys() | own_units.keys()
    tags = _tag_columns(table, cells, {n: one for n, one in others.items() if n not in companions})
    for position, owners in own_units.items():
        if len(rivals := [tags[owner] for owner in owners if owner in tags]) > 1:
            raise DataError(
                f"{table.where(header.number, position)} does not say which of {listing(rivals)} "
                f'its unit is for. Head it "{rivals[0]} unit", or put each unit in its tag\'s '
                "heading, or in a row under the header."
            )
        for owner in owners:
            stated[owner].append(next(filter(None, map(unit_in, cells(position)))))
    units = {n: one_unit(table, n, *stated[n]) for n in tags}
    units |= {n: next(filter(None, stated[n]), "") for n in labels}
    numerals = table.numerals(sample, list(tags), decimal)
    for position in tags:
        units[position] = units[position] or _typed_unit(sample, position, numerals)
    return Layout(
        after,
        labels,
        "time" if len(labels) == 2 else (names[labels[0]] or None) if labels else None,
        units[labels[0]] if labels else "",
        tags,
        {tag: units[position] for position, tag in tags.items() if units[position]},
        numerals,
        sample,
        own_times,
        flags,
        own_units,
    )


def rough_length(path: Path) -> int | None:
    """About how many rows a history has, if that is quick to tell."""
    with path.expanduser().open("rb") as file:
        start = file.read(4)
        if start == PARQUET:
            from pyarrow import parquet

            return parquet.read_metadata(file).num_rows
        if start in WORKBOOKS:
            return None
        lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
    return max(lines - 1, 0) or None


def _label_columns(header: Row, sample: list[Row]) -> list[int]:
    @cache
    def cells(position: int) -> list[Any]:
        column = (row.cells[position] for row in sample[:30])
        return [cell for cell in column if not is_empty(cell) and not is_summary(cell)]

    filled = [position for position in range(len(header.cells)) if cells(position)]
    dated = [n for n in filled if 2 * sum(map(is_stamp, cells(n))) > len(cells(n))]
    clocks = [n for n in dated if re.match(r"(오. )?\d\d?:", as_text(cells(n)[0]))]

    def numbers_under(heading: re.Pattern[str]) -> list[int]:
        names = {n: split_unit(as_text(header.cells[n])) for n in filled}
        headed = [
            n for n, (name, unit) in names.items() if heading.fullmatch(_bare(name)) and not unit
        ]
        return [n for n in headed if all(map(is_number, cells(n)))]

    days = [n for n in dated if n not in clocks]
    days.sort(key=lambda n: not is_time_heading(header.cells[n]))
    # Either half may be a number, as in 20240313,0800.
    day, clock = (days or numbers_under(_DAY))[:1], (clocks or numbers_under(_CLOCK))[:1]
    if day and clock and not any(_HAS_TIME.search(as_text(cell)) for cell in cells(day[0])):
        return day + clock
    if days:
        return days[:1]
    timed = clocks or [n for n in filled if is_time_heading(header.cells[n])]
    if not timed and filled:  # "A time, A, B time, B", with numbers for times
        names = {n: split_unit(as_text(header.cells[n]))[0] for n in filled}
        named = [n for n, (_, owner) in about(names, _TIME_WORDS).items() if owner is not None]
        timed = named if len(named) > 1 and 2 * len(named) == len(filled) else []
    if timed or not filled:
        return timed[:1]
    first, name = filled[0], squeezed(split_unit(as_text(header.cells[filled[0]]))[0])
    is_text = not any(_has_figure(c) or means_missing(as_text(c)) for c in cells(first))
    elapsed = name == "t" and as_text(header.cells[first]).startswith("t")
    return [first] if _COUNTER.fullmatch(name) or is_text or elapsed else []


def _own_times(names: dict[int, str], labels: list[int], sample: list[Row]) -> list[int]:
    """The further columns of times that belong to tags, unlike the end of a period or a remark."""
    if not labels:
        return []
    filled = {n: [r.cells[n] for r in sample[:30] if not is_empty(r.cells[n])] for n in names}
    dated = {n for n, cells in filled.items() if 2 * sum(map(is_stamp, cells)) > len(cells)}
    figures = [n for n, cells in filled.items() if n not in labels and any(map(_has_figure, cells))]
    headed = about(names, _TIME_WORDS)
    named = {n for n, (_, owner) in headed.items() if owner is not None}
    own = []
    for position in (n for n in names if n not in labels):
        twin = position in headed and any(headed.get(n) == headed[position] for n in labels)
        twin |= bool(names[position]) and any(names[position] == names[n] for n in labels)
        first, last = sorted((labels[0], position))
        between = any(first < n < last for n in figures)
        if position in dated:
            is_own = twin or position in named or (between and figures[-1] > last)
        else:  # Numbers beside dates are the time gone by, and a tag like any other.
            twin |= position in named and labels[0] in named
            is_own = twin and between and (labels[0] not in dated or len(labels) == 2)
        if is_own:
            own.append(position)
    return own


def _tag_columns(table: Table, column: Cells, names: dict[int, str]) -> dict[int, str]:
    tags: dict[str, int] = {}
    textual, flagging = [], []
    for position, name in names.items():
        cells = [cell for cell in column(position) if not is_empty(cell)]
        if not any(map(_has_figure, cells)):
            if not name and not cells:
                continue
            if not all(isinstance(cell, str) and means_missing(cell) for cell in cells):
                textual.append(name or f"column {position + 1}")
                flagging += textual[-1:] * are_flags(cells)
                continue
        if not name:
            table.notes.append(f"{table.name}: column {position + 1} has no tag and is left out.")
        elif tags.setdefault(name, position) != position:
            raise DataError(
                f'{table.where(table.header.number)}, column {position + 1}: the tag "{name}" is '
                f"repeated from column {tags[name] + 1}. Rename or remove one."
            )
    if textual:
        table.notes.append(f"{table.name}: columns of text are left out: {listing(textual)}.")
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
