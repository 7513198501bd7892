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
from typing import NamedTuple

import numpy as np

from recon_model.errors import SolveError
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.compiled import values_of
from recon_model.least_squares.constraints import compiled
from recon_model.least_squares.fluids.notes import (
    ONE_SIDED,
    explained,
    refuse_impossible_readings,
    refuse_impossible_result,
)
from recon_model.least_squares.fluids.thermometers import (
    CLOSE,
    ON_LINE,
    TIE,
    Position,
    Thermometers,
)
from recon_model.least_squares.snapshot import Snapshot
from recon_model.least_squares.start.fluid_states import Located
from recon_model.wording import listing
from solvers import Auto, Linearization, Multistart, NoSolution, Problem, Solution, Strategy
from solvers.core.arrays import Floats, Mask
from unit_library.base.fluid_stream import NEAR_SATURATION

Solve = Callable[[Problem, Strategy], Solution]

_BESIDE = 1e-4  # in quality: where a solve on one side of the line starts
_VAGUE = 0.3  # a quality's sigma
_MOST_TRIED = 12
_POOR = 10.0  # in the objective, above the number of readings
_TWO_SIDED = (
    "The readings fit about as well with {} on the other side of the saturation line, which the "
    "sigmas do not allow for."
)
_NOT_TRIED = "Not tried on the other side of the saturation line: {}."


def solved(snapshot: Snapshot, strategy: Strategy, solve: Solve) -> tuple[Solution, Analysis]:
    """The strategy's solution, on the right side of each saturation line and inside the tables."""
    if (states := snapshot.start.fluids) is None:
        solution = solve(snapshot.problem, strategy)
        return solution, Analysis(snapshot, solution.x)
    thermometers = Thermometers(snapshot, states)
    refuse_impossible_readings(thermometers)
    # The search's solves must stay near their starts, and give up soon where they are on a kink.
    local = strategy.strategy if isinstance(strategy, Multistart) else strategy
    if isinstance(local, str | Auto):
        local = Linearization(max_iterations=25)
    search = _Search(snapshot, thermometers, lambda problem: solve(problem, local))
    try:
        if type(strategy) is Auto and (pinned := search.on_a_kink()):
            solution = pinned
        else:
            solution = search.improved(solve(snapshot.problem, strategy))
    except NoSolution as failure:
        if (rescued := search.rescued(failure)) is None:
            raise explained(failure, thermometers) from None
        solution = rescued
    refuse_impossible_result(analysis := search.analysis(solution), thermometers)
    return solution, analysis


def in_doubt(
    blank: Snapshot,
    x: Floats,
    readings: Floats,
    sigmas: Floats,
    fits: Floats,
    x_sigmas: Floats | None,
) -> Mask:
    """The rows, solved together to the objectives `fits`, that `solved` might solve otherwise."""
    doubt, states = np.zeros(len(x), bool), blank.start.fluids
    if states is None:
        return doubt
    for row in np.flatnonzero(np.isfinite(fits)):
        thermometers = Thermometers(blank, states, readings[row], sigmas[row])
        poor = fits[row] > readings.shape[1] + _POOR
        # Three times a thermometer's adjustment stands for its z below.
        spread = x_sigmas[row] if x_sigmas is not None and x_sigmas.size else None
        doubt[row] = any(
            any(states.beyond_tables(point, blank.given)) for point in (x[row], thermometers.known)
        ) or any(
            (
                one.may_be_dry
                and (spread is None or one.can_reach(spread[one.stream.h], 3 * one.reading))
            )
            or one.may_be_wet
            or (poor and ON_LINE < one.beyond < CLOSE)
            for one in thermometers.positions(x[row])
        )
    return doubt


class _Fit(NamedTuple):
    """A solution, and the streams that were held on a line for it."""

    solution: Solution
    pins: dict[Located, int]


class _Search:
    """The solves of one snapshot on and around its saturation lines."""

    def __init__(
        self, snapshot: Snapshot, thermometers: Thermometers, solve: Callable[[Problem], Solution]
    ) -> None:
        self.snapshot, self.problem = snapshot, snapshot.problem
        self.thermometers, self.solve = thermometers, solve
        self._last: Analysis | None = None

    def analysis(self, solution: Solution) -> Analysis:
        """The last one is kept, as the result will usually want the same statistics."""
        if self._last is None or self._last.x is not solution.x:
            self._last = Analysis(self.snapshot, solution.x)
        return self._last

    def improved(self, solution: Solution) -> Solution:
        """The solution, or a better one on another side of a line."""
        if solution.approximate:
            return solution
        analysis = self.analysis(solution)
        poor = self.problem.objective(solution.x) > len(self.problem.readings) + _POOR

        def is_doubted(one: Position) -> bool:
            if one.may_be_dry:
                sigma = _sigma(analysis, one.stream.h)
                if np.isnan(sigma):
                    return not self._may_boil(one)
                z = analysis.z[self.problem.measured == one.stream.T]
                return one.can_reach(sigma, z.max() if len(z) else np.inf)
            if not ON_LINE < one.beyond < CLOSE:
                return one.may_be_wet
            return one.may_be_wet or self._may_boil(one) or (poor and _others_wet(one, analysis))

        doubted = list(filter(is_doubted, self.thermometers.positions(solution.x)))
        return self._best(_Fit(solution, {}), doubted) if doubted else solution

    def on_a_kink(self) -> Solution | None:
        """The optimum, if a quick solve fails on a line, where "auto" is slow to give up."""
        start = self.thermometers.positions(self.problem.start)
        if any(ON_LINE < abs(one.beyond) < CLOSE and one.is_near for one in start):
            try:
                self.solve(self.problem)
            except NoSolution as failure:
                return self.rescued(failure)
        return None

    def rescued(self, failure: NoSolution) -> Solution | None:
        """The optimum, if a strategy failed for its lying on a line."""
        last = failure.x if isinstance(failure.x, np.ndarray) else self.problem.start
        close = [p for p in self.thermometers.positions(last) if ON_LINE < abs(p.beyond) < CLOSE]
        close.sort(key=lambda one: abs(one.beyond))
        for doubted in ([one for one in close if one.is_near], close[:1]):
            pins = {one.stream: one.line for one in doubted}
            if pins and (fit := self._solve(last, pins)):
                return self._best(fit, doubted)
        return None

    def _may_boil(self, one: Position) -> bool:
        """Whether the reading may be the boiling point. The start counted the gauge's error too."""
        is_near = abs(one.reading) < NEAR_SATURATION
        return is_near or self.thermometers.is_wet(one.stream, self.problem.start)

    def _best(self, best: _Fit, doubted: list[Position]) -> Solution:
        two_sided = []
        for one in doubted[:_MOST_TRIED]:
            others = {s: line for s, line in best.pins.items() if s != one.stream}
            if not (pinned := self._solve(best.solution.x, others | {one.stream: one.line})):
                continue
            released = (self._released(pinned, one, others, side) for side in (-1, 1))
            fits = sorted(filter(None, (best, *released, pinned)), key=self._rank)
            wet = [fit for fit in fits if self.thermometers.is_wet(one.stream, fit.solution.x)]
            is_vague = self._may_boil(one) and self._is_vague(one.stream, wet[0])
            best = wet[0] if is_vague else fits[0]
            sides = {any(fit is other for other in wet) for fit in fits if self._ties(fit, best)}
            if len(sides) > 1 and not is_vague:
                two_sided.append(one.stream)
        said = [
            sentence.format(listing(stream.label for stream in streams))
            for sentence, streams in (
                (f"The best fit is on the saturation line: {{}}. {ONE_SIDED}", best.pins),
                (_TWO_SIDED, two_sided),
                (_NOT_TRIED, [one.stream for one in doubted[_MOST_TRIED:]]),
            )
            if streams
        ]
        return replace(best.solution, notes=(*best.solution.notes, *said))

    def _rank(self, fit: _Fit) -> float:
        """A stream stays held on the line only if that is truly better."""
        return self.problem.objective(fit.solution.x) + 1e-6 * len(fit.pins)

    def _ties(self, fit: _Fit, best: _Fit) -> bool:
        """Whether it is a minimum that the readings can hardly tell from the best."""
        return len(fit.pins) <= len(best.pins) and self._rank(fit) < self._rank(best) + TIE

    def _is_vague(self, stream: Located, wet: _Fit) -> bool:
        """Whether the quality could be almost anything. A blend's glide says a little of it."""
        x = wet.solution.x
        per_enthalpy = stream.fluid.quality.gradient(*self.thermometers.state(stream, x))[1]
        return not _sigma(self.analysis(wet.solution), stream.h) * per_enthalpy < _VAGUE

    def _released(
        self, pinned: _Fit, one: Position, others: dict[Located, int], side: int
    ) -> _Fit | None:
        """From just inside (−1) or outside (+1) the line, with all streams in the same state."""
        x = pinned.solution.x.copy()
        P, h = self.thermometers.state(one.stream, x)
        quality = one.line + side * (2 * one.line - 1) * _BESIDE
        for stream in self.thermometers.states.streams:
            if stream.h < len(x) and abs(x[stream.h] - h) < 1e-3:
                x[stream.h] = one.stream.fluid.saturated_enthalpy(P, quality)
        return self._solve(x, others)

    def _solve(self, start: Floats, pins: dict[Located, int]) -> _Fit | None:
        problem, model = self.problem, self.snapshot.compiled
        equations = problem.equations
        if pins:
            streams = {model.model.streams[s.label]: line for s, line in pins.items()}
            rows = [
                (f"{s.label}.saturation", s.h, s.call("saturated_enthalpy", s.P, line))
                for s, line in streams.items()
            ]
            extra, inputs = compiled(model.free, rows)
            then = self.snapshot.given_by_id()
            values = [then.get(id(p), v) for p, v in zip(inputs, values_of(inputs), strict=True)]
            equations = equations.joined(extra.with_inputs(np.array(values)))
        start = np.clip(start, problem.lower, problem.upper)
        try:
            solution = self.solve(replace(problem, equations=equations, start=start))
        except NoSolution:
            return None
        return _Fit(replace(solution, multipliers=None) if pins else solution, pins)


def _sigma(analysis: Analysis, column: int) -> float:
    """NaN if the variable is unobservable, or there are no statistics."""
    with suppress(SolveError):
        return float(analysis.sigmas[column])
    return np.nan


def _others_wet(one: Position, analysis: Analysis) -> bool:
    """Whether a dry stream's thermometer looks faulty, and without it the stream would be wet."""
    problem = analysis.problem
    with suppress(SolveError):
        faulty = analysis.z > NEAR_SATURATION
        for k in np.flatnonzero(faulty & (problem.measured == one.stream.T)):
            adjustment = analysis.x[one.stream.T] - problem.readings[k]
            share = analysis.projection.adjustment_variances[k] / problem.sigma[k] ** 2
            alone = problem.readings[k] + adjustment / share
            return bool((alone - one.boiling) * (2 * one.line - 1) < 0)
    return False
