"""Exchangers that are shut or pinched, where duty = UA × log mean cannot hold as it is written.

With no flow on a side, its thermometers read anything. And a small flow comes closer to the other
side's temperature than the least approach that the logarithm is allowed.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.core import value

from recon_model.errors import SolveError
from recon_model.reconciliation.compiled import CompiledModel
from recon_model.reconciliation.result import Result
from recon_model.reconciliation.snapshot import Snapshot
from recon_model.reconciliation.start import StartValues
from recon_model.wording import listing
from solvers.arrays import Floats, Mask
from unit_library import log_mean

Solve = Callable[[Snapshot], Result]
_NEAR_ZERO = 3.0  # sigmas
_MOST_KEPT, _MOST_ROUNDS = 16, 3


def in_doubt(compiled: CompiledModel, x: Floats, readings: Floats, sigmas: Floats) -> Mask:
    """For a solution, or each row of them: whether an approach is least or a flow may be shut.

    Readings and sigmas are by sensor, in its own unit.
    """
    sensors, flows = compiled.sensors, compiled.equations.kinds["flows"]
    approaches, meters = list(_approaches(compiled)), np.isin(compiled.sensor_columns, flows)
    least = (x[..., approaches] <= compiled.lower[approaches] * (1 + 1e-6)).any(axis=-1)
    idle = sensors.gain * readings + sensors.offset <= _NEAR_ZERO * np.abs(sensors.gain) * sigmas
    return np.asarray(least | (idle & meters).any(axis=-1) | (x[..., flows] <= 0).any(axis=-1))


def eased(snapshot: Snapshot, result: Result | None, x: Floats, solve: Solve) -> Result | None:
    """`result`, or one without the equations that do not apply.

    `x` is its point, or where the solver failed if there is none.
    """
    best, every = result, snapshot.compiled.exchangers
    fixed_shut = any(stream.F.fixed and not stream.F.value for u in every for stream in u.inlets)
    if not (fixed_shut or in_doubt(snapshot.compiled, x, snapshot.readings, snapshot.sigmas)):
        return result
    with suppress(SolveError):
        loose = solve(_shut_down(snapshot, every))
        if shut := _shut(loose, every):
            best = loose if len(shut) == len(every) else solve(_shut_down(snapshot, shut))
    for _ in range(_MOST_ROUNDS):
        if best is not None:
            snapshot, x = best._analysis.snapshot, best._analysis.x
        pinched = _pinched(snapshot, x, solve)
        if pinched is None or (best is not None and pinched.objective > best.objective):
            break
        best = pinched
    return best


def _approaches(compiled: CompiledModel) -> dict[int, Any]:
    """The exchanger of each approach, by column."""
    columns = compiled.columns
    ends = ((end, unit) for unit in compiled.exchangers for end in unit.approach.values())
    return {columns[id(end)]: unit for end, unit in ends if id(end) in columns}


def _value(snapshot: Snapshot, x: Floats, variable: Any) -> float:
    compiled = snapshot.compiled
    if (column := compiled.columns.get(id(variable))) is not None:
        return x[column]
    return next(v for p, v in zip(compiled.given, snapshot.given, strict=True) if p is variable)


def _shut(result: Result, units: list[Any]) -> list[Any]:
    """Those with a flow that cannot be told from zero, and is known about as well as it is read."""
    analysis, snapshot = result._analysis, result._analysis.snapshot
    meters = np.isin(snapshot.problem.measured, snapshot.problem.equations.kinds["flows"])
    vaguest = _NEAR_ZERO * snapshot.problem.sigma[meters].max(initial=0.0)

    def is_zero(flow: Any) -> bool:
        column = snapshot.compiled.columns.get(id(flow))
        sigma = 0.0 if column is None else analysis.sigmas[column]
        return _value(snapshot, analysis.x, flow) <= _NEAR_ZERO * sigma and sigma <= vaguest

    return [unit for unit in units if any(is_zero(stream.F) for stream in unit.inlets)]


def _shut_down(snapshot: Snapshot, units: list[Any]) -> Snapshot:
    rows = [row for unit in units for row in (unit.transfer, *unit.end.values())]
    note = f"Shut on a side, so its UA is not used: {listing(unit.label for unit in units)}."
    return _without(snapshot, rows, {}, note)


def _pinched(snapshot: Snapshot, x: Floats, solve: Solve) -> Result | None:
    """With each least approach held in place of its UA equation, if the true one is less still."""
    compiled, problem, ends = snapshot.compiled, snapshot.problem, {}
    for column, unit in _approaches(compiled).items():
        ua = compiled.columns.get(id(unit.UA))
        known = ua is None or ua in problem.measured or problem.held[ua]
        if known and x[column] <= problem.lower[column] * (1 + 1e-6):
            ends[unit] = column
    with suppress(SolveError):
        while ends:
            bounds = {
                problem.equations.variables[k]: (problem.lower[k],) * 2 for k in ends.values()
            }
            note = (
                f"Pinched, so the temperatures meet at one end and UA is not used: "
                f"{listing(unit.label for unit in ends)}."
            )
            result = solve(_without(snapshot, [unit.transfer for unit in ends], bounds, note))
            kept = {unit: k for unit, k in ends.items() if _has_area_to_spare(result, unit)}
            if len(kept) == len(ends):
                return result
            ends = kept
    return None


def _has_area_to_spare(result: Result, unit: Any) -> bool:
    parts = unit.duty, unit.UA, *unit.approach.values()
    duty, ua, *ends = (_value(result._analysis.snapshot, result._analysis.x, p) for p in parts)
    return duty <= ua * value(log_mean(*ends))


def _without(snapshot: Snapshot, rows: list[Any], bounds: Mapping[str, Any], note: str) -> Snapshot:
    """A snapshot to pose the readings like, on the model less these constraints."""
    old = snapshot.compiled
    kept, key = _KEPT.setdefault(old, {}), (note, *map(id, rows), *bounds)
    if key not in kept:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        new = CompiledModel(old.model, old.sensors, {**old.bounds, **bounds}, [*old.omitted, *rows])
        new.notes = [*old.notes, note]
        kept[key] = new, StartValues(new)
    new, start = kept[key]
    then = dict(zip(map(id, old.given), snapshot.given, strict=True))
    given = [
        then.get(id(part), now) for part, now in zip(new.given, new.given_values(), strict=True)
    ]
    return replace(snapshot, compiled=new, start=start, given=np.array(given))


_KEPT: WeakKeyDictionary[CompiledModel, dict[tuple, tuple[CompiledModel, StartValues]]] = (
    WeakKeyDictionary()
)
