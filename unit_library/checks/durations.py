"""A length of time as users write it: "24h", or a timedelta of Python's, pandas' or NumPy's."""

import re
from datetime import timedelta

import numpy as np

from unit_library.checks.arguments import as_number
from unit_library.checks.errors import ModelError

Duration = str | timedelta | np.timedelta64

#: The units of time that have a fixed length.
SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
SECONDS |= {"hour": 3600, "d": 86_400, "day": 86_400, "week": 604_800}


def as_seconds(duration: Duration) -> float:
    """The length of a period."""
    if isinstance(duration, timedelta):
        return as_number(duration.total_seconds(), "period", positive=True)
    if isinstance(duration, np.timedelta64):
        if np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic"):
            raise ModelError(f"period needs a fixed length, in days or hours; not {duration!r}.")
        return as_number(float(duration / np.timedelta64(1, "s")), "period", positive=True)
    parts = re.fullmatch(r"(-?\d*\.?\d+) *([a-z]+)", duration.strip().lower())
    # A plural is fine, but "ms" and "ds" are none.
    word = re.sub(r"(?<=..)s$", "", parts[2]) if parts else ""
    if parts is None or word not in SECONDS:
        raise ModelError(
            f'period is a number, or a duration such as "30min", "24h" or "7d"; not {duration!r}.'
        )
    return as_number(float(parts[1]), "period", positive=True) * SECONDS[word]
