"""The rows of a history, a block of columns at a time, and how many there are."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from recon_model.files.cells.sheet import Block, Row, as_text
from recon_model.files.cells.values import is_absent
from recon_model.files.tables.table import PARQUET, WORKBOOKS, Table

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
        short = [row.number for row in piece if len(row.cells) < width and not _is_remark(row)]
        if short and on_short is not None:
            on_short(short[0])
        if rows := list(table.fitted(piece)):
            yield _by_column(rows)


def distinct(column: Any) -> tuple[NDArray[np.intp], list[str]]:
    """The different texts in a list, a Series or an Arrow array, and which of them each cell is."""
    if isinstance(column, list | pd.Series):
        codes, cells = pd.factorize(pd.Series(column, dtype=object), use_na_sentinel=False)
    else:
        encoded = column.cast("string").fill_null("").dictionary_encode()
        codes, cells = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
    return codes, ["" if is_absent(cell) else as_text(cell).strip() for cell in cells]


def rows_where(column: Any, test: Callable[[str], Any]) -> NDArray[np.bool_]:
    """Which cells of a column pass the test. Each text is tested once."""
    codes, texts = distinct(column)
    return np.array([bool(test(text)) for text in texts], dtype=bool)[codes]


def rough_length(path: Path) -> int | None:
    """About how many rows a history has, if that is quick to tell."""
    with path.expanduser().open("rb") as file:
        start = file.read(4)
        if start == PARQUET:
            from pyarrow import parquet

            return parquet.read_metadata(file).num_rows
        if start in WORKBOOKS:
            return None
        lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
    return max(lines - 1, 0) or None


def _is_remark(row: Row) -> bool:
    return row.is_comment or (len(row.cells) == 1 and not as_text(row.cells[0])[:1].isdigit())


def _by_column(rows: list[Row]) -> Block:
    columns = [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    return Block(
        [row.number for row in rows],
        [pa.array(cells) if set(map(type, cells)) == {str} else cells for cells in columns],
    )
