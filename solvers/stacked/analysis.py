"""Each snapshot's statistics, from one projection of them all."""

import numpy as np

from solvers.core.arrays import Floats, Ints, by_row, largest
from solvers.core.bounds import on_bounds, onto_bounds, with_fixed
from solvers.core.problem import Problem
from solvers.core.scaling import scaling_at
from solvers.nlp.local_minima import is_doubtful
from solvers.projection.jacobian import unmeasured
from solvers.projection.projection import Projection
from solvers.projection.statistics import Statistics
from solvers.stacked.descent import is_evaluable, is_regular
from solvers.stacked.outcome import Outcome
from solvers.stacked.stack import Stack

_CLOSED = 1e-8


def project(stack: Stack, start: Floats, statistics: bool) -> Outcome:
    """The closed form of linear equations, solved where it is within bounds."""
    problem, count = stack.problem(start), len(stack)
    scaling = scaling_at(problem, problem.start)
    projection = Projection(problem, problem.start, scaling.variables)
    free = projection.reconcile(problem.readings, problem.start)[0]
    x = np.clip(free, problem.lower, problem.upper)
    outcome = _outcome(stack, problem, x, statistics)
    _add_statistics(outcome, stack, projection, x, statistics)
    within = largest(np.abs(x - free) / scaling.variables, count) <= 1e-10
    closed = largest(scaling.violation(problem.equations.residuals(x)), count) <= _CLOSED
    outcome.solved[:] = within & closed
    return outcome


def analyse(stack: Stack, start: Floats, points: Floats, statistics: bool) -> Outcome:
    """The outcome of snapshots whose optima are known. `start` tells a small value from zero."""
    problem, count = stack.problem(start), len(stack)
    x = points.ravel()
    x = onto_bounds(problem, x, 1e-6 * scaling_at(problem, x).variables)
    scaling = scaling_at(problem, x)
    outcome = _outcome(stack, problem, x, statistics)
    outcome.solved[:] = is_evaluable(problem, x, count) & (
        largest(scaling.violation(problem.evaluate(x)[0]), count) <= _CLOSED
    )
    if not stack.equations.is_linear:
        outcome.solved[is_doubtful(problem, x, count)] = False
    active = on_bounds(problem, x)
    round_off = (np.abs(x) < 1e-8 * scaling.variables) & (x != 0)
    # Counting is enough where the rank is full, and costs far less than projecting.
    plain = not (statistics or active.any() or round_off.any())
    if plain and is_regular(problem, x, scaling, count).all():
        free = by_row(~problem.fixed, count).sum(axis=1)
        outcome.dof[:] = stack.used.sum(axis=1) + stack.equations.shape[0] - free
        return outcome

    projection = Projection(problem, x, scaling.variables)
    unbounded = _add_statistics(outcome, stack, projection, x, statistics)
    raised = by_row(active, count).any(axis=1) & (
        outcome.objective - unbounded > 1e-9 * (1 + unbounded)
    )
    if raised.any():
        fixed = Projection(with_fixed(problem, active, x), x, scaling.variables)
        added = np.bincount(_owners(fixed, stack), minlength=count) - outcome.dof
        outcome.bound_dof[:] = np.where(raised, np.maximum(added, 0), 0)
    if not stack.equations.is_linear and active.any():
        # A flow that is free to choose may have been shut on the way, changing the rank.
        by_choice = by_row(active & unmeasured(problem), count).any(axis=1)
        by_choice &= np.isnan(outcome.x).any(axis=1)
        outcome.solved[by_choice] = False
    return outcome


def _outcome(stack: Stack, problem: Problem, x: Floats, statistics: bool) -> Outcome:
    count = len(stack)
    outcome = Outcome.empty(count, len(stack.lower), len(stack.columns), statistics)
    errors = x[problem.measured] - problem.readings
    squares = errors * problem.weighted(errors)
    outcome.x[:] = by_row(x, count)
    outcome.objective[:] = np.bincount(problem.measured // len(stack.lower), squares, count)
    return outcome


def _add_statistics(
    outcome: Outcome, stack: Stack, projection: Projection, x: Floats, statistics: bool
) -> Floats:
    """Returns what each objective would be without bounds."""
    count, owners, found = len(stack), _owners(projection, stack), Statistics(projection, x)
    outcome.dof[:] = np.bincount(owners, minlength=count)
    if statistics:
        outcome.sigmas[:] = by_row(found.sigmas, count)
        outcome.z[:] = np.nan
        outcome.z[stack.used] = found.z
        outcome.split_signs()
    outcome.x[by_row(projection.unobservable, count)] = np.nan
    return np.bincount(owners, found.residuals * found.multipliers, count).astype(float)


def _owners(projection: Projection, stack: Stack) -> Ints:
    """The snapshot to which each independent balance belongs."""
    A = projection.A
    return projection.problem.measured[A.indices[A.indptr[:-1]]] // len(stack.lower)
