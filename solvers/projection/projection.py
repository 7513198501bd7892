"""The linearised balances with the unmeasured variables projected out (Crowe, 1983)."""

import copy
import weakref
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.core.arrays import (
    Floats,
    Ints,
    Mask,
    Sparse,
    entry_rows,
    row_norms,
    row_sigmas,
    scale_columns,
    scale_rows,
    with_values,
)
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem
from solvers.linalg.cholesky import Cholesky
from solvers.linalg.echelon import Echelon, Rows
from solvers.projection.jacobian import (
    perturbed_jacobian,
    scattered_order,
    unmeasured,
    unobservable,
    without_round_off,
)

SAFE_PIVOT = 1e-5  # of V; below it, the balances may be dependent
_MOST_KEPT = 100_000  # balances, in a factorisation that is kept for its ordering


class Projection:
    """The balances A that the readings must meet, with a column for each reading.

    A has independent rows, scaled so that V = A Q Aᵀ has a unit diagonal; `factor` factorises V.
    `signatures` is Aᵀ by rows: what a unit bias in each reading does to the residuals.
    `P` says which combination of the equations each row is. `balances` and `combinations` are
    the same in the equations' own scale, with the dependent rows left in.

    A further reading of a variable, or one of a fixed variable, adds an equation that ties it to
    the variable. These follow the model's own, and `tied` lists their readings.
    """

    def __init__(self, problem: Problem, x: Floats, scale: Floats) -> None:
        self.problem, self.scale = problem, scale
        self.x = without_round_off(problem, x, scale)
        # Linear equations are written about zero, so that large flows cancel before they round.
        self._origin = np.zeros(len(x)) if problem.equations.is_linear else self.x
        self.Q = problem.covariance
        m, n = problem.equations.shape
        every, earliest = np.arange(len(problem.measured)), np.full(n, len(problem.measured))
        np.minimum.at(earliest, problem.measured, every)
        first = earliest[problem.measured] == every
        self.tied = np.flatnonzero(~first | problem.fixed[problem.measured])
        self._columns = problem.measured.copy()
        self._columns[self.tied] = n + np.arange(len(self.tied))
        # Beside the variables stand the tied readings, a constant, and a column for each equation.
        self._constant = n + len(self.tied)
        self._weight = np.zeros(self._constant + 1 + m + len(self.tied))
        self._weight[:n] = np.where(unmeasured(problem), scale, 0.0)

        reduced = self._eliminate_unmeasured(self._augmented())
        self._reduced = _real_part(reduced)
        self.balances = self._reduced[:, self._columns]
        if not (tests := np.diff(self.balances.indptr) > 0).all():
            reduced, self._reduced = reduced[tests], self._reduced[tests]
            self.balances = self.balances[tests]
        self._adopt(self._reduced, self.balances)
        if self.factor.least_pivot < SAFE_PIVOT:
            independent = self._independent(reduced)
            self._adopt(independent, independent[:, self._columns])
        if self.factor.least_pivot < 1e-13:
            raise NoSolution("the balances are too nearly dependent to count them", x)
        self.dof: int = self.A.shape[0]
        self.dependent = m + len(self.tied) - self.dof - int((self._echelon.pivots >= 0).sum())
        self.redundant: Mask = np.diff(self.signatures.indptr) > 0

    @classmethod
    def at(cls, problem: Problem, x: Floats, scale: Floats) -> "Projection":
        """A new projection, or for linear equations the last one if it still holds."""
        if not problem.equations.is_linear:
            return cls(problem, x, scale)
        kept = problem.equations.workspace.kept
        last = kept.get("projection")
        if last is None or not all(map(np.array_equal, _key(last.problem), _key(problem))):
            projection = cls(problem, x, scale)
        else:
            projection = copy.copy(last)
            projection.problem, projection.x = problem, without_round_off(problem, x, scale)
        kept["projection"] = projection
        return projection

    @cached_property
    def P(self) -> Sparse:
        """The combinations of the equations that make the rows of A."""
        return self._basis[:, self._constant + 1 :]

    @cached_property
    def combinations(self) -> Sparse:
        """The combinations of the equations that make the rows of `balances`."""
        return self._reduced[:, self._constant + 1 :]

    @cached_property
    def unobservable(self) -> Mask:
        """The variables that the readings and the balances leave open."""
        return unobservable(self.problem, self.x, self.scale)

    @cached_property
    def information(self) -> Floats:
        """The diagonal of W = AᵀV⁻¹A."""
        return self.factor.forms(self.signatures)

    @cached_property
    def adjustment_variances(self) -> Floats:
        """The diagonal of Q W Q."""
        if self.problem.correlation is None:
            return self.information * self.problem.sigma**2 * self.problem.sigma**2
        return self.factor.forms(self.Q @ self.signatures)

    @cached_property
    def variances(self) -> Floats:
        """Each reconciled variable's variance: 0 if it is fixed, NaN if unobservable."""
        problem, n = self.problem, len(self.x)
        variances = np.where(problem.fixed, 0.0, np.nan)
        own = np.flatnonzero(self._columns < n)
        places = np.ones(len(own)), own, np.arange(len(own) + 1)
        unit = sparse.csr_array(places, shape=(len(own), len(self._columns)))
        before, gained = problem.sigma[own] ** 2, self.adjustment_variances[own]
        variances[self._columns[own]] = self._remaining(unit, before, gained)
        wanted = np.flatnonzero(unmeasured(problem) & ~self.unobservable)
        if len(wanted):
            variances[wanted] = self.variances_of(sparse.eye_array(n, format="csr")[wanted])
        return variances

    def variances_of(self, gradients: Sparse) -> Floats:
        """Of linear functions of the reconciled variables; NaN for one that is unobservable."""
        blocks = []
        for rows, known in self.in_readings(gradients):
            spread = rows @ self.Q
            gained = self.factor.forms(spread @ self.signatures)
            left = self._remaining(rows, (spread * rows).sum(axis=1), gained)
            blocks.append(np.where(known, left, np.nan))
        return np.concatenate(blocks)

    def in_readings(self, gradients: Sparse) -> Iterator[tuple[Sparse, Mask]]:
        """Linear functions of the variables as functions of the reconciled readings.

        Yields blocks of rows, each with a mask of those that the readings determine.
        """
        for block in self._echelon.reduce(Rows.of(gradients)):
            known = abs(block) @ (self._weight > 0) == 0
            yield block[:, self._columns], known

    def in_equations(self, gradients: Sparse) -> Sparse:
        """How the same functions move, at fixed readings, with a term added to each equation."""
        blocks = self._echelon.reduce(Rows.of(gradients))
        return sparse.vstack([block[:, self._constant + 1 :] for block in blocks], format="csr")

    def response(self, readings: Floats, terms: Floats) -> Floats:
        """How every variable moves with these changes in the reconciled readings and equations.

        Together they must keep the balances closed. What is free to choose does not move.
        """
        point = np.zeros(len(self._weight))
        point[self._columns], point[self._constant + 1 :] = readings, terms
        return self._echelon.substitute(point)[: len(self.x)]

    def sensitivities(self, rows: Floats) -> Floats:
        """Dense functions of the reconciled readings as functions of the raw ones: t (I − QW)."""
        for _ in range(2):  # a projection, so the second pass only removes rounding
            rows = rows - (self.signatures @ self.factor.solve(self.A @ (self.Q @ rows.T))).T
        return rows

    def reconcile(self, readings: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The optimum of the linearised equations, and its multipliers.

        Fixed variables, and unmeasured ones that are free to choose, keep their values in x.
        """
        point, total = self._point(x, readings), np.zeros(self.dof)
        for _ in range(2):  # the second pass only removes rounding
            change = self.factor.solve(self._basis @ point)
            point[self._columns] -= self.Q @ (self.signatures @ change)
            total += change
        multipliers = (total @ self.P)[: self.problem.equations.shape[0]]
        return self._origin + self._echelon.substitute(point)[: len(x)], multipliers

    def imbalances(self, x: Floats) -> Floats:
        """How far each row of A is from closing at x, in units of its noise."""
        point = self._point(x, x[self.problem.measured])
        excess = np.abs(self._basis @ point) - 1e-15 * (abs(self._basis) @ np.abs(point))
        return np.maximum(excess, 0.0)

    def _point(self, x: Floats, readings: Floats) -> Floats:
        point = np.zeros(len(self._weight))
        point[: len(x)], point[self._constant] = x - self._origin, 1.0
        point[self._columns] = readings - self._origin[self.problem.measured]
        return point

    def _remaining(self, rows: Sparse, before: Floats, gained: Floats) -> Floats:
        """before − gained, worked out as a sum of squares where subtraction would lose it."""
        left = before - gained
        doubtful = np.flatnonzero((left < 1e-5 * before) & (before > 0))
        step = max(1, 2_000_000 // max(len(self._columns), 1))
        for first in range(0, len(doubtful), step):
            some = doubtful[first : first + step]
            gradients = self.sensitivities(rows[some].toarray())
            exact = np.einsum("ij,ji->i", gradients, self.Q @ gradients.T)
            left[some] = np.maximum(exact, 0.0)
        return left

    def _augmented(self) -> Sparse:
        equations, ties = self.problem.equations, len(self.tied)
        m, n = equations.shape
        jacobian = perturbed_jacobian(equations, self.x, self.problem.evaluate(self.x)[1])
        linear = equations.is_linear
        constant = equations.residuals(self._origin) if linear else self.problem.evaluate(self.x)[0]
        offset, tie, every = np.flatnonzero(constant), np.arange(ties), np.arange(m + ties)
        parts = [
            (jacobian.data, entry_rows(jacobian), jacobian.indices),
            (np.ones(ties), m + tie, self.problem.measured[self.tied]),
            (-np.ones(ties), m + tie, n + tie),
            (constant[offset], offset, np.full(len(offset), self._constant)),
            (np.ones(m + ties), every, self._constant + 1 + every),
        ]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)  # which all products then keep
        return sparse.csr_array((values, places), shape=(m + ties, len(self._weight)))

    def _eliminate_unmeasured(self, rows: Sparse) -> Sparse:
        unknown = np.flatnonzero((self._weight > 0).take(rows.indices))
        counts = np.diff(unknown.searchsorted(rows.indptr))
        involved = np.flatnonzero(counts)
        order = involved[scattered_order(counts[involved])]
        if len(order):
            order = order[np.argsort(self._noise_class(rows[order].real), kind="stable")]
        self._echelon = echelon = Echelon(Rows.of(rows[order]), self._weight)
        if not len(order):
            return rows
        freed = echelon.rows.matrix(echelon.width)[echelon.pivots < 0]
        origins = np.concatenate([np.flatnonzero(counts == 0), order[echelon.pivots < 0]])
        return sparse.vstack([rows[counts == 0], freed], format="csr")[np.argsort(origins)]

    def _noise_class(self, rows: Sparse) -> Ints:
        """Quiet rows go first, so that a trickle is not found as the difference of two floods."""
        noise = row_norms(scale_columns(rows[:, self._columns], self.problem.sigma))
        with np.errstate(all="ignore"):  # squares overflow near the pole of a logarithm
            ratio = noise / row_norms(scale_columns(rows, (self._weight > 0).astype(float)))
        if not len(usable := ratio[(ratio > 0) & (ratio < np.inf)]):
            return np.zeros(len(ratio), int)
        floored = np.clip(np.nan_to_num(ratio), usable.min(), usable.max())
        return np.round(np.log10(floored / np.median(floored)) / 4).astype(int)

    def _adopt(self, rows: Sparse, A: Sparse) -> None:
        problem = self.problem
        factors = 1 / row_sigmas(A, self.Q)
        self._basis, self.A = scale_rows(rows, factors), scale_rows(A, factors)
        self.signatures = sparse.csr_array(self.A.T)
        if problem.correlation is None:
            spread = scale_columns(self.A, problem.sigma**2)
        else:
            spread = self.A @ self.Q
        # Ordering V costs more than factorising it, so the last one's is kept once it is free.
        kept = problem.equations.workspace.kept
        owner, spent = kept.pop("factor", (None, None))
        self.factor = Cholesky(spread @ self.signatures, None if owner and owner() else spent)
        if not problem.equations.is_linear and self.factor.order <= _MOST_KEPT:
            kept["factor"] = weakref.ref(self), self.factor

    def _independent(self, rows: Sparse) -> Sparse:
        """Drop dependent rows, and replace a nearly dependent one by what is new in it."""
        weight = np.zeros(len(self._weight))
        weight[self._columns] = self.problem.sigma
        order = scattered_order(np.diff(rows.indptr))
        echelon = Echelon(Rows.of(rows := rows[order]), weight)
        old, new = rows.real, echelon.rows.matrix(echelon.width).real
        before, after = (row_norms(scale_columns(part, weight)) for part in (old, new))
        shrunk = after < 0.03 * before
        kept = np.flatnonzero(echelon.pivots >= 0)
        kept = kept[np.argsort(order[kept])]
        return sparse.vstack([old, new], format="csr")[kept + len(order) * shrunk[kept]]


def _real_part(matrix: Sparse) -> Sparse:
    return with_values(matrix, np.ascontiguousarray(matrix.data.real))


def _key(problem: Problem) -> tuple[Floats | Ints | Mask, ...]:
    """Everything that the projection of linear equations depends on."""
    key = problem.measured, problem.sigma, problem.fixed, problem.equations.inputs
    if problem.correlation is None:
        return *key, np.empty(0), np.empty(0)
    return *key, problem.correlation.indices, problem.correlation.data
