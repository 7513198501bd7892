"""Stream tables: which unit each stream leaves and which it enters."""

import unicodedata

import pandas as pd

from recon_model.files.cells.sheet import Row
from recon_model.files.tables.headings import find_columns, is_summary, is_units_row, roles_in
from recon_model.files.tables.sensor_columns import SensorColumns
from recon_model.files.tables.table import Kind, Source, Table, first_row, open_table

Link = tuple[str, str, str]  # stream, from and to

_NAMES = ("stream", "name", "tag")
_OUTSIDE = frozenset(["-", "--", "–", "—", "env", "environment", "surroundings", "outside", "외부"])


def _heads_streams(row: Row) -> bool:
    roles = roles_in(row)
    return roles >= {"from", "to"} and bool(roles.intersection(_NAMES))


STREAMS = Kind(
    "a stream table",
    first_row(_heads_streams),
    'the columns "stream", "from" and "to"',
    ("streams", "stream table", "flowsheet", "network"),
)


def read_stream_table(
    path: Source,
    *,
    uncertainty: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read which unit each stream leaves and enters, ready for `Flowsheet.from_table`.

    Parameters
    ----------
    path : str, path or DataFrame
        A CSV, TSV, Excel, OpenDocument or Parquet file with the columns "stream", "from" and
        "to".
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
        The columns stream, from and to, where "" is the surroundings. If the file has readings of
        the flows, there are also value, sigma, unit and perhaps tag, and the table serves
        `reconcile` too.
    """
    table = open_table(path, STREAMS, encoding=encoding, decimal=decimal, sheet=sheet)
    ends = _ends(table)
    columns = SensorColumns(table, ends, uncertainty)
    links = _links(table, columns.rows, ends)
    frame = pd.DataFrame(list(links), columns=["stream", "from", "to"])
    if "value" in columns.columns or columns.conventions:
        tag = find_columns(table, "tag").get("tag")
        if tag is not None and tag.position != ends[0]:
            frame["tag"] = [table.text(row, tag.position) for row in links.values()]
        readings = [columns.read(row, stream) for (stream, _, _), row in links.items()]
        for position, name in enumerate(("value", "sigma", "unit")):
            frame[name] = [reading[position] for reading in readings]
    columns.add_notes()
    frame.attrs["notes"] = tuple(table.notes)
    return frame


def read_network(
    path: Source, *, encoding: str | None = None, sheet: str | None = None
) -> list[Link]:
    """Stream, from and to alone, whatever else the table holds."""
    table = open_table(path, STREAMS, encoding=encoding, sheet=sheet)
    ends, rows = _ends(table), table.all_rows()
    if rows and is_units_row(rows[0], ends):
        del rows[0]
    return list(_links(table, rows, ends))


def _ends(table: Table) -> list[int]:
    found = find_columns(table, *_NAMES, "from", "to")
    name = next(found[role] for role in _NAMES if role in found)
    return [name.position, found["from"].position, found["to"].position]


def _links(table: Table, rows: list[Row], ends: list[int]) -> dict[Link, Row]:
    """Each stream with its row. `ends` are the columns of its name, its "from" and its "to"."""
    links = {}
    first_rows: dict[str, int] = {}
    spellings: dict[str, tuple[str, int]] = {}
    for row in rows:
        stream, source, target = (table.text(row, position) for position in ends)
        if not source and not target and (not stream or any(map(is_summary, row.cells))):
            continue
        source, target = ("" if end.casefold() in _OUTSIDE else end for end in (source, target))
        if not stream:
            raise table.refuse(row, ends[0], "should name this row's stream.")
        if source == target:
            problem = f'leaves and enters "{source}"' if source else "joins no unit"
            raise table.refuse(row, ends[0], f'{problem}. Check its "from" and "to".')
        if first_rows.setdefault(stream, row.number) != row.number:
            raise table.refuse(
                row, ends[0], f"is repeated from row {first_rows[stream]}. A stream has one row."
            )
        for unit, position in zip((source, target), ends[1:], strict=True):
            # Two spellings would make two units, and two wrong balances, out of one.
            key = unicodedata.normalize("NFKC", unit).casefold().replace(" ", "").rstrip(".")
            spelt, number = spellings.setdefault(key, (unit, row.number))
            if spelt != unit:
                advice = "Spell one unit one way, or tell two apart."
                raise table.refuse(row, position, f'is "{spelt}" in row {number}. {advice}')
        links[stream, source, target] = row
    if not links:
        raise table.lacks("streams")
    return links
