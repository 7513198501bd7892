"""Which columns of a history hold the rows' times, and which a tag's own."""

import re
from typing import Any, NamedTuple

from recon_model.files.cells.dates import date_in, is_stamp
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.numerals import is_number
from recon_model.files.cells.sheet import Row, as_text, column_of, filled, mostly, squeezed
from recon_model.files.histories.auxiliary_columns import Names, headed_by
from recon_model.files.histories.header import bare, has_figure, is_time_heading
from recon_model.files.tables.headings import is_summary, split_unit

_DAY = re.compile(r"(?:utc|local|sample)?date(?:utc|local)?|날짜|일자|datum|fecha")
_CLOCK = re.compile(r"(?:utc|local|sample)?time(?:utc|local)?|시간|시각|zeit|uhrzeit|hora|heure")
_HOUR = re.compile(r"hour(?:ending)?|he|hr|stunde|heure|hora")
_HAS_TIME = re.compile(r"^(?!.*00:00:00$).*:|^\d{8}[ T_]?0*[1-9]|^\d+[.,]0*[1-9]\d*$")
_DURATION = re.compile(
    r"duration|elapsed|dauer|laufzeit|durée|hours|(?:batch|run|cycle|down|up)time"
)
_SECONDARY = re.compile(r"server|stop|end|received|saved|insert")
_MAY_BE_EPOCH = re.compile(r"time|stamp|epoch|unix|^ts?(?:m?s|utc|\d+)?$")
TIME_WORDS = ("time", "timestamp", "ts", "date", "datetime", "시간", "시각", "일시", "zeit")
_TOP_ROWS = 30  # enough to tell times from readings
_COUNTER = re.compile(r"index|id|samples?|row|snapshot|run|obs|case|step|day|hour|unnamed0|")


class _Column(NamedTuple):
    """A heading, its two parts, and the first cells under it."""

    heading: str
    name: str
    unit: str
    cells: list[Any]

    @property
    def has_times(self) -> bool:
        return any(_HAS_TIME.search(as_text(cell)) for cell in self.cells)


def label_columns(header: Row, sample: list[Row]) -> list[int]:
    """The column that labels the rows; or two, a date and a time of day; or none."""
    columns = {}
    for position, heading in enumerate(map(as_text, header.cells)):
        top = filled(column_of(sample[:_TOP_ROWS], position))
        if cells := [cell for cell in top if not is_summary(cell)]:
            columns[position] = _Column(heading, *split_unit(heading), cells)
    stamps = [n for n, column in columns.items() if mostly(is_stamp, column.cells)]
    days = [n for n in stamps if date_in(columns[n].cells[0])]
    clocks = [n for n in stamps if n not in days]
    if days:  # Beside a date, 2:12 may be a duration.
        clocks = [n for n in clocks if _may_be_clock(columns[n].heading, {n - 1, n + 1} & {*days})]
    days.sort(key=lambda n: _doubts(columns[n].heading))
    clocks.sort(key=lambda n: not is_time_heading(columns[n].heading))
    return _day_and_time(columns, days, clocks) or (days or clocks or _undated(columns))[:1]


def _day_and_time(columns: dict[int, _Column], days: list[int], clocks: list[int]) -> list[int]:
    """Where the likeliest dates have no time of day: the labels that have one, if there are any."""
    # Either half may be a number, as in 20240313,0800.
    day = (days or _numbers_under(columns, _DAY))[:1]
    if not day or columns[day[0]].has_times:
        return []
    clocks = clocks or _numbers_under(columns, _CLOCK)
    if len(set(dates := columns[day[0]].cells)) < len(dates):
        for position in days:
            if columns[position].has_times and not any(_doubts(columns[position].heading)):
                return [position]
        clocks = clocks or [n for n, one in columns.items() if counts_hours(one.heading, one.cells)]
    return day + clocks[:1] if clocks else []


def _undated(columns: dict[int, _Column]) -> list[int]:
    """The columns of numbers or names that may label the rows, the likeliest first."""
    timed = [n for n, column in columns.items() if is_time_heading(column.heading)]
    timed += [n for n, column in columns.items() if is_epoch(column.heading, column.cells)]
    if timed or not columns:
        return timed
    headed = headed_by({n: column.name for n, column in columns.items()}, TIME_WORDS)
    named = [n for n, (_, owner) in headed.items() if owner is not None]
    if len(named) > 1 and 2 * len(named) == len(columns):  # "A time, A, B time, B"
        return named
    position, first = next(iter(columns.items()))
    is_text = not any(has_figure(cell) or means_missing(as_text(cell)) for cell in first.cells)
    is_elapsed = squeezed(first.name) == "t" and first.heading.startswith("t")
    return [position] if _COUNTER.fullmatch(squeezed(first.name)) or is_text or is_elapsed else []


def _numbers_under(columns: dict[int, _Column], heading: re.Pattern[str]) -> list[int]:
    headed = [n for n, one in columns.items() if heading.fullmatch(bare(one.name)) and not one.unit]
    return [n for n in headed if all(map(is_number, columns[n].cells))]


def _doubts(heading: str) -> tuple[bool, bool]:
    """What speaks against dates as the rows' own: no heading of times, or one such as "end"."""
    return not is_time_heading(heading), bool(_SECONDARY.search(bare(heading)))


def _may_be_clock(heading: Any, beside_date: Any) -> bool:
    name = bare(heading)
    return not _DURATION.search(name) and bool(beside_date or _CLOCK.search(name))


def counts_hours(heading: Any, cells: list[Any]) -> bool:
    """Whether a column beside the dates holds the hour of the day: 6, or 06-07."""
    are_hours = all(re.fullmatch(r"[012]?\d(?: ?[-–] ?[012]?\d)?", as_text(c)) for c in cells)
    are_ranges = not any(map(is_number, cells)) and _CLOCK.fullmatch(bare(heading))
    return are_hours and bool(are_ranges or _HOUR.fullmatch(bare(heading)))


def is_epoch(heading: Any, cells: list[Any]) -> bool:
    """Whether a column counts the seconds since 1970, or thousandths of them."""
    if not _MAY_BE_EPOCH.search(bare(heading)):
        return False
    return all(re.fullmatch(r"[1-3]\d{9}(?:\d{3}){0,3}(?:[.,]\d*)?", as_text(c)) for c in cells)


def own_time_columns(names: Names, labels: list[int], sample: list[Row]) -> list[int]:
    """The further columns of times that belong to tags, unlike the end of a period or a remark."""
    if not labels:
        return []
    top = {n: filled(column_of(sample[:_TOP_ROWS], n)) for n in names}
    dated = {n for n, cells in top.items() if mostly(is_stamp, cells)}
    figures = [n for n, cells in top.items() if n not in labels and any(map(has_figure, cells))]
    headed = headed_by(names, TIME_WORDS)
    named = {n for n, (_, owner) in headed.items() if owner is not None}
    own = []
    for position in (n for n in names if n not in labels):
        same_name = position in headed and any(headed.get(n) == headed[position] for n in labels)
        same_name |= bool(names[position]) and any(names[position] == names[n] for n in labels)
        first, last = sorted((labels[0], position))
        between = any(first < n < last for n in figures)
        if position in dated:
            is_time = bool(date_in(top[position][0])) or is_time_heading(names[position])
            is_own = same_name or position in named or (is_time and between and figures[-1] > last)
        else:  # Numbers beside dates are the time gone by, and a tag like any other.
            same_name |= position in named and labels[0] in named
            same_name |= is_epoch(names[position], top[position]) and figures[-1:] > [last]
            is_own = same_name and between and (labels[0] not in dated or len(labels) == 2)
        if is_own:
            own.append(position)
    return own


def times_by_tag(
    names: Names, labels: list[int], own: list[int], tags: list[int], sample: list[Row]
) -> dict[int, list[int]]:
    """In a compressed export, the columns of each tag's times: those named for it, or beside it."""
    if not own:
        return {}
    groups = dict.fromkeys(labels, labels)
    for position in own:
        first = next(iter(filled(column_of(sample, position))), "")
        if date_in(first) and (len(labels) == 1 or is_stamp(first)):
            groups[position] = [position]
        elif position - 1 in own:  # A time of day, after its date.
            groups[position - 1] = groups[position] = [position - 1, position]
        else:
            has_date = len(labels) == 2 or date_in(sample[0].cells[labels[0]])
            groups[position] = [labels[0], position] if has_date else [position]
    headed = headed_by(names, TIME_WORDS)
    named = {owner: groups[n] for n, (_, owner) in headed.items() if n in groups}
    times_lead = min(groups) < tags[0]
    found = {}
    for tag in tags:
        before, after = [n for n in groups if n < tag], [n for n in groups if n > tag]
        beside = max(before) if times_lead or not after else min(after)
        found[tag] = named.get(tag, groups[beside])
    return found
