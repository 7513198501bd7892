"""A Python function, such as a steam table, as an operation of a formula."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.core.arrays import Floats

_STEP = 1e-4  # of the argument; the five-point formula is then good to about 1e-12


@dataclass(frozen=True)
class Call:
    """A function of `nin` arrays, or its derivative by the arguments whose places are in `by`.

    `gradient(*x)[i]` and `hessian(*x)[i][j]` are its derivatives; what is None is differenced.
    Calls of one function are equal, so that the terms that use it are evaluated together.
    """

    name: str
    nin: int
    value: Callable[..., Any]
    gradient: Callable[..., Any] | None = None
    hessian: Callable[..., Any] | None = None
    by: tuple[int, ...] = ()

    def partial(self, place: int) -> "Call":
        """The derivative by one more argument."""
        return replace(self, by=tuple(sorted((*self.by, place))))

    def __call__(self, *arguments: Any) -> Floats:
        """The values at all points, with NaN where the function has none."""
        arrays = np.broadcast_arrays(*arguments)
        return self.at(np.array(arrays, dtype=float).reshape(self.nin, -1)).reshape(arrays[0].shape)

    def gradient_mismatch(self, *arguments: Any) -> str | None:
        """In words, where the given gradient disagrees with the function's own values."""
        if self.gradient is None:
            return None
        x = np.array(np.broadcast_arrays(*arguments), dtype=float).reshape(self.nin, -1)[:, :8]
        for place in range(self.nin):
            step = _steps(x[place])
            stated, sides = self.partial(place).at(x), self._one_sided(x, place, step)
            rounding = 1e-9 * np.abs(self.at(x)) / step
            slack = np.ptp(sides, axis=0) + 0.01 * np.abs(stated) + rounding
            for k in np.flatnonzero(np.abs(stated - sides).min(axis=0) > slack):
                point = ", ".join(f"{one:g}" for one in x[:, k])
                return (
                    f'The gradient of "{self.name}" at ({point}) gives {stated[k]:g} for argument '
                    f"{place + 1}, but its values have the slope {sides[:, k].mean():g}"
                )
        return None

    def at(self, x: Floats) -> Floats:
        """`x` has a row for each argument and a column for each point."""
        given = (self.value, self.gradient, self.hessian)[len(self.by)]
        if given is None:
            lower, place = replace(self, by=self.by[:-1]), self.by[-1]
            return lower.smaller_difference(x, place) if lower.by else lower.difference(x, place)
        try:
            together = np.asarray(self._entry(given(*x.copy())), dtype=float)
            if together.shape == x.shape[1:]:
                return together
        except (TypeError, ValueError, ArithmeticError):
            pass  # it takes no arrays, or one of the points is out of its range
        return np.array([self._at_point(given, point) for point in x.T.tolist()])

    def _at_point(self, given: Callable[..., Any], point: list[float]) -> float:
        try:
            value = self._entry(given(*point))
        except (ValueError, ArithmeticError):
            return np.nan
        return np.nan if isinstance(value, complex) else np.asarray(value, dtype=float).item()

    def _entry(self, derivatives: Any) -> Any:
        if self.nin == 1 and not isinstance(derivatives, list | tuple):
            return derivatives
        for place in self.by:
            derivatives = derivatives[place]
        return derivatives

    def _moved(self, x: Floats, place: int, step: Floats) -> Floats:
        moved = x.copy()
        moved[place] += step
        return self.at(moved)

    def difference(self, x: Floats, place: int) -> Floats:
        """The five-point central difference, or a one-sided one at the end of a range."""
        step = _steps(x[place])
        rate = self._central(x, place, step)
        # Beside zero, a step in proportion to the argument is lost in rounding.
        lost = (step < _STEP) & (np.abs(rate * step) <= 1e-9 * np.abs(self.at(x)))
        if lost.any():
            step = np.where(lost, _STEP, step)
            rate = self._central(x, place, step)
        if np.isnan(rate).any():
            rate = np.where(np.isnan(rate), self.smaller_difference(x, place, step / 1000), rate)
        return rate

    def _central(self, x: Floats, place: int, step: Floats) -> Floats:
        near, far = (
            self._moved(x, place, k * step) - self._moved(x, place, -k * step) for k in (1, 2)
        )
        return (8 * near - far) / (12 * step)

    def smaller_difference(self, x: Floats, place: int, step: Floats | None = None) -> Floats:
        """The smaller one-sided difference, as the other may reach across a jump."""
        up, down = self._one_sided(x, place, _steps(x[place]) if step is None else step)
        return np.where((np.abs(up) < np.abs(down)) | np.isnan(down), up, down)

    def _one_sided(self, x: Floats, place: int, step: Floats) -> Floats:
        here = self.at(x)
        return np.array([(self._moved(x, place, one) - here) / one for one in (step, -step)])


def _steps(x: Floats) -> Floats:
    return _STEP * np.where(x == 0, 1.0, np.abs(x))
