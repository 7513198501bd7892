"""Checks of the numbers and names that users hand to species, flowsheets and units."""

import math
from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Any, Literal, TypeAlias

from unit_library.checks.errors import ModelError

Names: TypeAlias = str | Iterable[str]
Quantity: TypeAlias = float | Literal["estimate"]


def as_number(given: object, what: str, *, positive: bool = False) -> float:
    """A finite number, as a float."""
    if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
        raise ModelError(f"{what} must be a finite number, not {given!r}.")
    if positive and given <= 0:
        raise ModelError(f"{what} must be above zero, not {given!r}.")
    return float(given)


def as_name(given: object, what: str) -> str:
    """Text that is not empty."""
    if not isinstance(given, str) or not given.strip():
        raise ModelError(f"The name of a {what} must be text that is not empty, not {given!r}.")
    return str(given)


def as_names(given: Names | None, what: str) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    return () if given is None else tuple(as_name(name, what) for name in as_list(given))


def as_list(given: Any) -> list[Any]:
    """One name or number stands for a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def repeated(names: Iterable[str]) -> list[str]:
    """Those that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def quoted(names: Iterable[str]) -> str:
    """All of them in quotes, for a message."""
    return ", ".join(f'"{name}"' for name in names)
