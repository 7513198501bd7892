"""The rows of a history, a block of columns at a time."""

from collections.abc import Callable, Iterator
from itertools import islice

from recon_model.files.sheet import Block, Row
from recon_model.files.table import Table

_BLOCK_CELLS = 500_000


def blocks_after(
    table: Table, after: int, on_short: Callable[[int], None] | None = None
) -> Iterator[Block]:
    """`on_short` is told the number of a block's first row with fewer cells than the header."""
    sheet, width = table.sheet, len(table.header.cells)
    if sheet.blocks is not None:
        pieces = sheet.blocks(after, width)
    else:
        rest = (row for row in sheet.rows() if row.number > after)
        pieces = iter(lambda: list(islice(rest, _BLOCK_CELLS // width + 1)), [])
    for piece in pieces:
        if isinstance(piece, Block):
            yield piece
            continue
        short = [row.number for row in piece if len(row.cells) < width and not row.is_comment]
        if short and on_short is not None:
            on_short(short[0])
        if rows := list(table.fitted(piece)):
            yield _by_column(rows)


def _by_column(rows: list[Row]) -> Block:
    import pyarrow as pa

    columns = [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    return Block(
        [row.number for row in rows],
        [pa.array(cells) if set(map(type, cells)) == {str} else cells for cells in columns],
    )
