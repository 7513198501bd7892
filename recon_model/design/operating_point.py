"""Nominal values made to close the balances, and the statistics there of any set of sensors."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recon_model.design.candidates import typical_sigmas
from recon_model.errors import DataError
from recon_model.least_squares.analysis import Analysis
from recon_model.measurements import Measurement, Sensors, as_measurements, as_sensors
from recon_model.measurements.sensors import joined
from recon_model.reconciliation import Reconciler
from recon_model.wording import listing
from solvers.core.arrays import Floats


class OperatingPoint:
    """One compiled model holds the installed sensors, then the candidates, then nominal values.

    `readings` and `sigmas` are what the first two would show here, each in its own unit.
    `options` are those of a `Reconciler`.
    """

    def __init__(
        self,
        model: Any,
        installed: Sensors,
        readings: Floats,
        candidates: Sensors,
        nominal: tuple[Sensors, Floats],
        options: dict[str, Any],
    ) -> None:
        self.installed, self.candidates = installed, candidates
        hints, hinted = nominal
        self._given = model, readings, nominal, options
        sensors = joined(installed, _renamed(candidates, "new"), _renamed(hints, "nominal"))
        reconciler = Reconciler(model, sensors, **options)
        self.compiled = compiled = reconciler.least_squares.compiled
        self._first, self._last = len(installed), len(installed) + len(candidates)
        columns = compiled.sensor_columns
        self.candidate_columns = columns[self._first : self._last]

        # A nominal value stands in for the reading of any sensor on the same variable.
        given = np.full(len(compiled.lower), np.nan)
        given[columns[self._last :]] = hints.to_model(hinted)
        own = sensors.from_model(given[columns])[: self._first]
        values = np.full(len(sensors), np.nan)
        values[: self._first] = np.where(np.isnan(own), readings, own)
        values[self._last :] = hinted
        sigmas = sensors.sigmas(values)
        sigmas[self._last :] = _loose(hinted)
        self._snapshot = reconciler.least_squares.pose(values, sigmas)
        self.x = reconciler.solve(self._snapshot, statistics=False).analysis.x
        self.as_given = Analysis(self._snapshot, self.x)
        self.guessed = self.as_given.unobservable

        self.readings = sensors.from_model(self.x[columns])
        self.sigmas = np.where(np.isnan(values), sensors.sigmas(self.readings), sigmas)
        self._assumed = np.zeros(len(sensors), bool)
        self._assumed[self._first : self._last] = ~(self.sigmas[self._first : self._last] > 0)
        if self._assumed.any():
            names = [compiled.equations.variables[k] for k in columns]
            spread = sensors.to_model(self.sigmas, difference=True)
            typical = typical_sigmas(model, names, self.x[columns], spread[: self._first])
            self.sigmas[self._assumed] = sensors.from_model(typical, difference=True)[self._assumed]
        self.present = self.with_candidates([])

    @property
    def candidate_sigmas(self) -> Floats:
        """In each candidate's own unit."""
        return self.sigmas[self._first : self._last]

    def with_nominal(self, more: dict[str, float]) -> "OperatingPoint":
        """The point that these further nominal values lead to."""
        model, readings, (hints, hinted), options = self._given
        extra, values = nominal_values(more, model)
        nominal = joined(hints, _renamed(extra, "guess")), np.r_[hinted, values]
        return OperatingPoint(model, self.installed, readings, self.candidates, nominal, options)

    def with_candidates(self, chosen: Iterable[int]) -> Analysis:
        """The statistics of the installed sensors and these candidates."""
        on = np.r_[np.arange(self._first), self._first + np.fromiter(chosen, int)]
        readings = np.full(len(self.readings), np.nan)
        readings[on] = self.readings[on]
        # An exact sensor holds its variable at the very number that it was given.
        exact = self._snapshot.exact
        readings[exact] = self._snapshot.readings[exact]
        return Analysis(self._snapshot.with_readings(readings, self.sigmas), self.x)

    def notes(self) -> Iterator[str]:
        """What was assumed or guessed."""
        compiled, sensors = self.compiled, self.compiled.sensors
        yield from (*compiled.notes, *sensors.notes)
        if self._assumed.any():
            assumed = np.flatnonzero(self._assumed) - self._first
            tags = listing(self.candidates.tags[k] for k in assumed)
            yield (
                "Candidates with no sigma, or a percentage of 0, are taken to be as precise as the "
                f"installed sensors of their kind, or else to 2 % or 1 K: {tags}."
            )
        depends = np.zeros(len(self.x), bool)
        depends[compiled.sensor_columns[self._assumed | (sensors.relative > 0)]] = True
        depends[np.concatenate(compiled.equations.products()[1:])] = True
        if len(guessed := np.flatnonzero(self.guessed & depends)):
            yield (
                "The nominal values leave these open, so the sigmas listed for variables and "
                "candidates may rest on a guess of their size: "
                f"{compiled.list_variables(guessed)}."
            )


def installed_sensors(source: Any, model: Any, hints: Sensors) -> tuple[Sensors, Floats]:
    """The sensors in place, and their readings if they came with any.

    Among readings a NaN means no sensor, as in `reconcile`, unless a nominal value covers it.
    """
    if source is None or not _has_readings(source):
        sensors = as_sensors({} if source is None else source, model)
        return sensors, np.full(len(sensors), np.nan)
    sensors, readings = as_measurements(source, model)
    covered = {one for one in hints.variables if isinstance(one, str)}
    known = np.array([isinstance(v, str) and v in covered for v in sensors.variables], dtype=bool)
    working = ~np.isnan(sensors.absolute) & (~np.isnan(readings) | known | np.isnan(readings).all())
    kept = sensors.select(list(working))
    if not working.all():
        absent = listing(sensors.tags[k] for k in np.flatnonzero(~working))
        note = f"No reading, so treated as unmeasured: {absent}."
        kept = replace(kept, notes=(*kept.notes, note))
    return kept, readings[working]


def nominal_values(source: Any, model: Any) -> tuple[Sensors, Floats]:
    """`{variable: value}` as if it were sensors and their readings."""
    if not (source is None or isinstance(source, Mapping | pd.Series)):
        raise DataError(f"Give nominal as {{variable: value}}, not this {type(source).__name__}.")
    entries = () if source is None else source.items()
    sensors, values = as_measurements([Measurement(k, v, 1.0) for k, v in entries], model)
    given = ~np.isnan(values)
    sensors = sensors.select(list(given))
    return replace(sensors, origins=("nominal",) * len(sensors), notes=()), values[given]


def _has_readings(source: Any) -> bool:
    if isinstance(source, Sensors):
        return False
    if isinstance(source, Mapping | pd.Series):
        # A sigma, or a list of sigmas for several sensors, comes without a reading.
        entries = [entry for _, entry in source.items()]
        parts = [one for e in entries for one in (e if isinstance(e, list) else [e])]
        return not all(np.isscalar(one) or one is None for one in parts)
    if isinstance(source, list | tuple):
        return True
    from recon_model.files.tables.table import NoTableError

    try:
        as_measurements(source)
    except NoTableError:
        return False
    except DataError:
        pass  # Reading it again, with the model, will say what is wrong.
    return True


def _loose(values: Floats) -> Floats:
    """Sigmas with which nominal values give way to sensors, but decide what those leave open."""
    size = np.abs(values)
    return 0.5 * np.where(size > 0, size, 1e-3 * size[size > 0].min(initial=1.0))


def _renamed(sensors: Sensors, word: str) -> Sensors:
    return replace(sensors, tags=tuple(f"{tag} ({word})" for tag in sensors.tags))
