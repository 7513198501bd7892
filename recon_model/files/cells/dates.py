"""Dates and times in their common spellings, as microseconds."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from recon_model.files.cells.date_words import ZONE_HOURS, month_among
from recon_model.files.cells.numerals import CellError

Order = Literal["dmy", "mdy", "ymd"]
FIRST: dict[Order, str] = {"dmy": "day", "mdy": "month", "ymd": "year"}
HOUR = 3_600_000_000
DAY = 24 * HOUR
_LONGEST = 60  # characters; longer text is no date
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_STAMP = re.compile(
    r"(?P<date>.*?)[ T_,]*(?P<clock>(?:(?:오[전후]|[上下]午|午[前後]) ?)?(?<![\d:])\d\d?:\d\d"
    r"(?::\d\d(?:[.,:]\d+)?)?(?: ?[AaPp]\.? ?[Mm]\.?)?) ?"
    rf"(?P<zone>(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|{'|'.join(ZONE_HOURS)})?"
)
# Other ways to write a time, and the same in the way of _STAMP.
_RESPELLINGS = {
    r"(?<=\d) ?(?:Uhr|uur|hrs?\.?)(?!\w)|(?<=:\d\d) ?h$|\[\w+/[\w/]+\]$": "",
    r"\((\w+|UTC[-+][\d:]+)\)$": r"\1",
    r"^\w{3} (\w{3} \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$": r"\1 \3 \2",  # Java's and C's
    r"(:\d\d(?: ?[AP]M)?)(?: - | ?[–—~] ?| to | bis ).*\d:\d\d(?: ?[AP]M)?": r"\1",  # a period
    r"(\d[-/.]\d+\.?[ T])(\d\d?)\.(\d\d)\.(\d\d)$": r"\1\2:\3:\4",
    r"(\d[-/.]\d+\.? )(\d\d?)\.(\d\d)$": r"\1\2:\3",
    r"(?<!\S)(\d\d?) ?h ?(\d\d)$": r"\1:\2",
    r"^(\d+[-/.]\w+[-/.]\d+[ T]\d\d?) ?h?( ?[AaPp][Mm])?$": r"\1:00\2",
}
_COMPACT = re.compile(r"((?:19|20)\d{6})[ T_]?(\d\d)(\d\d)?(\d\d)?(Z|[-+]\d\d:?\d\d|)")
_MAY_BE_STAMP = re.compile(r"\d:\d|\dh\d|\d\D+\d+\D+\d|\d{8}[ T_]\d|[^\W\d]{3}.*\d|\d[년年]")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d\d?|\d{4})\.?")
_SHORT_NAMED = re.compile(r"\d\d[-/. ]?[^\W\d_]{3,}\.?[-/ ]?\d\d")
_PERIOD = re.compile(r"(?:^|(?<=[ T]))(\d\d?(?::\d\d){0,2}) ?[-–] ?(\d\d?(?::\d\d){0,2})$")
_OPTION = "--day-first or --month-first (day_first= in Python)"


class Stamp(NamedTuple):
    """`form` is "local" or "utc" for time since 1970, and "clock" for time since midnight."""

    microseconds: int
    form: str


def parse_stamp(cell: Any, order: Order | None) -> Stamp:
    """The date or time in a cell. Raises CellError if there is none, or if it needs an `order`."""
    date, clock, zone = _parts(cell)
    if not date and not clock:
        raise CellError("is not a date or a time.")
    time = _clock(clock) if clock else 0
    if not date:
        return Stamp(time, "clock")
    time += _days(date, order) * DAY
    return Stamp(time - _offset(zone), "utc") if zone else Stamp(time, "local")


def time_of_day(cell: Any) -> int:
    """Microseconds since midnight in a column beside the dates, where 0830 is a time too."""
    text = str(cell)
    if match := re.fullmatch(r"(\d\d)(\d\d)(\d\d)?", text):
        return _clock(":".join(match.groups("00")))
    date, clock, _ = _parts(cell)
    if date or not clock:
        raise CellError(
            "is not a date and a time of day. Write the time as in 08:30 or 0830, or rename its "
            "column if it holds none."
        )
    return _clock(clock)


def is_stamp(cell: Any) -> bool:
    """Whether the cell is a date or a time in some order. A bare number is neither."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.time)
    if not _MAY_BE_STAMP.search(cell):
        return False
    for order in FIRST:
        try:
            parse_stamp(cell, order)
        except CellError:
            continue
        return not cell.isdigit()
    return False


def are_periods(cells: Iterable[Any]) -> bool:
    """Whether times such as 06:00-07:00 are periods, rather than times with an offset from UTC."""
    found = (_PERIOD.search(cell) for cell in cells if isinstance(cell, str))
    periods = list(dict.fromkeys(match.groups() for match in found if match))
    ends = {end for _, end in periods}
    return len(ends) > 2 or (len(ends) == 2 and periods[0][1] == periods[1][0])


def period_start(cell: Any) -> Any:
    """Of a period such as 06:00-07:00 or 06-07, the start."""
    match = _PERIOD.search(cell) if isinstance(cell, str) else None
    return cell[: match.end(1)] + ("" if ":" in match[1] else ":00") if match else cell


def date_in(cell: Any) -> str:
    """The date as the cell spells it, without its time; "" for a time of day alone."""
    return _parts(cell)[0]


def zone_in(cell: Any) -> str:
    """The zone or offset as the cell spells it, or ""."""
    return _parts(cell)[2]


def offset_of(cell: Any) -> int:
    """How far the cell's clock is ahead of UTC, in microseconds."""
    return _offset(zone_in(cell))


@lru_cache(maxsize=4096)
def day_of(date: str, order: Order) -> datetime.date | None:
    """The day that a date means in this order; None if there is no such day."""
    try:
        return datetime.date.fromordinal(_days(date, order) + _EPOCH)
    except CellError:
        return None


def orders_of(date: str) -> list[Order]:
    """The orders that a date so spelt may be in; none if its spelling leaves no doubt."""
    if _SHORT_NAMED.fullmatch(date):
        return ["dmy", "ymd"]
    if not (match := _NUMERIC.fullmatch(date)):
        return []
    # Nobody writes the month first with dots.
    orders: list[Order] = ["dmy"] if match[2] == "." else ["dmy", "mdy"]
    return [*orders, "ymd"] if len(match[1]) == 2 and len(match[4]) <= 2 else orders


def _parts(cell: Any) -> tuple[str, str, str]:
    """The date, the time of day and the zone, as text."""
    text = cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if len(text) > _LONGEST:
        return "", "", ""
    if not (match := _STAMP.fullmatch(text)) or ":" in match["date"]:
        for spelling, usual in _RESPELLINGS.items():
            text = re.sub(spelling, usual, text).strip()
        match = _STAMP.fullmatch(text)
    if match:
        return match["date"], match["clock"], (match["zone"] or "").strip()
    if match := _COMPACT.fullmatch(text):
        return match[1], f"{match[2]}:{match[3] or '00'}:{match[4] or '00'}", match[5]
    return text, "", ""


@lru_cache(maxsize=4096)
def _days(text: str, order: Order | None) -> int:
    try:
        return datetime.date(*_year_month_day(text, order)).toordinal() - _EPOCH
    except CellError:
        raise
    except (ValueError, OverflowError):
        how = "" if order is None else f" with the {FIRST[order]} first"
        raise CellError(f"is not a date{how}. Write dates as in 2024-03-25 14:30.") from None


def _year_month_day(text: str, order: Order | None) -> tuple[int, int, int]:
    text = _WEEKDAY.sub("", text.lower())
    if match := re.fullmatch(
        r"(\d{4}|\d\d(?=[년年]))[-/.년年] ?(\d\d?)[-/.월月] ?(\d\d?)[.일日]?", text
    ):
        return _year(match[1]), int(match[2]), int(match[3])
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, second, last = int(match[1]), int(match[3]), match[4]
        if order is None and "ymd" in orders_of(text):
            raise CellError(
                f"may have its day, its month or its year first. Say which with {_OPTION}. For the "
                "year, write it with four digits, or give --year-first (year_first=True)."
            )
        if order is None and first != second:
            raise CellError(f"may have its day or its month first. Say which with {_OPTION}.")
        if order == "ymd" and len(match[1]) == 2 and len(last) <= 2:
            return _year(match[1]), second, int(last)
        if order == "ymd" or len(last) == 1:
            raise ValueError(text)
        return _year(last), *((first, second) if order == "mdy" else (second, first))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er|o)\b", "", text)
    one, other = re.findall(r"\d+", text)
    year_first = len(one) == 4 or (order == "ymd" and _SHORT_NAMED.fullmatch(text))
    year, day = (one, other) if year_first else (other, one)
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    return _year(year), month_among(re.findall(r"[^\W\d_]+", text)), int(day)


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)


@lru_cache(maxsize=100_000)
def _clock(text: str) -> int:
    hours, minutes, seconds, fraction = (*re.findall(r"\d+", text), "0", "0")[:4]
    hour, lower = int(hours), text.lower()
    if half := re.search("[ap]|오[전후]|[上下]午|午[前後]", lower):
        if hour > 12:
            raise CellError("is not a time of day.")
        hour = hour % 12 + (12 if half[0] in ("p", "오후", "下午", "午後") else 0)
    total = 3600 * hour + 60 * int(minutes) + int(seconds)
    if total > 86_400 or int(minutes) > 59 or int(seconds) > 60:
        raise CellError("is not a time of day.")
    return total * 1_000_000 + int(fraction.ljust(6, "0")[:6])


@lru_cache(maxsize=256)
def _offset(zone: str) -> int:
    if not (match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)):
        return round(ZONE_HOURS.get(zone, 0) * HOUR)
    hours, minutes = int(match[2]), int(match[3] or 0)
    return (1 if match[1] == "+" else -1) * (60 * hours + minutes) * 60_000_000
