"""Streams that would explain the readings if they flowed against their drawn direction.

A reversed stream has a negative flow in the balances as they are drawn, while its meters read the
flow's magnitude. So its bounds and its readings change sign, and the equations stay as they are.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from recon_model.errors import ReconError
from recon_model.flowsheet import Flowsheet
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.model_errors import DIRECTION, ModelFault
from recon_model.gross_errors.refits import AS_WELL, PRICE, Limits, Refits
from recon_model.least_squares.snapshot import Snapshot
from recon_model.wording import listed
from solvers.core.arrays import Floats, Ints, Mask

_SHARE = 0.3  # of the objective, that a reversal must remove
_PLAIN_FALL, _PLAIN_SHARE = 100.0, 0.85  # the same, for it to be no coincidence
_MOST_REVERSED, _MOST_TRIED = 4, 6


def likeliest(
    finding: Finding, as_drawn: Refits, search: Callable[[Refits], Finding]
) -> ModelFault | None:
    """The streams whose reversal fits best, with whatever faults `search` then still finds."""
    if not isinstance(model := as_drawn.original.model, Flowsheet):
        return None
    meters = flow_meters(as_drawn.snapshot)
    streams, tied, refits = _reversed_in_turn(finding.linear, as_drawn, meters)
    if not streams:
        return None
    besides: tuple[str, ...] = ()
    objective, passes = refits.original.objective, True
    if refits.has_failed:
        rest = search(refits)
        besides, objective = rest.linear.names(rest.best), rest.objective(rest.best)
        passes = objective <= refits.limit(rest.linear.projection.dof - len(besides))
    lead = finding.cost() - objective - PRICE * (len(streams) + len(besides))
    if streams[-1] in meters:
        is_plain = bool(is_no_coincidence(as_drawn.original.objective, refits.original.objective))
        may_prevail = is_plain
    else:  # An unmetered feed or product that comes out negative is more often a meter's doing.
        is_plain = all(_is_inner(model, stream) for stream in (streams[-1], *tied))
        may_prevail = True
    if is_plain and not besides:
        lead += PRICE / 2
    if len(streams) > 1:
        claim = f"streams {listed(streams)} flow against the directions in which they are drawn"
    else:
        streams += tied
        claim = f"stream {listed(streams, 'or')} flows against the direction in which it is drawn"
    if besides:
        claim += f", with a fault in {listed(besides)}"
    return ModelFault(DIRECTION, streams, claim, lead, may_prevail and lead > AS_WELL, passes)


def _reversed_in_turn(
    linear: Linearised, refits: Refits, meters: dict[str, Ints]
) -> tuple[tuple[str, ...], tuple[str, ...], Refits]:
    """Reverse one stream after another, while that removes much of what fails the global test.

    Gives those streams, any that would do as well as the last, and the plant with them reversed.
    """
    streams: tuple[str, ...] = ()
    tied: tuple[str, ...] = ()
    for _ in range(_MOST_REVERSED):
        trials = {}
        for stream in _candidates(linear, refits, meters):
            with suppress(ReconError):
                if stream not in streams:
                    trials[stream] = _reversed(refits, stream, meters.get(stream))
        objectives = {stream: one.original.objective for stream, one in trials.items()}
        best = min(objectives, key=objectives.__getitem__, default=None)
        if best is None or not _is_worth_it(refits.original.objective, objectives[best]):
            break
        tied = tuple(s for s in trials if s != best and objectives[s] < objectives[best] + AS_WELL)
        streams, refits = (*streams, best), trials[best]
        if not refits.has_failed:
            break
        with suppress(ReconError):
            linear = refits.linearised(frozenset())
    return streams, tied, refits


def _is_worth_it(before: Floats | float, after: Floats | float) -> Mask:
    """Whether a reversal that lowers the objective this much is to be weighed at all."""
    return before - after > np.maximum(PRICE, _SHARE * before)


def is_no_coincidence(before: Floats | float, after: Floats | float) -> Mask:
    """Whether negating a reading mends so much that a bias is unlikely to have just that size."""
    return before - after > np.maximum(_PLAIN_FALL, _PLAIN_SHARE * before)


def flow_meters(snapshot: Snapshot) -> dict[str, Ints]:
    """For each stream that has any, the sensors with a reading of its flow or a part of it."""
    model, sensors = snapshot.compiled.model, snapshot.compiled.sensors
    found: dict[str, list[int]] = {}
    streams = model.streams if isinstance(model, Flowsheet) else {}
    for k in np.flatnonzero(~np.isnan(snapshot.readings)).tolist():
        if isinstance(variable := sensors.variables[k], str):
            stream, _, quantity = variable.partition("[")[0].rpartition(".")
            if stream in streams and (quantity == "F" or quantity.endswith("flow")):
                found.setdefault(stream, []).append(k)
    return {stream: np.array(meters) for stream, meters in found.items()}


def linear_objectives(linear: Linearised, meters: dict[str, Ints], readings: Floats) -> Floats:
    """For each trial and metered stream, the linearised objective with its readings negated."""
    snapshot, read, z = linear.analysis.snapshot, linear.read, linear.weighted(readings)
    fault_of = np.full(len(snapshot.readings), -1)
    fault_of[snapshot.used[read]] = np.flatnonzero(linear.is_bias)
    # Negating a positive reading is allowing for a bias of twice that reading.
    sizes = 2 * np.maximum(readings[:, read], 0.0) / linear.gain[read]
    sizes /= linear.space.sigmas[linear.is_bias]
    alone = sizes * (sizes - 2 * z[:, linear.is_bias])
    changes = np.zeros((len(readings), len(meters)))
    for column, sensors in enumerate(meters.values()):
        faults = fault_of[sensors][fault_of[sensors] >= 0]
        changes[:, column] = alone[:, faults].sum(axis=1)
        if len(faults) > 1:
            between = linear.space.among(faults) - np.eye(len(faults))
            changes[:, column] += ((sizes[:, faults] @ between) * sizes[:, faults]).sum(axis=1)
    return linear.objectives(readings)[:, None] + changes


def _candidates(linear: Linearised, refits: Refits, meters: dict[str, Ints]) -> list[str]:
    """The streams whose bound of zero is active, those read exactly, and those that promise."""
    as_read, streams = refits.original.analysis, refits.original.model.streams
    stopped = []
    if as_read.active.any() and as_read.cost_of_bounds > PRICE:
        names = (as_read.problem.equations.variables[k] for k in np.flatnonzero(as_read.active))
        stopped = [name[:-2] for name in names if name.endswith(".F") and name[:-2] in streams]
    (objectives,), now = linear_objectives(linear, meters, linear.readings), linear.objective()
    # A small nonlinear plant is cheap to solve, and may be linearised far from its true state.
    trusted = refits.is_linear or refits.is_large
    promising = _is_worth_it(now, objectives) if trusted else objectives < now - PRICE
    metered = np.array(list(meters))[promising][np.argsort(objectives[promising])].tolist()
    sigmas, readings = refits.snapshot.sigmas, refits.snapshot.readings
    exact = [name for name, k in meters.items() if ((sigmas[k] == 0) & (readings[k] > 0)).any()]
    tried = [*metered[:_MOST_TRIED], *exact[:_MOST_TRIED], *stopped[: 2 * _MOST_TRIED]]
    return list(dict.fromkeys(tried))


def _reversed(refits: Refits, stream: str, meters: Ints | None) -> Refits:
    snapshot, name = refits.snapshot, f"{stream}.F"
    problem, sensors = snapshot.problem, snapshot.compiled.sensors
    readings = snapshot.readings.copy()
    if name not in problem.equations.variables:
        raise ReconError(f"{name} is fixed.")
    column = problem.equations.variables.index(name)
    lower, upper = -problem.upper[column], -problem.lower[column]
    if meters is not None:
        uncertain = meters[snapshot.sigmas[meters] > 0]
        readings[uncertain] = sensors.from_model(-np.abs(sensors.to_model(readings)))[uncertain]
    size = problem.start[column] or refits.original.analysis.scale[column]
    limits = {name: Limits(lower, upper, np.clip(-size, lower, upper))}
    return refits.within(limits, readings, below=(1 - _SHARE) * refits.original.objective)


def _is_inner(model: Flowsheet, stream: str) -> bool:
    matrix, _, streams = model.incidence_matrix()
    return matrix[:, [streams.index(stream)]].nnz == 2
