"""Each snapshot's statistics, from one projection of them all."""

import numpy as np

from solvers.core.arrays import Floats, Ints, any_by_row, by_row, largest
from solvers.core.bounds import ROUNDING, clipped, on_bounds, onto_bounds, past_bounds, with_fixed
from solvers.core.problem import Problem
from solvers.core.scaling import ACCEPTED, scaling_at
from solvers.nlp.local_minima import is_doubtful, objectives_and_dof
from solvers.projection.jacobian import is_round_off, unmeasured
from solvers.projection.projection import Projection
from solvers.projection.statistics import Statistics
from solvers.stacked.descent import is_evaluable, is_regular, violations
from solvers.stacked.outcome import Outcome, costs_a_dof, empty_outcome
from solvers.stacked.stack import Stack


def project(stack: Stack, start: Floats, statistics: bool) -> Outcome:
    """The closed form of linear equations, solved where it is within bounds."""
    problem, count = stack.problem(start), len(stack)
    scaling = scaling_at(problem, problem.start)
    projection = Projection(problem, problem.start, scaling.variables)
    free = projection.reconcile(problem.readings, problem.start)[0]
    x = clipped(problem, free)
    outcome = _outcome(stack, problem, x, statistics)
    _add_statistics(outcome, stack, projection, x, statistics)
    within = largest(past_bounds(problem, free, scaling.variables), count) <= ROUNDING
    closed = largest(scaling.violation(problem.equations.residuals(x)), count) <= ACCEPTED
    outcome.solved[:] = within & closed
    return outcome


def analyse(stack: Stack, start: Floats, points: Floats, statistics: bool) -> Outcome:
    """The outcome of snapshots whose optima are known. `start` tells a small value from zero."""
    problem, count = stack.problem(start), len(stack)
    x = points.ravel()
    x = onto_bounds(problem, x, 1e-6 * scaling_at(problem, x).variables)
    scaling = scaling_at(problem, x)
    outcome = _outcome(stack, problem, x, statistics)
    closed = violations(problem, scaling, x, count) <= ACCEPTED
    outcome.solved[:] = is_evaluable(problem, x, count) & closed
    if not stack.equations.is_linear:
        outcome.solved[is_doubtful(problem, x, count)] = False
    active = on_bounds(problem, x)
    # Counting is enough where the rank is full, and costs far less than projecting.
    plain = not (statistics or active.any() or is_round_off(x, scaling.variables).any())
    if plain and is_regular(problem, x, scaling, count).all():
        return outcome

    projection = Projection(problem, x, scaling.variables)
    unbounded = _add_statistics(outcome, stack, projection, x, statistics)
    raised = any_by_row(active, count) & costs_a_dof(outcome.objective - unbounded, unbounded)
    if raised.any():
        fixed = Projection(with_fixed(problem, active, x), x, scaling.variables)
        added = np.bincount(_owners(fixed, stack), minlength=count) - outcome.dof
        outcome.bound_dof[:] = np.where(raised, np.maximum(added, 0), 0)
    if not stack.equations.is_linear and active.any():
        # A flow that is free to choose may have been shut on the way, changing the rank.
        by_choice = any_by_row(active & unmeasured(problem), count)
        by_choice &= np.isnan(outcome.x).any(axis=1)
        outcome.solved[by_choice] = False
    return outcome


def _outcome(stack: Stack, problem: Problem, x: Floats, statistics: bool) -> Outcome:
    """The values and objectives, with the degrees of freedom that counting gives."""
    outcome = empty_outcome(stack, statistics)
    outcome.x[:] = by_row(x, len(stack))
    outcome.objective[:], outcome.dof[:] = objectives_and_dof(problem, x, len(stack))
    return outcome


def _add_statistics(
    outcome: Outcome, stack: Stack, projection: Projection, x: Floats, statistics: bool
) -> Floats:
    """Returns what each objective would be without bounds."""
    count, owners, tests = len(stack), _owners(projection, stack), Statistics(projection, x)
    outcome.dof[:] = np.bincount(owners, minlength=count)
    if statistics:
        outcome.sigmas[:] = by_row(tests.sigmas, count)
        outcome.z[:] = np.nan
        outcome.z[stack.used] = tests.z
        outcome.split_signs()
    outcome.x[by_row(projection.unobservable, count)] = np.nan
    return np.bincount(owners, tests.residuals * tests.multipliers, count).astype(float)


def _owners(projection: Projection, stack: Stack) -> Ints:
    """The snapshot to which each independent balance belongs."""
    A = projection.A
    return projection.problem.measured[A.indices[A.indptr[:-1]]] // len(stack.lower)
