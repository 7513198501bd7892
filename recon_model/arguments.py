"""Checks of the counts, amounts, probabilities and choices that users give as options."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from recon_model.errors import DataError, did_you_mean
from unit_library.checks.arguments import as_list as as_list


def checked_count(value: Any, what: str, least: int, most: float = math.inf) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise DataError(f"{what} must be a whole number {span}, not {value!r:.60}.")
    return int(value)


def checked_amount(value: Any, what: str) -> float:
    """A finite number, 0 or more."""
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise DataError(f"{what} must be a finite number, 0 or more, not {value!r:.60}.")
    return float(value)


def checked_probability(value: object, what: str, zero: bool = False) -> float:
    """A number between 0 and 1, which with `zero` may also be 0."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not (0 < float(value) < 1 or (zero and value == 0))
    ):
        span = "from 0 up to, but not including, 1" if zero else "between 0 and 1"
        raise DataError(f"{what} is a probability {span}, not {value!r}.")
    return float(value)


def checked_choice(value: object, what: str, choices: Sequence[str]) -> str:
    """One of these words."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f'There is no {what} "{value}".{did_you_mean(str(value), choices)}')
    return value


def check_executor(executor: object) -> None:
    """Refuse what cannot run jobs as a `concurrent.futures` executor does."""
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise DataError(
            "executor takes a ProcessPoolExecutor, a Dask client's get_executor(), or another "
            f"concurrent.futures executor, not {executor!r:.60}."
        )
