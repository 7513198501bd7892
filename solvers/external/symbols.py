"""What it takes to write the problem in another library's symbols."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from solvers.core.problem import Problem

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "absolute": operator.abs,
}


def residuals_in(
    problem: Problem, x: Any, counterpart: Callable[[str], Callable[..., Any]]
) -> list[Any]:
    """c(x), where x has symbols and numbers.

    `counterpart(name)` gives the library's form of a NumPy function that is not plain arithmetic.
    """

    def apply(function: Callable[..., Any], *arrays: Any) -> Any:
        name = function.__name__

        def on_scalars(*parts: Any) -> Any:
            if all(map(np.isscalar, parts)):
                return function(*parts).item()
            return (_OPERATORS.get(name) or counterpart(name))(*parts)

        return np.frompyfunc(on_scalars, len(arrays), 1)(*arrays)

    with np.errstate(all="ignore"):
        return problem.equations.replay(x, apply)


def objective_terms(problem: Problem) -> Iterator[tuple[int, int, float]]:
    """(i, j, weight), such that the objective is Σ weight · eᵢ eⱼ for errors e in sigmas."""
    weights = problem.precision.tocoo()
    scaled = weights.data * problem.sigma[weights.row] * problem.sigma[weights.col]
    return zip(weights.row, weights.col, scaled.tolist(), strict=True)
