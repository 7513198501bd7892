"""Two levels (Lee, Han and Chang): SQP on the global variables, a closed form for the local ones.

With the global variables g fixed, the equations are linear in the local ones l, and the best l is
the closed form of `InnerLevel`, here y − Q Aᵀ (A Q Aᵀ + δI)⁻¹ (A y − c − δλ).
`decomposition_sqp.py` has the method as it was published; this is its form for large plants.

δ and λ are there because A's rows are not independent. The component balances and Σx = 1 can
only hold together if the flows close the total balances, and between streams of nearly equal
temperature an enthalpy balance is nearly such a row too. A combination of rows that l can hardly
change (by less than √δ of its noise) is thus left to the outer level, and enters the inner problem
only through its multiplier λ, as a linear term. At the optimum λ has settled and δ drops out.

The outer gradient is ∂(objective / 2)/∂g + (∂c/∂g)ᵀλ. The outer Hessian is the Schur complement
of the local variables in the KKT matrix; being dense it is never formed, and the step comes from
the sparse matrix itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from solvers.core.arrays import Floats, Mask
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Progress, Solution, has_values
from solvers.nlp.inner_level import InnerLevel
from solvers.nlp.partition import global_variables
from solvers.nlp.successive_qp import SuccessiveQP

_DELTA = 1e-3
_UNMEASURED = 1e3  # the variance of a local variable with no sensor


@dataclass(frozen=True)
class Decomposition:
    """The decomposition for large plants: sparse throughout, with exact second derivatives.

    Parameters
    ----------
    global_variables : sequence of str, optional
        Names of variables, or kinds: "flows", "temperatures", "fractions". By default they are a
        flowsheet's flows and temperatures; in any other model, they are found from which
        variables multiply each other.
    max_iterations : int, default 200
        The most outer steps to take.
    time_limit : float, optional
        In seconds. It acts between iterations.
    """

    global_variables: Sequence[str] | None = None
    max_iterations: int = field(default=200, kw_only=True)
    time_limit: float | None = field(default=None, kw_only=True)
    name: str = field(default="decomposition", init=False)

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
        return _Outer(problem, self).run()

    def trace(self, problem: Problem) -> tuple[Mask, list[Floats]]:
        """Solve, and keep the way there.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        is_global : ndarray of bool
            Which variables are global.
        path : list of ndarray
            All the variables at the start and after each step.
        """
        outer = _Outer(problem, self)
        outer.path = []
        outer.run()
        return outer.is_global, outer.path


class _Outer(SuccessiveQP):
    def __init__(self, problem: Problem, strategy: Decomposition) -> None:
        self.is_global = global_variables(problem, strategy.global_variables)
        self.local = ~self.is_global & ~problem.fixed
        progress = Progress(strategy.name, strategy.time_limit, strategy.max_iterations)
        super().__init__(problem, progress, curvature=True)
        self._inner: InnerLevel | None = None
        self.path: list[Floats] | None = None

    def arrive(self, x: Floats) -> None:
        super().arrive(x)
        if self.path is not None:
            self.path.append(x)

    def complete(self, x: Floats, multipliers: Floats) -> Floats:
        """The inner level. Of the local variables in x, only those with no sensor are heeded."""
        problem, scaling = self.problem, self.scaling
        if not self.local.any():
            return x
        if self._inner is None or self._inner.scaling is not scaling:
            self._inner = InnerLevel(problem, scaling, self.local, _DELTA, _UNMEASURED)
        self.progress.evaluations += 1
        if not has_values(problem, x):
            return x
        c = -problem.evaluate(x)[0] * scaling.rows - _DELTA * multipliers / scaling.rows
        try:
            return self._inner.solve(x, scaling.jacobian(problem, x), c)
        except NoSolution:  # only a trial point is lost, and the line search judges x itself
            return x
