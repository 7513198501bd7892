"""Readings that are exact only because their sigma is a percentage of zero.

A shut stream reads so, and least squares believes it. So does a dead meter, so whatever looks for
faults first gives such a reading the sigma that it would have at the value the others suggest.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from recon_model.errors import DataError, ReconError, SolveError
from recon_model.least_squares.result import ReconcilerLike, Result
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution
from solvers.core.arrays import Floats

_AGREES = 2.0  # sigmas


def for_diagnosis(reconciler: ReconcilerLike, readings: Floats) -> Result:
    """Least squares, also where a zero is outside its bounds or contradicts an exact reading."""
    try:
        snapshot = reconciler.least_squares.pose(readings)
    except DataError:
        exact = np.flatnonzero((sigmas := reconciler.sensors.sigmas(readings)) == 0)
        dead = (sigmas == 0) & (reconciler.sensors.relative > 0)
        rest = reconciler.least_squares.pose(np.where(dead, np.nan, readings))
        snapshot = replace(rest, readings=readings, sigmas=sigmas, exact=exact)
        if (result := with_zeros_doubted(reconciler, snapshot, None)) is None:
            raise
        return result
    return solve_with_zeros(reconciler, snapshot, True)


def solve_with_zeros(
    reconciler: ReconcilerLike, snapshot: Snapshot, statistics: bool, remarks: tuple[str, ...] = ()
) -> Result:
    """Least squares, with the zeros exact unless that leaves no solution."""
    try:
        return reconciler.least_squares.solve(snapshot, statistics, remarks)
    except SolveError:
        if (result := with_zeros_doubted(reconciler, snapshot, None, remarks)) is None:
            raise
        return replace(result, has_statistics=statistics)


def with_zeros_doubted(
    reconciler: ReconcilerLike,
    snapshot: Snapshot,
    exact: Result | None,
    remarks: tuple[str, ...] = (),
) -> Result | None:
    """Least squares with a sigma on each zero that the other readings dispute; None if none is.

    `exact` is the result with the zeros exact, or None if there is no such solution.
    """
    sensors, route = snapshot.compiled.sensors, reconciler.least_squares
    zeros = snapshot.exact[sensors.relative[snapshot.exact] > 0]
    if not len(zeros) or (exact and exact.objective < _AGREES**2):
        return None
    readings, sigmas = snapshot.readings.copy(), snapshot.sigmas.copy()
    readings[zeros], columns = np.nan, snapshot.compiled.sensor_columns[zeros]
    with suppress(NoSolution, ReconError):
        others = route.solve(snapshot.with_readings(readings, snapshot.sigmas)).analysis
        away = np.abs(others.x[columns] - sensors.offset[zeros])
        if exact is None:
            disputed = np.ones(len(zeros), bool)
        elif exact.objective - others.objective < _AGREES**2:
            return None
        else:
            disputed = ~(away <= _AGREES * others.sigmas[columns])
            # A zero that shuts the plant down can be denied by readings that hardly size it.
            disputed |= not disputed.any()
        sizes = np.maximum(away, others.scale[columns]) / np.abs(sensors.gain[zeros])
        sigmas[zeros[disputed]] = (sensors.relative[zeros] * sizes)[disputed]
        note = (
            f"Not taken as exact, as the other readings dispute a reading of 0: "
            f"{snapshot.compiled.list_sensors(zeros[disputed])}. The sigma is the stated "
            "percentage of what they suggest."
        )
        posed = snapshot.with_readings(snapshot.readings, sigmas)
        return route.solve(posed, exact is None or exact.has_statistics, (*remarks, note))
    return None
