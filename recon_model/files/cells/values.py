"""A sensor as it is given. Its reading and sigma are numbers, or text such as "Bad" or "1%"."""

import math
import re
from collections import Counter
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from recon_model.files.cells.missing import means_missing

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_PERCENTAGE = re.compile(
    rf"(?:(?P<absolute>{_NUMBER})\s*\+\s*)?(?P<percent>{_NUMBER})\s*%"
    rf"(?:\s*of\s+(?:reading|(?P<span>{_NUMBER})))?",
    re.IGNORECASE,
)


class SensorRow(NamedTuple):
    """One sensor as it was given. A number as its tag is appended to the variable's name."""

    tag: str | int | None
    variable: Any
    value: Any
    sigma: Any
    unit: str = ""
    prior: bool = False
    origin: str = ""


def is_absent(value: Any) -> bool:
    """None, NaN, empty text, or pandas' and NumPy's own marks for nothing."""
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def to_float(value: Any) -> float:
    """A number or its plain spelling; NaN if absent. Raises ValueError for anything else."""
    if is_absent(value):
        return math.nan
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal | str):
        raise ValueError(value)
    try:
        return float(value)
    except OverflowError:
        return math.inf


def to_reading(value: Any, words: Counter[str]) -> float:
    """As `to_float`, but a historian's word is NaN too, and is counted in `words`."""
    if isinstance(value, str) and means_missing(value.strip()):
        words[value.strip()] += 1
        return math.nan
    return to_float(value)


def to_sigma(sigma: Any) -> tuple[float, float]:
    """The absolute and relative parts of 0.5, "1%", "0.5 + 1%" or "1% of 200" (a range)."""
    if isinstance(sigma, str) and "%" in sigma:
        return _percentage(sigma)
    return to_float(sigma), 0.0


@lru_cache(maxsize=1024)
def _percentage(text: str) -> tuple[float, float]:
    if not (match := _PERCENTAGE.fullmatch(text.strip())):
        raise ValueError(text)
    absolute, share = float(match["absolute"] or 0), float(match["percent"]) / 100
    if match["span"]:
        return absolute + share * float(match["span"]), 0.0
    return absolute, share
