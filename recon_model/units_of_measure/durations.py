"""A length of time as an option gives it."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

_CAPITALS = str.maketrans("dw", "DW")  # pandas wants these in capitals, and the rest not


def as_duration(given: Any) -> pd.Timedelta | None:
    """The length of "10min" or of a timedelta; None for anything else, and if it is negative."""
    if isinstance(given, str):
        # pandas takes a bare number as nanoseconds. "1M" and "1MS" are its spellings of a month,
        # which would be read as a minute and a millisecond.
        if not given.strip()[-1:].isalpha() or given.strip().endswith(("M", "MS")):
            return None
        given = given.lower().translate(_CAPITALS)
    elif not isinstance(given, timedelta | np.timedelta64):
        return None
    try:
        length = pd.Timedelta(given)
    except (ValueError, OverflowError):
        return None
    return length if length >= pd.Timedelta(0) else None
