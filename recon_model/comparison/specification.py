"""The steady state of a specified model, or why it has none or many."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from recon_model.errors import ModelError, ReconError, SolveError
from recon_model.flowsheet import names
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.compiled import Bounds
from recon_model.measurements import Sensors
from recon_model.reconciliation import Reconciler, Result, reconcile
from recon_model.wording import listing
from solvers import NoSolution, Strategy
from solvers.nlp.feasibility import nearly_feasible
from solvers.projection.jacobian import independent_rows


def released(model: Any, sensors: Sensors, fixed: Iterable[str]) -> tuple[Any, Sensors]:
    """A copy of the model with these variables free, and the sensors moved on to the copy."""
    copied, variables = copy.deepcopy((model, sensors.variables))
    by_name = names.variables(copied)
    for name in fixed:
        by_name[name].unfix()
    return copied, replace(sensors, variables=variables)


def steady_state(
    model: Any, specification: Mapping[str, float], solver: str | Strategy, bounds: Bounds | None
) -> Result:
    """The one solution of the equations, given the fixed variables and these values."""
    exact = Reconciler(model, dict.fromkeys(specification, 0.0), solver=solver, bounds=bounds)
    snapshot = exact.least_squares.pose(np.array(list(specification.values()), dtype=float))
    try:
        result = exact.solve(snapshot, statistics=False)
    except SolveError as error:
        _refuse_too_many(exact, specification)
        try:
            _refuse_too_few(Analysis(snapshot, nearly_feasible(snapshot.problem)), count=True)
        except NoSolution:
            raise error from None
        raise SolveError(
            f'No steady state of "{exact.least_squares.compiled.title}" was found for '
            f"this specification (its values count as exact). {error}"
        ) from None
    _refuse_too_few(result.analysis)
    return result


def _refuse_too_few(analysis: Analysis, count: bool = False) -> None:
    """With `count`, the point is no solution, so only a shortage of equations is sure."""
    problem, compiled = analysis.problem, analysis.snapshot.compiled
    unknowns = np.count_nonzero(~problem.fixed)
    if count and unknowns <= problem.equations.shape[0]:
        return
    if len(hidden := np.flatnonzero(analysis.unobservable[: len(compiled.free)])):
        short = max(unknowns - len(independent_rows(problem, analysis.x, analysis.scale)), 1)
        raise ModelError(
            f'"{compiled.title}" is under-specified: nothing determines '
            f"{listing((problem.equations.variables[k] for k in hidden.tolist()), most=12)}. "
            f"Give {short:,} more of these in specification={{variable: value}}, or fix them."
        ) from None


def _refuse_too_many(exact: Reconciler, specification: Mapping[str, float]) -> None:
    """Reconcile the given values as if they were readings: those that must move contradict."""
    fixed = {name: v.value for name, v in names.variables(exact.model).items() if v.fixed}
    given = fixed | dict(specification)
    model = released(exact.model, exact.sensors, fixed)[0] if fixed else exact.model
    soft = {name: (value, 0.01 * abs(value) or 1e-4) for name, value in given.items()}
    try:
        result = reconcile(model, soft, bounds=exact.bounds)
    except ReconError:
        return
    table, title = result.measurements.dropna(subset="z"), exact.least_squares.compiled.title
    moves = (table["adjustment"] / table["sigma"]).abs().sort_values(ascending=False, kind="stable")
    if len(moves) and moves.iloc[0] > 1e-7:
        raise ModelError(
            f'"{title}" is over-specified: the equations cannot hold with the given values of '
            f"{listing(moves.index[moves > 1e-4 * moves.iloc[0]], most=12)}. Leave out or unfix "
            "those that follow from the others."
        ) from None
    if result.active_bounds and result.objective > 1e-12:
        raise SolveError(
            f'"{title}" has no steady state with this specification: it would take '
            f"{listing(result.active_bounds)} past a bound. Check the given values."
        ) from None
