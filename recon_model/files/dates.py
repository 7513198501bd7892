"""Dates and times in their common spellings, as microseconds."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from recon_model.files.numerals import CellError

DAY = 86_400_000_000
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = (
    "january januar",
    "february februar",
    "march märz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september",
    "october oktober",
    "november",
    "december dezember",
)
_STAMP = re.compile(
    r"(?P<date>.*?)[ T_,]*(?P<clock>(?:오[전후] ?)?(?<![\d:])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"(?: ?[AaPp]\.?[Mm]\.?)?) ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[ T_]?(\d\d)(\d\d)(\d\d)?(Z?)")
_MAY_BE_STAMP = re.compile(r"\d:\d|\d\D+\d+\D+\d|\d{8}[ T_]\d|[^\W\d]{3}.*\d|\d[년年]")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d\d|\d{4})")
_OPTION = "--day-first or --month-first (day_first= in Python)"


class Stamp(NamedTuple):
    """`form` is "local" or "utc" for time since 1970, and "clock" for time since midnight."""

    microseconds: int
    form: str


def parse_stamp(cell: Any, day_first: bool | None) -> Stamp:
    date, clock, zone = _parts(cell)
    if not date and not clock:
        raise CellError("is not a date or a time.")
    time = _clock(clock) if clock else 0
    if not date:
        return Stamp(time, "clock")
    time += _days(date, day_first) * DAY
    return Stamp(time - _offset(zone), "utc") if zone else Stamp(time, "local")


def is_stamp(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.time)
    if not _MAY_BE_STAMP.search(cell):
        return False
    for day_first in (True, False):
        try:
            parse_stamp(cell, day_first)
        except CellError:
            continue
        return not cell.isdigit()
    return False


def infer_day_first(cells: Iterable[Any]) -> bool | None:
    """What the first date that can be read only one way says; None if there is no such date."""
    for cell in cells:
        if not (date := _parts(cell)[0]):
            continue
        if not (match := _NUMERIC.fullmatch(date)):
            if is_stamp(cell):
                return None  # The order is plain from the spelling.
            continue
        if int(match[3]) > 12:
            return False
        # Nobody writes the month first with dots. But 24/03/05 may begin with its year.
        if match[2] == "." or (int(match[1]) > 12 and len(match[4]) == 4):
            return True if len(match[4]) == 4 else None
    return None


def _parts(cell: Any) -> tuple[str, str, str]:
    text = cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if len(text) > 60:
        return "", "", ""
    if match := _STAMP.fullmatch(text):
        return match["date"], match["clock"], match["zone"] or ""
    if match := _COMPACT.fullmatch(text):
        return match[1], f"{match[2]}:{match[3]}:{match[4] or '00'}", match[5]
    return text, "", ""


@lru_cache(maxsize=4096)
def _days(text: str, day_first: bool | None) -> int:
    try:
        return datetime.date(*_year_month_day(text, day_first)).toordinal() - _EPOCH
    except CellError:
        raise
    except (ValueError, OverflowError):
        order = "" if day_first is None else f" with the {'day' if day_first else 'month'} first"
        raise CellError(f"is not a date{order}. Write dates as in 2024-03-25 14:30.") from None


def _year_month_day(text: str, day_first: bool | None) -> tuple[int, int, int]:
    text = _WEEKDAY.sub("", text.lower())
    if match := re.fullmatch(r"(\d{4})[-/.년年] ?(\d\d?)[-/.월月] ?(\d\d?)[.일日]?", text):
        return int(match[1]), int(match[2]), int(match[3])
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        if day_first is None and (first != second or len(match[4]) == 2):
            raise CellError(f"may have its day or its month first. Say which with {_OPTION}.")
        return _year(match[4]), *((second, first) if day_first else (first, second))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    (word,), (one, other) = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    (month,) = (
        number
        for number, names in enumerate(_MONTHS, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    )
    year, day = (one, other) if len(one) == 4 else (other, one)
    if len(year) not in (2, 4):
        raise ValueError(year)
    return _year(year), month, int(day)


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)


@lru_cache(maxsize=100_000)
def _clock(text: str) -> int:
    hours, minutes, seconds, fraction = (*re.findall(r"\d+", text), "0", "0")[:4]
    hour, lower = int(hours), text.lower()
    if half := re.search("[ap]|오[전후]", lower):
        hour = hour % 12 + (12 if half[0] in ("p", "오후") else 0) if hour <= 12 else 99
    total = 3600 * hour + 60 * int(minutes) + int(seconds)
    if total > 86_400 or int(minutes) > 59 or int(seconds) > 60:
        raise CellError("is not a time of day.")
    return total * 1_000_000 + int(fraction.ljust(6, "0")[:6])


@lru_cache(maxsize=256)
def _offset(zone: str) -> int:
    if not (match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)):
        return 0
    hours, minutes = int(match[2]), int(match[3] or 0)
    return (1 if match[1] == "+" else -1) * (60 * hours + minutes) * 60_000_000
