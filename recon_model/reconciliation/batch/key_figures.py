"""A model's key figures over many snapshots."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from recon_model.errors import SolveError
from recon_model.least_squares.estimate import is_round_off
from recon_model.least_squares.result import ReconcilerLike, Result
from recon_model.least_squares.route import with_sensors
from recon_model.measurements import as_sensors
from recon_model.measurements.sensors import joined
from recon_model.reconciliation.batch.rows import RowSolver, share_size
from recon_model.views import printed
from solvers.core.arrays import Floats, Mask
from solvers.stacked import Outcome


@dataclass(frozen=True, eq=False, repr=False)
class KeyFigures:
    """Each key figure of a batch, in its own unit.

    Attributes
    ----------
    values, sigmas : DataFrame
        A row for each snapshot and a column for each figure. NaN where a snapshot failed or does
        not determine the figure.
    summary : DataFrame
        `Result.key_figures` of a typical snapshot: the units, the sigmas without reconciliation
        and the sensors that contribute most. Empty if no snapshot was reconciled.
    """

    values: pd.DataFrame
    sigmas: pd.DataFrame
    summary: pd.DataFrame

    def __repr__(self) -> str:
        heading = f"Key figures of {len(self.values):,} snapshots. Typically:"
        return printed(heading, self.summary, home="summary")


def key_figures(reconciler: ReconcilerLike, readings: pd.DataFrame, outcome: Outcome) -> KeyFigures:
    """For rows that were reconciled with this outcome."""
    compiled, table = reconciler.least_squares.compiled, readings.to_numpy()
    names, rows = compiled.key_figures, np.flatnonzero(outcome.solved)
    values, sigmas = np.full((2, len(table), len(names)), np.nan)
    summary = pd.DataFrame()

    @lru_cache(maxsize=1)  # A plant that is down repeats one row for days.
    def alone(row: bytes) -> Result:
        snapshot = reconciler.least_squares.pose(np.frombuffer(row))
        return reconciler.solve(snapshot, statistics=True)

    if names and len(rows):
        values[rows], sigmas[rows], agrees = _together(reconciler, table[rows], outcome.x[rows])
        for row in rows[~agrees]:
            values[row] = sigmas[row] = np.nan
            with suppress(SolveError):
                estimates = list(map(alone(table[row].tobytes()).estimate, names))
                values[row], sigmas[row] = np.array([(e.value, e.sigma) for e in estimates]).T
        summary = alone(table[rows[_most_typical(values[rows], table[rows])]].tobytes()).key_figures
    for k, scale in enumerate(map(compiled.display.of, names)):
        values[:, k], sigmas[:, k] = scale.value(values[:, k]), scale.size(sigmas[:, k])
    columns = pd.Index(names, name="figure", dtype=str)
    frames = [pd.DataFrame(part, readings.index, columns) for part in (values, sigmas)]
    return KeyFigures(frames[0], frames[1], summary)


def _together(
    reconciler: ReconcilerLike, readings: Floats, x: Floats
) -> tuple[Floats, Floats, Mask]:
    """Values and sigmas by the batch's own fast routes, with each figure as a sensor never read.

    A figure that is 0/0 at the solution `x` keeps the solver from it. The mask is false there.
    """
    names = reconciler.least_squares.compiled.key_figures
    sensors = joined(reconciler.sensors, as_sensors(dict.fromkeys(names, 1.0)))
    extended = with_sensors(reconciler, sensors, reconciler.correlations)
    columns = extended.least_squares.compiled.sensor_columns[-len(names) :]
    free = len(reconciler.least_squares.compiled.free)
    solver, size, parts = RowSolver(extended, True), share_size(extended), []
    for first in range(0, len(readings), size):
        share = readings[first : first + size]
        out = solver.empty(len(share))
        solver.solve(np.hstack([share, np.full((len(share), len(names)), np.nan)]), out)
        again, before = out.x[:, :free], x[first : first + size, :free]
        near = np.isclose(again, before, atol=0, equal_nan=True)
        near |= np.abs(again - before) <= 0.01 * out.sigmas[:, :free]
        agrees = out.solved & (near & ((again == 0) == (before == 0))).all(axis=1)
        agrees &= ~is_round_off(again, out.sigmas[:, :free]).any(axis=1)
        parts.append((out.x[:, columns], out.sigmas[:, columns], agrees))
    values, sigmas, agrees = map(np.concatenate, zip(*parts, strict=True))
    return values, sigmas, agrees


def _most_typical(values: Floats, readings: Floats) -> int:
    """Of the rows with most figures and readings, the one nearest to the figures' medians."""
    ranks = pd.DataFrame(values).rank(pct=True)
    distance = (ranks - 0.5).abs().sum(axis=1).to_numpy()
    gaps = (np.isnan(table).sum(axis=1) for table in (readings, values))
    return int(np.lexsort((distance, *gaps))[0])
