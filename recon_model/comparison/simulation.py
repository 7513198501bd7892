"""True values from a specified model, and noisy readings of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import as_list
from recon_model.comparison.noise import drawable, noisy
from recon_model.comparison.specification import released, steady_state
from recon_model.errors import DataError, did_you_mean
from recon_model.flowsheet import names
from recon_model.least_squares.compiled import Bounds, check_model
from recon_model.least_squares.correlation import correlation_matrix
from recon_model.least_squares.estimate import linearised
from recon_model.measurements import Measurement, Sensors, as_correlations, as_sensors
from recon_model.measurements.conversion import converted
from recon_model.measurements.sensors import cited, joined
from recon_model.reconciliation import Result
from recon_model.views import printed
from recon_model.wording import counted, listing
from solvers import Strategy
from solvers.core.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Readings whose true values are known.

    Attributes
    ----------
    model : Flowsheet or Pyomo block
        The model to reconcile them on. Where fixed variables were set free, it is a copy.
    sensors : Sensors
        The tags, variables and sigmas, as a `Reconciler` takes them.
    correlations : dict
        ``{(tag, tag): r}`` between the errors.
    truth : Series
        Every variable's true value, in the model's units.
    true_readings : Series
        What each sensor would read without error, in its own unit.
    readings : DataFrame
        A row for each snapshot and a column for each tag, in the sensors' own units.
    notes : tuple of str
        What was assumed.
    """

    model: Any
    sensors: Sensors
    correlations: dict[tuple[str, str], float]
    truth: pd.Series
    true_readings: pd.Series
    readings: pd.DataFrame
    notes: tuple[str, ...] = ()

    def measurements(self, snapshot: int = 0) -> dict[str, Any]:
        """One snapshot with its sigmas, as `reconcile` takes it.

        Parameters
        ----------
        snapshot : int, default 0
            Its row in `readings`.

        Returns
        -------
        dict
            ``{tag: (value, sigma)}``, or a `Measurement` where the tag is not the variable's name.
        """
        count, sensors = len(self.readings), self.sensors
        if not isinstance(snapshot, Integral) or not -count <= snapshot < count:
            raise DataError(f"No snapshot {snapshot!r}: they are numbered 0 to {count - 1}.")
        row = self.readings[list(sensors.tags)].iloc[snapshot].to_numpy(dtype=float)
        pairs = zip(row.tolist(), sensors.sigmas(row).tolist(), strict=True)
        given: dict[str, Any] = dict(zip(sensors.tags, pairs, strict=True))
        for tag, variable, unit in zip(sensors.tags, sensors.variables, sensors.units, strict=True):
            if unit or not isinstance(variable, str) or variable != tag:
                given[tag] = Measurement(variable, *given[tag], tag=tag, unit=unit)
        return given

    def __repr__(self) -> str:
        count = counted(len(self.readings), "simulated snapshot")
        table = pd.concat([self.true_readings, self.readings.head(5).T], axis=1)
        return printed(f"{count} of {len(self.sensors):,} sensors", table, self.notes, "readings")


def simulate(
    model: Any,
    sensors: Any,
    *,
    specification: Any = None,
    seed: int | None = 0,
    snapshots: int = 1,
    correlations: Any = None,
    biases: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    bounds: Bounds | None = None,
    solver: str | Strategy = "auto",
) -> Simulation:
    """Solve a specified model for its true values, and draw readings with Gaussian errors.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        It is not changed. A fixed variable that has a sensor, or is named in `specification` or
        `free`, is free in the simulation's `.model`.
    sensors : dict, DataFrame or path
        ``{variable: sigma}``, a table, or any measurements, whose readings are not used.
    specification : dict, optional
        ``{variable or named expression: value}``, in the model's units or as in ``(100, "t/h")``.
        With the model's fixed variables it must determine every variable.
    seed : int or None, default 0
        Of the errors; None draws afresh.
    snapshots : int, default 1
        How many rows of readings to draw.
    correlations : dict, DataFrame or path, optional
        ``{(tag, tag): r}`` between the errors.
    biases : dict, optional
        ``{tag: size}`` in the sensor's own unit; a size is a number, or one for each snapshot.
        A variable's name will do for the tag of its only sensor.
    free : iterable of str, optional
        Fixed variables that specify the plant, but are unknown to whoever reconciles it.
    bounds, solver : optional
        As for `reconcile`; used to find the true values.

    Returns
    -------
    Simulation
        The true values and the readings.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import simulate
    >>> sim = simulate(bypass.flowsheet(), {"S6.F": 1.0}, specification={"S1.F": 100, "S2.F": 64})
    >>> round(float(sim.truth["S5.F"]), 6)
    36.0
    """
    sensors = as_sensors(sensors, check_model(model))
    count = drawable(snapshots, "snapshots", sensors)
    pairs = as_correlations(correlations, sensors.tags)
    correlation, shifts = correlation_matrix(pairs, sensors), _biases(biases, sensors, count)
    variables = names.variables(model)
    given, notes = _specified(specification, model, sensors), sensors.notes

    unknown = as_list(free)
    for name in unknown:
        if not isinstance(name, str) or name not in variables:
            raise DataError(f'free: no variable "{name}".{did_you_mean(str(name), variables)}')
    sensed = (variable for variable in sensors.variables if isinstance(variable, str))
    wanted = dict.fromkeys([*sensed, *given, *unknown])
    if fixed := [name for name in wanted if name in variables and variables[name].fixed]:
        present = {name: variables[name].value for name in fixed if name not in given}
        given |= _specified(present, model, sensors)
        model, sensors = released(model, sensors, fixed)
        notes += (f"Fixed in your model, but free in this simulation's .model: {listing(fixed)}.",)

    state = steady_state(model, given, solver, bounds)
    true = sensors.from_model(_sensed(state, sensors))
    readings = noisy(sensors, true, correlation, count, seed)
    for position, size in shifts.items():
        readings[:, position] += size
    tags = pd.Index(sensors.tags, name="tag", dtype=str)
    return Simulation(
        model,
        sensors,
        pairs,
        state.variables["value"].rename("true"),
        pd.Series(true, tags, name="true"),
        pd.DataFrame(readings, pd.RangeIndex(count, name="snapshot"), tags, copy=False),
        notes,
    )


def _specified(specification: Any, model: Any, sensors: Sensors) -> dict[str, float]:
    if specification is None:
        return {}
    if not isinstance(specification, Mapping | pd.Series):
        raise DataError("Give the specification as {variable: value}.")
    known, given, units = names.Names(model), {}, {}
    for key, value in specification.items():
        name = known.name_of(known.get(key) if isinstance(key, str) else key)
        if name is None:
            raise DataError(f'specification: no variable "{key}".{known.hint(str(key))}')
        number = value
        if isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[1], str):
            number, units[name] = value
        try:
            given[name] = float(number)
        except (TypeError, ValueError):
            given[name] = np.nan
        if not np.isfinite(given[name]):
            raise DataError(
                f'"{name}" is specified as {value!r}. Give it one finite number, '
                'or a number and a unit as in (100, "t/h").'
            )
    if units:
        # Sensors come first: where the model states no unit, theirs is the model's.
        named, origins = as_sensors(dict.fromkeys(units, 0.0)), ("specification",) * len(units)
        specified = replace(named, units=tuple(units.values()), origins=origins)
        every = converted(joined(sensors, specified), model)
        for k, name in enumerate(units, len(sensors)):
            given[name] = float(every.gain[k] * given[name] + every.offset[k])
    return given


def _sensed(state: Result, sensors: Sensors) -> Floats:
    """The true value of what each sensor is on, in the model's units."""
    truth = state.variables["value"].to_dict()
    named = [truth.get(v, np.nan) if isinstance(v, str) else np.nan for v in sensors.variables]
    values = np.array(named)
    if len(others := np.flatnonzero(np.isnan(values))):
        find = state.analysis.snapshot.compiled.find
        parts = [find(sensors.variables[k], sensors.origins[k]) for k in others]
        values[others] = linearised(state.analysis, parts)[1]
    for k in np.flatnonzero(np.isnan(values)):
        raise DataError(
            f"{cited(sensors.tags[k], sensors.origins[k])} is on an expression that cannot be "
            "evaluated at the true values."
        )
    return values


def _biased_tag(name: Any, sensors: Sensors) -> str:
    if name in sensors.positions:
        return name
    named = {t: v for t, v in zip(sensors.tags, sensors.variables, strict=True) if type(v) is str}
    if len(tags := [tag for tag, variable in named.items() if variable == name]) > 1:
        raise DataError(f'biases: {listing(tags)} all read "{name}". Name one by its tag.')
    if not tags:
        hint = did_you_mean(str(name), dict.fromkeys([*sensors.tags, *named.values()]))
        raise DataError(f'biases: no sensor has the tag "{name}", or reads it.{hint}')
    return tags[0]


def _biases(biases: Any, sensors: Sensors, count: int) -> dict[int, Floats]:
    if biases is None:
        return {}
    if not isinstance(biases, Mapping | pd.Series | pd.DataFrame):
        raise DataError("Give biases as {tag: size}.")
    shifts = {}
    for name, size in biases.items():
        if sensors.positions[tag := _biased_tag(name, sensors)] in shifts:
            raise DataError(f'biases: "{tag}" is named twice, by its tag and by its variable.')
        try:
            shift = np.asarray(size, dtype=float)
        except (TypeError, ValueError):
            shift = np.array(np.nan)
        if shift.shape not in ((), (count,)) or not np.isfinite(shift).all():
            raise DataError(
                f'biases: give "{tag}" a number in its own unit, or one for each of the '
                f"{count:,} snapshots."
            )
        shifts[sensors.positions[tag]] = shift
    return shifts
