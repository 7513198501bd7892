"""The bounds of the variables: the model's own, and those that the user gives in their place."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from recon_model.errors import DataError, ModelError
from recon_model.flowsheet.names import Names
from recon_model.wording import listing
from solvers.core.arrays import Floats


def named_bounds(bounds: Any, model: Any) -> dict[str, Any]:
    """Bounds by name, from a mapping whose keys are names or Pyomo variables."""
    if not isinstance(bounds, Mapping | None):
        raise DataError("Give bounds as {variable: (lower, upper)}.")
    name_of = Names(model).name_of
    return {
        key if isinstance(key, str) else name_of(key) or str(key): pair
        for key, pair in (bounds or {}).items()
    }


def is_range(pair: Any) -> bool:
    """Whether it is (lower, upper), each a number or None."""
    return np.shape(pair) == (2,) and all(
        end is None or (isinstance(end, int | float | np.number) and not np.isnan(end))
        for end in pair
    )


def as_arrays(ranges: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """The lower and the upper bounds, infinite where there is none."""
    low, high = np.array(list(ranges.values()), dtype=float).reshape(-1, 2).T
    for k in np.flatnonzero(low > high):
        raise ModelError(
            f'"{list(ranges)[k]}" has a lower bound of {low[k]:g}, '
            f"above its upper bound of {high[k]:g}."
        )
    for k in np.flatnonzero((low == np.inf) | (high == -np.inf)):
        bound = "a lower bound of inf" if low[k] == np.inf else "an upper bound of -inf"
        raise ModelError(
            f'"{list(ranges)[k]}" has {bound}, which no value can meet. Write None for no limit.'
        )
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def on_fixed_values(fixed: Iterable[tuple[str, Any]]) -> list[str]:
    """A fixed value holds whatever its bounds say, which the user should know."""
    outside = []
    for name, variable in fixed:
        (lower, upper), number = variable.bounds, variable.value
        if number is None:
            continue
        if (lower is not None and number < lower) or (upper is not None and number > upper):
            outside.append(name)
    return [f"Fixed outside their bounds: {listing(outside)}. The values hold."] if outside else []
