"""Whether a column's dates begin with the day, the month or the year."""

import datetime
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from statistics import median
from typing import Any

from recon_model.files.cells.dates import FIRST, Order, date_in, day_of, orders_of
from recon_model.files.cells.numerals import CellError

_ENOUGH = 12  # different dates, to see how far apart they are
# Fixed, and not today's, so that a file is read alike on any day. Later years need an option.
_LAST_YEAR = 2026


def settle_order(cells: Iterable[Any], given: Order | None) -> tuple[Order | None, str]:
    """The order, or None if the dates leave it open; and a note where another is possible.

    24/03/13, 24/03/14, 24/03/15 are three days of 2024, because no history has a row for 24 March
    of each year, unless the `given` order says so. Raises CellError, about the first date, if it
    does though dates repeat, as they do not in yearly figures.
    """
    runs, top, repeats = _runs(cells), list[str](), False
    for date, is_repeat in runs:
        repeats |= is_repeat
        if not is_repeat:
            top.append(date)
        if len(top) == _ENOUGH or not orders_of(top[0]):
            break
    if not top or not (by_spelling := orders_of(top[0])):
        return given, ""
    orders = _without_leaps(top, by_spelling) if len(top) > 2 or repeats else by_spelling
    yearly = given in by_spelling and given not in orders
    if given is not None and yearly and repeats:
        raise CellError(
            f"and the dates after it are years apart with the {FIRST[given]} first. Leave out that "
            "option, or write the years with four digits."
        )
    named = any(map(str.isalpha, top[0]))
    if given is None and named and "dmy" in orders:
        orders = ["dmy"]  # 01-Mar-24, as historians write it
    order = given or _only_order(orders, top[0], chain(top, (date for date, _ in runs)))
    if order is None or "ymd" not in by_spelling or not (day := day_of(top[0], order)):
        return order, ""
    if order != "ymd" and not yearly and (named or not all(day_of(date, "ymd") for date in top)):
        return order, ""
    return order, f'dates are read with the {FIRST[order]} first: "{top[0]}" is {day}.'


def _without_leaps(dates: list[str], orders: list[Order]) -> list[Order]:
    """Less the orders that put the dates years apart, if another puts them within a month."""
    days = {order: [day for date in dates if (day := day_of(date, order))] for order in orders}
    if any(2 * len(valid) > len(dates) and 0 < _step(valid) <= 31 for valid in days.values()):
        return [order for order in orders if not _leaps(days[order])]
    return orders


def _only_order(orders: list[Order], first: str, dates: Iterable[str]) -> Order | None:
    """The one order that fits all the dates, of which no more are read than are needed."""
    for date in dates:
        if len(orders) == 1:
            break
        orders = [order for order in orders if day_of(date, order)] or orders
    if len(orders) == 1 or (orders == ["dmy", "ymd"] and _is_recent_with_day_first(first)):
        return orders[0]
    return None


def _is_recent_with_day_first(date: str) -> bool:
    """As 17/03/26 is: the commoner order also gives the later year, and a plausible one."""
    day_first, year_first = day_of(date, "dmy"), day_of(date, "ymd")
    if day_first is None or year_first is None:
        return False
    return year_first.year + 5 <= day_first.year <= _LAST_YEAR


def _runs(cells: Iterable[Any]) -> Iterator[tuple[str, bool]]:
    """Each cell's date, and whether the cell before had it too."""
    last = ""
    for date in map(date_in, cells):
        if date == last or day_of(date, "dmy") or day_of(date, "mdy") or day_of(date, "ymd"):
            if date:
                yield date, date == last
            last = date


def _step(days: list[datetime.date]) -> float:
    return median([abs((two - one).days) for one, two in pairwise(days)] or [0])


def _leaps(days: list[datetime.date]) -> bool:
    """Years apart; but not as yearly figures are, which are dated at a month's start or end."""
    ends = all(1 in (day.day, (day + datetime.timedelta(1)).day) for day in days)
    return _step(days) > 330 and not ends
