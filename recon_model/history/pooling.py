"""What the balances say of each sensor's bias and each unit's leak, summed over many rows.

With the signatures F of these faults, a row gives the weighted adjustments d = FᵀV⁻¹r. Their
covariance is the information W = FᵀV⁻¹F, and their mean is W b if the faults have the sizes b.
Both add up over rows. Here the biases are in the sensors' own units.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from recon_model.errors import DataError
from recon_model.history.information import diagonals, root_inverse
from recon_model.history.runs import equal_runs
from recon_model.least_squares import faults
from recon_model.least_squares.joint import Joint, JointSolver
from recon_model.least_squares.snapshot import Snapshot
from recon_model.reconciliation import Reconciler
from recon_model.statistics.columns import column_means
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints, Mask, Sparse, by_gap_count
from solvers.core.scaling import scaling_at
from solvers.projection.projection import Projection

MOST_SENSORS = 1500
_MOST_SHIFT = 4  # sigmas from a reading to the value of which its percentage is taken


class Pooled(NamedTuple):
    """Sums over each group of rows: d, W, the objective rᵀV⁻¹r and its degrees of freedom."""

    weighted: Floats
    information: Floats
    objective: Floats
    dof: Floats

    @classmethod
    def zeros(cls, groups: int, columns: int) -> "Pooled":
        """With nothing pooled yet."""
        square = np.zeros((groups, columns, columns))
        return cls(np.zeros((groups, columns)), square, np.zeros(groups), np.zeros(groups))


class Pooler:
    """Has a column for each sensor, and then one for each of the `losses` of the `leaking` units.

    `failed` counts the rows that had no solution and were left out.
    """

    def __init__(self, reconciler: Reconciler, leaking: tuple[str, ...] = ()) -> None:
        self.sensors, self.failed, self._leaking = reconciler.sensors, 0, leaking
        if len(self.sensors) > MOST_SENSORS:
            raise DataError(
                f"Pooling {len(self.sensors):,} sensors over time is past the limit of "
                f"{MOST_SENSORS:,}. Take the plant in parts."
            )
        self._solver = JointSolver(reconciler)
        self.is_linear = self._solver.equations.is_linear
        compiled = self._solver.blank.compiled
        self.losses = faults.Losses.of(compiled, leaking).faults if leaking else []
        self.columns = len(self.sensors) + len(self.losses)
        correlation = reconciler.least_squares.correlation
        sign = np.sign(self.sensors.gain)
        self._correlation = None if correlation is None else correlation * np.outer(sign, sign)
        self._linear: tuple[Floats, Floats] | None = None
        self._whitened: tuple[Floats, Floats] | None = None  # the last sigmas, and V^-½ F

    def pooled(self, readings: Floats, groups: Ints) -> Pooled:
        """The sums for each group of rows. `groups` counts up from 0.

        A percentage sigma is taken of the reconciled value. Taken of the reading, it would
        favour low readings: a small bias, but one that enough rows make significant.
        """
        sigmas = self.sensors.sigmas(readings)
        if not self.is_linear:
            return self._by_solving(readings, sigmas, groups, bool(self.sensors.relative.any()))
        n, sums = len(self.sensors), Pooled.zeros(groups[-1] + 1, self.columns)
        for k, (first, count) in enumerate(zip(*equal_runs(groups), strict=True)):
            rows = readings[first : first + count]
            # The mean variance is exact for a sum of residuals, however the sigmas vary.
            sigma = np.sqrt(column_means(sigmas[first : first + count] ** 2))
            d, W, objective, dof = self._in_closed_form(rows, sigma, summed=True)
            if self.sensors.relative.any():
                shift = d[:, :n] * sigma
                shift = shift if self._correlation is None else shift @ self._correlation
                reconciled = rows - sigma * np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT)
                sigma = np.sqrt(column_means(self.sensors.sigmas(reconciled) ** 2))
                d, W, objective, dof = self._in_closed_form(rows, sigma, summed=True)
            sums.weighted[k], sums.information[k] = d.sum(axis=0), W
            sums.objective[k], sums.dof[k] = objective.sum(), dof.sum()
        return sums

    def by_row(self, readings: Floats, sigma: Floats) -> Pooled:
        """The same of each row, for one sigma a sensor."""
        if self.is_linear:
            return self._in_closed_form(readings, sigma, summed=False)
        sigmas = np.broadcast_to(sigma, readings.shape)
        return self._by_solving(readings, sigmas, np.arange(len(readings)), reweigh=False)

    def _balances(self, sigma: Floats) -> tuple[Floats, Floats]:
        """F, and readings that close the balances, with every sensor present, for any sigma."""
        if self._linear is None:
            usual = np.median(sigma[sigma > 0]) if (sigma > 0).any() else 1.0
            solver, sensors = self._solver, self.sensors
            problem = solver.reconciler.least_squares.pose(
                np.zeros(len(sigma)), np.where(sigma > 0, sigma, usual), like=solver.blank
            ).problem
            scale = scaling_at(problem, problem.start).variables
            projection = Projection(problem, problem.start, scale)
            x = projection.reconcile(problem.readings, problem.start)[0]
            losses = self._losses(solver.blank, x, projection).toarray()
            self._linear = (
                np.hstack([projection.A.toarray() * sensors.gain, losses]),
                (x[problem.measured] - sensors.offset) / sensors.gain,
            )
        return self._linear

    def _losses(self, like: Snapshot, x: Floats, projection: Projection) -> Sparse:
        """The signatures of the losses, as columns, where x stacks snapshots such as `like`."""
        if not self.losses:
            return sparse.csr_array((projection.dof, 0))
        losses = faults.Losses.of(like.compiled, self._leaking)
        rows, width = like.problem.equations.shape
        effects = [losses.effects(like, own, rows) for own in x.reshape(-1, width)]
        return faults.signatures(sparse.hstack(effects, format="csr"), projection).T

    def _in_closed_form(self, rows: Floats, sigma: Floats, summed: bool) -> Pooled:
        """Everything by row; but if `summed`, one W for all."""
        (F, origin), n = self._balances(sigma), len(self.sensors)
        A, missing = F[:, :n], np.isnan(rows)
        # A sensor with no reading here needs some sigma; which one makes no difference.
        absent = missing.all(axis=0) & A.any(axis=0)
        sigma = np.where(absent, 1 / np.maximum(np.abs(A).max(axis=0, initial=0), 1e-300), sigma)
        if self._whitened is None or not np.allclose(sigma, self._whitened[0], rtol=1e-13, atol=0):
            spread = A * np.nan_to_num(sigma)
            mixed = spread if self._correlation is None else spread @ self._correlation
            self._whitened = sigma, root_inverse(mixed @ spread.T).T @ F
        B = self._whitened[1]
        W = B.T @ B
        residuals = (np.where(missing, column_means(rows), rows) - origin) @ B[:, :n].T
        dof = np.full(len(rows), B.any(axis=1).sum(), dtype=float)
        total = len(rows) * W if summed else np.repeat(W[None], len(rows), axis=0)
        # A missing reading is one with a free bias: take its direction out of the residuals.
        for gappy, pattern, basis in _missing_directions(B[:, :n], missing):
            dof[gappy] -= (basis**2).sum(axis=(1, 2))[pattern]
            along = np.einsum("tik,ti->tk", basis[pattern], residuals[gappy])
            residuals[gappy] -= np.einsum("tik,tk->ti", basis[pattern], along)
            lost = basis.transpose(0, 2, 1) @ B
            if summed:
                lost = (lost * np.sqrt(np.bincount(pattern))[:, None, None]).reshape(-1, len(W))
                total -= lost.T @ lost
            else:
                total[gappy] -= (lost.transpose(0, 2, 1) @ lost)[pattern]
        seen = diagonals(total) > 1e-10 * np.diag(W) * (len(rows) if summed else 1)
        information = total * seen[..., None] * seen[..., None, :]
        return Pooled(residuals @ B * seen, information, (residuals**2).sum(axis=1), dof)

    def _by_solving(self, readings: Floats, sigmas: Floats, groups: Ints, reweigh: bool) -> Pooled:
        n, solver = len(self.sensors), self._solver
        sums = Pooled.zeros(groups[-1] + 1, self.columns)
        solver.failures.clear()
        for joint in solver.each(readings, sigmas, np.arange(len(readings))):
            try:
                projection = self._reweighted(joint) if reweigh else joint.project()
            except NoSolution:
                self.failed += len(joint.rows)
                continue
            if not projection.dof:
                continue
            A, sensor = projection.A, joint.sensor
            places = np.arange(len(sensor)), sensor
            gather = sparse.csr_array((self.sensors.gain[sensor], places), (len(sensor), n))
            losses = self._losses(joint.like, joint.x, projection)
            F, r = sparse.hstack([A @ gather, losses]).toarray(), A @ joint.adjustments
            weighted, squares = projection.factor.solve(F), r * projection.factor.solve(r)
            group = groups[joint.rows[joint.owner[A.indices[A.indptr[:-1]]]]]
            order = np.argsort(group, kind="stable")
            for balances in np.split(order, equal_runs(group[order])[0][1:]):
                k = group[balances[0]]
                sums.weighted[k] += r[balances] @ weighted[balances]
                sums.information[k] += F[balances].T @ weighted[balances]
                sums.objective[k] += squares[balances].sum()
                sums.dof[k] += len(balances)
        self.failed += len(solver.failures)
        return sums

    def _reweighted(self, joint: Joint) -> Projection:
        """The projection with each percentage sigma taken of the reconciled value."""
        problem, sensors, k = joint.problem, self.sensors, joint.sensor
        most = _MOST_SHIFT * problem.sigma
        values = problem.readings - np.clip(joint.adjustments, -most, most)
        sigma = np.abs(sensors.gain[k]) * sensors.absolute[k]
        sigma += sensors.relative[k] * np.abs(values - sensors.offset[k])
        return joint.project(replace(problem, sigma=np.maximum(sigma, 0.2 * problem.sigma)))


def _missing_directions(B: Floats, missing: Mask) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Rows that lack readings, the pattern of each, and a basis for each pattern's columns of B."""
    missing = missing & B.any(axis=0)
    for rows, gaps in by_gap_count(missing, B.shape[1]):
        packed = np.ascontiguousarray(np.packbits(missing[rows], axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, firsts, pattern = np.unique(keys, return_index=True, return_inverse=True)
        columns = B.T[gaps[firsts]]
        across = columns.transpose(0, 2, 1)
        yield rows, pattern, across @ root_inverse(columns @ across)
