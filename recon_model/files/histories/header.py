"""Which row of a history is its header, and what a header of two rows says."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

from recon_model.files.cells.dates import is_stamp
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.numerals import is_number
from recon_model.files.cells.sheet import Row, as_text, filled, is_empty, squeezed
from recon_model.files.histories.auxiliary_columns import UNIT_WORDS
from recon_model.files.tables.headings import are_units, role_of, roles_in, split_unit, unit_in
from recon_model.files.tables.quality import HEADINGS
from recon_model.files.tables.table import Kind, Table
from recon_model.units_of_measure.spelling import looks_like_unit

_TIME = re.compile(
    r"(?:utc|local|sample|elapsed|source|server|event|unix|iptrend)?"
    r"(?:time|timestamp|tstamp|timestring|date|datetime|dateandtime|epoch)(?:utc|local)?"
    r"|시간|시각|일시|날짜|일자|zeit|uhrzeit|datum|zeitstempel|fecha|hora|heure|horodatage"
)
_VALUE = ("value", "values", "wert", "valeur", "valor", "값")


def is_time_heading(cell: Any) -> bool:
    """Whether this heading says that its column holds times."""
    return bool(_TIME.fullmatch(bare(cell)))


def bare(heading: Any) -> str:
    """A heading without its bracket, case, spaces and marks."""
    return squeezed(re.sub(r"\s*[(\[].*[)\]]$", "", as_text(heading)))


def has_figure(cell: Any) -> bool:
    """Whether the cell is a number, perhaps with its unit."""
    if is_number(cell):
        return True
    match = isinstance(cell, str) and re.fullmatch(r"[-+]?[\d.,]+(?: (\S.*)|\s?(%|°.))", cell)
    return bool(match and looks_like_unit(match[1] or match[2]))


def read_header(table: Table, sample: list[Row]) -> tuple[Row | None, list[Row]]:
    """Take the rows that hold no readings off the `sample`, and complete the table's header.

    Gives the row of units, if any, and all the rows of which the header is made.
    """
    rows, units, second = [table.header], None, None
    while sample and _is_heading(row := sample[0]):
        if second is None and _has_subheadings(row):
            second = row
        elif units is None and (_is_units(row) or _has_some_units(row)):
            units = row
        elif any(isinstance(cell, str) and means_missing(cell) for cell in filled(row.cells)):
            break
        elif _repeats(table.header) and _names_all(row):
            corner = table.header.cells[0] if is_empty(row.cells[0]) else row.cells[0]
            table.header = Row(table.header.number, [corner, *row.cells[1:]])
        elif second is None and _repeats(table.header) and not _repeats(_joined(rows[0], row)):
            second = row
        else:
            table.notes.append(f"{table.where(row.number)} holds no readings: left out.")
        rows.append(sample.pop(0))
    if second is not None:
        table.header = _joined(table.header, second)
    elif (above := _row_above(table)) is not None:
        if _repeats(table.header) and not _repeats(joined := _joined(above, table.header)):
            table.header = Row(table.header.number, joined.cells)
        elif is_empty(table.header.cells[0]) and is_time_heading(above.cells[0]):
            table.header = Row(table.header.number, [above.cells[0], *table.header.cells[1:]])
    if sample:
        table.header = _with_tags_over_values(table.header, sample[0])
    return units, rows


def _counts_values(row: Row) -> bool:
    """PI DataLink writes "Number of Values:" and a count over each tag's samples."""
    return any(squeezed(cell) == "numberofvalues" for cell in row.cells[:3])


def _is_heading(row: Row) -> bool:
    return _counts_values(row) or not any(is_stamp(c) or has_figure(c) for c in row.cells)


def _is_auxiliary(heading: Any) -> bool:
    return squeezed(heading) in HEADINGS or squeezed(heading) in UNIT_WORDS


def _has_subheadings(row: Row) -> bool:
    """As "Value" and "Quality" under each tag."""
    has_more = any(squeezed(cell) in HEADINGS or is_time_heading(cell) for cell in row.cells[1:])
    return has_more and "value" in roles_in(row)


def _repeats(row: Row) -> bool:
    """Whether two columns of readings have one name."""
    names = Counter(map(as_text, filled(row.cells)))
    return any(n > 1 and not (_is_auxiliary(c) or is_time_heading(c)) for c, n in names.items())


def _names_all(row: Row) -> bool:
    return not _repeats(row) and not any(map(is_empty, row.cells[1:]))


def _has_some_units(row: Row) -> bool:
    """Under the header, a few known units vouch for those beside them, such as NTU."""
    if squeezed(row.cells[0]) in UNIT_WORDS:
        return True
    has_prose = any(
        len(as_text(cell).split()) > 1 and not looks_like_unit(as_text(cell)) for cell in row.cells
    )
    return is_empty(row.cells[0]) and not has_prose and any(are_units([c]) for c in row.cells)


def _row_above(table: Table) -> Row | None:
    rows = [row for row in table.rows_above() if not row.is_comment and not _counts_values(row)]
    return table.padded(rows[-1]) if rows else None


def _joined(upper: Row, lower: Row) -> Row:
    """One header from two rows. A merged cell of the upper one spans the empty ones after it."""
    cells, group = [], ""
    subheadings = _has_subheadings(lower)
    for over, under in zip(map(as_text, upper.cells), map(as_text, lower.cells), strict=True):
        group = "" if is_time_heading(over) else over or group
        if is_time_heading(under) or not under:
            cells.append(under or over)
        elif squeezed(under) in _VALUE or (subheadings and role_of(under).name == "value"):
            cells.append(group or under)
        else:
            cells.append(f"{split_unit(group)[0]} {under}".strip())
    return Row(upper.number, cells)


def _with_tags_over_values(header: Row, first: Row) -> Row:
    """PI DataLink writes a tag's name over its times, and nothing over its values."""
    cells = list(header.cells)
    misplaced = [
        n
        for n, (name, after) in enumerate(pairwise(cells))
        if squeezed(after) in ("", *_VALUE) and not is_empty(name) and not is_time_heading(name)
        if is_stamp(first.cells[n]) and not is_stamp(first.cells[n + 1])
    ]
    if len(misplaced) > 1:
        for n in misplaced:
            cells[n : n + 2] = "time", cells[n]
    return Row(header.number, cells)


def _is_data(row: Row) -> bool:
    cells = filled(row.cells)[:200]
    if any(isinstance(cell, str) and is_time_heading(cell) for cell in cells):
        return False
    if any(map(is_stamp, cells)):
        return is_stamp(cells[0]) or any(map(has_figure, cells))
    words = sum(isinstance(cell, str) and means_missing(cell) for cell in cells)
    figures = sum(map(has_figure, cells))
    return figures > 0 and 2 * (figures + words) >= len(cells)


def _is_units(row: Row) -> bool:
    units = [
        unit for cell in filled(row.cells) if (unit := unit_in(cell)) and not is_time_heading(cell)
    ]
    return not any(map(is_stamp, units)) and 2 * sum(map(looks_like_unit, units)) >= len(units)


def _locate(rows: list[Row]) -> int | None:
    """Of the full rows of text above the first data, the one that best names the columns."""
    width = max((len(filled(row.cells)) for row in rows), default=0)
    # With a column of times for each tag, only every other column may have a name.
    paired = any(sum(map(is_stamp, row.cells[:6])) > 1 for row in rows[:10])
    least = min(max(2, width // 2 + (not paired)), width)
    candidates: list[int] = []
    figures: list[int] = []
    for place, row in enumerate(rows):
        cells = filled(row.cells)
        # Under an empty corner, even numbers are tags.
        corner = place == 0 and is_empty(row.cells[0]) and not is_empty(rows[-1].cells[0])
        if _counts_values(row):
            continue
        if corner or not _is_data(row):
            if len(cells) + is_empty(row.cells[0]) >= least:
                candidates.append(place)
        elif candidates:
            figures = [n for n, cell in enumerate(row.cells) if has_figure(cell)]
            break
        elif len(cells) == width > 2:
            return None
    else:
        candidates = [n for n in candidates if any(map(is_time_heading, rows[n].cells))][:1]

    def merit(place: int) -> tuple[int, ...]:
        """The signs of a row of tags, the surest first.

        It is no row of "Value", of units or of times. It is full, of different names, which are
        called tags, have few spaces and stand over the figures; and it names the times too.
        """
        row = rows[place]
        cells = [as_text(cell) for cell in filled(row.cells)]
        return (
            sum(squeezed(cell) == "value" for cell in cells) < 2,
            not _is_units(row) or (place == candidates[0] and not any("/" in c for c in cells)),
            not any(map(is_stamp, cells[:200])),
            len(cells) >= width - 1,
            2 * len(set(cells)) > len(cells) + 1,
            squeezed(row.cells[0]) in ("tag", "tags", "tagname"),
            -sum(" " in split_unit(cell)[0] for cell in cells[1:]) // max(len(cells) // 2, 1),
            not _repeats(row),
            sum(n < len(row.cells) and not is_empty(row.cells[n]) for n in figures),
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
