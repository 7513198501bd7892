"""Units of time, and a flow's unit as an amount over one of them."""

import re

from recon_model.units_of_measure.spelling import UnitError, for_pint
from unit_library.checks.durations import SECONDS as FIXED_SECONDS

SECONDS = FIXED_SECONDS | {"month": 2_629_800, "year": 31_557_600}  # as Pint counts them
_TIMES = {"hour": "h", "day": "d", "a": "year", "weeks": "week", "months": "month", "years": "year"}
_PER_TIME = re.compile(r"(.+)/ ?(\w+)|(.+)/\((\w+)\)|(.+?)[ *.]+(\w+) ?(?:\^|\*\*) ?-1")


def amount_and_time(flow_unit: str) -> tuple[str, str]:
    """The two parts of a flow's unit, as in "t" and "h". One with no such parts counts in hours."""
    return parts_of_rate(flow_unit) or (f"({flow_unit})*h", "h")


def parts_of_rate(flow_unit: str) -> tuple[str, str] | None:
    """Both "t/d" and "TPD" give "t" and "d". None for a unit that names no time, such as MW."""
    try:
        spelt = for_pint(flow_unit)
    except UnitError:
        spelt = flow_unit
    if (found := _PER_TIME.fullmatch(spelt)) is None:
        return None
    amount, time = filter(None, found.groups())
    if (time := _TIMES.get(time.lower(), time.lower())) not in SECONDS:
        return None
    # The user's own word for the amount reads better than Pint's.
    own = (
        flow_unit.partition("/")[0].strip() if flow_unit.count("/") == spelt.count("/") == 1 else ""
    )
    return own or {"tonne": "t"}.get(amount, amount), time


def time_base(flow_unit: str) -> int:
    """The flows' unit of time, in seconds."""
    return SECONDS[amount_and_time(flow_unit)[1]]
