"""Many rows of readings as one stack for the solvers.

Rows are grouped by the regimes that their flow meters show. A row whose solution then casts doubt
on its regime is left for `LeastSquares.solve`, so that every route gives it the same answer.
Readings and sigmas are in the sensors' own units, and `blank` is a snapshot with no readings.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from recon_model.least_squares.analysis import CLEARLY
from recon_model.least_squares.fluids.saturation import needs_search
from recon_model.least_squares.fluids.thermometers import Thermometers
from recon_model.least_squares.regimes.evidence import condition_holds
from recon_model.least_squares.regimes.flow_meters import FlowMeters
from recon_model.least_squares.regimes.signs import suggests_another
from recon_model.least_squares.relaxed import Assumption
from recon_model.least_squares.snapshot import Snapshot
from recon_model.wording import counted
from solvers import Linearization, NoSolution
from solvers.core.arrays import Floats, Ints, Mask
from solvers.nlp.undetermined_scale import VANISHED
from solvers.stacked import Stack

_MOST_NOTES = 8


def by_regime(
    blank: Snapshot, readings: Floats, sigmas: Floats
) -> Iterator[tuple[tuple[Assumption, ...], Ints]]:
    """The rows in groups, by the units that their flow meters show to be shut."""
    if not len(readings):
        return
    if not (models := blank.models).regimes:
        yield (), np.arange(len(readings))
        return
    shut = FlowMeters(blank, readings, sigmas).shut
    shown = np.column_stack([shut[:, one.streams].any(axis=1) for one in models.regimes])
    patterns, groups = np.unique(shown, axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        assumed = tuple(Assumption(models.regimes[j]) for j in np.flatnonzero(pattern))
        yield assumed, np.flatnonzero(groups == k)


def in_doubt(
    blank: Snapshot,
    assumed: tuple[Assumption, ...],
    x: Floats,
    objectives: Floats,
    readings: Floats,
    sigmas: Floats,
    dof: Floats | float = 0.0,
    x_sigmas: Floats | None = None,
) -> Mask:
    """The rows whose solutions suggest other regimes, or shut a flow that reads as running."""
    meters = FlowMeters(blank, readings, sigmas)
    doubt = suggests_another(blank.models, assumed, x, objectives)
    doubt |= meters.contradicted(x).any(axis=1)
    sigmas = np.broadcast_to(sigmas, readings.shape)
    # A good fit shows no sign of these regimes, which only the raw readings suggest.
    still_open = blank.models.still_open(assumed)
    if tested := [one for one in still_open if one.has_no_indicator and one.is_tested_on_readings]:
        for row in np.flatnonzero(np.isfinite(objectives) & ~doubt):
            start = blank.with_readings(readings[row], sigmas[row]).problem.start
            start = np.clip(start, blank.problem.lower, blank.problem.upper)
            doubt[row] = any(condition_holds(regime, blank, start) for regime in tested)
    if blank.start.fluids:
        for row in np.flatnonzero(np.isfinite(objectives) & ~doubt):
            thermometers = Thermometers(blank, readings[row], sigmas[row])
            spread = x_sigmas[row] if x_sigmas is not None and x_sigmas.size else None
            poor = objectives[row] > readings.shape[1] + CLEARLY
            doubt[row] = needs_search(thermometers, x[row], spread, poor)
    if assumed:
        doubt |= (objectives > CLEARLY) & (objectives > 2 * dof)
        doubt |= meters.idle_but_flowing(x).any(axis=1)
    return doubt


def counted_notes(notes: Counter[str]) -> Iterator[str]:
    """The commonest notes of many rows, each with how many it is true of."""
    for note, count in notes.most_common(_MOST_NOTES):
        yield f"In {counted(count, 'row')}: {note}"


def stack_like(like: Snapshot, readings: Floats, sigmas: Floats) -> Stack:
    """Rows in the sensors' own units, on the model, bounds and regimes of a blank snapshot."""
    compiled, sensors = like.compiled, like.compiled.sensors
    if (sensors.gain != 1).any() or sensors.offset.any():
        readings, sigmas = sensors.to_model(readings), sensors.to_model(sigmas, difference=True)
    equations, limits = like.problem.equations, (like.problem.lower, like.problem.upper)
    return Stack(equations, compiled.sensor_columns, readings, sigmas, *limits, like.correlation)


class StackStarts:
    """Start values for part of a stack: its readings, and for the rest those of a typical row."""

    def __init__(self, blank: Snapshot, whole: Stack) -> None:
        self._start, self._given, self._whole = blank.start, blank.given, whole

    def __call__(self, stack: Stack) -> Floats:
        """A row for each snapshot."""
        known = stack.known()
        if not (unknown := np.isnan(known)).any():
            return known
        if stack.equations.is_linear or (stack.equations.kinds and not self._start.fluids):
            return np.where(unknown, self._typical, known)
        # A fluid may change phase between rows, and a model that is no flowsheet may have
        # several roots, among which its start values choose.
        sigmas = np.zeros(known.shape)
        sigmas[:, stack.columns] = np.where(stack.used, stack.sigma, 0.0)
        for row in np.flatnonzero(unknown.any(axis=1)):
            known[row] = self._start.fill(known[row], self._given, sigmas[row])
        return known

    @cached_property
    def _typical(self) -> Floats:
        """The medians of some of the snapshots, reconciled if that is easy.

        It is only a start, so the solve has none of the checks and second tries of `route.optimum`.
        """
        whole = self._whole[:: len(self._whole) // 64 + 1]
        known = pd.DataFrame(whole[np.flatnonzero(whole.sound())].known()).median().to_numpy()
        start = self._start.fill(known, self._given, np.zeros(len(known)))
        start = np.clip(start, whole.lower, whole.upper)
        if whole.equations.is_linear:
            return start
        readings = known[None, whole.columns]
        sigma = np.nanmax(np.atleast_2d(np.nan_to_num(whole.sigma, posinf=0.0)), axis=0)
        typical = Stack(whole.equations, whole.columns, readings, sigma, whole.lower, whole.upper)
        with suppress(NoSolution):
            x = Linearization(max_iterations=20).solve(typical.problem(start)).x
            # A flow that started shut would stay so, with nothing to show that it should not.
            flows = whole.equations.kinds.get("flows", np.empty(0, int))
            return start if (x[flows] < VANISHED * start[flows]).any() else x
        return start
