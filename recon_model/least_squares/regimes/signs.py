"""The signs, in a fit or in the raw readings, that a unit may be in another regime.

`x` is one solution, or has a row for each of many.
"""

import numpy as np

from recon_model.least_squares.analysis import CLEARLY
from recon_model.least_squares.relaxed import Assumption, RelaxedModels, UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers.core.arrays import Floats, Mask
from solvers.core.scaling import entry_places

_LOPSIDED = 0.01  # one variable's distance from its bound, as a share of another's
_MOST_OF_THE_WAY = 0.85  # from a variable's start to its bound


def suggests_another(
    models: RelaxedModels, assumed: tuple[Assumption, ...], x: Floats, objectives: Floats
) -> Mask:
    """By row: whether a fit under these assumptions would make the search try other regimes."""
    signs = np.zeros(len(x), bool)
    for regime in models.still_open(assumed):
        signs |= is_near_bound(models, regime, x, objectives)
        signs |= (objectives > CLEARLY) & (has_stopped(regime, x) | regime.has_no_indicator)
    return signs


def on_bound(regime: UnitRegime, x: Floats) -> Mask:
    """Which of a regime's variables are on their lower bound."""
    return x[..., regime.bounded] <= regime.lower + 1e-6 * np.abs(regime.lower)


def has_stopped(regime: UnitRegime, x: Floats) -> Mask:
    """Whether one of a regime's flows has come out as 0."""
    return np.any(x[..., regime.flows[regime.flows >= 0]] <= 0, axis=-1)


def is_near_bound(
    models: RelaxedModels, regime: UnitRegime, x: Floats, objectives: Floats | float
) -> Mask:
    """Whether a regime's variable is on its bound, or in a poor fit far nearer it than another."""
    room = x[..., regime.bounded] - regime.lower
    lopsided = room.min(axis=-1, initial=np.inf) < _LOPSIDED * room.max(axis=-1, initial=0.0)
    poor = objectives > len(models.ordinary.sensors) + CLEARLY
    return on_bound(regime, x).any(axis=-1) | (lopsided & poor)


def reads_near_bound(snapshot: Snapshot) -> bool:
    """Whether an equation at the raw readings puts a regime's variable close to its bound."""
    regimes = snapshot.models.still_open(snapshot.assumed)
    if not (bounded := [k for regime in regimes if regime.fixes_bound for k in regime.bounded]):
        return False
    problem, (rows, columns) = snapshot.problem, entry_places(snapshot.problem.equations)
    residuals, jacobian = problem.evaluate(problem.start)
    entries = np.isin(columns, bounded) & (jacobian != 0)
    room = (problem.start - problem.lower)[columns[entries]]
    return bool((residuals[rows[entries]] / jacobian[entries] > _MOST_OF_THE_WAY * room).any())
