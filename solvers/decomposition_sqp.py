"""The decomposition as Lee, Han and Chang published it: SQP over the global variables alone.

SLSQP sees one function of the global variables g: the least objective that the local ones can
reach, which `InnerLevel` gives in closed form.

Not every balance can be left to the local variables. With the flows fixed, the component balances
and Σx = 1 are dependent, and hold together only if the flows close the total balance. So the inner
level takes as many rows as are independent in the local variables. The residuals of the others, at
the inner optimum, are functions of g too, and are SLSQP's constraints.

Between streams of nearly equal temperature an enthalpy balance is nearly dependent too, and makes
that function a ravine. Only then, and unlike the paper, the inner balances get the slack δ and
their multipliers λ₀ as a linear term, and SLSQP is run again with each new λ₀, and less
slack, until they close.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask
from solvers.core.bounds import with_fixed
from solvers.core.problem import Problem, Progress, Solution, has_values
from solvers.core.scaling import scaling_at
from solvers.external.restarts import solve_with_restarts
from solvers.external.slsqp import Derivatives, Slsqp, is_exact
from solvers.nlp.dense import check_size
from solvers.nlp.feasibility import nearly_feasible
from solvers.nlp.inner_level import InnerLevel
from solvers.nlp.partition import global_variables
from solvers.projection.jacobian import independent_rows

_DELTA = 1e-8
_RAVINE = 1e-6  # a pivot of A Q Aᵀ
_SLACKS = 10.0 ** -np.arange(3, 9)  # δ, run by run, in a ravine
_UNMEASURED = 1e6  # the variance of a local variable with no sensor


@dataclass(frozen=True)
class DecompositionSQP:
    """SciPy's SLSQP on the global variables, and a closed form for the local ones.

    Parameters
    ----------
    global_variables : sequence of str, optional
        As for `Decomposition`: by default a flowsheet's flows and temperatures. At most 2,000.
    derivatives : {"exact", "finite-difference"}, default "exact"
        Gradients from the inner level's multipliers; or, as the authors had them, from a further
        inner solve for each global variable.
    max_iterations : int, default 1000
        The most outer steps to take.
    time_limit : float, optional
        In seconds. It acts between iterations.

    Examples
    --------
    >>> from case_studies import mixer8
    >>> from recon_model import reconcile
    >>> from solvers import DecompositionSQP
    >>> solver = DecompositionSQP(derivatives="finite-difference")
    >>> round(reconcile(mixer8.flowsheet(), mixer8.measurements(), solver=solver).objective, 4)
    8.203
    """

    global_variables: Sequence[str] | None = None
    derivatives: Derivatives = field(default="exact", kw_only=True)
    max_iterations: int = field(default=1000, kw_only=True)
    time_limit: float | None = field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        """Its name in results: "decomposition-sqp", or "decomposition-fd"."""
        return f"decomposition-{'fd' if self.derivatives == 'finite-difference' else 'sqp'}"

    def solve(self, problem: Problem) -> Solution:
        """Find a local minimum.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The minimum. If none is reached, `NoSolution` is raised.
        """
        exact = is_exact(self.derivatives)
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        is_global = global_variables(problem, self.global_variables)
        check_size("SLSQP", is_global, "global variables")

        def run(posed: Problem, rows: Ints) -> Solution:
            inner_rows = _inner_rows(posed, is_global)
            outer_rows = np.setdiff1d(rows, inner_rows)
            outer = partial(_Outer, is_global, inner_rows, outer_rows, progress, exact)
            ravine = outer(posed).is_in_ravine()
            multipliers = np.zeros(len(inner_rows))
            for delta in _SLACKS if ravine else [_DELTA, _DELTA]:
                last = outer(posed, delta, multipliers)
                solution = last.run()
                # This is how far the open balances leave the objective below the optimum.
                short = last.multipliers @ posed.equations.residuals(solution.x)[inner_rows]
                if abs(short) < 1e-5 * (1 + posed.objective(solution.x)):
                    break
                posed, multipliers = replace(posed, start=solution.x), last.multipliers
            return solution

        return solve_with_restarts(problem, progress, run)


class _Outer(Slsqp):
    def __init__(
        self,
        is_global: Mask,
        inner_rows: Ints,
        outer_rows: Ints,
        progress: Progress,
        exact: bool,
        problem: Problem,
        delta: float = _DELTA,
        multipliers: Floats | float = 0.0,
    ) -> None:
        super().__init__(problem, is_global, outer_rows, progress, exact)
        local, self.inner_rows = ~is_global & ~problem.fixed, inner_rows
        self.inner = InnerLevel(problem, self.scaling, local, delta, _UNMEASURED)
        self._shift = delta * multipliers / self.scaling.rows[inner_rows]
        self._g = np.empty(0)

    def run(self) -> Solution:
        return super().run() if len(self.free) else self.solution(self.problem.start, None)

    def is_in_ravine(self) -> bool:
        """Whether the inner balances are nearly dependent at the start."""
        self.inner_optimum(self.problem.start)
        return self.inner.V.least_pivot() < _RAVINE

    def inner_optimum(self, g: Floats) -> Floats:
        """All the variables, given the global ones in g. Each new g is one evaluation."""
        problem, scaling, rows = self.problem, self.scaling, self.inner_rows
        if not np.array_equal(g, self._g):
            self.progress.evaluations += 1
            c = -(problem.evaluate(g)[0] * scaling.rows)[rows] - self._shift
            self._optimum = self.inner.solve(g, scaling.jacobian(problem, g)[rows], c)
            self._g = g.copy()
        return self._optimum

    def values(self, x: Floats) -> tuple[float, Floats]:
        if not has_values(self.problem, x):
            return np.inf, np.full(len(self.scaling.rows), np.nan)
        residuals = self.problem.equations.residuals(self.inner_optimum(x))
        return self.inner.objective - float(self._shift @ self._shift) / self.inner.delta, residuals

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """At the inner optimum, the gradient is the Lagrangian's: ∂f/∂g + (∂c/∂g)ᵀλ."""
        x, problem, scaling = self.inner_optimum(x), self.problem, self.scaling
        jacobian = problem.equations.jacobian(x)
        by_global = jacobian[:, self.free].toarray()
        inner_by_global = by_global[self.inner_rows] * scaling.rows[self.inner_rows, None]
        gradient = problem.gradient(x)[self.free] + self.inner.multipliers @ inner_by_global
        # The local variables follow g so that the inner balances stay closed.
        following = self.inner.response(-inner_by_global) * scaling.variables[:, None]
        return gradient, by_global[self.rows] + jacobian[self.rows] @ following

    def solution(self, x: Floats, multipliers: Floats | None) -> Solution:
        x = self.inner_optimum(x)
        self.multipliers = self.inner.multipliers * self.scaling.rows[self.inner_rows]
        return super().solution(x, None)


def _inner_rows(problem: Problem, is_global: Mask) -> Ints:
    """The equations that are independent in the local variables, where the balances close."""
    x = nearly_feasible(problem)
    return independent_rows(with_fixed(problem, is_global, x), x, scaling_at(problem, x).variables)


def finite_difference_decomposition() -> DecompositionSQP:
    """The strategy "decomposition-fd"."""
    return DecompositionSQP(derivatives="finite-difference")
