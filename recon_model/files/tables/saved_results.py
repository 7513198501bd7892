"""A result that was saved as one table, read again as the readings that it came from."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from recon_model.files.cells.sheet import Row, is_empty
from recon_model.files.tables.table import Table
from recon_model.files.writing.tables import defused

# Its "value" and "sigma" are the reconciled ones, which must not pass for readings.
_HEADINGS = {
    "tag": "tag",
    "variable": "variable",
    "measured": "value",
    "measuredsigma": "sigma",
    "sensorunit": "unit",
}


def readings_of_result(table: Table) -> Table:
    """The sensors' rows and columns if this is a saved result; any other table as it is."""
    headings = table.words
    if not {*_HEADINGS, "reconciled"}.issubset(headings):
        return table
    kept = _HEADINGS | ({"prior": "prior"} if "prior" in headings else {})
    places = [headings.index(heading) for heading in kept]

    def rows() -> Iterator[Row]:
        for row in table.rows():
            if not is_empty(row.cells[places[0]]):
                yield Row(row.number, [_as_typed(row.cells[place]) for place in places])

    sheet = replace(table.sheet, rows=rows, has_header=True)
    return replace(table, sheet=sheet, header=Row(table.header.number, list(kept.values())))


def _as_typed(cell: Any) -> Any:
    """Without the apostrophe that kept a name from running as a formula."""
    is_defused = isinstance(cell, str) and cell[:1] == "'" and defused(cell[1:]) == cell
    return cell[1:] if is_defused else cell
