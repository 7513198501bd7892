"""The regimes that no flow meter shows, but that the fit itself suggests.

The signs are a variable on its bound, a failure, or a large objective. A regime is kept only if
its condition holds, if it fits better, and if no single faulty reading fits better still.
"""

from contextlib import suppress

from recon_model.errors import SolveError
from recon_model.least_squares.analysis import CLEARLY, Fit, Solve
from recon_model.least_squares.regimes import evidence, signs
from recon_model.least_squares.relaxed import Assumption, UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution

_MOST_ROUNDS = 3  # of fixing variables on their bounds, as one may bring another to its own
_ROUND_OFF = 1e-6  # in the objective


def search(snapshot: Snapshot, solve: Solve, first: Solve | None = None) -> Fit:
    """The best fit, in the snapshot's own regimes or in more. `first` makes the first solve."""
    if fit := _fit_by_readings(snapshot, solve):
        return fit
    trials = _Trials(snapshot, solve, first or solve)
    trials.fix_active_bounds()
    trials.replace_equations()
    trials.shut_flows()
    return trials.outcome()


def _fit_by_readings(snapshot: Snapshot, solve: Solve) -> Fit | None:
    """In the regimes with other equations whose conditions the readings meet, if that fits well.

    The ordinary equations are slow to solve where they cannot hold. Close to where the two meet
    both fit well, so `stacking.in_doubt` has to ask the same of a batch's rows.
    """

    def holds(regime: UnitRegime, fit: Fit) -> bool:
        # With all its variables on their bounds, a unit is where two regimes meet. And a
        # condition on unobservable values holds only because of their start values.
        between = len(regime.bounded) and signs.on_bound(regime, fit.values).all()
        return evidence.condition_holds(regime, fit.snapshot, fit.values) and not between

    new = [
        Assumption(regime)
        for regime in snapshot.models.still_open(snapshot.assumed)
        if regime.is_tested_on_readings
        if evidence.condition_holds(regime, snapshot, snapshot.problem.start)
    ]
    with suppress(NoSolution):
        while new and not (fit := _fit_under(snapshot, new, solve)).is_poor:
            kept = [one for one in new if holds(one.regime, fit)]
            if kept == new:
                return fit
            new = kept
    return None


def _fit_under(snapshot: Snapshot, new: list[Assumption], solve: Solve) -> Fit:
    """The fit under these further assumptions, and with any active bounds that they lead to."""
    posed = snapshot.also_assuming(new)
    if all(one.at_bound is not None for one in new):
        return solve(posed)
    trials = _Trials(posed, solve, solve)
    trials.fix_active_bounds()  # With far too much area, only a pinch has a solution.
    return trials.outcome()


class _Trials:
    """The snapshot is solved as it is, and each method then tries one kind of regime.

    All of them read their signs at `x`, where that first solve ended or gave up. `best` is the best
    fit so far, and None until something has a solution.
    """

    def __init__(self, snapshot: Snapshot, solve: Solve, first: Solve) -> None:
        self.snapshot, self.models, self.solve = snapshot, snapshot.models, solve
        self.best: Fit | None = None
        try:
            self.best = first(snapshot)
            self.x = self.best.x
        except NoSolution as failure:
            self._failure, self.x = failure, snapshot.stopped_at(failure)

    def outcome(self) -> Fit:
        """The best fit. If there is none, the first solve's failure is raised."""
        if self.best is None:
            raise self._failure
        return self.best

    def fix_active_bounds(self) -> None:
        """Fix each variable that reached its bound there, in place of its regime's equations."""
        snapshot, x = self.snapshot, self.x
        for _ in range(_MOST_ROUNDS):
            new = [
                Assumption(regime, int(regime.bounded[reached][-1]))
                for regime in self.models.still_open(snapshot.assumed)
                if regime.fixes_bound and (reached := signs.on_bound(regime, x)).any()
            ]
            if not (fit := self._try(snapshot, new, margin=0.0)):
                break
            snapshot, x = fit.snapshot, fit.x

    def replace_equations(self) -> None:
        """Try each regime in turn that replaces equations, or that has no sign but a poor fit."""
        snapshot = self.snapshot
        suggested = list(filter(self._is_suggested, self.models.still_open(snapshot.assumed)))
        groups = [[regime] for regime in suggested]
        if self.best is None and len(suggested) > 1:
            groups.append(suggested)  # It may take them all for a solution to exist.
        for group in groups:
            still_open = self.models.still_open(snapshot.assumed)
            new = [Assumption(regime) for regime in group if regime in still_open]
            margin = CLEARLY if any(regime.has_no_indicator for regime in group) else _ROUND_OFF
            if fit := self._try(snapshot, new, margin):
                snapshot = snapshot.also_assuming(one for one in fit.snapshot.assumed if one in new)

    def shut_flows(self) -> None:
        """Drop the equations of every unit that may be shut, and see which then have no flow."""
        if not self._has_misfit:
            return
        models, best = self.models, self.best
        regimes, objective = models.still_open(self.snapshot.assumed), best.objective if best else 0
        near_bound = [r.unit for r in regimes if signs.is_near_bound(models, r, self.x, objective)]
        candidates = [regime for regime in regimes if len(regime.streams)]
        stopped = any(signs.has_stopped(regime, self.x) for regime in candidates)
        if not candidates or not (best is None or near_bound or stopped):
            return
        with suppress(NoSolution, SolveError):
            relaxed = self.solve(self.snapshot.also_assuming(map(Assumption, candidates)))
            shut = [regime for regime in candidates if evidence.shows_no_flow(relaxed, regime)]
            # A unit near its bound may be shut too, if only one of its readings shows a flow.
            doubted = [r for r in candidates if r.unit in near_bound and r not in shut]
            for regime in doubted[: evidence.MOST_DOUBTED]:
                if evidence.least_misfit(relaxed, regime, self.solve) < relaxed.objective - CLEARLY:
                    shut.append(regime)
            self._try(self.snapshot, list(map(Assumption, shut)), margin=CLEARLY)

    @property
    def _has_misfit(self) -> bool:
        """Whether another fit could be clearly better."""
        return self.best is None or self.best.objective > CLEARLY

    def _is_suggested(self, regime: UnitRegime) -> bool:
        if regime.has_no_indicator:
            return self._has_misfit
        reached = signs.on_bound(regime, self.x)
        if not (regime.declared.replaces and reached.any()):
            return False
        if self.best is None or reached.all() or regime.declared.valid_if is None:
            return True
        # A trial that cannot succeed is slow, so one bound alone must have the readings behind it.
        return evidence.condition_holds(regime, self.snapshot, self.snapshot.problem.start)

    def _try(self, snapshot: Snapshot, new: list[Assumption], margin: float) -> Fit | None:
        """A new `best`, under those of the assumptions that hold, if it is better by the margin."""
        with suppress(NoSolution):
            while new:
                fit = _fit_under(snapshot, new, self.solve)
                kept = [one for one in new if evidence.is_valid(fit, one.regime)]
                if kept == new:
                    if self.best and fit.objective > self.best.objective - margin:
                        return None
                    kept = [a for a in new if not evidence.is_one_fault(fit, a.regime, self.solve)]
                if kept == new:
                    self.best = fit
                    return fit
                new = kept
        return None
