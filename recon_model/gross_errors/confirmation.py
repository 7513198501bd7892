"""Leading explanations, checked against the full model with its bounds.

On a nonlinear model each explanation puts the plant somewhere else, and a linearisation at one of
them misjudges the others. So each is refitted, and its evidence is worked out at its own fit.
"""

from dataclasses import replace

import numpy as np

from recon_model.gross_errors import slips
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import NEAR_BOUND, Linearised
from recon_model.gross_errors.methods import Posterior
from recon_model.gross_errors.refits import AS_WELL, WORSE
from recon_model.least_squares.faults import Fault
from recon_model.statistics.evidence import log_evidence_of_sizes, positive_share
from recon_model.statistics.posterior import WHOLE, Neighbourhood, whole_set
from recon_model.statistics.search import COUNTED, Sets
from solvers.core.arrays import Floats, Ints, Mask

LEADING = 0.05  # the probability from which a set is checked
_MOST_SOLVES, _MOST_RECALLED = 8, 200
_AT_ONCE = 10_000  # sets whose bounds are judged together


def is_exact(linear: Linearised, readings: Floats, sets: Ints, leeway: float = NEAR_BOUND) -> Mask:
    """For a linear model, whether each set's objective is already that of the full model.

    It is unless a bound is broken, or a spare equation, such as an overall balance, forbids a leak.
    """
    exact = linear.outside(readings, sets, leeway).sum(axis=1) == 0
    if linear.projection.dependent:
        exact &= ~((sets >= 0) & ~linear.is_bias[sets]).any(axis=1)
    return exact


def needs_no_solves(linear: Linearised) -> bool:
    """Whether the model is small and linear, so that `within_bounds` confirms every set."""
    spare = linear.projection.dependent and not linear.is_bias.all()
    return linear.problem.equations.is_linear and len(linear.space) <= WHOLE and not spare


def inexact_trials(linear: Linearised, readings: Floats, sets: Sets) -> Ints:
    """The trials in which the objective of a leading set is not yet that of the full model."""
    leading = sets[sets.probabilities() >= LEADING]
    return leading.trials[~is_exact(linear, readings[leading.trials], leading.members)]


def within_bounds(linear: Linearised, readings: Floats, sets: Sets) -> Sets:
    """The sets charged for the bounds they break, in trials where a leading one breaks any."""
    charged = np.flatnonzero(np.isin(sets.trials, inexact_trials(linear, readings, sets)))
    scores = sets.scores.copy()
    for first in range(0, len(charged), _AT_ONCE):
        rows = charged[first : first + _AT_ONCE]
        scores[rows] -= linear.cost_of_bounds(readings[sets.trials[rows]], sets.members[rows]) / 2
    return replace(sets, scores=scores)


def confirmed(finding: Finding, method: Posterior) -> list[Neighbourhood]:
    """The search's sets, weighted again by what the full model says of them.

    Leading sets are solved, the most probable first, besides those solved already. Any other takes
    the correction of the solved set most like it. So does one for which the solver fails: that is
    no evidence against it.
    """
    refits, linear, found = finding.refits, finding.linear, finding.neighbourhoods
    if not found:
        return found
    if needs_no_solves(linear):
        (whole,) = found
        return [replace(whole, sets=within_bounds(linear, linear.readings, whole.sets))]
    evidence = _Evidence(finding, method)
    corrections: list[dict[int, float]] = [{} for _ in found]
    for k, part in enumerate(found if evidence.by_own_fit else ()):
        for row in np.argsort(-part.sets.scores)[:_MOST_RECALLED].tolist():
            if linear.as_set(faults := whole_set(linear.space, found, part, row)) in refits.solved:
                corrections[k][row] = evidence.correction(faults)
    current, solves = list(map(_corrected, found, corrections)), 0
    while solves < _MOST_SOLVES:
        chances = [part.sets.probabilities() for part in current]
        for chance, checked in zip(chances, corrections, strict=True):
            chance[list(checked)] = 0.0
        k = int(np.argmax([chance.max() for chance in chances]))
        if chances[k][row := int(chances[k].argmax())] < LEADING:
            break
        faults = whole_set(linear.space, found, found[k], row)
        named, is_favourite = linear.as_set(faults), row == current[k].sets.scores.argmax()
        if refits.is_linear and is_exact(linear, linear.readings, faults[None])[0]:
            corrections[k][row] = 0.0
        elif refits.is_large and refits.needs_copy(named) and not is_favourite:
            corrections[k][row] = np.nan  # Copying a large model to give it a leak takes seconds.
        else:
            solves += named not in refits.solved
            corrections[k][row] = evidence.correction(faults)
        current[k] = _corrected(found[k], corrections[k])
    if evidence.by_own_fit and len(found) == 1:
        return [_with_refitted(current[0], evidence)]
    return current


class _Evidence:
    """The log posterior of sets that have been solved, up to a constant."""

    def __init__(self, finding: Finding, method: Posterior) -> None:
        self.refits, self.linear, self.method = finding.refits, finding.linear, method
        self.log_odds = method.prior(self.linear).log_odds
        #: Whether each set is judged where it puts the plant, and not only by its objective there.
        self.by_own_fit = not self.refits.is_linear and not self.refits.is_large

    def correction(self, faults: Ints) -> float:
        """What the full model adds to the linearised log posterior; NaN if it cannot be solved."""
        if not np.isfinite(objective := self.refits.objective(self.linear.as_set(faults))):
            return np.nan
        objective += self.refits.price_of_regimes(self.linear.as_set(faults))
        change = (self.linear.objective(faults) - objective) / 2
        if self.by_own_fit and (own := self.at_own_fit(faults)) is not None:
            change += own - self._of_sizes(self.linear, faults, faults, refitted=False)
        return change

    def at_own_fit(self, faults: Ints) -> float | None:
        """The log posterior plus half the objective; None if the sizes are undetermined there."""
        own = self.refits.at_own_fit(self.linear.at(faults))
        return None if own is None else self._of_sizes(*own, faults, refitted=True)

    def _of_sizes(self, there: Linearised, places: Ints, faults: Ints, refitted: bool) -> float:
        space, log_weights = there.space, self.log_odds[faults]
        tau = self.method.prior(there).tau[places]
        covariance: Floats = np.linalg.inv(space.among(places)).astype(float)
        sizes, means = covariance @ there.z[0, places], np.zeros(tau.shape)
        if refitted:
            covariance = self._narrowed(covariance, sizes, self.linear.at(faults))
            bias, noise = (part / space.sigmas[places, None] for part in slips.slips(there, places))
            odds = np.logaddexp.reduce(log_weights, axis=1, keepdims=True) + np.log(slips.SHARE)
            log_weights = np.hstack([log_weights, np.where(np.isnan(bias), -np.inf, odds)])
            means, tau = np.hstack([means, np.nan_to_num(bias)]), np.hstack([tau, noise])
        signs = positive_share(np.maximum(sizes, 0.0) / np.sqrt(np.diag(covariance)))
        evidence = log_evidence_of_sizes(sizes, covariance, means, tau, log_weights)
        return evidence + signs[space.one_sided[places]].sum()

    def _narrowed(self, covariance: Floats, sizes: Floats, faults: list[Fault]) -> Floats:
        """Where a size looks as if it might be 0, its sigma is taken from a refit without it.

        Along a curved valley of the objective, the slope at the fit says little of the far end.
        """
        squares, scale = sizes**2 / np.diag(covariance), np.ones(len(sizes))
        for k in np.flatnonzero(squares < WORSE):
            rise = self.refits.objective({*faults} - {faults[k]}) - self.refits.objective(faults)
            if squares[k] + AS_WELL < rise < np.inf:
                scale[k] = np.sqrt(max(squares[k] / rise, 1e-6))
        return covariance * np.outer(scale, scale)


def _corrected(part: Neighbourhood, corrections: dict[int, float]) -> Neighbourhood:
    """Each set with the correction of the solved set from which it differs in fewest faults."""
    scores, members = part.sets.scores, part.sets.members
    solved = (row for row, change in corrections.items() if np.isfinite(change))
    if not (rows := sorted(solved, key=lambda row: -scores[row])):
        return part
    lengths = (members >= 0).sum(axis=1)
    distances = [
        lengths + lengths[row] - 2 * np.isin(members, members[row][members[row] >= 0]).sum(axis=1)
        for row in rows
    ]
    changes = np.array([corrections[row] for row in rows])
    scores = scores + changes[np.argmin(distances, axis=0)]
    return replace(part, sets=replace(part.sets, scores=scores))


def _with_refitted(part: Neighbourhood, evidence: _Evidence) -> Neighbourhood:
    """With the solved sets that the search missed, as they put the plant somewhere else."""
    refits, linear, sets = evidence.refits, evidence.linear, part.sets
    place_of = {fault: place for place, fault in enumerate(part.candidates.tolist())}
    known = {frozenset(row) - {-1} for row in sets.members.tolist()}
    parts, least = [sets], sets.scores.max() - COUNTED
    for named in list(refits.solved):
        faults = linear.places(named)
        if faults is None or not all(fault in place_of for fault in faults):
            continue
        members = sorted(place_of[fault] for fault in faults)
        objective = refits.objective(named) + refits.price_of_regimes(named)
        score = (linear.objective() - objective) / 2
        if frozenset(members) in known or score < least:
            continue
        if (own := evidence.at_own_fit(faults)) is not None and score + own >= least:
            row, zero = np.array([members], int), np.zeros(1, int)
            parts.append(Sets(zero, row, np.array([score + own]), zero))
    return replace(part, sets=Sets.joined(parts))
