"""The readings reconciled again on the full model, with some faults allowed for."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import replace_expressions

from recon_model.errors import ReconError, SolveError
from recon_model.flowsheet import names
from recon_model.gross_errors.linearised import Linearised
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.faults import BIAS, Fault, biases
from recon_model.least_squares.snapshot import Snapshot
from recon_model.reconciliation import Reconciler, Result
from recon_model.statistics.limits import chi_square_limit
from solvers.core.arrays import Floats, Ints
from solvers.linearization import Linearization
from solvers.nlp.undetermined_scale import vanished

PRICE = 10.0  # what one more fault must take off the objective
WORSE = 9.0  # in the objective: a likelihood of 1 in 90
AS_WELL = 2.0  # in the objective: a difference too small to choose by
_LARGE = 1000  # variables
_QUICK, _SHORT = Linearization(max_iterations=60), Linearization(max_iterations=20)
MOST_MODELS = 32  # copies of a flowsheet with losses that are kept

Faults = frozenset[Fault]


class Limits(NamedTuple):
    """Bounds that stand in for a variable's own, and a start within them."""

    lower: float
    upper: float
    start: float


class Refits:
    """Each set of faults is solved once. `models` keeps those with leaks, and may be shared."""

    def __init__(
        self, result: Result, units: tuple[str, ...], models: dict[Faults, Reconciler] | None = None
    ) -> None:
        self.original, self.units, self.snapshot = result, units, result.analysis.snapshot
        self.is_linear = self.snapshot.problem.equations.is_linear
        self.is_large = len(self.snapshot.problem.start) > _LARGE
        sensors, used = self.snapshot.compiled.sensors, self.snapshot.used
        zeros = np.flatnonzero(sensors.sigmas(self.snapshot.readings)[used] == 0)
        #: The readings of 0 that were given a sigma because the others dispute them.
        self.dead = frozenset(biases(self.snapshot)[k] for k in zeros)
        self.limits: dict[str, Limits] = {}
        self.solved: dict[Faults, Analysis] = {frozenset(): result.analysis}
        self._models = {} if models is None else models
        self._results: dict[Faults, Result | SolveError] = {frozenset(): result}
        self._attempted: set[Faults] = set()
        self._probed: dict[Faults, float] = {}
        self._own: dict[Faults, Linearised | None] = {}

    @property
    def has_failed(self) -> bool:
        """Whether the global test fails with no fault allowed for."""
        return self.original.global_test.passed is False

    def within(
        self, limits: Mapping[str, Limits], readings: Floats | None = None, below: float = np.inf
    ) -> "Refits":
        """The refits of these readings, with other bounds on some variables.

        Raises SolveError unless the objective can then be brought `below` this.
        """
        limits, snapshot = self.limits | dict(limits), self.snapshot
        if readings is not None:
            snapshot = snapshot.with_readings(readings, snapshot.sigmas)
        snapshot = _limited(snapshot, limits)
        if below < np.inf and self._probe(snapshot, snapshot.assumed) >= below:
            raise SolveError("Other bounds do not mend the balances.")
        changed = Refits(self.solve(snapshot), self.units, self._models)
        changed.limits = limits
        return changed

    def solve(self, snapshot: Snapshot, choose_regimes: bool = True) -> Result:
        """A trial solve. With an outlier left in there may be no solution, so it gives up soon."""
        quick = None if self.is_linear else _QUICK
        route = self.original.reconciler.least_squares
        return route.solve(snapshot, solver=quick, choose_regimes=choose_regimes)

    def result(self, faults: Iterable[Fault]) -> Result:
        """By the user's own solver. Biased sensors are left out, and losses are estimated."""
        if (key := frozenset(faults)) not in self._results:
            reconciler, posed = self._pose(key)
            try:
                self._results[key] = result = reconciler.solve(posed, True, self.original.remarks)
                self.solved[key] = result.analysis
            except SolveError as error:
                self._results[key] = error
        if isinstance(found := self._results[key], SolveError):
            raise found
        return found

    def attempt(self, faults: Iterable[Fault]) -> Analysis | None:
        """A solution, if one comes quickly."""
        if (key := frozenset(faults)) not in self.solved and key not in self._attempted:
            self._attempted.add(key)
            with suppress(ReconError):
                fit = self.result(key) if self.is_linear else self.solve(self._pose(key)[1])
                self.solved[key] = fit.analysis
        return self.solved.get(key)

    def may_reach(self, biased: Faults, objective: float, like: Faults) -> bool:
        """Whether leaving these out may lower the objective so far, near the solved set `like`."""
        if biased in self.solved or biased in self._attempted:
            return self.objective(biased) < objective
        if biased not in self._probed:
            near = self.solved.get(like) if not _losses(like) else None
            assumed = (near.snapshot if near else self.snapshot).assumed
            self._probed[biased] = self._probe(self._pose(biased)[1], assumed)
        return self._probed[biased] < objective

    def objective(self, faults: Iterable[Fault]) -> float:
        """Infinite if no solution is found.

        Without its last flow meter a plant can be shut, which fits any readings and explains none.
        """
        if (there := self.attempt(faults)) is None:
            return np.inf
        as_read = self.original.analysis
        if len(vanished(there.problem, there.x)) > len(vanished(as_read.problem, as_read.x)):
            return self.original.objective
        return there.objective

    def cost(self, faults: Faults) -> float:
        """The objective and a price for each fault, by which sets of different sizes compare."""
        return self.objective(faults) + PRICE * len(faults)

    def price_of_regimes(self, faults: Faults) -> float:
        """What a solved set pays for needing more units shut or pinched than the readings as read.

        A regime drops equations, and so makes a fit easier much as one more fault does.
        """
        return PRICE * (len(self.solved[faults].snapshot.assumed) - len(self.snapshot.assumed))

    def limit(self, dof: int) -> float:
        """The global test's."""
        return chi_square_limit(self.original.reconciler.alpha, max(dof, 1))

    def fits(self, faults: Faults, dof: int) -> bool:
        """Whether the global test passes with these faults allowed for, of `dof` with none."""
        return self.objective(faults) <= self.limit(dof - len(faults))

    def needs_copy(self, faults: Iterable[Fault]) -> bool:
        """Whether a solve would first have to copy the flowsheet, to give it these losses."""
        return bool(losses := _losses(faults)) and losses not in self._models

    def linearised(self, faults: Faults) -> Linearised:
        """All the readings, with the model linearised where these faults put the plant."""
        there, snapshot = self.solved.get(faults) or self.result(faults).analysis, self.snapshot
        if not faults:
            return Linearised(there, self.units)
        x = there.x
        if _losses(faults):
            column = {name: k for k, name in enumerate(there.problem.equations.variables)}
            x = x[[column[name] for name in snapshot.problem.equations.variables]]
        else:  # An outlier may have made a unit look shut or pinched.
            snapshot = snapshot.assuming(there.snapshot.assumed)
        return Linearised(Analysis(snapshot, x), self.units, faults)

    def at_own_fit(self, faults: list[Fault]) -> tuple[Linearised, Ints] | None:
        """The same for a set that has been solved, with the faults' places there.

        None if it has not been solved, or if the balances there do not determine its sizes.
        """
        if (key := frozenset(faults)) in self.solved and key not in self._own:
            self._own[key] = None
            with suppress(ReconError):
                self._own[key] = self.linearised(key)
        if (there := self._own.get(key)) is None:
            return None
        places = there.places(faults)
        return None if places is None else (there, places)

    def _probe(self, snapshot: Snapshot, assumed: tuple) -> float:
        """The least objective that a short solve finds, in the ordinary regimes or in these.

        Most guesses leave an outlier in, and choosing regimes round one takes many solves.
        """
        route, least = self.original.reconciler.least_squares, np.inf
        short = None if self.is_linear else _SHORT
        for regimes in {(), assumed}:
            with suppress(ReconError):
                fit = route.solve(snapshot.assuming(regimes), solver=short, choose_regimes=False)
                least = min(least, fit.objective)
        return least

    def _pose(self, faults: Faults) -> tuple[Any, Snapshot]:
        reconciler, snapshot = self.original.reconciler, self.snapshot
        readings, positions = snapshot.readings.copy(), reconciler.sensors.positions
        readings[[positions[fault.name] for fault in faults if fault.kind == BIAS]] = np.nan
        if not (losses := _losses(faults)):
            posed = snapshot.with_readings(readings, snapshot.sigmas)
            return reconciler, _limited(posed, self.limits)
        if losses not in self._models:
            if len(self._models) >= MOST_MODELS:
                self._models.clear()
            self._models[losses] = with_losses(self.original, losses)
        posed = self._models[losses].least_squares.pose(readings, snapshot.sigmas)
        return self._models[losses], _limited(posed, self.limits)


def _losses(faults: Iterable[Fault]) -> Faults:
    return frozenset(fault for fault in faults if fault.kind != BIAS)


def _limited(snapshot: Snapshot, limits: Mapping[str, Limits]) -> Snapshot:
    if not limits:
        return snapshot
    problem = snapshot.problem
    lower, upper, start = ends = np.array([problem.lower, problem.upper, problem.start])
    for name, given in limits.items():
        ends[:, problem.equations.variables.index(name)] = given
    return replace(snapshot, problem=replace(problem, lower=lower, upper=upper, start=start))


def with_losses(result: Result, losses: Iterable[Fault]) -> Reconciler:
    """The result's sensors and options, on a copy of its model that estimates these losses."""
    old, snapshot = result.reconciler, result.analysis.snapshot
    model = old.model.with_faults(sorted((fault.place, fault.attribute) for fault in losses))
    variables, freed = names.variables(model), {fault.name for fault in losses}
    # The user may have changed a fixed value since the result was reconciled.
    for part, value in zip(snapshot.compiled.given, snapshot.given.tolist(), strict=True):
        if part.value != value and (copy := model.find_component(part)) is not None:
            copy.set_value(value)
    for name in freed:
        variables[name].set_value(0.0)
    copies = {
        id(v): variables[name]
        for name, v in snapshot.compiled.variables.items()
        if name in variables
    }

    def moved(target: Any) -> Any:
        return target if isinstance(target, str) else replace_expressions(target, copies)

    sensed = tuple(map(moved, old.sensors.variables))
    return Reconciler(
        model,
        replace(old.sensors, variables=sensed, converted_for=None),
        solver=old.solver,
        correlations=old.correlations or None,
        bounds=snapshot.compiled.bounds,
        alpha=old.alpha,
        sidak=old.sidak,
    )
