"""What the balances, linearised at the solution, say of each variable and reading."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from recon_model.errors import ModelError, SolveError
from recon_model.least_squares.balance_names import balance_names
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution, Problem, Solution, Unsupported
from solvers.core.arrays import Floats, Ints, Mask
from solvers.core.bounds import on_bounds, with_fixed
from solvers.core.scaling import scaling_at
from solvers.nlp.kkt import KKT
from solvers.projection.jacobian import unobservable
from solvers.projection.projection import Projection
from solvers.projection.statistics import Statistics

STATUSES = np.array(
    ["observable", "unobservable", "nonredundant", "redundant", "fixed", ""], dtype=object
)
OBSERVABLE, UNOBSERVABLE, NONREDUNDANT, REDUNDANT, FIXED, UNCLASSIFIED = range(6)
#: Differences in the objective: one fit is clearly the better, or two fit about equally.
CLEARLY, TIE = 10.0, 4.0
# With more variables, the statistics need the memory of the solver's factors and scalings.
_HUGE = 200_000


class Analysis:
    """Arrays by column of the equations, or by reading of the problem; each made on first use.

    Bounds play no part, so that the tests keep their distributions when one is active.
    """

    def __init__(self, snapshot: Snapshot, x: Floats) -> None:
        self.snapshot, self.problem, self.x = snapshot, snapshot.problem, x

    @property
    def uncertain(self) -> "Analysis":
        """The analysis that sigmas come from. After a robust fit it is one with other weights."""
        return self

    @cached_property
    def objective(self) -> float:
        """The weighted sum of squared adjustments."""
        return self.problem.objective(self.x)

    @property
    def adjustments(self) -> Floats:
        """Each reading in use less its reconciled value, in the model's units."""
        return self.problem.readings - self.x[self.problem.measured]

    @cached_property
    def scale(self) -> Floats:
        """The size of a change that matters, for each variable."""
        return scaling_at(self.problem, self.x).variables

    @cached_property
    def projection(self) -> Projection:
        """The balances with the unmeasured variables eliminated."""
        return self._project(self.problem)

    @cached_property
    def statistics(self) -> Statistics:
        """What those say of these readings."""
        return Statistics(self.projection, self.x)

    @property
    def residuals(self) -> Floats:
        """The projected balances at the readings: r = A (y − x̂)."""
        return self.statistics.residuals

    @property
    def weighted_adjustments(self) -> Floats:
        """AᵀV⁻¹r, which is Q⁻¹ times the adjustments."""
        return self.statistics.weighted_adjustments

    @cached_property
    def z(self) -> Floats:
        """The measurement test, without its sign; NaN where there is none."""
        return np.abs(self.statistics.z)

    @cached_property
    def sigmas(self) -> Floats:
        """Each variable's standard deviation: 0 if it is fixed, NaN if unobservable."""
        return self.statistics.sigmas

    @cached_property
    def unobservable(self) -> Mask:
        """Found without the rest of the statistics, if those have not been asked for."""
        if "projection" in vars(self):
            return np.isnan(self.sigmas)
        return unobservable(self.problem, self.x, self.scale)

    @cached_property
    def values(self) -> Floats:
        """The solution, with NaN for what is unobservable."""
        return np.where(self.unobservable, np.nan, self.x)

    def statuses(self, classified: bool) -> Ints:
        """An index into STATUSES for each column."""
        codes = np.full(len(self.x), OBSERVABLE if classified else UNCLASSIFIED)
        if classified:
            codes[self.problem.measured] = NONREDUNDANT + self.projection.redundant
        codes[self.unobservable] = UNOBSERVABLE
        codes[self.problem.fixed] = FIXED
        return codes

    @cached_property
    def active(self) -> Mask:
        """The variables that lie on a bound, unobservable ones too."""
        return on_bounds(self.problem, self.x)

    @cached_property
    def cost_of_bounds(self) -> float:
        """How much the active bounds add to the objective."""
        unbounded = self.residuals @ self.statistics.multipliers
        cost = self.objective - unbounded
        return float(cost) if cost > 1e-9 * (1 + unbounded) else 0.0

    @cached_property
    def bound_dof(self) -> int:
        """How many degrees of freedom the active bounds add to the objective."""
        if not (self.active.any() and self.cost_of_bounds):
            return 0
        fixed = self._project(with_fixed(self.problem, self.active, self.x), kept=False)
        return max(fixed.dof - self.projection.dof, 0)

    @cached_property
    def balance_names(self) -> tuple[list[str], Ints]:
        """A name for each of the projection's `balances`, and their order in the model."""
        return balance_names(self.snapshot, self.projection)

    def _project(self, problem: Problem, kept: bool = True) -> Projection:
        try:
            scale = self.scale
            if len(self.x) > _HUGE:
                KKT.release(problem.equations)
                problem.memory.clear()
            return (Projection.at if kept else Projection)(problem, self.x, scale)
        except Unsupported as error:
            raise ModelError(f"No statistics: {error}") from None
        except NoSolution as error:
            raise SolveError(f"No statistics: {error}.") from None


class Fit(Analysis):
    """A strategy's `solution` of a snapshot, and the analysis there."""

    def __init__(self, snapshot: Snapshot, solution: Solution) -> None:
        super().__init__(snapshot, solution.x)
        self.solution = solution

    @property
    def is_poor(self) -> bool:
        """Whether the objective is one that noise alone seldom reaches."""
        return self.objective > len(self.problem.readings) + CLEARLY

    def add_note(self, note: str) -> None:
        """Have the result say this too."""
        self.solution = replace(self.solution, notes=(*self.solution.notes, note))


#: Solves a snapshot, or raises NoSolution.
Solve = Callable[[Snapshot], Fit]
