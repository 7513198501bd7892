"""The readings reconciled again on the full model, with some faults allowed for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr import replace_expressions

from recon_model.errors import ReconError, SolveError
from recon_model.flowsheet import names
from recon_model.gross_errors.faults import BIAS, Fault, biases
from recon_model.gross_errors.linearised import Linearised
from recon_model.reconciliation import Reconciler, Result
from recon_model.reconciliation.analysis import Analysis
from solvers import NoSolution
from solvers.arrays import Floats

_LARGE = 1000  # variables
_MOST_MODELS = 32


class Refits:
    """Each set of faults is solved once. `models` keeps those with leaks, and may be shared."""

    def __init__(
        self,
        result: Result,
        units: tuple[str, ...],
        models: dict[frozenset[Fault], Reconciler] | None = None,
    ) -> None:
        self.original, self.units, self.snapshot = result, units, result._analysis.snapshot
        self.is_linear = self.snapshot.problem.equations.is_linear
        self.is_large = len(self.snapshot.problem.start) > _LARGE
        self._models = {} if models is None else models
        self._solved: dict[frozenset[Fault], Result | SolveError] = {frozenset(): result}

    def result(self, faults: Iterable[Fault]) -> Result:
        """Biased sensors are left out; leaks and heat losses are estimated."""
        if (key := frozenset(faults)) not in self._solved:
            try:
                self._solved[key] = self._solve(key)
            except SolveError as error:
                self._solved[key] = error
        if isinstance(found := self._solved[key], SolveError):
            raise found
        return found

    def objective(self, faults: Iterable[Fault]) -> float:
        """Infinite if no solution is found."""
        try:
            return self.result(faults).objective
        except SolveError:
            return np.inf

    def is_solved(self, faults: Iterable[Fault]) -> bool:
        return isinstance(self._solved.get(frozenset(faults)), Result)

    def needs_copy(self, faults: Iterable[Fault]) -> bool:
        losses = frozenset(fault for fault in faults if fault.kind != BIAS)
        return bool(losses) and losses not in self._models

    def linearised(self, faults: frozenset[Fault]) -> Linearised:
        """All the readings, with the model linearised where these faults put the plant."""
        original, there = self.original._analysis, self.result(faults)._analysis
        if there is original:
            return Linearised(original, self.units)
        x = there.x
        if there.snapshot.compiled is not self.snapshot.compiled:
            column = {name: k for k, name in enumerate(there.problem.equations.variables)}
            x = x[[column[name] for name in original.problem.equations.variables]]
        linear = Linearised(Analysis(self.snapshot, x), self.units)
        linear.rein_in(faults)
        return linear

    def _solve(self, faults: frozenset[Fault]) -> Result:
        tags = [fault.name for fault in faults if fault.kind == BIAS]
        losses = frozenset(fault for fault in faults if fault.kind != BIAS)
        if not losses:
            return self.original.without(tags)
        if (reconciler := self._models.get(losses)) is None:
            if len(self._models) >= _MOST_MODELS:
                self._models.clear()
            reconciler = self._models[losses] = with_losses(self.original, losses)
        readings = self.snapshot.readings.copy()
        readings[[reconciler.sensors.positions[tag] for tag in tags]] = np.nan
        posed = reconciler._pose(readings, self.snapshot.sigmas)
        return reconciler._solve(posed, True, self.original._remarks)


def with_losses(result: Result, losses: Iterable[Fault]) -> Reconciler:
    """The result's sensors and options, on a copy of its model that estimates these losses."""
    old, snapshot = result.reconciler, result._analysis.snapshot
    model = old.model.with_faults(sorted((fault.place, fault.attribute) for fault in losses))
    variables, freed = names.variables(model), {fault.name for fault in losses}
    # The user may have changed a fixed value since the result was reconciled.
    for part, value in zip(snapshot.compiled.given, snapshot.given.tolist(), strict=True):
        if part.value != value and (twin := model.find_component(part)) is not None:
            twin.set_value(value)
    for name in freed:
        variables[name].set_value(0.0)
    twins = {
        id(v): variables[name]
        for name, v in snapshot.compiled.variables.items()
        if name in variables
    }

    def moved(target: Any) -> Any:
        return target if isinstance(target, str) else replace_expressions(target, twins)

    return Reconciler(
        model,
        replace(old.sensors, variables=tuple(map(moved, old.sensors.variables))),
        solver=old.solver,
        correlations=old.correlations or None,
        bounds=old.bounds,
        alpha=old.alpha,
        sidak=old.sidak,
    )
