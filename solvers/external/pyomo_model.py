"""The compiled problem, scaled, as a new Pyomo model for solvers that need one."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import RangedExpression

from solvers.core.arrays import Floats, Ints
from solvers.core.bounds import clipped
from solvers.core.problem import Problem
from solvers.core.scaling import Scaling
from solvers.external.symbols import objective_terms, residuals_in


def scaled_model(problem: Problem, rows: Ints, scaling: Scaling) -> Any:
    """A model whose variable `move[k]` is column k's distance from the start, in its scale."""
    start, scale = problem.start, scaling.variables
    low, high = (((end - start) / scale).tolist() for end in (problem.lower, problem.upper))
    free = np.flatnonzero(~problem.fixed).tolist()
    model = pyo.ConcreteModel()
    model.move = pyo.Var(free, initialize=0.0, bounds={k: (low[k], high[k]) for k in free})
    x = start.astype(object)
    for k in free:
        x[k] = x[k] + float(scale[k]) * model.move[k]

    residuals = residuals_in(problem, x, _counterpart)
    model.balance = pyo.Constraint(pyo.Any)
    for row in rows.tolist():
        if not np.isscalar(residuals[row]):
            model.balance[row] = float(scaling.rows[row]) * residuals[row] == 0

    errors = (x[problem.measured] - problem.readings) / problem.sigma
    model.objective = pyo.Objective(
        expr=pyo.quicksum(
            weight / 2 * errors[i] ** 2 if i == j else weight * errors[i] * errors[j]
            for i, j, weight in objective_terms(problem)
            if i <= j
        )
    )
    return model


def point_of(model: Any, problem: Problem, scaling: Scaling) -> Floats:
    """The model's present values, unscaled."""
    moves = np.zeros(len(problem.start))
    moves[~problem.fixed] = [move.value or 0.0 for move in model.move.values()]
    return clipped(problem, problem.start + moves * scaling.variables)


def _between(above: Any, below: Any) -> Any:
    """The compiler splits a ≤ b ≤ c into two comparisons, and Pyomo has no other "and"."""
    if np.isscalar(above) or np.isscalar(below):
        known, other = (above, below) if np.isscalar(above) else (below, above)
        return other if known else False
    return RangedExpression((*above.args, below.args[1]), (above.strict, below.strict))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "power": operator.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "logical_and": _between,
    "where": lambda test, a, b: (
        (a if test else b) if np.isscalar(test) else pyo.Expr_if(test, a, b)
    ),
}


def _counterpart(name: str) -> Callable[..., Any]:
    return _OPERATIONS.get(name) or getattr(pyo, name.replace("arc", "a"))
