"""How a file is understood: its kind and layout, its times, tags and units, and what is dropped."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice
from recon_model.errors import DataError
from recon_model.files.histories.grid import Grid, spelt
from recon_model.files.histories.history import open_history
from recon_model.files.histories.reader import Reader
from recon_model.files.tables.sensor_tables import SENSORS, read_measurements, read_sensors
from recon_model.files.tables.stream_tables import STREAMS, read_stream_table
from recon_model.files.tables.table import NoTableError, Table, open_table
from recon_model.units_of_measure.spelling import UnitError
from recon_model.units_of_measure.units import meaning_of

_TABLES: dict[str, Any] = {
    "streams": (STREAMS, read_stream_table),
    "sensors": (SENSORS, read_sensors),
    "readings": (SENSORS, read_measurements),
}
_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}


@dataclass(frozen=True)
class Inspection:
    """`kind` is "history", "readings", "sensors" or "streams"; `table` has its tags or streams."""

    kind: str
    facts: dict[str, Any]
    table: pd.DataFrame
    notes: list[str]


def inspect_file(
    path: Path, kind: str | None, uncertainty: str | None, grid: Grid, **options: Any
) -> Inspection:
    """Read the file as its `kind`, or as the kind that its header shows.

    The `options` are those of `read_history`, but for the grid.
    """
    if kind is None and (guessed := _of_any_table(path, uncertainty, grid, options)):
        return guessed
    if kind is not None and checked_choice(kind, "kind", ["history", *_TABLES]) != "history":
        return _of_table(path, kind, uncertainty, grid, options)
    if uncertainty is not None:
        raise DataError(f"{path.name} is read as a history, which has no use for --uncertainty.")
    return _of_history(path, grid, options)


def _of_any_table(
    path: Path, uncertainty: str | None, grid: Grid, options: dict[str, Any]
) -> Inspection | None:
    """None if the file has the header of neither streams nor sensors."""
    for kind in ("streams", "sensors"):
        try:
            found = _of_table(path, kind, uncertainty, grid, options)
        except NoTableError:
            continue
        except DataError:
            # A history may have a tag called "error", or be past the limits of these tables.
            with suppress(DataError):
                if "first time" in (history := _of_history(path, grid, options)).facts:
                    return history
            raise
        if kind == "sensors" and "value" in found.table:
            return _of_table(path, "readings", uncertainty, grid, options)
        return found
    return None


def _of_table(
    path: Path, kind: str, uncertainty: str | None, grid: Grid, options: dict[str, Any]
) -> Inspection:
    header, read = _TABLES[kind]
    where = {name: options[name] for name in ("encoding", "decimal", "sheet")}
    frame = read(path, uncertainty=uncertainty, **where)
    notes = list(frame.attrs["notes"])
    dates = options["day_first"] is not None or options["year_first"]
    if grid != Grid() or options["good_flags"] or dates:
        notes.append(f"{path.name} is no history, so the options for histories are not used.")
    facts = _format_of(open_table(path, header, **where)) | {"rows": len(frame)}
    if kind == "streams":
        frame = frame.set_index("stream")
        facts["process units"] = sorted({*frame["from"], *frame["to"]} - {""})
    return Inspection(kind, facts, *_with_meanings(frame, notes))


def _of_history(path: Path, grid: Grid, options: dict[str, Any]) -> Inspection:
    """In one pass, and in bounded memory."""
    reader = open_history(path, None, **options)
    rows, ends, steps = 0, [], Counter[Any]()
    counts: Any = 0
    sums: Any = 0.0
    lows: Any = np.nan
    highs: Any = np.nan
    for part in reader.parts(grid):
        rows, counts, sums = rows + len(part), counts + part.count(), sums + part.sum()
        lows, highs = np.fmin(lows, part.min()), np.fmax(highs, part.max())
        if isinstance(part.index, pd.DatetimeIndex | pd.TimedeltaIndex):
            ends += [part.index.min(), part.index.max()]
            gaps = np.abs(part.index.diff()[1:]).value_counts()
            steps.update(gaps.head(10).to_dict())
    attrs = reader.described(part).attrs
    facts = _format_of(reader.table) | {"layout": attrs["layout"]} | _columns_of(reader)
    facts["rows"] = rows
    if ends:
        facts |= {"first time": str(min(ends)), "last time": str(max(ends))}
        facts["time zone"] = str(getattr(part.index, "tz", None) or "not stated")
    if steps:
        facts["commonest step"] = spelt(steps.most_common(1)[0][0])
    table = pd.DataFrame(
        {"readings": counts, "missing": rows - counts, "min": lows, "mean": sums / counts}
    )
    table["max"], table["unit"] = highs, [attrs["units"].get(tag, "") for tag in table.index]
    return Inspection("history", facts, *_with_meanings(table.rename_axis("tag"), attrs["notes"]))


def _format_of(table: Table) -> dict[str, Any]:
    sheet = table.sheet
    facts = {
        "sheet": sheet.title,
        "encoding": sheet.encoding,
        "separator": _SEPARATORS.get(sheet.separator, sheet.separator),
        "header in row": table.header.number,
    }
    return {name: fact for name, fact in facts.items() if fact}


def _columns_of(reader: Reader) -> dict[str, Any]:
    layout, headings = reader.layout, reader.table.headings
    own_times = (n for columns in layout.own_times.values() for n in columns)
    roles = {
        "rows labelled by": sorted({*layout.labels, *own_times}),
        "tags from": layout.keys,
        "values from": list(layout.tags) if layout.keys else [],
        "quality from": list(layout.flags),
        "units from": list(layout.own_units),
    }
    facts: dict[str, Any] = {
        role: [headings[n] or f"column {n + 1}" for n in positions]
        for role, positions in roles.items()
        if positions
    }
    if reader.table.sheet.separator and layout.numerals.decimal:
        facts["decimal mark"] = "point" if layout.numerals.decimal == "." else "comma"
    return facts


def _with_meanings(table: pd.DataFrame, notes: Any) -> tuple[pd.DataFrame, list[str]]:
    """With a column that says what each unit measures, and a note on each that is not known."""
    meanings, notes = {"": ""}, list(notes)
    if "unit" not in table:
        return table, notes
    for unit in dict.fromkeys(filter(None, table["unit"])):
        try:
            meanings[unit] = meaning_of(unit)
        except UnitError as error:
            meanings[unit] = "not understood"
            notes.append(str(error))
    return table.assign(meaning=table["unit"].map(meanings)), notes
