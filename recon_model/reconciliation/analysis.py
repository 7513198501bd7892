"""What the balances, linearised at the solution, say of each variable and reading."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from recon_model.errors import ModelError, SolveError
from recon_model.reconciliation.snapshot import Snapshot
from recon_model.statistics.classical import measurement_test
from solvers import NoSolution, Problem, Unsupported
from solvers.arrays import Floats, Ints, Mask
from solvers.projection import Projection
from solvers.scaling import scaling_at
from solvers.slopes import unobservable

STATUSES = np.array(
    ["observable", "unobservable", "nonredundant", "redundant", "fixed", ""], dtype=object
)
OBSERVABLE, UNOBSERVABLE, NONREDUNDANT, REDUNDANT, FIXED, UNCLASSIFIED = range(6)
_MOST_NAMES = 12


class Analysis:
    """Arrays by column of the equations, or by reading of the problem; each made on first use.

    Bounds play no part, so that the tests keep their distributions when one is active.
    """

    def __init__(self, snapshot: Snapshot, x: Floats) -> None:
        self.snapshot, self.problem, self.x = snapshot, snapshot.problem, x

    @cached_property
    def scale(self) -> Floats:
        return scaling_at(self.problem, self.x).variables

    @cached_property
    def projection(self) -> Projection:
        return self._project(self.problem)

    @cached_property
    def residuals(self) -> Floats:
        """r = A (y − x̂)."""
        return self.projection.A @ (self.problem.readings - self.x[self.problem.measured])

    @cached_property
    def pulls(self) -> Floats:
        """AᵀV⁻¹r, which is Q⁻¹ times the adjustments."""
        return self.projection.signatures @ self.projection.factor.solve(self.residuals)

    @cached_property
    def z(self) -> Floats:
        projection = self.projection
        adjustments = projection.Q @ self.pulls
        return measurement_test(adjustments, projection.adjustment_variances, projection.redundant)

    @cached_property
    def sigmas(self) -> Floats:
        return np.sqrt(self.projection.variances)

    @cached_property
    def unobservable(self) -> Mask:
        """Found without the rest of the statistics, if those have not been asked for."""
        if "projection" in vars(self):
            return np.isnan(self.sigmas)
        return unobservable(self.problem, self.x, self.scale)

    @cached_property
    def values(self) -> Floats:
        return np.where(self.unobservable, np.nan, self.x)

    def statuses(self, classified: bool) -> Ints:
        """An index into STATUSES for each column."""
        codes = np.full(len(self.x), OBSERVABLE if classified else UNCLASSIFIED)
        if classified:
            codes[self.problem.measured] = NONREDUNDANT + self.projection.redundant
        codes[self.unobservable] = UNOBSERVABLE
        codes[self.problem.held] = FIXED
        return codes

    @cached_property
    def active(self) -> Mask:
        """The variables that lie on a bound, unobservable ones too."""
        problem = self.problem
        return ((self.x == problem.lower) | (self.x == problem.upper)) & ~problem.held

    @cached_property
    def bound_dof(self) -> int:
        """How many degrees of freedom the active bounds add to the objective."""
        if not self.active.any():
            return 0
        unbounded = self.residuals @ self.projection.factor.solve(self.residuals)
        if self.problem.objective(self.x) - unbounded <= 1e-9 * (1 + unbounded):
            return 0
        lower, upper = (
            np.where(self.active, self.x, end) for end in (self.problem.lower, self.problem.upper)
        )
        held = self._project(replace(self.problem, lower=lower, upper=upper), kept=False)
        return max(held.dof - self.projection.dof, 0)

    @cached_property
    def balance_names(self) -> tuple[list[str], Ints]:
        """A name for each of the projection's `balances`, and their order in the model."""
        snapshot, rows = self.snapshot, self.projection.combinations
        names, variables = list(self.problem.equations.names), self.problem.equations.variables
        for k in self.projection.tied:
            tag = snapshot.compiled.sensors.tags[snapshot.used[k]]
            names.append(f"{tag} = {variables[self.problem.measured[k]]}")
        rows.sort_indices()
        firsts = rows.indices[rows.indptr[:-1]]
        labels = [names[k] for k in firsts.tolist()]
        for k in np.flatnonzero(np.diff(rows.indptr) > 1):
            joined = rows.indices[rows.indptr[k] : rows.indptr[k + 1]]
            shown = [names[row] for row in joined[:_MOST_NAMES]]
            more = len(joined) - len(shown)
            labels[k] = " + ".join([*shown, f"{more} more (balance {k + 1})"] if more else shown)
        return labels, np.argsort(firsts, kind="stable")

    def _project(self, problem: Problem, kept: bool = True) -> Projection:
        try:
            return (Projection.at if kept else Projection)(problem, self.x, self.scale)
        except Unsupported as error:
            raise ModelError(f"No statistics: {error}") from None
        except NoSolution as error:
            raise SolveError(f"No statistics: {error}.") from None
