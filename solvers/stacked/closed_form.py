"""Linear balances for snapshots that lack the same sensors, by dense matrix products.

With any x₀ that closes the balances, e = y − x₀[measured], and T giving every variable from the
reconciled readings: x̂ = x₀ + T (I − Q Aᵀ V⁻¹ A) e.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Mask
from solvers.core.bounds import ROUNDING, clipped, past_bounds
from solvers.core.errors import NoSolution
from solvers.core.scaling import CLOSED, scaling_at
from solvers.projection.projection import SAFE_PIVOT, Projection
from solvers.projection.statistics import Statistics, per_sigma
from solvers.stacked.outcome import Outcome
from solvers.stacked.stack import Stack

_TILE = 65_536  # numbers in an array that stays in the processor's cache


class Pattern:
    """The balances left by the missing and exact readings of a stack's first snapshot."""

    def __init__(self, stack: Stack, start: Floats) -> None:
        first = stack[:1]
        self.problem = problem = first.problem(start)
        scaling = scaling_at(problem, problem.start)
        self.scale, self.used = scaling.variables, first.used[0]
        self.sensors = slice(None) if self.used.all() else np.flatnonzero(self.used)
        self.projection = projection = Projection(problem, problem.start, self.scale)
        self.origin = projection.reconcile(np.zeros(len(problem.readings)), problem.start)[0]
        if scaling.worst(problem.equations.residuals(self.origin)) > CLOSED:
            raise NoSolution("it could not close the balances")
        every = sparse.eye_array(len(self.origin), format="csr")
        self.T = sparse.vstack([rows for rows, _ in projection.in_readings(every)]).toarray()
        self.unobservable = np.flatnonzero(projection.unobservable)
        self.statistics = Statistics(projection, self.origin)

    def errors(self, stack: Stack) -> Floats:
        """e = y − x₀[measured], a row for each snapshot."""
        readings, base = stack.readings[:, self.sensors], self.origin[self.problem.measured]
        return readings - base if base.any() else readings

    def finish(self, out: Outcome, solved: Mask | bool, reach: Floats | float = 1.0) -> None:
        """Add x₀ to `out.x`. What then crosses a bound by more than rounding is not solved."""
        x, lower, upper = out.x, self.problem.lower, self.problem.upper
        if self.origin.any():
            x += self.origin
        out.solved[:], out.dof[:], out.bound_dof[:] = solved, self.projection.dof, 0
        if x.min() < lower.max() or (upper.min() < np.inf and x.max() > upper.min()):
            rows = np.flatnonzero(((x < lower) | (x > upper)).any(axis=1))
            beyond = past_bounds(self.problem, x[rows], self.scale).max(axis=1)
            out.solved[rows] &= beyond <= ROUNDING * np.broadcast_to(reach, len(x))[rows]
            x[rows] = clipped(self.problem, x[rows])
        x[:, self.unobservable] = np.nan
        out.split_signs()

    # What a snapshot's errors are multiplied by, where Q is the same for all.

    @cached_property
    def to_values(self) -> Floats:
        """From the errors to the values, less x₀."""
        return np.ascontiguousarray(self.projection.sensitivities(self.T).T)

    @cached_property
    def to_white(self) -> Floats:
        """From the errors to the whitened residuals, whose squares sum to the objective."""
        A, Q = self.projection.A.toarray(), self.projection.Q
        return np.ascontiguousarray(np.linalg.solve(np.linalg.cholesky(A @ (Q @ A.T)), A).T)

    @cached_property
    def to_z(self) -> Floats:
        """From the whitened residuals to each sensor's z; zero for one that has no test."""
        to_z = np.zeros((self.projection.dof, len(self.used)))
        factors = np.nan_to_num(self.statistics.z_factors)
        to_z[:, self.used] = (self.projection.Q @ self.to_white).T * factors
        return to_z

    @cached_property
    def untested(self) -> Mask:
        """The readings that have no measurement test."""
        return np.asarray(~self.to_z.any(axis=0))


def with_fixed_sigmas(pattern: Pattern, stack: Stack, out: Outcome, statistics: bool) -> None:
    """Q is the same for all, so the values, the tests and the objective are a product each."""
    step = max(_TILE // max(pattern.T.shape), 256)
    for first in range(0, len(stack), step):
        tile, errors = out[first : first + step], pattern.errors(stack[first : first + step])
        np.matmul(errors, pattern.to_values, out=tile.x)
        white = errors @ pattern.to_white
        np.einsum("ij,ij->i", white, white, out=tile.objective)
        if statistics:
            np.matmul(white, pattern.to_z, out=tile.z)
            tile.z[:, pattern.untested] = np.nan
            tile.sigmas[:] = pattern.statistics.sigmas
        pattern.finish(tile, True)


def with_own_sigmas(pattern: Pattern, stack: Stack, out: Outcome, statistics: bool) -> None:
    """Each snapshot has its Q = S C Cᵀ S, with S its sigmas. Snapshots are the last axis here."""
    problem, projection, T = pattern.problem, pattern.projection, pattern.T
    A = projection.A.toarray()
    C = None if problem.correlation is None else np.linalg.cholesky(problem.correlation.toarray())

    def whiten(rows: Floats, sigma: Floats) -> Floats:
        scaled = rows[..., None] * sigma
        return scaled if C is None else C.T @ scaled

    direct = (np.count_nonzero(T, axis=1) == 1) & (T.max(axis=1) == 1)
    source = T.argmax(axis=1)
    step = max(2 * _TILE // max(A.size, 1), 256)
    for first in range(0, len(stack), step):
        tile, part = out[first : first + step], stack[first : first + step]
        errors = pattern.errors(part).T
        sigma = np.ascontiguousarray(part.sigma[:, pattern.sensors].T)
        G, white = whiten(A, sigma), A @ errors
        pivots = _orthonormalise(G, white)
        spread = G if C is None else C @ G
        shifts = np.einsum("dkr,dr->kr", spread, white)  # adjustments, in sigmas
        np.matmul((errors - sigma * shifts).T, T.T, out=tile.x)
        np.einsum("dr,dr->r", white, white, out=tile.objective)
        if statistics:
            gained = np.einsum("dkr,dkr->kr", spread, spread)
            tile.z[:] = np.nan
            z = shifts * per_sigma(gained, projection.redundant[:, None])
            tile.z[:, pattern.sensors] = z.T
            variances = (sigma * sigma * (1 - gained))[source]
            # Where subtraction would lose the variance, it is worked out as a sum of squares.
            for j in np.flatnonzero(~direct | (gained > 1 - 1e-5).any(axis=1)[source]):
                gradients = whiten(T[j], sigma)
                for _ in range(2):
                    gradients -= np.einsum("dkr,dr->kr", G, np.einsum("dkr,kr->dr", G, gradients))
                variances[j] = np.einsum("kr,kr->r", gradients, gradients)
            variances[pattern.unobservable] = np.nan
            tile.sigmas[:] = np.sqrt(variances).T
        pattern.finish(tile, pivots > SAFE_PIVOT, (sigma / problem.sigma[:, None]).min(axis=0))


def _orthonormalise(rows: Floats, sides: Floats) -> Floats:
    """Gram-Schmidt in place, on the equations rows · u = sides. Returns the least pivots."""
    least = np.ones(rows.shape[-1])
    for i, row in enumerate(rows):
        before = np.einsum("kr,kr->r", row, row)
        shares = np.einsum("dkr,kr->dr", rows[:i], row)
        row -= np.einsum("dkr,dr->kr", rows[:i], shares)
        sides[i] -= np.einsum("dr,dr->r", sides[:i], shares)
        after = np.einsum("kr,kr->r", row, row)
        factor = 1 / np.sqrt(after)
        row *= factor
        sides[i] *= factor
        least = np.minimum(least, after / before)
    return least
