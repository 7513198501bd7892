"""The column of a sensor list that marks some rows as estimates, and no instruments."""

from recon_model.files.cells.sheet import Row, squeezed
from recon_model.files.tables.table import Table

_HEADINGS = ("prior", "isprior")
# Columns so headed may be about something else, and count only if they hold one of `_WORDS`.
_GENERAL_HEADINGS = ("type", "kind", "role", "sensortype", "origin")
_WORDS = ("prior", "estimate", "engineeringestimate", "designvalue")
_YES, _NO = ("yes", "y", "x", "true", "1"), ("", "no", "n", "false", "0")


def prior_column(table: Table) -> int | None:
    """Where the marks stand; None if the table has none."""
    headings = table.words
    for position, heading in enumerate(headings):
        if heading in _HEADINGS:
            return position
    for position in (k for k, heading in enumerate(headings) if heading in _GENERAL_HEADINGS):
        if any(squeezed(row.cells[position]) in _WORDS for row in table.rows()):
            return position
    return None


def is_prior(table: Table, row: Row, column: int) -> bool:
    """Whether this row is marked. A mark that is neither yes nor no gets a note."""
    word = squeezed(row.cells[column])
    if squeezed(table.header.cells[column]) not in _HEADINGS:
        return word in _WORDS
    if word not in (*_WORDS, *_YES, *_NO):
        doubt = table.refuse(row, column, "is neither yes nor no, so this is taken as a meter.")
        table.notes.append(str(doubt))
    return word in (*_WORDS, *_YES)
