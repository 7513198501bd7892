"""Tables of measurements and of sensors."""

import math
import re
from typing import Any

import pandas as pd

from recon_model.arguments import checked_amount
from recon_model.errors import DataError
from recon_model.files.cells.numerals import CellError, is_number
from recon_model.files.cells.sheet import Row, as_text, column_of, filled, is_empty
from recon_model.files.cells.values import SensorRow
from recon_model.files.tables.headings import LONGEST_HEADING, find_columns, roles_in
from recon_model.files.tables.priors import is_prior, prior_column
from recon_model.files.tables.saved_results import readings_of_result
from recon_model.files.tables.sensor_columns import SensorColumns
from recon_model.files.tables.table import Kind, Source, Table, first_row, open_table
from recon_model.files.tables.uncertainty import convention_of
from recon_model.wording import listing

_NAMES = ("tag", "variable", "name", "stream")
_STREAM_PART = re.compile(r"F|T|(?:x|flow)\[.*\]")


def _has_names(row: Row) -> bool:
    return bool(roles_in(row).intersection(_NAMES)) or is_empty(row.cells[0])


def _heads_measurements(row: Row) -> bool:
    return "value" in roles_in(row) and _has_names(row)


def _heads_sensors(row: Row) -> bool:
    headings = (as_text(cell)[:LONGEST_HEADING] for cell in row.cells)
    return _has_names(row) and any(map(convention_of, headings))


_SHEETS = ("measurements", "readings", "sensors", "tags")
_MEASUREMENTS = Kind(
    "a table of measurements",
    first_row(_heads_measurements),
    'the columns "variable" (or "tag"), "value" and "sigma"',
    _SHEETS,
)
SENSORS = Kind(
    "a list of sensors",
    first_row(_heads_sensors),
    'the columns "variable" (or "tag") and "sigma"',
    _SHEETS,
)


class _Origins(dict[str, str]):
    """pandas copies a DataFrame's attrs at every step; this one is shared instead."""

    def __deepcopy__(self, memo: object) -> "_Origins":
        return self


def read_measurements(
    path: Source,
    *,
    uncertainty: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table of readings and their uncertainties, ready for `reconcile`.

    Parameters
    ----------
    path : str, path or DataFrame
        A CSV, TSV, Excel, OpenDocument or Parquet file with the columns "variable" or "tag",
        "value" and "sigma", and perhaps "unit", "range", "quality" and "prior".
    uncertainty : str, optional
        What the uncertainties are, if the heading does not say: "sigma", "percent",
        "percent-of-range", "half-width" (95 %), "half-width-percent" or "variance".
    encoding : str, optional
        The code page of a text file, such as "cp1251". By default it is detected.
    decimal : {"point", "comma"}, optional
        The decimal mark. By default the numbers must show it.
    sheet : str, optional
        The sheet of a workbook. By default, the one that holds such a table.

    Returns
    -------
    DataFrame
        By tag, the columns variable, value, sigma and unit. Sigma is one standard deviation,
        whatever the file gave: a number in the reading's unit, or text such as "1%".
        ``.attrs["notes"]`` says what was left out or inferred.

    Examples
    --------
    >>> import pandas as pd
    >>> from recon_model import read_measurements
    >>> table = pd.DataFrame({"Tag": ["FI-1"], "Reading": ["101.9 t/h"], "95% half-width": [3.92]})
    >>> read_measurements(table).to_dict("records")
    [{'variable': 'FI-1', 'value': 101.9, 'sigma': 2.0, 'unit': 't/h'}]
    """
    table = open_table(path, _MEASUREMENTS, encoding=encoding, decimal=decimal, sheet=sheet)
    return _frame(_sensors(table, True, uncertainty), table.notes)


def read_sensors(
    path: Source,
    *,
    uncertainty: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a list of sensors and their uncertainties, ready for a `Reconciler`.

    Parameters
    ----------
    path : str, path or DataFrame
        A CSV, TSV, Excel, OpenDocument or Parquet file with the columns "variable" or "tag",
        and "sigma". No row needs a value.
    uncertainty : str, optional
        What the uncertainties are, if the heading does not say: "sigma", "percent",
        "percent-of-range", "half-width" (95 %), "half-width-percent" or "variance".
    encoding : str, optional
        The code page of a text file, such as "cp1251". By default it is detected.
    decimal : {"point", "comma"}, optional
        The decimal mark. By default the numbers must show it.
    sheet : str, optional
        The sheet of a workbook. By default, the one that holds such a table.

    Returns
    -------
    DataFrame
        As from `read_measurements`, without the column of values if it is empty. A row with no
        sigma is left out, with a note.
    """
    table = open_table(path, SENSORS, encoding=encoding, decimal=decimal, sheet=sheet)
    frame = _frame(_sensors(table, False, uncertainty), table.notes)
    return frame.drop(columns="value") if frame["value"].isna().all() else frame


def read_costs(source: Source) -> dict[str, float]:
    """The column "cost" of a list of sensors, by tag."""
    table = open_table(source, SENSORS)
    priced = (n for n, word in enumerate(table.words) if word.startswith(("cost", "price")))
    if (column := next(priced, None)) is None:
        return {}
    rows = {table.where(row.number): row for row in table.all_rows()}
    numerals, costs = table.numerals(list(rows.values()), [column]), {}
    for sensor in _sensors(table, with_readings=False):
        tag, row = str(sensor.tag), rows[sensor.origin]
        if not is_empty(cell := row.cells[column]):
            try:
                costs[tag] = checked_amount(numerals.number(cell), f'The cost of "{tag}"')
            except CellError as error:
                raise table.refuse(row, column, error) from None
    return costs


def sensor_rows(source: Source, *, with_readings: bool) -> tuple[list[SensorRow], list[str]]:
    """The sensors of a file or a DataFrame, and notes."""
    table = open_table(source, _MEASUREMENTS if with_readings else SENSORS)
    sensors = _sensors(table, with_readings)
    if isinstance(source, pd.DataFrame):
        origins = source.attrs.get("origins", {})
        sensors = [one._replace(origin=origins.get(one.tag, "")) for one in sensors]
    return sensors, table.notes


def _frame(sensors: list[SensorRow], notes: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(sensors).drop(columns="origin").set_index("tag")
    origins = _Origins((str(one.tag), one.origin) for one in sensors)
    frame.attrs = {"notes": tuple(notes), "origins": origins}
    return frame if frame["prior"].any() else frame.drop(columns="prior")


def _sensors(table: Table, with_readings: bool, uncertainty: str | None = None) -> list[SensorRow]:
    """A sensor for each row that has one. What is left out is noted in the table."""
    table = readings_of_result(table)
    tag_at, variable_at, stream_at = _name_columns(table)
    prior_at = prior_column(table)
    names = [at for at in (tag_at, variable_at, stream_at) if at is not None]
    labels = names if prior_at is None else [*names, prior_at]
    columns = SensorColumns(table, labels, uncertainty)
    sensors: list[SensorRow] = []
    first_rows: dict[str, int] = {}
    no_variable, no_sigma = [], []
    for row in columns.rows:
        tag, variable = table.text(row, tag_at), _variable(table, row, variable_at, stream_at)
        if variable_at is None and stream_at is None:
            variable = tag
        if is_empty(variable):
            if tag:
                no_variable.append(tag)
            elif columns.has_sigma(row) or not math.isnan(columns.read(row)[0]):
                raise table.refuse(row, names[-1], "should name this row's variable.")
            continue
        tag = tag or str(variable)
        value, sigma, unit = columns.read(row, tag)
        if isinstance(sigma, float) and math.isnan(sigma):
            if variable_at is None and stream_at is not None:
                continue  # A stream without a meter.
            if not with_readings:
                no_sigma.append(tag)
                continue
        if first_rows.setdefault(tag, row.number) != row.number:
            repeat = (
                f'{table.where(row.number, names[0])}: the tag "{tag}" is repeated from row '
                f"{first_rows[tag]}."
            )
            if math.isnan(value) and not columns.has_sigma(row):
                table.notes.append(f"{repeat} This row holds nothing else and is left out.")
                continue
            raise DataError(f'{repeat} Remove one, or give each sensor its own in a "tag" column.')
        prior = prior_at is not None and is_prior(table, row, prior_at)
        sensors.append(SensorRow(tag, variable, value, sigma, unit, prior, table.where(row.number)))
    columns.add_notes()
    _note_unused(table, columns.rows)
    for what, tags in (("variable", no_variable), ("sigma", no_sigma)):
        if tags:
            table.note(f"tags with no {what} are left out: {listing(tags, 50)}.")
    if not sensors:
        raise table.lacks("rows with a sensor", table.notes[-1] if no_variable or no_sigma else "")
    return sensors


def _name_columns(table: Table) -> tuple[int | None, int | None, int | None]:
    """Where the tag, the variable and the stream stand. A "name" is whichever is lacking."""
    found = {role: column.position for role, column in find_columns(table, *_NAMES).items()}
    tag, variable, name, stream = (found.get(role) for role in _NAMES)
    if name is None and is_empty(table.header.cells[0]):  # An index, as pandas writes it.
        labels = filled(column_of(table.rows(), 0))
        if labels and (not found or not all(map(is_number, labels))):
            name = 0
    if variable is None and stream is None and roles_in(table.header) >= {"from", "to"}:
        stream, name, tag = (tag, None, None) if name is None else (name, None, tag)
    if variable is None and stream is None:
        variable, name = name, None
    if tag is None and variable is not None and name is not None:
        labels = [as_text(row.cells[name]) for row in table.rows()]
        tag = name if len(set(labels)) == len(labels) else None
    if tag is None and variable is None and stream is None:
        raise DataError(f'{table.name} has no column "variable" or "tag" to name its sensors.')
    return tag, variable, stream


def _variable(table: Table, row: Row, variable_at: int | None, stream_at: int | None) -> Any:
    """The variable's name or a Pyomo object. A stream alone stands for its flow."""
    if variable_at is not None and hasattr(row.cells[variable_at], "is_expression_type"):
        return row.cells[variable_at]
    variable, stream = table.text(row, variable_at), table.text(row, stream_at)
    if variable_at is None:
        named = _STREAM_PART.fullmatch(stream.rpartition(".")[2]) and "." in stream
        return stream if named or not stream else f"{stream}.F"
    if stream and _STREAM_PART.fullmatch(variable):
        return f"{stream}.{variable}"
    return "" if variable in ("-", "–", "—") else variable


def _note_unused(table: Table, rows: list[Row]) -> None:
    """Note a column of correlations, and comments that look like rows of sensors."""
    for position, word in enumerate(table.words):
        if word == "rxik" and filled(column_of(rows, position)):
            note = f"{table.name} holds correlations. They count only if given as such too."
            table.notes.append(note)
    if table.sheet.has_header:
        return
    below = (row for row in table.sheet.rows() if row.number > table.header.number)
    comments = (row for row in below if row.is_comment)
    if numbers := [str(row.number) for row in comments if any(map(is_number, row.cells[1:]))]:
        table.note(f"left out as comments: row {', '.join(numbers[:20])}.")
