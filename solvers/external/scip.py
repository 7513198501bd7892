"""The compiled problem as a model of SCIP, whose branch and bound proves a lower bound."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solvers.core.arrays import Floats
from solvers.core.bounds import clipped
from solvers.core.errors import Unsupported
from solvers.core.problem import Problem
from solvers.core.scaling import scaling_at
from solvers.external.symbols import objective_terms, residuals_in


class Search(NamedTuple):
    """SCIP's best point, if it has one; its lower bound; and why it stopped."""

    x: Floats | None
    lower_bound: float
    status: str


class ScipModel:
    """Variables are divided by their scales but not shifted, so that products stay single terms."""

    def __init__(self, problem: Problem) -> None:
        try:
            import pyscipopt
        except ImportError:
            raise Unsupported('it needs SCIP: pip install "recon-model[global]"') from None
        self.problem, self.model = problem, pyscipopt.Model()
        model, scaling = self.model, scaling_at(problem, problem.start)
        model.hideOutput()
        self.free, self.scale = np.flatnonzero(~problem.fixed).tolist(), scaling.variables
        x, self.variables = problem.start.astype(object), []
        for k in self.free:
            low, high = (_finite(end[k] / self.scale[k]) for end in (problem.lower, problem.upper))
            self.variables.append(model.addVar(lb=low, ub=high))
            x[k] = float(self.scale[k]) * self.variables[-1]

        residuals = residuals_in(problem, x, partial(_counterpart, pyscipopt))
        for residual, factor in zip(residuals, scaling.rows.tolist(), strict=True):
            if not np.isscalar(residual):
                model.addCons(factor * residual == 0)

        # SCIP's objective is linear, so a variable stands above the sum of squares.
        self.errors = [model.addVar(lb=None) for _ in problem.readings]
        in_sigmas = (x[problem.measured] - problem.readings) / problem.sigma
        for error, expression in zip(self.errors, in_sigmas, strict=True):
            model.addCons(error == expression)
        terms = objective_terms(problem)
        self.objective = model.addVar(lb=0.0, obj=1.0)
        squares = pyscipopt.quicksum(w * self.errors[i] * self.errors[j] for i, j, w in terms)
        model.addCons(squares - self.objective <= 0)

    def improve_on(self, x: Floats) -> None:
        """Give SCIP a point to beat. No better one has an adjustment above √objective sigmas."""
        problem, model = self.problem, self.model
        objective, known = problem.objective(x), model.createSol()
        errors = (x[problem.measured] - problem.readings) / problem.sigma
        reach = 1.001 * objective**0.5 + 1e-3
        for error in self.errors:
            model.chgVarLb(error, -reach)
            model.chgVarUb(error, reach)
        variables = [*self.variables, *self.errors, self.objective]
        values = [*(x / self.scale)[self.free], *errors, objective]
        for variable, value in zip(variables, values, strict=True):
            model.setSolVal(known, variable, value)
        model.addSol(known)

    def search(self, seconds: float, tolerance: float) -> Search:
        """Branch until the gap, relative or absolute, is within the tolerance, or time is up."""
        model, problem = self.model, self.problem
        limits = {"time": min(seconds, 1e20), "gap": tolerance, "absgap": tolerance}
        model.setParams({f"limits/{name}": limit for name, limit in limits.items()})
        # Left as they are, these ask the LP solver for more digits than it has, and it complains.
        model.setParam("propagating/obbt/dualfeastol", 1e-7)
        model.setParam("constraints/nonlinear/tightenlpfeastol", False)
        model.optimize()
        if model.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        x = None
        if model.getNSols():
            x = problem.start.copy()
            x[self.free] = [model.getVal(v) for v in self.variables] * self.scale[self.free]
            x = clipped(problem, x)
        return Search(x, max(model.getDualbound(), 0.0), model.getStatus())


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _counterpart(scip: Any, name: str) -> Callable[..., Any]:
    """SCIP's form of a NumPy function."""

    def logarithm(a: Any) -> Any:
        return np.log(a).item() if np.isscalar(a) else scip.log(a)

    operations: dict[str, Callable[..., Any]] = {
        "power": lambda a, b: a**b if np.isscalar(b) else scip.exp(b * logarithm(a)),
        "log10": lambda a: scip.log(a) / np.log(10.0).item(),
        "where": lambda test, a, b: a if test else b,  # a test of variables is refused before
        **{name: getattr(scip, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    }
    if name not in operations:
        what = "a condition on a variable" if name.startswith(("less", "equal")) else name
        raise Unsupported(f"SCIP cannot bound {what}, which the equations use")
    return operations[name]
