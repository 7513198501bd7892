"""One snapshot of readings, put in the order of known sensors."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.errors import DataError, did_you_mean
from recon_model.files.cells.missing import missing_note
from recon_model.files.cells.values import to_reading
from recon_model.measurements.conversion import sensor_maps
from recon_model.measurements.sensors import Sensors, cited
from recon_model.wording import listing
from unit_library.checks.arguments import repeated


@dataclass(frozen=True)
class _Layout:
    """Which of the given keys have a sensor, and where that sensor stands."""

    keys: Any
    sources: NDArray[np.intp]
    targets: NDArray[np.intp]
    notes: list[str]


# How each set of sensors' last readings were laid out; the next are usually the same.
_LAYOUTS: WeakKeyDictionary[Sensors, dict[str, _Layout]] = WeakKeyDictionary()


def as_readings(
    source: Any, sensors: Sensors, model: Any = None
) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    """Readings by tag, from a mapping or a Series, as an array in the sensors' order; and notes.

    A tag that is absent, or whose reading is a historian's word, is NaN. A row of a history
    (a Series with `.attrs["units"]`) is brought to the sensors' units, or else the `model`'s.
    """
    units, layouts = None, _LAYOUTS.setdefault(sensors, {})
    if isinstance(source, pd.Series):
        layout = layouts.get("index")
        if layout is None or not layout.keys.equals(source.index):
            layout = layouts["index"] = _layout(source.index, sensors)
        values, units = source.to_numpy(), source.attrs.get("units")
    elif isinstance(source, Mapping):
        layout, keys = layouts.get("keys"), list(source)
        if layout is None or layout.keys != keys:
            layout = layouts["keys"] = _layout(keys, sensors)
        try:
            values = np.fromiter(source.values(), float, len(keys))
        except (TypeError, ValueError, OverflowError):
            values = np.fromiter(source.values(), object, len(keys))
    else:
        raise DataError(
            f"Give readings as {{tag: value}} or a Series, not as this {type(source).__name__}."
        )
    readings = np.full(len(sensors), np.nan)
    readings[layout.targets], missing = to_readings(
        values[layout.sources], lambda k: cited(sensors.tags[layout.targets[k]], "")
    )
    check_readings(readings, sensors)
    notes = (*layout.notes, *missing)
    if isinstance(units, dict):
        stated = {tag: unit for tag, unit in units.items() if unit and tag in source.index}
        maps, assumed = sensor_maps(stated, sensors, model)
        for tag, (gain, offset, _) in maps.items():
            place = sensors.positions[tag]
            readings[place] = gain * readings[place] + offset
        notes += tuple(assumed)
    return readings, notes


def to_readings(values: Any, cite: Callable[[int], str]) -> tuple[NDArray[np.float64], list[str]]:
    """The values as numbers, and a note on historians' words. `cite(k)` names a value's sensor."""
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "fiu":
            return values, []
        values = values.tolist()
    numbers = []
    words: Counter[str] = Counter()
    for k, value in enumerate(values):
        try:
            numbers.append(value if isinstance(value, float) else to_reading(value, words))
        except ValueError:
            raise DataError(f"{cite(k)} reads {value!r}, which is not a number.") from None
    return np.array(numbers, dtype=float), missing_note(words)


def refuse_infinite(readings: NDArray[np.float64], cite: Callable[[int], str]) -> None:
    """`cite(k)` names a reading's sensor."""
    for k in np.flatnonzero(np.isinf(readings)).tolist():
        raise DataError(f"{cite(k)} has an infinite reading. Give NaN or None if there is none.")


def check_readings(readings: NDArray[np.float64], sensors: Sensors) -> None:
    """Refuse an infinite reading, or one by a sensor that has no sigma."""
    refuse_infinite(readings, lambda k: cited(sensors.tags[k], ""))
    for position in np.flatnonzero(np.isnan(sensors.absolute) & ~np.isnan(readings)):
        raise DataError(f'Sensor "{sensors.tags[position]}" has a reading but was given no sigma.')


def check_tags(given: Sequence[str], known: Collection[str], what: str) -> list[str]:
    """Refuse a known tag that is given twice, or only unknown ones. Returns a note on those."""
    if twice := [tag for tag in repeated(given) if tag in known]:
        raise DataError(f"The readings hold the tag {listing(twice)} twice. Keep one.")
    if not (unknown := [tag for tag in given if tag not in known]):
        return []
    if len(unknown) == len(given):
        hint = did_you_mean(unknown[0], known)
        raise DataError(f"None of these {what} has a sensor: {listing(unknown)}.{hint}")
    present = set(given)
    hint = did_you_mean(unknown[0], (tag for tag in known if tag not in present))
    hint = hint if "Did you mean" in hint else ""
    return [f"Left out, because no sensor has the tag: {listing(unknown)}.{hint}"]


def _layout(keys: Any, sensors: Sensors) -> _Layout:
    tags = [str(key) for key in (keys if isinstance(keys, list) else keys.tolist())]
    notes = check_tags(tags, sensors.positions, "readings' tags")
    positions = np.array([sensors.positions.get(tag, -1) for tag in tags], dtype=np.intp)
    sources = np.flatnonzero(positions >= 0)
    return _Layout(keys, sources, positions[sources], notes)
