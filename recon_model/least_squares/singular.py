"""Readings whose covariance is singular, as that of values which were reconciled before.

Their errors obey exact relations, N (x − y) / σ = 0, where the rows of N span the null space of
the correlation matrix. So for each relation one reading is dropped, and the relation is imposed
unless the model already holds it. On a nonlinear model it is then only the tangent of a balance,
and imposing both would leave the solution no room to move.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from recon_model.errors import DataError
from recon_model.least_squares import correlation
from recon_model.least_squares.correlation import ROUNDING, SINGULAR
from recon_model.least_squares.result import ReconcilerLike, Result
from recon_model.least_squares.route import with_sensors
from recon_model.measurements import Measurement, as_measurements
from recon_model.measurements.sensors import joined
from recon_model.wording import listing
from solvers.core.arrays import Floats, Ints, Sparse


def reconcile_singular(
    reconciler: ReconcilerLike, readings: Floats, remarks: tuple[str, ...]
) -> Result:
    """Reconcile readings that say the same as these, with a covariance that has an inverse."""
    sensors, sigmas = reconciler.sensors, reconciler.sensors.sigmas(readings)
    kept, imposed = readings.copy(), []
    # There are no groups if the readings that made it singular are absent, or exact.
    if groups := _null_spaces(reconciler, sigmas):
        trial = _by_groups_alone(reconciler, readings, [members for members, _ in groups])
        for members, null in groups:
            dependent = linalg.qr(null, mode="r", pivoting=True)[1][: len(null)]
            kept[members[dependent]] = np.nan
            rows = linalg.solve(null[:, dependent], null)  # one for each dependent reading
            for k in _not_in_the_model(trial, members, null, rows):
                imposed.append(_exact(trial, members, rows[k], sensors.tags[members[dependent[k]]]))
    used = {sensors.tags[k] for k in np.flatnonzero(~np.isnan(kept) & (sigmas > 0))}
    pairs = {pair: r for pair, r in reconciler.correlations.items() if used.issuperset(pair)}
    if left_out := tuple(np.flatnonzero(np.isnan(kept) & ~np.isnan(readings)).tolist()):
        tags = reconciler.least_squares.compiled.list_sensors(left_out)
        remarks += (
            f"The covariance is singular: the errors of {tags} follow from those of other "
            "readings, so they do not count again.",
        )
        relations, levels = as_measurements(imposed)
        sensors, kept = joined(sensors, relations), np.r_[kept, levels]
    full_rank = with_sensors(reconciler, sensors, pairs)
    snapshot = replace(full_rank.least_squares.pose(kept), left_out=left_out)
    return full_rank.solve(snapshot, True, remarks)


def _null_spaces(reconciler: ReconcilerLike, sigmas: Floats) -> list[tuple[Ints, Floats]]:
    """The members of each singular group, and orthonormal rows N."""
    matrix: Sparse = correlation.sparse_correlations(reconciler.correlations, reconciler.sensors)
    groups = []
    for group in correlation.correlated_groups(matrix, reconciler.sensors):
        members = group[sigmas[group] > 0]
        values, vectors = np.linalg.eigh(matrix[members][:, members].toarray())
        if len(members) and -ROUNDING < values[0] < SINGULAR:
            groups.append((members, vectors[:, values < max(10 * SINGULAR, -10 * values[0])].T))
    return groups


def _by_groups_alone(reconciler: ReconcilerLike, readings: Floats, groups: list[Ints]) -> Result:
    """What the model makes of these readings, taken as independent, shows the relations it holds.

    The other readings stay, with next to no weight, for the start values that they give.
    """
    sensors, members = reconciler.sensors, np.concatenate(groups)
    sigmas = sensors.sigmas(readings)
    widened = np.where(sigmas > 0, 100 * sigmas, sensors.absolute)
    widened[members] = sigmas[members]
    sensors = replace(sensors, absolute=widened, relative=np.zeros(len(sensors)))
    route = with_sensors(reconciler, sensors, {}).least_squares
    return route.solve(route.pose(readings), statistics=True)


def _not_in_the_model(trial: Result, members: Ints, null: Floats, rows: Floats) -> Ints:
    """Which of `rows` have to be imposed. A relation that the model holds has no variance left."""
    snapshot = trial.analysis.snapshot
    sensors, table = snapshot.compiled.sensors, trial.measurements.iloc[members]
    sigmas = sensors.gain[members] * snapshot.sigmas[members]
    parts = [snapshot.compiled.sensed[k] for k in members]
    covariance = trial.covariance(parts).to_numpy() / np.outer(sigmas, sigmas)
    variances, directions = np.linalg.eigh(null @ covariance @ null.T)
    in_model = variances < (1e-8 if snapshot.problem.equations.is_linear else 1e-3)
    moved = directions[:, in_model].T @ null @ (table["adjustment"] / table["sigma"]).to_numpy()
    if np.linalg.norm(moved) > 0.1 * np.sqrt(max(in_model.sum(), 1)):
        raise DataError(
            f"The correlations among {listing(table.index)} are singular, which makes some sum "
            "of these readings exact, and the model contradicts that sum. If they come from an "
            "earlier reconciliation, compare its balances with this model's; if not, make the "
            "correlations weaker."
        )
    if in_model.all():
        return np.empty(0, int)
    new = directions[:, ~in_model].T @ null @ rows.T
    return np.sort(linalg.qr(new, mode="r", pivoting=True)[1][: len(new)])


def _exact(trial: Result, members: Ints, row: Floats, tag: str) -> Measurement:
    """One relation, as a reading with sigma 0 of a weighted sum."""
    snapshot, inside = trial.analysis.snapshot, np.abs(row) > 1e-10
    sensors, members = snapshot.compiled.sensors, members[inside]
    weights = row[inside] / (sensors.gain * snapshot.sigmas)[members]
    parts = (snapshot.compiled.sensed[k] for k in members)
    total = sum(weight * part for weight, part in zip(weights.tolist(), parts, strict=True))
    level = float(weights @ sensors.to_model(snapshot.readings)[members])
    return Measurement(total, level, 0.0, tag=f"relation of {tag}")
