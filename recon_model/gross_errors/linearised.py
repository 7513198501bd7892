"""One set of readings and its possible faults, with the model linearised at some point."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.faults import BIAS, LEAK, Fault, Losses, biases, signatures
from recon_model.statistics.fault_space import FaultSpace, by_length
from solvers.core.arrays import Floats, Ints, Mask, Sparse, row_sigmas, scale_rows

ABSURD = 1e5  # sigmas
NEAR_BOUND = 3.0  # sigmas


class Bounded(NamedTuple):
    """The bounded variables that the readings y determine, as jacobian · y + constant."""

    columns: Ints
    jacobian: Sparse
    constant: Floats
    sigma: Floats  # as read


class Linearised:
    """`every` fault has a row of `signatures`; those that the balances can see are `faults`.

    Only the latter are in `space`, biases first. Sizes are in the units that the user sees.
    Arrays of readings are in the model's units, with a row for each trial. `point` has the faults
    that were allowed for in finding the analysis's x.
    """

    def __init__(
        self, analysis: Analysis, units: tuple[str, ...] = (), point: frozenset[Fault] = frozenset()
    ) -> None:
        self.analysis, self.problem, self.point = analysis, analysis.problem, point
        self.projection = projection = analysis.projection
        snapshot = analysis.snapshot
        self.gain = snapshot.compiled.sensors.gain[snapshot.used]
        self.every = biases(snapshot)
        self.signatures = scale_rows(projection.signatures, self.gain)
        self.information = projection.information * self.gain**2
        self.effects = sparse.csr_array((0, projection.P.shape[1]))  # of losses, on the equations
        if units:
            losses = Losses.of(snapshot.compiled, units)
            self.effects = losses.effects(snapshot, projection.x, projection.P.shape[1])
            more = signatures(self.effects, projection)
            self.every += losses.faults
            self.signatures = sparse.vstack([self.signatures, more], format="csr")
            self.information = np.append(self.information, projection.factor.forms(more))
        self.one_sided = np.array([fault.kind == LEAK for fault in self.every], bool)
        self.visible = seen = np.flatnonzero(self.information > 0)
        self.faults = [self.every[k] for k in seen.tolist()]
        self.is_bias = seen < len(self.gain)
        self.read = seen[self.is_bias]  # the reading that each bias is in
        self.is_estimate = np.array([fault.is_estimate for fault in self.every], bool)
        self.is_meter = self.is_bias & ~self.is_estimate[seen]
        self.space = FaultSpace(
            self.signatures[seen], self.information[seen], projection.factor, self.one_sided[seen]
        )
        self.readings = self.problem.readings[None].copy()
        self.excess = np.zeros(len(seen))
        self._shorten_absurd_biases()

    def _shorten_absurd_biases(self) -> None:
        """Shorten any absurd bias that x was reconciled without.

        A reading such as 1e30 would round all the others away, and is as surely wrong at 30,000
        sigmas. `excess` keeps what was taken off, in the space's sigmas, for the sizes.
        """
        for k in (self.positions.get(fault.name) for fault in self.point if fault.kind == BIAS):
            if k is not None:
                reading = self.visible[k]
                value = self.analysis.x[self.problem.measured[reading]]
                sigma = self.space.sigmas[k] * self.gain[reading]
                if abs(size := (self.readings[0, reading] - value) / sigma) > ABSURD:
                    left = np.sign(size) * 0.3 * ABSURD
                    self.readings[0, reading], self.excess[k] = value + left * sigma, size - left

    @cached_property
    def z(self) -> Floats:
        """Of each fault, for the readings as they are: one trial."""
        return self.weighted(self.readings)

    @cached_property
    def positions(self) -> dict[str, int]:
        """The place in `faults` of each name."""
        return {fault.name: k for k, fault in enumerate(self.faults)}

    def residuals(self, readings: Floats) -> Floats:
        """r = A (y − x) + P c(x). The second term is 0 where x meets the equations."""
        away = readings - self.analysis.x[self.problem.measured]
        return (self.projection.A @ away.T).T + self._imbalance

    def objectives(self, readings: Floats) -> Floats:
        """rᵀV⁻¹r of each trial."""
        residuals = self.residuals(readings).T
        return (residuals * self.projection.factor.solve(residuals)).sum(axis=0)

    def weighted(self, readings: Floats) -> Floats:
        """The z of each fault in each trial."""
        return self.space.z(self.residuals(readings))

    def reconciled(self, readings: Floats, sizes: Floats) -> Floats:
        """The readings reconciled without bounds, given each fault's size in the space's sigmas."""
        projection = self.projection
        left = self.residuals(readings).T - self.space.signatures.T @ sizes.T
        adjustments = projection.Q @ (projection.signatures @ projection.factor.solve(left))
        values = readings - adjustments.T
        values[:, self.read] -= (sizes * self.space.sigmas)[:, self.is_bias] * self.gain[self.read]
        return values

    def estimates(self, faults: Ints) -> tuple[Floats, Floats]:
        """The sizes of these faults, fitted together, and their sigmas, in the user's units."""
        covariance, scale = np.linalg.inv(self.space.among(faults)), self.space.sigmas[faults]
        sizes = covariance @ self.z[0, faults]
        if len(absurd := np.flatnonzero(self.excess)):
            shares = self.space.rows(absurd)[:, faults] @ covariance
            sizes += self.excess[absurd] @ np.where(np.abs(shares) > 1e-6, shares, 0.0)
        return sizes * scale, np.sqrt(np.diag(covariance)) * scale

    def at(self, faults: Ints) -> list[Fault]:
        """The faults at these places."""
        return [self.faults[k] for k in faults]

    def places(self, faults: Iterable[Fault]) -> Ints | None:
        """Where these are in `faults`; None unless the balances determine all their sizes."""
        places = np.array([self.positions.get(fault.name, -1) for fault in faults], int)
        seen = (places >= 0).all() and len(self.space.independent(places)) == len(places)
        return places if seen else None

    def mask(self, faults: Ints) -> Mask:
        """True at these places."""
        return np.isin(np.arange(len(self.faults)), faults)

    def as_set(self, faults: Ints) -> frozenset[Fault]:
        """The faults at these places, as `Refits` takes them."""
        return frozenset(self.at(faults))

    def names(self, faults: Ints) -> tuple[str, ...]:
        """Of the faults at these places."""
        return tuple(self.faults[k].name for k in faults)

    def objective(self, faults: ArrayLike = ()) -> float:
        """What is left of the objective, without bounds, once these faults are estimated."""
        faults = np.asarray(faults, int)
        z = self.z[0, faults]
        return max(self._objective - z @ np.linalg.solve(self.space.among(faults), z), 0.0)

    def outside(self, readings: Floats, sets: Ints, leeway: float = NEAR_BOUND) -> Floats:
        """By how many sigmas each trial's set would put each `bounded` variable out of bounds.

        One that is read near its bound may pass it by `leeway`: the flow of a shut line is as
        often estimated below zero as above.
        """
        columns, jacobian, constant, sigma = self.bounded
        lower, upper = self.problem.lower[columns], self.problem.upper[columns]
        sizes = self.space.sizes(self.weighted(readings), sets)
        raw = (jacobian @ readings.T).T + constant
        values = self._moved(self.reconciled(readings, sizes), sizes) + constant
        near = np.minimum(np.abs(raw - lower), np.abs(raw - upper)) < NEAR_BOUND * sigma
        beyond = np.maximum(lower - values, values - upper) / sigma
        return np.where(beyond > np.maximum(leeway * near, 1e-6), beyond, 0.0)

    def breaks_bound(self, faults: Ints) -> bool:
        """Whether these faults put any variable outside, for the readings as they are."""
        return bool(self.outside(self.readings, faults[None]).any())

    def cost_of_bounds(self, readings: Floats, sets: Ints) -> Floats:
        """What keeping its worst-broken bound adds to each set's objective: (excess / sigma)².

        The sigma is that of the variable's estimate with the set's sizes unknown.
        """
        beyond, costs = self.outside(readings, sets), np.zeros(len(sets))
        broken = np.flatnonzero(beyond.any(axis=1))
        for rows, faults in by_length(sets[broken]):
            variances = self._variances
            if faults.size:
                moves, covariance = self._responses[faults], np.linalg.inv(self.space.among(faults))
                variances = variances + np.einsum("tkv,tkv->tv", moves, covariance @ moves)
            costs[broken[rows]] = (beyond[broken[rows]] ** 2 / variances).max(axis=1)
        return costs

    @cached_property
    def bounded(self) -> Bounded:
        """The columns of `outside`."""
        problem, x = self.problem, self.analysis.x
        limited = np.isfinite(problem.lower) | np.isfinite(problem.upper)
        columns = np.flatnonzero(limited & ~problem.fixed)
        jacobian = sparse.csr_array((0, len(problem.measured)))
        if len(columns):
            wanted = sparse.eye_array(len(x), format="csr")[columns]
            blocks, masks = zip(*self.projection.in_readings(wanted), strict=True)
            jacobian = sparse.vstack(blocks, format="csr")
            known = np.concatenate(masks) & (np.diff(jacobian.indptr) > 0)
            jacobian, columns = jacobian[known], columns[known]
        constant = x[columns] - jacobian @ x[problem.measured]
        if any(fault.kind != BIAS for fault in self.point):  # then x leaves the equations open
            open_by = problem.evaluate(x)[0]
            constant += self._through_equations(columns)[:, : len(open_by)] @ open_by
        return Bounded(columns, jacobian, constant, row_sigmas(jacobian, self.projection.Q))

    @cached_property
    def sensor_of_bounded(self) -> Ints:
        """For each `bounded` variable, the bias of a sensor on it, or −1."""
        faults = np.full(len(self.analysis.x), -1)
        faults[self.problem.measured[self.read]] = np.flatnonzero(self.is_bias)
        return faults[self.bounded.columns]

    def _moved(self, readings: Floats, sizes: Floats) -> Floats:
        """What these reconciled readings and sizes of losses add to each bounded variable."""
        values = self.bounded.jacobian @ readings.T
        if not self.is_bias.all():
            values += self._drawn @ sizes[:, ~self.is_bias].T
        return values.T

    @cached_property
    def _variances(self) -> Floats:
        """Each bounded variable's reconciled variance, as a share of what it is as read."""
        projection, bounded = self.projection, self.bounded
        gained = projection.factor.forms(bounded.jacobian @ projection.Q @ projection.signatures)
        return np.maximum(1 - gained / bounded.sigma**2, 1e-9)

    @cached_property
    def _responses(self) -> Floats:
        """How each fault moves each bounded variable, in its sigmas. Dense, so for small plants."""
        readings = np.tile(self.analysis.x[self.problem.measured], (len(self.space), 1))
        sizes = np.eye(len(self.space))
        changes = self.reconciled(readings, sizes) - self.reconciled(readings, 0 * sizes)
        return self._moved(changes, sizes) / self.bounded.sigma

    @cached_property
    def _drawn(self) -> Sparse:
        """What one sigma of each loss does to each bounded variable, besides through readings."""
        losses = ~self.is_bias
        effects = self.effects[self.visible[losses] - len(self.problem.measured)]
        effects = scale_rows(effects, self.space.sigmas[losses])
        return self._through_equations(self.bounded.columns) @ effects.T

    def _through_equations(self, columns: Ints) -> Sparse:
        if not len(columns):
            return sparse.csr_array((0, self.projection.P.shape[1]))
        wanted = sparse.eye_array(len(self.analysis.x), format="csr")[columns]
        return self.projection.in_equations(wanted)

    @cached_property
    def _objective(self) -> float:
        return float(self.objectives(self.readings)[0])

    @cached_property
    def _imbalance(self) -> Floats:
        residuals = self.problem.evaluate(self.analysis.x)[0]
        return self.projection.P[:, : len(residuals)] @ residuals
