"""One set of readings posed as a problem for the solvers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon_model.errors import DataError
from recon_model.least_squares.compiled import CompiledModel, values_of
from recon_model.least_squares.relaxed import Assumption, RelaxedModels
from recon_model.least_squares.start.values import StartValues, evaluable
from recon_model.measurements.sensors import cited
from solvers import NoSolution, Problem
from solvers.core.arrays import Floats, Ints, Sparse
from solvers.core.problem import has_values


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`readings` and `sigmas` are by sensor, in its own unit; `problem` is in the model's units.

    `used` has the sensor behind each of the problem's readings, and `exact` those with sigma 0.
    `compiled` is the model in the regimes that are `assumed`, and `given` has the values of its
    fixed variables and parameters.
    """

    models: RelaxedModels
    compiled: CompiledModel
    start: StartValues
    correlation: Sparse | None  # of all the sensors
    readings: Floats
    sigmas: Floats
    given: Floats
    used: Ints
    exact: Ints
    problem: Problem
    assumed: tuple[Assumption, ...] = ()
    left_out: tuple[int, ...] = ()  # sensors that did have a reading

    def given_by_id(self) -> dict[int, float]:
        """The value that each fixed variable and parameter had, by its id."""
        return dict(zip(map(id, self.compiled.given), self.given.tolist(), strict=True))

    def values_then(self, parts: Iterable[Any]) -> Floats:
        """What these fixed variables and parameters were; for any other, its present value."""
        then = self.given_by_id()
        return np.array([then[id(p)] if id(p) in then else values_of([p])[0] for p in parts])

    def by_sensor(self, values: np.ndarray, blank: object = np.nan) -> np.ndarray:
        """Values of the readings in use, with a `blank` in the place of every other sensor."""
        every = np.full(len(self.readings), blank, values.dtype)
        every[self.used] = values
        return every

    def stopped_at(self, failure: NoSolution) -> Floats:
        """Where a strategy gave up on this problem; the start, if it does not say."""
        return failure.x if isinstance(failure.x, np.ndarray) else self.problem.start

    def assuming(self, assumed: tuple[Assumption, ...]) -> "Snapshot":
        """The same problem with the units in these regimes, and in no others."""
        if assumed == self.assumed:
            return self
        compiled, problem = self.models.under(assumed), self.problem
        given = self.values_then(compiled.given)
        upper = problem.upper.copy()
        fixed = [one.at_bound for one in (*self.assumed, *assumed) if one.at_bound is not None]
        upper[fixed] = np.maximum(compiled.upper[fixed], problem.lower[fixed])
        problem = replace(
            problem,
            equations=compiled.equations_with(given),
            upper=upper,
            start=np.minimum(problem.start, upper),
        )
        return replace(self, compiled=compiled, given=given, problem=problem, assumed=assumed)

    def also_assuming(self, more: Iterable[Assumption]) -> "Snapshot":
        """The same, with these assumptions added to its own."""
        return self.assuming((*self.assumed, *more))

    def with_readings(self, readings: Floats, sigmas: Floats) -> "Snapshot":
        """Other readings on the same model, with the same fixed values and regimes."""
        given = self.assuming(()).given
        posed = pose(self.models, self.start, self.correlation, readings, sigmas, given)
        dropped = np.flatnonzero(np.isnan(readings) & ~np.isnan(self.readings)).tolist()
        return replace(posed.assuming(self.assumed), left_out=(*self.left_out, *dropped))

    def without(self, sensors: ArrayLike) -> "Snapshot":
        """The same, less the readings of the sensors in these places."""
        readings = self.readings.copy()
        readings[np.asarray(sensors, int)] = np.nan
        posed = self.with_readings(readings, self.sigmas)
        # Bounds that a caller has set stay, but not those that an exact reading set.
        freed = np.zeros(len(posed.problem.start), bool)
        freed[self.compiled.sensor_columns[self.exact]] = True
        lower = np.where(freed, posed.problem.lower, self.problem.lower)
        upper = np.where(freed, posed.problem.upper, self.problem.upper)
        start = np.clip(posed.problem.start, lower, upper)
        return replace(posed, problem=replace(posed.problem, lower=lower, upper=upper, start=start))


def pose(
    models: RelaxedModels,
    start: StartValues,
    correlation: Sparse | None,
    readings: Floats,
    sigmas: Floats,
    given: Floats,
) -> Snapshot:
    """Readings and sigmas, in the sensors' order and units, as a problem on the ordinary model."""
    compiled = models.ordinary
    sensors, columns = compiled.sensors, compiled.sensor_columns
    values, spread = sensors.to_model(readings), sensors.to_model(sigmas, difference=True)
    present = ~np.isnan(readings)
    used, exact = np.flatnonzero(present & (sigmas > 0)), np.flatnonzero(present & (sigmas == 0))
    for k in used[(spread[used] < 1e-60) | (spread[used] > 1e60) | (np.abs(values[used]) > 1e60)]:
        raise DataError(
            f"{cited(sensors.tags[k], sensors.origins[k])} reads {readings[k]:g} with a "
            f"sigma of {sigmas[k]:g}, beyond the range 1e-60 to 1e60 that can be computed with."
        )
    lower, upper = compiled.lower, compiled.upper
    if len(exact):
        lower, upper = _exact_bounds(compiled, exact, values)

    known, noise = mean_readings(compiled, values, spread)
    known = np.where(lower == upper, lower, known)
    x = np.clip(start.fill(known, given, noise), lower, upper)
    # At zero, x² has no slope to lead away from a saddle, and √x has no finite one.
    if (flat := start.curved & (x == 0) & (noise > 0)).any():
        x[flat] = np.clip(0.01 * noise[flat], lower[flat], upper[flat])

    among_used = correlation
    if correlation is not None and len(used) < len(sensors):
        among_used = correlation[used][:, used] if len(used) > 1 else None
    equations = compiled.equations_with(given)
    problem = Problem(
        equations, columns[used], values[used], spread[used], lower, upper, x, among_used
    )
    if not has_values(problem, x):
        x[:] = evaluable(equations, x, np.isnan(known), lower, upper)
    if start.fluids and len(used):
        x[:] = start.fluids.with_flows(problem, known)
    return Snapshot(
        models, compiled, start, correlation, readings, sigmas, given, used, exact, problem
    )


def mean_readings(compiled: CompiledModel, values: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """By column: the weighted mean of readings in the model's units and its sigma, or NaN and 0."""
    columns, n, present = compiled.sensor_columns, len(compiled.lower), ~np.isnan(values)
    used, exact = present & (spread > 0), present & (spread == 0)
    weights, known, noise = 1 / spread[used] ** 2, np.full(n, np.nan), np.zeros(n)
    total = np.bincount(columns[used], weights, n)
    np.divide(np.bincount(columns[used], weights * values[used], n), total, known, where=total > 0)
    np.divide(1.0, np.sqrt(total), noise, where=total > 0)
    known[columns[exact]] = values[exact]
    return known, noise


def _exact_bounds(compiled: CompiledModel, exact: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Bounds that fix each exactly known variable at its value."""
    sensors, lower, upper = compiled.sensors, compiled.lower.copy(), compiled.upper.copy()
    columns = compiled.sensor_columns[exact]
    lower[columns] = upper[columns] = values[exact]
    for k in exact[~np.isclose(lower[columns], values[exact], rtol=1e-12, atol=0)]:
        column = compiled.sensor_columns[k]
        other = exact[columns == column][-1]
        raise DataError(
            f'"{sensors.tags[k]}" and "{sensors.tags[other]}" are both exact (sigma 0) but '
            f'contradict each other: "{compiled.equations.variables[column]}" cannot be both '
            f"{values[k]:g} and {values[other]:g}."
        )
    outside = (values[exact] < compiled.lower[columns]) | (values[exact] > compiled.upper[columns])
    for k in exact[outside]:
        column = compiled.sensor_columns[k]
        raise DataError(
            f"{cited(sensors.tags[k], sensors.origins[k])} is exactly {values[k]:g} (sigma 0), "
            f"outside its bounds of {compiled.lower[column]:g} to {compiled.upper[column]:g}."
        )
    return lower, upper
