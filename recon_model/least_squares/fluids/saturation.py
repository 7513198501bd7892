"""Solving beside the saturation line, where a thermometer's equation has a kink.

In wet steam the temperature does not depend on the enthalpy; a little beyond the line it does. So a
fit can have a minimum on each side, or one on the line itself, where no slope is zero. A stream in
doubt is solved on the line and from both its sides, and the best fit is kept. The exception is a
stream whose enthalpy only its own thermometer would set: a trace of superheat would always fit the
reading better, and would claim to know what is unknown.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from recon_model.errors import SolveError
from recon_model.least_squares.analysis import TIE, Fit
from recon_model.least_squares.constraints import compile_rows
from recon_model.least_squares.fluids import notes
from recon_model.least_squares.fluids.thermometers import Position, Thermometers
from recon_model.least_squares.snapshot import Snapshot
from recon_model.least_squares.start.fluid_states import Located
from recon_model.wording import listing
from solvers import Auto, Linearization, Multistart, NoSolution, Problem, Solution, Strategy
from solvers.core.arrays import Floats
from unit_library.base.fluid_stream import NEAR_SATURATION

#: Streams that are fixed on a saturation line, each with the quality of that line.
Pins = dict[Located, int]

_BESIDE = 1e-4  # in quality: where a solve on one side of the line starts
_VAGUE = 0.3  # a quality's sigma
_MOST_TRIED = 12


def fit_fluids(
    snapshot: Snapshot, strategy: Strategy, solve: Callable[[Problem, Strategy], Solution]
) -> Fit:
    """The strategy's fit, on the right side of each saturation line and inside the tables."""
    thermometers = Thermometers(snapshot)
    notes.refuse_impossible_readings(thermometers)
    # The search's solves must stay near their starts, and give up soon where they are on a kink.
    local = strategy.strategy if isinstance(strategy, Multistart) else strategy
    if isinstance(local, str | Auto):
        local = Linearization(max_iterations=25)
    search = _Search(snapshot, thermometers, lambda problem: solve(problem, local))
    try:
        fit = search.on_a_kink() if type(strategy) is Auto else None
        fit = fit or search.improved(_Pinned(snapshot, solve(snapshot.problem, strategy), {}))
    except NoSolution as failure:
        if (fit := search.rescued(failure)) is None:
            raise notes.explained(failure, thermometers) from None
    notes.refuse_impossible_result(fit, thermometers)
    return fit


def needs_search(thermometers: Thermometers, x: Floats, sigmas: Floats | None, poor: bool) -> bool:
    """Whether `fit_fluids` might not stay at x, where a row was solved as part of a stack."""
    for point in (x, thermometers.known):
        if any(thermometers.states.beyond_tables(point, thermometers.given)):
            return True
    for at in thermometers.positions(x):
        # Three times a thermometer's adjustment stands for its z.
        if at.may_be_dry and (sigmas is None or at.can_reach(sigmas[at.stream.h], 3 * at.reading)):
            return True
        if at.may_be_wet or (poor and at.is_just_dry):
            return True
    return False


class _Pinned(Fit):
    """A fit, and the streams that were fixed on a line for it. Its analysis leaves them free."""

    def __init__(self, snapshot: Snapshot, solution: Solution, pins: Pins) -> None:
        super().__init__(snapshot, replace(solution, multipliers=None) if pins else solution)
        self.pins = pins

    @property
    def rank(self) -> float:
        """The objective, raised so that a stream stays on the line only if that is truly better."""
        return self.objective + 1e-6 * len(self.pins)

    def ties_with(self, best: "_Pinned") -> bool:
        """Whether it is a minimum that the readings can hardly tell from the best."""
        return len(self.pins) <= len(best.pins) and self.rank < best.rank + TIE


class _Search:
    """The solves of one snapshot on and around its saturation lines."""

    def __init__(
        self, snapshot: Snapshot, thermometers: Thermometers, solve: Callable[[Problem], Solution]
    ) -> None:
        self.snapshot, self.problem = snapshot, snapshot.problem
        self.thermometers, self.solve = thermometers, solve

    def improved(self, fit: _Pinned) -> Fit:
        """The fit, or a better one on another side of a line."""
        if fit.solution.approximate:
            return fit
        doubted = [at for at in self.thermometers.positions(fit.x) if self._is_doubted(at, fit)]
        return self._best(fit, doubted)

    def on_a_kink(self) -> Fit | None:
        """The optimum, if a quick solve fails on a line, where "auto" is slow to give up."""
        if any(
            at.is_close and at.is_near for at in self.thermometers.positions(self.problem.start)
        ):
            try:
                self.solve(self.problem)
            except NoSolution as failure:
                return self.rescued(failure)
        return None

    def rescued(self, failure: NoSolution) -> Fit | None:
        """The optimum, if a strategy failed for its lying on a line."""
        last = self.snapshot.stopped_at(failure)
        close = [at for at in self.thermometers.positions(last) if at.is_close]
        close.sort(key=lambda at: abs(at.beyond))
        for doubted in ([at for at in close if at.is_near], close[:1]):
            if doubted and (fit := self._solve(last, {at.stream: at.line for at in doubted})):
                return self._best(fit, doubted)
        return None

    def _is_doubted(self, at: Position, fit: Fit) -> bool:
        """Whether the stream might fit better on the other side of its line."""
        if at.may_be_dry:
            if np.isnan(sigma := _sigma(fit, at.stream.h)):
                return not self._may_boil(at)
            z = fit.z[self.problem.measured == at.stream.T]
            return at.can_reach(sigma, z.max() if len(z) else np.inf)
        if at.may_be_wet:
            return True
        return at.is_just_dry and (self._may_boil(at) or (fit.is_poor and _others_say_wet(at, fit)))

    def _may_boil(self, at: Position) -> bool:
        """Whether the reading may be the boiling point. The start counted the gauge's error too."""
        is_near = abs(at.reading) < NEAR_SATURATION
        return is_near or self.thermometers.is_wet(at.stream, self.problem.start)

    def _best(self, best: _Pinned, doubted: list[Position]) -> Fit:
        """Solve each doubted stream in turn on its line and from both sides, and keep the best."""
        two_sided = []
        for at in doubted[:_MOST_TRIED]:
            others = {stream: line for stream, line in best.pins.items() if stream != at.stream}
            if not (on_line := self._solve(best.x, others | {at.stream: at.line})):
                continue
            beside = [self._solve(self._beside(on_line.x, at, side), others) for side in (-1, 1)]
            fits = sorted(filter(None, (best, *beside, on_line)), key=lambda fit: fit.rank)
            wet = [fit for fit in fits if self.thermometers.is_wet(at.stream, fit.x)]
            if self._may_boil(at) and self._is_vague(at.stream, wet[0]):
                best = wet[0]
                continue
            best = fits[0]
            if len({fit in wet for fit in fits if fit.ties_with(best)}) > 1:
                two_sided.append(at.stream.label)
        if best.pins:
            pinned = listing(stream.label for stream in best.pins)
            best.add_note(f"The best fit is on the saturation line: {pinned}. {notes.ONE_SIDED}")
        if two_sided:
            best.add_note(
                f"The readings fit about as well with {listing(two_sided)} on the other side of "
                "the saturation line, which the sigmas do not allow for."
            )
        if rest := listing(at.stream.label for at in doubted[_MOST_TRIED:]):
            best.add_note(f"Not tried on the other side of the saturation line: {rest}.")
        return best

    def _is_vague(self, stream: Located, wet: Fit) -> bool:
        """Whether the quality could be almost anything. A blend's glide says a little of it."""
        per_enthalpy = stream.fluid.quality.gradient(*self.thermometers.state(stream, wet.x))[1]
        return not _sigma(wet, stream.h) * per_enthalpy < _VAGUE

    def _beside(self, on_line: Floats, at: Position, side: int) -> Floats:
        """Just inside (−1) or outside (+1) the line, for all the streams in the same state."""
        x = on_line.copy()
        P, h = self.thermometers.state(at.stream, x)
        quality = at.line + side * (2 * at.line - 1) * _BESIDE
        for stream in self.thermometers.states.streams:
            if stream.h < len(x) and abs(x[stream.h] - h) < 1e-3:
                x[stream.h] = at.stream.fluid.saturated_enthalpy(P, quality)
        return x

    def _solve(self, start: Floats, pins: Pins) -> _Pinned | None:
        problem, model = self.problem, self.snapshot.compiled
        equations = problem.equations
        if pins:
            streams = {model.model.streams[s.label]: line for s, line in pins.items()}
            rows = [
                (f"{s.label}.saturation", s.h, s.call("saturated_enthalpy", s.P, line))
                for s, line in streams.items()
            ]
            extra, inputs = compile_rows(model.free, rows)
            equations = equations.joined(extra.with_inputs(self.snapshot.values_then(inputs)))
        start = np.clip(start, problem.lower, problem.upper)
        with suppress(NoSolution):
            solution = self.solve(replace(problem, equations=equations, start=start))
            return _Pinned(self.snapshot, solution, pins)
        return None


def _sigma(fit: Fit, column: int) -> float:
    """NaN if the variable is unobservable, or there are no statistics."""
    with suppress(SolveError):
        return float(fit.sigmas[column])
    return np.nan


def _others_say_wet(at: Position, fit: Fit) -> bool:
    """Whether a dry stream's thermometer looks faulty, and without it the stream would be wet."""
    problem = fit.problem
    with suppress(SolveError):
        for k in np.flatnonzero((fit.z > NEAR_SATURATION) & (problem.measured == at.stream.T)):
            share = fit.projection.adjustment_variances[k] / problem.sigma[k] ** 2
            by_others = problem.readings[k] - fit.adjustments[k] / share
            return bool((by_others - at.boiling) * (2 * at.line - 1) < 0)
    return False
