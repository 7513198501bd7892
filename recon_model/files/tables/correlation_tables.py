"""Correlations as a list of pairs, or as a matrix or either triangle of one."""

from collections.abc import Iterator
from typing import Any

from recon_model.errors import DataError
from recon_model.files.cells.numerals import CellError, Numerals, is_number
from recon_model.files.cells.sheet import Row, as_text, filled, squeezed
from recon_model.files.tables.correlation_pairs import Entry, checked_pairs
from recon_model.files.tables.headings import (
    find_columns,
    is_summary,
    is_units_row,
    roles_in,
    unit_in,
)
from recon_model.files.tables.table import Kind, Source, Table, open_table

_Cell = tuple[str, str, Row, int]  # two tags, and the row and column of their coefficient

_PAIRS = [("xi", "xk"), ("first", "second"), ("from", "to"), ("i", "j"), ("a", "b")]
_PAIRS += [
    (word + one, word + other)
    for word in ("tag", "sensor", "variable", "var", "name", "태그")
    for one, other in ("12", "ab", "ij")
]


def _label_column(header: Row, below: list[Row]) -> int | None:
    """The column of a matrix in which the header's tags stand again."""
    headings = {as_text(cell) for cell in header.cells} - {""}
    one_name = all(sum(not is_number(c) for c in row.cells if unit_in(c)) < 2 for row in below[:9])
    for position in range(len(header.cells)):
        cells = (row.cells[position] for row in below if position < len(row.cells))
        labels = [as_text(cell) for cell in cells if unit_in(cell) and not is_summary(cell)]
        shared = headings.intersection(labels) - {as_text(header.cells[position])}
        # A triangle without its diagonal lacks one tag on each side.
        enough = len(shared) >= max(len(labels) / 2, 1 if len(headings) <= 3 and one_name else 2)
        if enough and len(set(labels)) == len(labels):
            return position
    return None


def _locate(rows: list[Row]) -> int | None:
    for place, row in enumerate(rows[:30]):
        cells = filled(row.cells)
        names = {squeezed(cell) for cell in cells}
        if len(cells) >= 3 and ("r" in roles_in(row) or any(names >= {*p} for p in _PAIRS)):
            return place
        numbers = [cell for cell in cells if is_number(cell)]
        is_data = any("." in as_text(cell) or "," in as_text(cell) for cell in numbers)
        if len(cells) > 1 and not is_data and _label_column(row, rows[place + 1 :]) is not None:
            return place
    return None


_CORRELATIONS = Kind(
    "a table of correlations",
    _locate,
    'the columns "tag 1", "tag 2" and "r", or the same tags across the top and down the side',
    ("correlations", "correlation"),
)


def read_correlations(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> dict[tuple[str, str], float]:
    """Read the correlations between sensors' errors, ready for `reconcile`.

    Parameters
    ----------
    path : str, path or DataFrame
        A CSV, TSV, Excel, OpenDocument or Parquet file with the columns "tag 1", "tag 2" and
        "r"; or with a matrix, or either triangle of one.
    encoding : str, optional
        The code page of a text file, such as "cp1251". By default it is detected.
    decimal : {"point", "comma"}, optional
        The decimal mark. By default the numbers must show it.
    sheet : str, optional
        The sheet of a workbook. By default, the one that holds such a table.

    Returns
    -------
    dict
        ``{(tag, tag): r}``, with each pair once and without the zeros.
    """
    return checked_pairs(correlation_entries(path, encoding=encoding, decimal=decimal, sheet=sheet))


def correlation_entries(source: Source, **options: Any) -> Iterator[Entry]:
    """Each coefficient with its two tags and its place, unchecked. Options are `open_table`'s."""
    table = open_table(source, _CORRELATIONS, **options)
    rows = [row for row in table.all_rows() if not any(map(is_summary, row.cells[:1]))]
    if not rows and not table.sheet.has_header:
        raise table.lacks("correlations")
    labels = _label_column(table.header, rows)
    cells = list(_pair_cells(table, rows) if labels is None else _matrix_cells(table, rows, labels))
    # No coefficient reaches a thousand, so a lone mark is the decimal one.
    texts = [row.cells[at] for _, _, row, at in cells if isinstance(row.cells[at], str)]
    mark = "," if any("," in text for text in texts) else "."
    numerals = Numerals.infer([], "", table.decimal or mark)
    for first, second, row, position in cells:
        try:
            r, rest = numerals.quantity(row.cells[position])
            if rest not in ("", "%"):
                raise CellError("is not a number.")
        except CellError as error:
            raise table.refuse(row, position, error) from None
        yield first, second, r / 100 if rest else r, table.where(row.number, position)


def _matrix_cells(table: Table, rows: list[Row], labels: int) -> Iterator[_Cell]:
    rows = [row for row in rows if not is_units_row(row, [labels])]
    tags = {as_text(row.cells[labels]) for row in rows}
    remarks = {
        position
        for position, heading in enumerate(table.headings)
        if heading not in tags and not any(is_number(row.cells[position]) for row in rows)
    }
    for row in rows:
        for position, cell in enumerate(row.cells):
            if position == labels or position in remarks or not unit_in(cell):
                continue
            first, second = table.text(row, labels), table.text(table.header, position)
            if not first or not second:
                raise table.refuse(row, position, "has no tag at the top or at the side.")
            yield first, second, row, position


def _pair_cells(table: Table, rows: list[Row]) -> Iterator[_Cell]:
    found = find_columns(table, "r", "value")
    names = table.words
    column = found.get("r") or found.get("value")
    others = [n for n, name in enumerate(names) if name and column and n != column.position]
    pair = next(([names.index(n) for n in p] for p in _PAIRS if {*p} <= {*names}), others)
    if column is None or len(pair) != 2:
        raise DataError(f'{table.name} needs the columns "tag 1", "tag 2" and "r".')
    for row in rows:
        first, second = (table.text(row, n) if unit_in(table.text(row, n)) else "" for n in pair)
        if not first and not second and not is_number(row.cells[column.position]):
            continue
        if not first or not second:
            raise table.refuse(row, pair[1] if first else pair[0], "should hold a tag.")
        yield first, second, row, column.position
