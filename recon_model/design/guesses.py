"""Answers that would rest on nominal values that nobody gave."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from recon_model.design.functions import free_variables
from recon_model.design.operating_point import OperatingPoint
from recon_model.errors import DataError, SolveError
from recon_model.least_squares.estimate import Estimate
from recon_model.wording import listing

# Guesses move by 5 to 15 %. A figure that then moves by less than this does not depend on them.
_SAME = 1e-4

Figures = Callable[[OperatingPoint], ArrayLike]


class NominalError(DataError):
    """The answer depends on nominal values that were not given."""


@dataclass(frozen=True, eq=False)
class SigmaAlone(Estimate):
    """An estimate whose sigma is the same everywhere, and whose value is not known."""

    def __str__(self) -> str:
        return f"{self.name} has a sigma of {self.sigma:.3g}, and no nominal value"


class Guesses:
    """Where the nominal values leave the point open, figures are checked at a second one."""

    def __init__(self, point: OperatingPoint) -> None:
        self._point = point

    def decide(self, figures: Figures) -> bool:
        """Whether these figures change with what had to be guessed."""
        if not self._point.guessed.any():
            return False
        if self._other is None:
            return True
        here, there = (np.array(figures(one), float, ndmin=1) for one in (self._point, self._other))
        rounding = 1e-7 * np.where(np.isfinite(here), np.abs(here), 0).max(axis=0, initial=0)
        return not np.isclose(there, here, _SAME, rounding, equal_nan=True).all()

    def refuse(self, what: str, figures: Figures) -> None:
        """If they do, raise an error that says which nominal values to give."""
        if not self.decide(figures):
            return
        point = self._point
        # Values are most easily had where there are sensors; the rest is what these leave open.
        sensed = point.compiled.sensor_columns[: len(point.installed)].tolist()
        columns = dict.fromkeys([*sensed, *np.flatnonzero(point.present.unobservable).tolist()])
        names = [point.compiled.equations.variables[k] for k in columns if point.guessed[k]]
        enough = f" ({len(self._free):,} that determine the rest will do)"
        wanted = listing(names, 30) + (enough if len(self._free) < len(names) else "")
        raise NominalError(
            f"{what} depends on nominal values that were not given. Give them for {wanted}: as the "
            "sensors' readings, in a column \"value\"; or in the model's units, as nominal="
            f'{{"{names[0]}": VALUE}} or on the command line as --nominal "{names[0]}=VALUE".'
        )

    @cached_property
    def _free(self) -> list[int]:
        return free_variables(self._point.as_given).tolist()

    @cached_property
    def _other(self) -> OperatingPoint | None:
        point = self._point
        x, step = point.x[self._free], np.random.default_rng(0).uniform(0.05, 0.15, len(self._free))
        lower, upper = point.compiled.lower[self._free], point.compiled.upper[self._free]
        down = np.where(np.abs(x) > 1e-6, x - step * np.abs(x), x - step)
        moved = np.where(down > lower, down, np.minimum(2 * x - down, (x + upper) / 2))
        names = [point.compiled.equations.variables[k] for k in self._free]
        try:
            return point.with_nominal(dict(zip(names, moved.tolist(), strict=True)))
        except SolveError:
            return None
