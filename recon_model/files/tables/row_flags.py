"""Which columns of a table of measurements hold flags of quality."""

from collections.abc import Container

from recon_model.files.cells.sheet import Row, as_text, column_of, squeezed
from recon_model.files.tables.headings import last_word, role_of
from recon_model.files.tables.quality import (
    HEADINGS,
    FlagColumn,
    Flags,
    are_flags,
    are_mixed_flags,
    unheeded,
)
from recon_model.files.tables.table import Table


def row_flags(table: Table, rows: list[Row], taken: Container[int]) -> Flags:
    """Columns headed "quality" or "status", or with such a word at the end and flags under it.

    A status may be about something else, so a word that is not known there is only noted.
    """
    headings, doubted = {}, []
    for position, name in enumerate(table.headings):
        if position in taken or role_of(name).name:
            continue
        last, cells = last_word(name), column_of(rows, position)
        if HEADINGS.get(last) == HEADINGS["confidence"]:  # It may be that of the uncertainty.
            if set(map(as_text, cells)) <= {"", "-1", "0", "100"}:
                headings[position] = HEADINGS[last]
        elif squeezed(name) in HEADINGS and last not in ("q", "state"):
            headings[position] = HEADINGS[squeezed(name)]
        elif last in HEADINGS and are_flags(cells):
            headings[position] = HEADINGS[last]
        elif are_mixed_flags(cells):
            doubted.append(name or f"column {position + 1}")
    table.note(*unheeded(doubted))
    return Flags(
        {n: FlagColumn(one, "refused" if one.sure else "noted") for n, one in headings.items()},
        lambda positions: (row.cells[n] for row in rows for n in positions),
    )
