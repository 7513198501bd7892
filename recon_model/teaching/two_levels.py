"""How decomposition reached the solution: its two kinds of variable, and each outer step."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recon_model.teaching.steps import Block, Formula, Step, Table
from recon_model.teaching.working import Working
from recon_model.wording import counted, joined
from solvers import Problem
from solvers.core.arrays import Floats, Mask
from solvers.core.problem import Progress
from solvers.core.scaling import scaling_at
from solvers.decomposition import Decomposition
from solvers.nlp.warm_up import warmed_up


def steps(working: Working) -> Iterator[Step]:
    """None, unless the strategy was decomposition."""
    strategy = working.result.reconciler.solver
    if not isinstance(strategy, Decomposition):
        return
    problem = working.problem
    is_global, path = strategy.trace(problem)
    is_local = ~is_global & ~problem.fixed
    levels = _levels(problem, is_global, is_local, path[-1])
    yield Step("Decomposition: the two levels", list(levels))
    yield Step("Decomposition: step by step", list(_path(problem, is_global, is_local, path)))


def _named(problem: Problem, mask: Mask) -> list[str]:
    return [problem.equations.variables[k] for k in np.flatnonzero(mask)]


def _levels(problem: Problem, is_global: Mask, is_local: Mask, x: Floats) -> Iterator[Block]:
    yield (
        "The solver split the variables so that, once the global ones g are fixed, every equation "
        "is linear in the local ones."
    )
    for kind, mask in ("Global", is_global), ("Local", is_local):
        yield f"{kind} ({mask.sum()}): {joined(_named(problem, mask)) or 'none'}."
    if not is_local.any():
        yield "With no local variable there is no inner problem: the outer level does it all."
        return
    yield (
        "Each outer step moves g by sequential quadratic programming, with a gradient taken from "
        "the multipliers λ. For that g, the inner problem is a linear reconciliation of the local "
        "readings y, with balances A(g) x = c(g). With each balance scaled by its noise, it has "
        "the closed form"
    )
    yield Formula("r = A(g) y − c(g),   x = y − Q Aᵀ (A Q Aᵀ + δ I)⁻¹ (r − δ λ)")
    yield (
        "The small δ is there because the rows of A(g) need not be independent: component balances "
        "and sums of fractions can only hold together if the flows close the total balance. What "
        "the local variables can hardly change is thus left to the outer level, so the equations "
        "close only as the steps converge. Then λ has settled, and δ drops out. The same solve "
        "finds the unmeasured local variables, and is repeated if a bound must be held."
    )
    jacobian = problem.equations.jacobian(x).toarray()[:, is_local]
    yield "At the last step, the equations that hold a local variable have the matrix"
    frame = pd.DataFrame(jacobian, problem.equations.names, _named(problem, is_local))
    yield Table(frame[jacobian.any(axis=1)], "A(g)")


def _path(problem: Problem, is_global: Mask, is_local: Mask, path: list[Floats]) -> Iterator[Block]:
    labels = ["start", *(f"step {k}" for k in range(1, len(path)))]
    warmed = len(path) > 1 and _is_warm_up(problem, path[1])
    if warmed:
        labels = ["start", "warm-up", *labels[1:-1]]
        yield "The first step would have gone far, so a better start was found first: the warm-up."
    scaling = scaling_at(problem, path[-1])
    misses = [scaling.worst(problem.equations.residuals(x)) for x in path]
    first = 2 if warmed else 1
    yield (
        f"It took {counted(len(path) - first, 'outer step')}. The objective is the sum of squares, "
        "which may rise as the equations close. The worst residual is in units of its noise."
    )
    progress = {
        "objective": [round(problem.objective(x), 12) for x in path],
        "worst residual": [float(f"{miss:.2g}") for miss in misses],
    }
    yield Table(pd.DataFrame(progress, labels))
    points = pd.DataFrame(np.transpose(path), problem.equations.variables, labels)
    if is_global.any():
        yield "The outer level chose these global variables:"
        yield Table(points[is_global])
    if not is_local.any() or len(path) == first:
        return

    local = is_local[problem.measured]
    columns, weights = problem.measured[local], problem.sigma[local] ** -2.0
    total = np.bincount(columns, weights, len(is_local))
    read = np.bincount(columns, weights * problem.readings[local], len(is_local))
    read = np.divide(read, total, out=np.full(len(total), np.nan), where=total > 0)
    residuals = [problem.equations.residuals(np.where(total > 0, read, x)) for x in path[first:]]
    involved = np.any([problem.equations.jacobian(x).toarray()[:, is_local] for x in path], (0, 2))
    frame = pd.DataFrame(np.transpose(residuals), problem.equations.names, labels[first:])
    frame = frame.mask(frame.abs().mul(scaling.rows, axis="index") < 1e-9, 0.0)
    yield (
        "With each g, the local readings miss the inner balances by r. An unmeasured local "
        "variable is taken at the value that the solve gave it."
    )
    yield Table(frame[involved])
    yield "Each inner solve then moved the local variables from their readings to these values:"
    solved = points.iloc[:, first:]
    yield Table(pd.concat([pd.Series(read, points.index, name="y"), solved], axis=1)[is_local])


def _is_warm_up(problem: Problem, x: Floats) -> bool:
    if problem.equations.is_linear:
        return False
    with np.errstate(all="ignore"):
        return np.array_equal(x, warmed_up(problem, Progress("")))
