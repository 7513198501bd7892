"""The signs, in a fit or in the raw readings, that a unit may be in another regime."""

import numpy as np

from recon_model.least_squares.regimes.evidence import CLEARLY
from recon_model.least_squares.relaxed import Assumption, RelaxedModels, UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers.core.arrays import Floats, Mask
from solvers.core.scaling import entry_places


def suggests_another(
    models: RelaxedModels, assumed: tuple[Assumption, ...], x: Floats, objectives: Floats
) -> Mask:
    """By row: whether a fit under these assumptions would make `best_fit` try other regimes."""
    signs, poor = np.zeros(len(x), bool), objectives > CLEARLY
    for one in open_regimes(models, assumed):
        flows = models.flow_columns[one.streams]
        signs |= on_bound(models, one, x).any(axis=1) | is_strained(models, one, x, objectives)
        signs |= poor & ((x[:, flows[flows >= 0]] <= 0).any(axis=1) | has_no_sign(one))
    return signs


def open_regimes(models: RelaxedModels, assumed: tuple[Assumption, ...]) -> list[UnitRegime]:
    """The regimes that are not yet assumed, and that would still change something."""
    if not assumed:
        return models.regimes
    taken = {one.of for one in assumed}
    gone = {row for one in taken if not one.regime.replaces for row in one.constraints}
    return [one for one in models.regimes if one not in taken and set(one.constraints) - gone]


def has_no_sign(one: UnitRegime) -> bool:
    """Whether only a poor fit can suggest it."""
    return not (len(one.streams) or len(one.bounded))


def on_bound(models: RelaxedModels, one: UnitRegime, x: Floats) -> Mask:
    """Which of a regime's variables are on their lower bound, in a solution or in each of many."""
    lower = models.ordinary.lower[one.bounded]
    return x[..., one.bounded] <= lower + 1e-6 * np.abs(lower)


def is_strained(models: RelaxedModels, one: UnitRegime, x: Floats, objectives: Floats) -> Mask:
    """By row: a poor fit, with one of the regime's variables far nearer its bound than another."""
    room = x[:, one.bounded] - models.ordinary.lower[one.bounded]
    lopsided = room.min(axis=1, initial=np.inf) < 0.01 * room.max(axis=1, initial=0.0)
    return lopsided & (objectives > len(models.ordinary.sensors) + CLEARLY)


def reads_near_bound(snapshot: Snapshot) -> bool:
    """Whether an equation at the raw readings puts a regime's variable close to its bound."""
    regimes = open_regimes(snapshot.models, snapshot.assumed)
    if not (bounded := [k for one in regimes if one.holds_bound for k in one.bounded]):
        return False
    problem, (rows, columns) = snapshot.problem, entry_places(snapshot.problem.equations)
    residuals, jacobian = problem.evaluate(problem.start)
    entries = np.isin(columns, bounded) & (jacobian != 0)
    room = (problem.start - problem.lower)[columns[entries]]
    return bool((residuals[rows[entries]] / jacobian[entries] > 0.85 * room).any())
