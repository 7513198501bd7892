"""Which columns of a history hold the rows' times, and which a tag's own."""

import re
from functools import cache
from typing import Any

from recon_model.files.cells.dates import date_in, is_stamp
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.numerals import is_number
from recon_model.files.cells.sheet import Row, as_text, column_of, filled, mostly, squeezed
from recon_model.files.histories.auxiliary_columns import headed_by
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


def label_columns(header: Row, sample: list[Row]) -> list[int]:
    """The column that labels the rows; or two, a date and a time of day; or none."""

    @cache
    def cells(position: int) -> list[Any]:
        return [c for c in filled(column_of(sample[:_TOP_ROWS], position)) if not is_summary(c)]

    used = [position for position in range(len(header.cells)) if cells(position)]
    names, units = {}, {}
    for n in used:
        names[n], units[n] = split_unit(as_text(header.cells[n]))
    dated = [n for n in used if mostly(is_stamp, cells(n))]
    clocks = [n for n in dated if not date_in(cells(n)[0])]
    days = [n for n in dated if n not in clocks]
    if days:  # Beside a date, 2:12 may be a duration.
        clocks = [n for n in clocks if _may_be_clock(header.cells[n], {n - 1, n + 1} & {*days})]
    clocks.sort(key=lambda n: not is_time_heading(header.cells[n]))

    def has_times(position: int) -> bool:
        return any(_HAS_TIME.search(as_text(cell)) for cell in cells(position))

    def numbers_under(heading: re.Pattern[str]) -> list[int]:
        headed = [n for n in used if heading.fullmatch(bare(names[n])) and not units[n]]
        return [n for n in headed if all(map(is_number, cells(n)))]

    def rank(position: int) -> tuple[bool, bool]:
        heading = header.cells[position]
        return not is_time_heading(heading), bool(_SECONDARY.search(bare(heading)))

    days.sort(key=rank)
    # Either half may be a number, as in 20240313,0800.
    day, clock = (days or numbers_under(_DAY))[:1], (clocks or numbers_under(_CLOCK))[:1]
    if day and not has_times(day[0]):
        repeats = len(set(cells(day[0]))) < len(cells(day[0]))
        hours = [n for n in used if repeats and counts_hours(header.cells[n], cells(n))]
        stamps = [n for n in days if repeats and has_times(n) and not any(rank(n))]
        if stamps or clock or hours:
            return stamps[:1] or day + (clock or hours)[:1]
    if days:
        return days[:1]
    epochs = [n for n in used if is_epoch(header.cells[n], cells(n))]
    timed = clocks or [n for n in used if is_time_heading(header.cells[n])] or epochs
    if not timed and used:  # "A time, A, B time, B", with numbers for times
        named = [n for n, (_, owner) in headed_by(names, TIME_WORDS).items() if owner is not None]
        timed = named if len(named) > 1 and 2 * len(named) == len(used) else []
    if timed or not used:
        return timed[:1]
    first, name = used[0], squeezed(names[used[0]])
    is_text = not any(has_figure(c) or means_missing(as_text(c)) for c in cells(first))
    elapsed = name == "t" and as_text(header.cells[first]).startswith("t")
    return [first] if _COUNTER.fullmatch(name) or is_text or elapsed else []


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


def own_time_columns(names: dict[int, str], labels: list[int], sample: list[Row]) -> list[int]:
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
    names: dict[int, str], labels: list[int], own: list[int], tags: list[int], sample: list[Row]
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
    named = {
        owner: groups[n] for n, (_, owner) in headed_by(names, TIME_WORDS).items() if n in groups
    }
    times_lead = min(groups) < tags[0]
    found = {}
    for tag in tags:
        before, after = [n for n in groups if n < tag], [n for n in groups if n > tag]
        beside = max(before) if times_lead or not after else min(after)
        found[tag] = named.get(tag, groups[beside])
    return found
