"""What each method of a power study says of many sets of readings.

A trial goes through `identify`, as in `diagnose`. On a linear model that comes down to arrays, so
the trials are searched together, and only those in which the full model has a say go alone.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from recon_model.errors import ReconError
from recon_model.gross_errors import fixed_values, reversed_streams
from recon_model.gross_errors.confirmation import (
    LEADING,
    inexact_trials,
    is_exact,
    needs_no_solves,
    within_bounds,
)
from recon_model.gross_errors.identification import identify
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.methods import METHODS, Method, Posterior
from recon_model.gross_errors.refits import AS_WELL, PRICE, Faults, Refits
from recon_model.gross_errors.serial import Serial
from recon_model.least_squares.faults import leaking_units
from recon_model.reconciliation import Reconciler, Result
from recon_model.statistics import posterior
from recon_model.statistics.elimination import Remaining
from recon_model.statistics.fault_space import HIDDEN, by_length, parallel, widened
from recon_model.statistics.limits import chi_square_limit, normal_p_value
from recon_model.statistics.search import search
from solvers.core.arrays import Floats, Ints, Mask

STUDIED = (*METHODS, "measurement_test", "likelihood_ratio", "global_test")


@dataclass(frozen=True)
class MethodUnderTest:
    """`level` is alpha, or for the posterior one minus its threshold."""

    name: str
    level: float
    sidak: bool
    leaks: bool

    @classmethod
    def of(cls, name: str, alpha: float, sidak: bool, leaks: bool) -> "MethodUnderTest":
        """Only the posterior allows for leaks in a study that has none."""
        if name == "posterior":
            return cls(name, 0.5, sidak, leaks=True)
        may_name_leaks = name in ("serial_compensation", "likelihood_ratio")
        return cls(name, alpha, sidak, leaks and may_name_leaks)

    @property
    def method(self) -> Method:
        """A single test is the first step of a serial method."""
        if self.name == "posterior":
            return Posterior(threshold=1 - self.level)
        steps = Serial(self.level, self.sidak, compensate=self.name == "serial_compensation")
        return steps if self.name in METHODS else replace(steps, most=1)


class Detections:
    """Readings are in the model's units, with a row for each trial."""

    def __init__(self, nominal: Result, with_leaks: Linearised) -> None:
        self.nominal, self.snapshot = nominal, nominal.analysis.snapshot
        self.is_linear = self.snapshot.problem.equations.is_linear
        self._linear = {True: with_leaks, False: Linearised(nominal.analysis)}
        self._models: dict[Faults, Reconciler] = {}
        self._stated = fixed_values.stated_values(self.snapshot, zeros=True)
        self._meters = reversed_streams.flow_meters(self.snapshot)

    def of(self, tested: MethodUnderTest, readings: Floats) -> tuple[Mask, Mask, Floats]:
        """The faults named, the alarms, and the values without the suspects (NaN on failure).

        A value that dropping a group leaves unobservable stays as it was read.
        """
        is_estimate = self._linear[True].is_estimate
        named = np.zeros((len(readings), len(is_estimate)), bool)
        alarm, alone = np.zeros(len(readings), bool), np.ones(len(readings), bool)
        values = np.full(readings.shape, np.nan)
        if self.is_linear:
            linear = self._linear[tested.leaks]
            found, alarm, alone = _on_arrays(tested, linear, readings)
            named[:, linear.visible], values = found, _values(linear, readings, found)
            if tested.name in METHODS:
                alone |= self._questions_the_model(readings)
        for trial in np.flatnonzero(alone):
            named[trial], values[trial] = False, np.nan
            with suppress(ReconError):
                faults, alarm[trial], values[trial] = self._alone(tested, readings[trial])
                named[trial, faults] = True
        return named & ~is_estimate, alarm, values

    def levels(self, tested: MethodUnderTest, readings: Floats) -> Floats:
        """For clean trials, the least level at which each would raise an alarm."""
        return _levels(tested, self._linear[tested.leaks], readings)

    def reconciled(self, values: Floats) -> Result:
        """One trial's readings reconciled."""
        if np.isnan(values).any():
            raise ReconError("The plant has no state with this leak.")
        reconciler, snapshot = self.nominal.reconciler, self.snapshot
        used, readings = snapshot.used, snapshot.readings.copy()
        readings[used] = values
        readings[used] = reconciler.sensors.from_model(readings)[used]
        return reconciler.solve(snapshot.with_readings(readings, snapshot.sigmas), True)

    def _questions_the_model(self, readings: Floats) -> Mask:
        """The trials in which `identify` would weigh a bound, a stated value or a reversal."""
        linear, alpha = self._linear[False], self.nominal.reconciler.alpha
        objectives, dof = linear.objectives(readings), linear.projection.dof
        none = np.empty((len(readings), 0), int)
        questions = linear.cost_of_bounds(readings, none) > PRICE
        failed = objectives > chi_square_limit(alpha, dof)
        negated = reversed_streams.linear_objectives(linear, self._meters, readings)
        mended = reversed_streams.is_no_coincidence(objectives[:, None], negated)
        questions |= failed & mended.any(axis=1)
        if self._stated:
            falls = fixed_values.falls(linear.analysis, self._stated, linear.residuals(readings))
            mends = objectives - falls.max(axis=1) <= chi_square_limit(alpha, max(dof - 1, 1))
            is_zero = [not one.is_fixed and not one.stated for one in self._stated]
            questions |= failed & mends | (falls[:, is_zero].sum(axis=1) > 2 * AS_WELL)
        return questions

    def _alone(self, tested: MethodUnderTest, readings: Floats) -> tuple[Ints, bool, Floats]:
        result = self.reconciled(readings)
        units = leaking_units(result.model, tested.leaks)
        if tested.name in METHODS:
            found = identify(result, tested.method, units, self._models)
            linear, named, clean = found.finding.linear, found.suspects, found.result()
            alarm = named.any() or found.is_overruled
        else:
            refits = Refits(result, units, self._models)
            linear = refits.linearised(frozenset())
            (named,), (alarm,), _ = _on_arrays(tested, linear, readings[None])
            clean = refits.result(linear.at(np.flatnonzero(named)))
        there = clean.analysis
        values = there.values[there.snapshot.compiled.sensor_columns[self.snapshot.used]]
        # A zero that was given a sigma is among this trial's faults, but not among the study's.
        names = set(linear.names(np.flatnonzero(named)))
        faults = np.flatnonzero([fault.name in names for fault in self._linear[True].every])
        return faults, bool(alarm), np.where(np.isnan(values), readings, values)


def _on_arrays(
    tested: MethodUnderTest, linear: Linearised, readings: Floats
) -> tuple[Mask, Mask, Mask]:
    """The faults named, the alarms, and the trials for which the full model must be asked."""
    method, space, z = tested.method, linear.space, linear.weighted(readings)
    alone = np.zeros(len(z), bool)
    if isinstance(method, Posterior):
        chances, alone = _marginals(method, linear, readings)
        named = method.suspected(linear, chances)
    elif tested.name == "global_test":
        return np.zeros(z.shape, bool), _levels(tested, linear, readings) < tested.level, alone
    elif tested.name in METHODS:
        named = method.run(linear, readings)[1]
    else:
        first = widened(method.steps(space, z), 1)[:, 0]
        named = parallel(space.rows(np.maximum(first, 0))) & (first >= 0)[:, None]
    return named, named.sum(axis=1) > 0, alone


def _marginals(method: Posterior, linear: Linearised, readings: Floats) -> tuple[Floats, Mask]:
    """Each fault's probability, and the trials in which a leading set breaks a bound."""
    space, prior, z = linear.space, method.prior(linear), linear.weighted(readings)
    alone = np.zeros(len(z), bool)
    if len(space) <= posterior.WHOLE:
        sets = search(space.among(np.arange(len(space))), z, prior)
        if needs_no_solves(linear):
            sets = within_bounds(linear, readings, sets)
        else:
            alone[inexact_trials(linear, readings, sets)] = True
        return sets.marginals(len(space)), alone
    chances = np.empty(z.shape)
    for trial in range(len(z)):
        found = posterior.neighbourhoods(space, z[trial], prior)
        chances[trial] = posterior.marginals(found, len(space))
        leading = (
            posterior.whole_set(space, found, part, row)
            for part in found
            for row in np.flatnonzero(part.sets.probabilities() >= LEADING).tolist()
        )
        alone[trial] = not all(is_exact(linear, readings[[trial]], one[None]) for one in leading)
    return chances, alone


def _levels(tested: MethodUnderTest, linear: Linearised, readings: Floats) -> Floats:
    method, space, z = tested.method, linear.space, linear.weighted(readings)
    if isinstance(method, Posterior):
        chances = _marginals(method, linear, readings)[0]
        return 1 - posterior.group_probabilities(space, chances).max(axis=1)
    if tested.name == "global_test":
        return special.chdtrc(linear.projection.dof, linear.objectives(readings))
    statistics, tests = method.statistics(space, Remaining.of(z))
    return 1 - (1 - normal_p_value(statistics.max(axis=1))) ** tests


def _values(linear: Linearised, readings: Floats, named: Mask) -> Floats:
    """The readings reconciled with the named faults estimated, which may hide each other."""
    z, sizes, lost = linear.weighted(readings), np.zeros(named.shape), np.zeros(named.shape, bool)
    order = np.argsort(~named, axis=1, kind="stable")
    for rows, faults in by_length(np.where(np.take_along_axis(named, order, 1), order, -1)):
        if faults.shape[1]:
            scales, axes = np.linalg.eigh(linear.space.among(faults))
            seen, cells = scales >= HIDDEN, (rows[:, None], faults)
            along = np.einsum("tjk,tj->tk", axes, z[cells]) * seen / np.maximum(scales, HIDDEN)
            sizes[cells] = np.einsum("tjk,tk->tj", axes, along)
            lost[cells] = np.einsum("tjk,tk->tj", axes**2, ~seen) > HIDDEN
    values, read = linear.reconciled(readings, sizes), linear.read
    values[:, read] = np.where(lost[:, linear.is_bias], readings[:, read], values[:, read])
    return values
