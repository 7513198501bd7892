"""Choosing the units' regimes from the evidence.

1. The units whose flow meters read nothing are taken as shut.
2. `search` adds the regimes that the fit then suggests.
3. A unit of step 1 runs after all if the other readings show its meter to be dead, or too coarse
   for a small flow.
"""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from recon_model.least_squares.analysis import CLEARLY, Fit, Solve
from recon_model.least_squares.regimes.evidence import MOST_DOUBTED, least_misfit, plainly_flows
from recon_model.least_squares.regimes.flow_meters import FlowMeters, read_as_shut
from recon_model.least_squares.regimes.search import search
from recon_model.least_squares.regimes.signs import reads_near_bound
from recon_model.least_squares.relaxed import Assumption, UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution


def best_fit(snapshot: Snapshot, solve: Solve, quickly: Solve) -> Fit:
    """The fit in the regimes that these readings show, from a snapshot that assumes none.

    `quickly` gives up sooner than `solve`, and is for the trials that only serve as evidence.
    """
    choice = _Choice(snapshot, solve, quickly)
    if choice.shut:
        with suppress(NoSolution):
            fit = choice.searched(choice.as_metered())
            return choice.with_dead_meters(fit) or choice.with_small_flows(fit) or fit
    return choice.searched(snapshot)


class _Choice:
    """The trials of one snapshot. `shut` has the regimes that its meters show, and those meters."""

    def __init__(self, snapshot: Snapshot, solve: Solve, quickly: Solve) -> None:
        self.snapshot, self.shut = snapshot, read_as_shut(snapshot)
        self._metered = [regime for regime, meters in self.shut.items() if len(meters)]
        self._in_full, self._quickly = solve, quickly
        self._tried: dict[tuple[frozenset[Assumption], bytes], Fit | NoSolution] = {}

    def solve(self, trial: Snapshot) -> Fit:
        """Each trial once. They differ only in their regimes and in the readings left out."""
        key = frozenset(trial.assumed), np.isnan(trial.readings).tobytes()
        if key not in self._tried:
            solve = self._in_full if trial.left_out == self.snapshot.left_out else self._quickly
            try:
                self._tried[key] = solve(trial)
            except NoSolution as error:
                self._tried[key] = error
        if isinstance(outcome := self._tried[key], NoSolution):
            raise outcome
        return outcome

    def as_metered(self, but_for: Collection[UnitRegime] = ()) -> Snapshot:
        """With the units shut that the meters show to be."""
        return self.snapshot.also_assuming(Assumption(r) for r in self.shut if r not in but_for)

    def searched(self, posed: Snapshot) -> Fit:
        """`search`, sparing the ordinary equations a slow solve where they are unlikely to hold."""
        if reads_near_bound(posed):
            with suppress(NoSolution):
                fit = search(posed, self.solve, first=self._quickly)
                if fit.snapshot.assumed != posed.assumed:
                    return fit
        return search(posed, self.solve)

    def with_dead_meters(self, fit: Fit) -> Fit | None:
        """If `fit` is poor: with the units running that fit clearly better without their meters."""
        if fit.objective <= CLEARLY or fit.objective <= 2 * fit.projection.dof:
            return None
        running, instead = [], []
        for regime in self._metered[:MOST_DOUBTED]:
            meters = self.shut[regime]
            same_line = [other for other in self.shut if np.array_equal(self.shut[other], meters)]
            try:
                rest = search(self.as_metered(but_for=same_line).without(meters), self.solve)
            except NoSolution:
                continue
            # A dead meter is one fault, so the shut unit is allowed one too.
            if (
                rest.objective < fit.objective - CLEARLY
                and rest.objective < least_misfit(fit, regime, self.solve) + CLEARLY
            ):
                running.append(regime)
                instead += [one for one in rest.snapshot.assumed if one.regime.unit is regime.unit]
        if running:
            # No search: the dead meter drags its flow down, which is no sign of another regime.
            with suppress(NoSolution):
                return self.solve(self.as_metered(but_for=running).also_assuming(instead))
        return None

    def with_small_flows(self, fit: Fit) -> Fit | None:
        """With the units running in which `fit` leaves a small flow, unless that fits worse."""
        flowing = FlowMeters.of(self.snapshot).idle_but_flowing(fit.x)[0]
        suggested = [regime for regime in self._metered if flowing[self.shut[regime]].any()]
        if running := [regime for regime in suggested if plainly_flows(fit, regime)]:
            with suppress(NoSolution):
                other = search(self.as_metered(but_for=running), self.solve)
                if other.objective < fit.objective + CLEARLY:
                    return other
        return None
