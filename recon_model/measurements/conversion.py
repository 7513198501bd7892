"""From each sensor's own unit to the model's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet
from recon_model.measurements.model_units import ModelUnits
from recon_model.measurements.sensors import ConvertedFor, Sensors, cited
from recon_model.measurements.stocks import check_sensors
from recon_model.units_of_measure.spelling import UnitError
from recon_model.wording import listing


def converted(sensors: Sensors, model: Any, *, tabled: bool = False) -> Sensors:
    """The sensors with their gains and offsets for this model, and with notes on those.

    A sensor may lack the unit that others of its kind state. If they are `tabled`, that may be a
    forgotten cell, and is refused.
    """
    tags, variables, units = sensors.tags, sensors.variables, sensors.units
    model_units = ModelUnits(model)
    model_units.expect(variables, units)
    kinds = [model_units.kind_of(variable) for variable in variables]
    gain, offset = np.ones(len(tags)), np.zeros(len(tags))
    # Flows come first, because the unit of a duty follows from theirs.
    for k in sorted(range(len(tags)), key=lambda k: kinds[k] != "flow"):
        try:
            if units[k]:
                gain[k], offset[k], _ = model_units.convert(variables[k], units[k], tags[k])
        except UnitError as error:
            start = f'{cited(tags[k], sensors.origins[k])} on "{variables[k]}"'
            raise DataError(f"{start}: {error}") from None
    for k, unit in enumerate(units) if model_units.flows_differ else ():
        if not unit and model_units.follows_first_meter(variables[k]):
            raise DataError(
                f"{cited(tags[k], sensors.origins[k])} has no unit, and the other flows have "
                "several. Give it one."
            )
    gain.flags.writeable = offset.flags.writeable = False
    sensors = replace(sensors, gain=gain, offset=offset)
    notes = model_units.notes()
    notes += check_sensors(model, tags, kinds, units) if isinstance(model, Flowsheet) else []
    notes += model_units.assumptions()
    notes += _on_blanks(model_units, sensors, tabled) + _on_percentages(sensors)
    record = ConvertedFor(model, notes)
    return replace(sensors, notes=(*sensors.notes, *notes), converted_for=record)


def _on_blanks(model_units: ModelUnits, sensors: Sensors, tabled: bool) -> list[str]:
    """A sensor without a unit is in doubt if another of its kind had to be converted."""
    blank = [k for k in np.flatnonzero(~np.isnan(sensors.absolute)) if not sensors.units[k]]
    changed = np.flatnonzero(~np.isclose(sensors.gain, 1) | (sensors.offset != 0))
    if not (blank and len(changed)):
        return []
    own = {k: model_units.label(sensors.variables[k]) for k in (*blank, *changed)}
    others = {own[k]: k for k in reversed(changed)}
    doubts = {k: unit for k in blank if (unit := own[k]) and unit in others}
    if not doubts:
        return []
    if tabled:
        k, unit = next(iter(doubts.items()))
        tag, other = sensors.tags[others[unit]], sensors.units[others[unit]]
        raise DataError(
            f'{cited(sensors.tags[k], sensors.origins[k])} has no unit, while "{tag}" is in '
            f"{other} and the model counts in {unit}. Fill in its unit cell: {other}, or {unit} "
            "if that is meant."
        )
    owns, tags = " or ".join(dict.fromkeys(doubts.values())), (sensors.tags[k] for k in doubts)
    return [
        "Unlike others of their kind, these state no unit and are read in the model's "
        f"{owns}: {listing(tags)}."
    ]


def _on_percentages(sensors: Sensors) -> list[str]:
    notes, relative = [], np.flatnonzero(sensors.relative > 0).tolist()
    if shifted := [sensors.tags[k] for k in relative if sensors.offset[k]]:
        notes.append(
            f"The percentage sigma of {listing(shifted)} is of the reading on its own scale, "
            "not in kelvin or absolute pressure."
        )
    if shares := [sensors.tags[k] for k in relative if "%" in sensors.units[k]]:
        notes.append(
            f"The percentage sigma of {listing(shares)} is a share of the reading, not "
            "percentage points. For points, give a plain number."
        )
    return notes


def in_sensor_units(history: pd.DataFrame, sensors: Sensors, model: Any = None) -> pd.DataFrame:
    """Bring a history whose columns state units to its sensors' units.

    A sensor without a unit has the model's. If the model has none either, nothing says what its
    sigma is in, so columns of one dimension must then share their unit.

    Parameters
    ----------
    history : DataFrame
        A column for each tag, with ``{tag: unit}`` in ``.attrs["units"]``, as `read_history`
        gives it. It is not changed.
    sensors : Sensors
        Those of a `Reconciler`.
    model : Flowsheet or Pyomo block, optional
        It states the units of sensors that have none, and the atmosphere's pressure.

    Returns
    -------
    DataFrame
        The history with its columns converted.
    """
    stated = {tag: unit for tag, unit in history.attrs.get("units", {}).items() if unit}
    maps, notes = sensor_maps({t: u for t, u in stated.items() if t in history}, sensors, model)
    if not maps:
        return history
    result = history.assign(**{t: gain * history[t] + zero for t, (gain, zero, _) in maps.items()})
    result.attrs = {**history.attrs, "units": stated | {tag: to[2] for tag, to in maps.items()}}
    if notes:
        result.attrs["notes"] = (*history.attrs.get("notes", ()), *notes)
    return result


def sensor_maps(
    stated: Mapping[str, str], sensors: Sensors, model: Any
) -> tuple[dict[str, tuple[float, float, str]], list[str]]:
    """Gain, offset and new unit for each tag whose stated unit is not its sensor's; and notes."""
    model_units, maps = ModelUnits(model), {}
    places = {tag: sensors.positions[tag] for tag in stated if tag in sensors.positions}
    if not all(sensors.units[k] for k in places.values()):
        variables = [sensors.variables[k] for k in places.values()]
        model_units.expect(variables, [stated[tag] for tag in places])
        # A stock with no unit counts in the flows' amount, whichever column comes first.
        for units in (sensors.units, [stated.get(tag, "") for tag in sensors.tags]):
            model_units.adopt_first_meter(sensors.tags, sensors.variables, units)
    for tag, k in places.items():
        variable, unit, target = sensors.variables[k], stated[tag], sensors.units[k]
        try:
            if target:
                gain, offset = model_units.between(unit, target)
            else:
                gain, offset, target = model_units.convert(variable, unit, tag)
        except UnitError as error:
            raise DataError(f'The history\'s column "{tag}": {error}') from None
        if math.isclose(gain, 1) and not offset:
            continue
        if not (sensors.units[k] or model_units.states_unit(variable, unit)):
            raise DataError(
                f'The history\'s column "{tag}" is in {unit} and others are in {target}. '
                "Give each sensor its unit."
            )
        maps[tag] = gain, offset, target
    return maps, model_units.assumptions()
