"""Parquet files and DataFrames, whose columns already have names and types."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from recon_model.errors import DataError
from recon_model.files.cells.limits import check_size
from recon_model.files.cells.sheet import Block, Row, Sheet, as_cells, cleaned
from recon_model.files.cells.values import is_absent


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """An index that is more than a count of rows is taken as the first columns."""
    counted = frame.index.name is None and frame.index.dtype.kind in "iu"
    counted &= not (len(frame) and frame.index.isin(frame.columns).all())
    levels = [] if counted else range(frame.index.nlevels)
    levels = [n for n in levels if frame.index.names[n] not in list(frame.columns)]
    header = [frame.index.names[level] or "" for level in levels] + list(frame.columns)
    columns = [frame.index.get_level_values(level).tolist() for level in levels]
    columns += [column.tolist() for _, column in frame.items()]

    names, numbers = [str(name).strip() for name in header], range(1, len(frame) + 1)
    rows = partial(_rows, names, lambda: [Block(numbers, columns)])
    return Sheet("DataFrame", rows, has_header=True, notes=list(frame.attrs.get("notes", ())))


def parquet_sheet(path: Path, limit: int | None) -> Sheet:
    """The file's table, unless it unpacks to more than `limit` bytes."""
    from pyarrow import parquet

    def damaged(error: Exception) -> DataError:
        return DataError(f"{path.name} cannot be read as Parquet: {error}")

    try:
        with parquet.ParquetFile(path) as file:
            facts, names = file.metadata, file.schema_arrow.names
            indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(error) from error
    packed = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
    check_size(f"{path.name} unpacks to", max(packed, 8 * facts.num_rows * len(names)), limit)
    # pandas stores its index last, and an unnamed one under a made-up name.
    order = sorted(range(len(names)), key=lambda column: names[column] not in indexes)
    header = [re.sub(r"^__index_level_\d+__$", "", names[column]).strip() for column in order]

    def blocks(after: int = 0, width: int = 0, cells: int = 500_000) -> Iterator[Block]:
        done = 0
        try:
            with parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16) as file:
                for batch in file.iter_batches(max(cells // len(names), 1), use_threads=False):
                    numbers = range(done + 1, done + batch.num_rows + 1)
                    skip, done = max(after - done, 0), done + batch.num_rows
                    yield Block(numbers[skip:], [batch.column(c)[skip:] for c in order])
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from error

    rows = partial(_rows, header, partial(blocks, cells=20_000))
    return Sheet(path.name, rows, blocks, has_header=True)


def _rows(header: list[str], blocks: Callable[[], Iterable[Block]]) -> Iterator[Row]:
    yield Row(0, header or [""])
    for numbers, columns in blocks():
        for number, *cells in zip(numbers, *map(as_cells, columns), strict=True):
            if row := cleaned(number, ["" if is_absent(cell) else cell for cell in cells]):
                yield row
