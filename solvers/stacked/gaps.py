"""Snapshots that lack a few readings, by a small update of the complete snapshot's matrices.

Leaving readings out is the same as estimating a bias on each. With S their columns of the whitened
balances, the missing readings are given the values at which those biases are zero. The complete
closed form then gives the right values and objective, and only the variances need amending.
"""

from dataclasses import dataclass, replace

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, by_gap_count
from solvers.core.bounds import ROUNDING, clipped, past_bounds
from solvers.projection.projection import SAFE_PIVOT
from solvers.projection.statistics import per_sigma
from solvers.stacked.closed_form import Pattern, with_fixed_sigmas
from solvers.stacked.outcome import Outcome, costs_a_dof
from solvers.stacked.stack import Stack

_MOST_MISSING = 8  # readings in one snapshot


def with_gaps(pattern: Pattern, stack: Stack, out: Outcome, statistics: bool) -> Mask:
    """Fill `out`, where each snapshot may lack some of the pattern's sensors.

    A snapshot is left unsolved if its gaps are many, or make something unobservable. So is
    one that needs several bounds, and those are returned.
    """
    sensors = np.flatnonzero(pattern.used)
    readings, usable = stack.readings.copy(), np.ones(len(stack), bool)
    missing = np.isnan(stack.readings)[:, pattern.sensors]
    rows, places = np.divmod(np.flatnonzero(missing), missing.shape[1])
    readings[rows, sensors[places]] = pattern.problem.readings[places]
    usable[rows] = False
    filled, updates = replace(stack, readings=readings), []
    for snapshots, gaps in by_gap_count(missing, max(pattern.to_values.shape)):
        if gaps.shape[1] > _MOST_MISSING:
            break
        update = _Update.of(pattern, snapshots, gaps)
        white = pattern.errors(filled[snapshots]) @ pattern.to_white
        along = np.einsum("rkd,rd->rk", update.basis[update.which], white)
        biases = np.einsum("rk,rkj->rj", along, update.inverse[update.which])
        readings[snapshots[:, None], sensors[gaps]] -= biases
        usable[snapshots] = update.is_regular[update.which]
        updates.append(update)
    with_fixed_sigmas(pattern, filled, out, statistics)
    crossing = usable & ~out.solved
    out.solved[:] &= usable
    for update in updates:
        out.dof[update.rows] -= update.sets.shape[1]
        if not len(pattern.unobservable):
            _onto_one_bound(pattern, update, filled, crossing, out)
        if statistics:
            _amend_statistics(pattern, update, sensors, out)
    return crossing & ~out.solved


@dataclass(frozen=True, eq=False)
class _Update:
    """What leaving out some readings changes.

    `rows[r]` lacks the readings `sets[which[r]]`. For each set, `basis` = `inverse` @ Sᵀ has
    orthonormal rows.
    """

    rows: Ints
    sets: Ints
    which: Ints
    inverse: Floats
    basis: Floats
    is_regular: Mask

    @classmethod
    def of(cls, pattern: Pattern, rows: Ints, gaps: Ints) -> "_Update":
        count = gaps.shape[1]
        # For single gaps, sorting numbers is far quicker than sorting rows.
        sets, which = np.unique(gaps, return_inverse=True, axis=0 if count > 1 else None)
        S = pattern.to_white[sets := sets.reshape(-1, count)]
        lengths = np.linalg.norm(S, axis=2)
        lengths[lengths == 0] = 1.0
        S /= lengths[..., None]
        factor = np.linalg.cholesky(S @ S.transpose(0, 2, 1) + 1e-14 * np.eye(count))
        is_regular = np.einsum("pkk->pk", factor).min(axis=1) ** 2 > SAFE_PIVOT
        factor[~is_regular] = np.eye(count)
        inverse = np.linalg.inv(factor)
        return cls(rows, sets, which.ravel(), inverse / lengths[:, None], inverse @ S, is_regular)


def _onto_one_bound(
    pattern: Pattern, update: _Update, filled: Stack, crossing: Mask, out: Outcome
) -> None:
    """Solve the snapshots for which it is enough to fix the variable that is furthest out.

    A small flow without its meter often comes out negative. Fixing it moves each other variable
    by their covariance over its own variance, and leaves the statistics as they are.
    """
    problem = pattern.problem
    if not (chosen := crossing[update.rows]).any():
        return
    rows, which = update.rows[chosen], update.which[chosen]
    x = pattern.errors(filled[rows]) @ pattern.to_values + pattern.origin
    beyond = x - clipped(problem, x)
    each, j = np.arange(len(rows)), np.abs(beyond / pattern.scale).argmax(axis=1)
    G, H = pattern.to_values, update.inverse[which] @ pattern.to_values[update.sets[which]]
    covariances = (problem.covariance @ G[:, j]).T @ G + np.einsum("rk,rkn->rn", H[each, :, j], H)
    excess, variance = beyond[each, j], covariances[each, j]
    x -= covariances * (excess / variance)[:, None]
    x[each, j] = np.where(excess < 0, problem.lower[j], problem.upper[j])
    # Variables that are tied to it reach their bounds too, but for rounding.
    near = past_bounds(problem, x, pattern.scale) <= ROUNDING
    solved = near.all(axis=1) & (variance > 1e-10 * pattern.scale[j] ** 2)
    rows, cost = rows[solved], (excess**2 / variance)[solved]
    out.x[rows], out.solved[rows] = clipped(problem, x[solved]), True
    out.bound_dof[rows] = costs_a_dof(cost, out.objective[rows])
    out.objective[rows] += cost


def _amend_statistics(pattern: Pattern, update: _Update, sensors: Ints, out: Outcome) -> None:
    """The biases' variance adds to that of the values, and comes off that of the adjustments."""
    added = ((update.inverse @ pattern.to_values[update.sets]) ** 2).sum(axis=1)
    out.sigmas[update.rows] = np.sqrt(pattern.statistics.sigmas**2 + added)[update.which]
    # What share is left of each adjustment's variance, and of each sensor's own redundancy.
    left = own = 1 - ((update.basis @ pattern.to_z) ** 2).sum(axis=1)
    if pattern.problem.correlation is not None:
        own, S = left.copy(), pattern.to_white
        with np.errstate(invalid="ignore"):
            own[:, sensors] = 1 - ((update.basis @ S.T) ** 2).sum(axis=1) / (S * S).sum(axis=1)
    out.z[update.rows] *= per_sigma(left, own > 1e-10)[update.which]
    # Between a test that is lost and one that is kept, subtraction cannot tell.
    unclear = ((own > 1e-12) & (own < SAFE_PIVOT)).any(axis=1)
    out.solved[update.rows[unclear[update.which]]] = False
