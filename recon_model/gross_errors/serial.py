"""Serial elimination and serial compensation, for many trials at once.

Each step takes the fault with the largest statistic, if that exceeds the limit. Elimination then
tests the readings that are left. Compensation estimates all the faults found so far, takes them
out of the residuals, and applies the same likelihood-ratio test again.
"""

from dataclasses import dataclass

import numpy as np

from recon_model.gross_errors.linearised import Linearised
from recon_model.statistics.elimination import (
    MOST_FAULTS,
    Remaining,
    largest_above,
    serial_elimination,
)
from recon_model.statistics.fault_space import HIDDEN, FaultSpace, by_length, takes_part, widened
from recon_model.statistics.limits import normal_limit
from solvers.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Serial:
    """The options of a serial method. It takes at `most` so many steps."""

    alpha: float
    sidak: bool
    compensate: bool
    most: int = MOST_FAULTS

    def statistics(self, space: FaultSpace, remaining: Remaining) -> tuple[Floats, Floats]:
        """Each fault's z, 0 if it cannot be tested, and the number of tests in each trial."""
        weighted, testable = remaining.weighted, remaining.information >= HIDDEN
        z = np.where(space.one_sided, np.maximum(weighted, 0.0), np.abs(weighted)) * testable
        if not self.compensate:
            z /= np.sqrt(np.maximum(remaining.information, HIDDEN))
        return z, np.maximum(testable.sum(axis=-1), 1) if self.sidak else np.ones(z.shape[:-1])

    def run(self, linear: Linearised, readings: Floats) -> tuple[Ints, Mask, Mask]:
        """Each trial's faults in the order found, its suspects, and the faults that were refused.

        Bounds are judged when all steps are done, as a fault not yet found may be what breaks
        one. The step since which it has been broken is then refused, and the steps are redone.
        """
        z = linear.weighted(readings)
        refused, pending = np.zeros(z.shape, bool), np.arange(len(z))
        sets = np.full((len(z), min(z.shape[1], self.most)), -1)
        while len(pending):
            found = self.steps(linear.space, z[pending], refused[pending])
            sets[pending] = widened(found, sets.shape[1])
            offenders = _offenders(linear, readings[pending], z[pending], found)
            pending, offenders = pending[offenders >= 0], offenders[offenders >= 0]
            refused[pending, offenders] = True
        sets = sets[:, : (sets >= 0).sum(axis=1).max(initial=0)]
        return sets, _suspects(linear, readings, z, sets), refused

    def steps(self, space: FaultSpace, z: Floats, refused: Mask | None = None) -> Ints:
        """Each trial's faults in the order found, without regard to bounds."""

        def choose(remaining: Remaining, trials: Ints) -> Ints:
            statistics, tests = self.statistics(space, remaining)
            if refused is not None:
                statistics[refused[trials]] = 0.0
            return largest_above(statistics, normal_limit(self.alpha, tests))

        return serial_elimination(Remaining.of(z), lambda k, _: space.rows(k), choose, self.most)[0]


def _suspects(linear: Linearised, readings: Floats, z: Floats, sets: Ints) -> Mask:
    """Each trial's faults, and any that could stand in for one without breaking a further bound."""
    space, named = linear.space, np.zeros(z.shape, bool)
    for rows, faults in by_length(sets):
        named[rows[:, None], faults] = True
        trial, other = np.nonzero((space.given(z[rows], faults)[1] < HIDDEN) & ~named[rows])
        if not len(trial):
            continue
        C = space.among(np.column_stack([faults[trial], other]))
        shares = np.linalg.solve(C[:, :-1, :-1], C[:, :-1, -1:])[..., 0]
        pair, place = np.nonzero(takes_part(shares))
        own, at = faults[trial[pair]], rows[trial[pair]]
        exchanged = np.where(np.arange(own.shape[1]) == place[:, None], other[pair, None], own)
        both = linear.outside(readings[np.tile(at, 2)], np.vstack([own, exchanged]))
        before, after = np.split(both, 2)
        gaining = (space.sizes(z[at], exchanged) < 0) & space.one_sided
        possible = ~((after > before + 1e-6).any(axis=1) | gaining.any(axis=1))
        named[at[possible], other[pair][possible]] = True
    return named


def _offenders(linear: Linearised, readings: Floats, z: Floats, sets: Ints) -> Ints:
    """For each trial, the fault whose step broke a bound for good, or −1.

    Where a bound was broken from the start and is now more so, it is the step that did most.
    But if the variable's own sensor was dropped, it is that step.
    """
    offenders, final = np.full(len(sets), -1), linear.outside(readings, sets)
    trials = np.flatnonzero(final.any(axis=1))
    final = after = final[trials]
    broken, worst, blamed = final > 0, np.zeros(final.shape), np.full(final.shape, -1)
    for step in reversed(range((sets[trials] >= 0).sum(axis=1).max(initial=0))):
        if not broken.any():
            break
        before = linear.outside(readings[trials], sets[trials, :step])
        caused = trials[(broken & (before == 0)).any(axis=1)]
        offenders[caused] = sets[caused, step]
        blamed = np.where(after - before > worst, sets[trials, step, None], blamed)
        broken, worst, after = broken & (before > 0), np.maximum(worst, after - before), before
    worsened = np.where(broken & (final > after + 1e-6), blamed, -1).max(axis=1, initial=-1)
    offenders[trials] = np.where(offenders[trials] >= 0, offenders[trials], worsened)
    dropped = (linear.sensor_of_bounded[:, None] == sets[trials, None, :]).any(axis=2)
    own = np.where(dropped & (final > 0), linear.sensor_of_bounded, -1).max(axis=1, initial=-1)
    offenders[trials] = np.where(own >= 0, own, offenders[trials])
    if linear.space.one_sided.any():
        negative = (linear.space.sizes(z, sets) < 0) & linear.space.one_sided
        offenders = np.where(negative.any(axis=1), negative.argmax(axis=1), offenders)
    return offenders
