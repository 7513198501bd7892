"""Sensors and readings from a mapping, a list of measurements, a DataFrame or a file."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.errors import DataError
from recon_model.files.cells.values import SensorRow, is_absent, to_sigma
from recon_model.flowsheet import Flowsheet
from recon_model.flowsheet.names import Names, is_quantity
from recon_model.measurements.conversion import converted
from recon_model.measurements.readings import refuse_infinite, to_readings
from recon_model.measurements.sensors import Measurement, Sensors, cited

_Table = str | os.PathLike | pd.DataFrame

_SIGMA_FORMS = 'Give one standard deviation: a number, or a percentage of the reading such as "1%".'


def as_measurements(source: Any, model: Any = None) -> tuple[Sensors, NDArray[np.float64]]:
    """Sensors and their readings, each in its sensor's own unit; NaN where there is none."""
    if isinstance(source, Sensors):
        raise DataError("These sensors hold no readings. Use Reconciler(model, sensors).run(...).")
    return _assemble(source, model, with_readings=True)


def as_sensors(source: Any, model: Any = None) -> Sensors:
    """Sensors from `{variable: sigma}`, a table, or any measurements, less their readings."""
    if isinstance(source, Sensors):
        earlier = source.converted_for
        if model is None or earlier is None or earlier.is_for(model):
            return source
        notes = [note for note in source.notes if note not in earlier.notes]
        return converted(replace(source, notes=tuple(notes)), model)
    return _assemble(source, model, with_readings=False)[0]


def _rows(source: Any, with_readings: bool) -> tuple[list[SensorRow], list[str]]:
    if isinstance(source, _Table):
        from recon_model.files.tables.sensor_tables import sensor_rows

        return sensor_rows(source, with_readings=with_readings)
    if isinstance(source, Mapping | pd.Series):
        return _mapping_rows(source.items(), with_readings), []
    if isinstance(source, Iterable):
        listed = list(source)
        if all(isinstance(one, Measurement) for one in listed):
            return [_row(None, None, one, with_readings) for one in listed], []
    form = "{variable: (value, sigma)}" if with_readings else "{variable: sigma}"
    raise DataError(
        f"Give {form}, a list of Measurement, a DataFrame or a file's path, "
        f"not this {type(source).__name__}."
    )


def _mapping_rows(entries: Iterable[tuple[Any, Any]], with_readings: bool) -> list[SensorRow]:
    rows: list[SensorRow] = []
    for key, entry in entries:
        if type(entry) is tuple and len(entry) == 2 and type(entry[0]) is float:
            rows.append(SensorRow(None, key, *entry))
        elif isinstance(entry, Measurement):
            rows.append(_row(key if isinstance(key, str) else None, key, entry, with_readings))
        elif _is_several(entry, with_readings):
            for number, one in enumerate(entry, start=1):
                rows.append(_row(number if len(entry) > 1 else None, key, one, with_readings))
        else:
            rows.append(_row(None, key, entry, with_readings))
    return rows


def _is_several(entry: Any, with_readings: bool) -> bool:
    if not isinstance(entry, list | tuple) or not entry:
        return False
    nested = all(isinstance(one, list | tuple | Measurement) for one in entry)
    return nested or (isinstance(entry, list) and not with_readings)


def _row(tag: str | int | None, variable: Any, entry: Any, with_readings: bool) -> SensorRow:
    if isinstance(entry, Measurement):
        given = entry.variable, entry.value, entry.sigma, entry.unit or "", bool(entry.prior)
        return SensorRow(entry.tag or tag, *given)
    if isinstance(entry, tuple | list) or (isinstance(entry, np.ndarray) and entry.ndim):
        if len(entry) == 2 or (len(entry) == 3 and isinstance(entry[2], str)):
            return SensorRow(tag, variable, *entry)
    elif not with_readings:
        return SensorRow(tag, variable, None, entry)
    elif is_absent(entry):
        return SensorRow(tag, variable, None, None)
    raise DataError(
        f'"{variable}" is given {entry!r}. Give its reading with its sigma, as in (100.0, 1.5) or '
        '(100.0, "1%"), and a list of such pairs for several sensors.'
    )


def _assemble(source: Any, model: Any, with_readings: bool) -> tuple[Sensors, NDArray[np.float64]]:
    rows, notes = _rows(source, with_readings)
    columns = zip(*rows, strict=True) if rows else [()] * len(SensorRow._fields)
    given_tags, variables, values, sigmas, units, marks, origins = columns
    variables = _named(variables, model)
    tags = tuple(map(_tag, given_tags, variables))
    _refuse_repeats(tags, origins)
    variables = _as_declared(variables, model)

    def cite(k: int) -> str:
        return cited(tags[k], origins[k])

    readings, missing = to_readings(values if with_readings else np.full(len(rows), np.nan), cite)
    refuse_infinite(readings, cite)
    absolute, relative = _sigmas(sigmas, cite)
    needed = ~np.isnan(readings) if with_readings else True
    for k in np.flatnonzero(np.isnan(absolute) & needed).tolist():
        raise DataError(f"{cite(k)} has no sigma (it is empty or NaN). {_SIGMA_FORMS}")

    gain, offset, prior = np.ones(len(rows)), np.zeros(len(rows)), np.array(marks, dtype=bool)
    for array in (absolute, relative, gain, offset, prior):
        array.flags.writeable = False
    sensors = Sensors(
        tags, variables, absolute, relative, gain, offset, units, origins, (*notes, *missing), prior
    )
    if any(units):
        sensors = converted(sensors, model, tabled=isinstance(source, _Table))
    return sensors, readings


def _named(variables: tuple[Any, ...], model: Any) -> tuple[Any, ...]:
    """Pyomo objects give way to the names that the model has for them, where it has one."""
    if all(type(variable) is str for variable in variables):
        return variables
    for variable in variables:
        if not (isinstance(variable, str) or is_quantity(variable)):
            raise DataError(
                f"A sensor cannot be put on {variable}. Give a variable's name, such as "
                '"S1.F", or one Pyomo variable or expression.'
            )
    name_of = (lambda part: None) if model is None else Names(model).name_of
    return tuple(str(v) if isinstance(v, str) else name_of(v) or v for v in variables)


def _as_declared(variables: tuple[Any, ...], model: Any) -> tuple[Any, ...]:
    """A name that leads through a port or a reference gives way to the variable's own."""
    # A flowsheet has one name for each, and listing them all takes time.
    if model is None or isinstance(model, Flowsheet):
        return variables
    names = Names(model)
    return tuple(names.name_of(names.get(v)) or v if isinstance(v, str) else v for v in variables)


def _tag(given: Any, variable: Any) -> str:
    if given is None:
        return str(variable)
    return f"{variable}#{given}" if isinstance(given, int) else str(given)


def _refuse_repeats(tags: Sequence[str], origins: Sequence[str]) -> None:
    if len(set(tags)) == len(tags):
        return
    first: dict[str, str] = {}
    for tag, origin in zip(tags, origins, strict=True):
        if tag in first:
            earlier = f" (first at {first[tag]})" if first[tag] else ""
            raise DataError(
                f"{cited(tag, origin)} is given twice{earlier}. Remove one, or give each "
                "sensor on a variable its own tag."
            )
        first[tag] = origin


def _sigmas(
    sigmas: Sequence[Any], cite: Callable[[int], str]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The absolute and the relative part of each."""
    absolutes, relatives = [], []
    for k, sigma in enumerate(sigmas):
        try:
            fixed, share = (sigma, 0.0) if isinstance(sigma, float) else to_sigma(sigma)
        except ValueError:
            raise DataError(f"{cite(k)} has the sigma {sigma!r}. {_SIGMA_FORMS}") from None
        absolutes.append(fixed)
        relatives.append(share)
    absolute, relative = np.array(absolutes, dtype=float), np.array(relatives, dtype=float)
    for k in np.flatnonzero((absolute < 0) | (relative < 0)).tolist():
        raise DataError(f"{cite(k)} has a negative sigma, {sigmas[k]}. {_SIGMA_FORMS}")
    for k in np.flatnonzero(np.isinf(absolute) | np.isinf(relative)).tolist():
        raise DataError(f"{cite(k)} has an infinite sigma. To leave it out, make its reading NaN.")
    return absolute, relative
