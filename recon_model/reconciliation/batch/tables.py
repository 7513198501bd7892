"""A batch as one wide table, and such tables written and joined in bounded memory."""

import codecs
import csv as text_csv
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from recon_model.files.writing.atomic import atomic_write
from recon_model.files.writing.tables import csv_text, defused, format_of, write_tables

SEPARATORS = {"csv": ",", "tsv": "\t"}


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """As `write_tables`, but some ten times faster for text."""
    if (separator := SEPARATORS.get(format_of(path))) is None:
        write_tables({"snapshots": table}, path)
        return
    body = pa.BufferOutputStream()
    columns = [_for_text(column) for _, column in table.items()]
    options = csv.WriteOptions(include_header=False, delimiter=separator)
    csv.write_csv(pa.table(columns, [str(k) for k in range(len(columns))]), body, options)
    header = csv_text(table.iloc[:0], separator=separator).removesuffix("\r\n") + "\n"
    rows = body.getvalue().to_pybytes()
    with atomic_write(path) as draft, draft.open("wb") as file:
        # Excel takes a file without the mark to be in the local code page.
        file.write(header.encode("ascii" if header.isascii() and rows.isascii() else "utf-8-sig"))
        file.write(rows)


def join_tables(parts: Sequence[Path], path: Path) -> None:
    """One file of all the parts, which are text if it is, and otherwise Parquet."""
    kind = format_of(path)
    if kind in SEPARATORS:
        with atomic_write(path) as draft:
            _join_text(parts, draft)
    elif kind == "parquet":
        schema = parquet.read_schema(parts[0]).remove_metadata()
        for part in parts:
            both = [schema, parquet.read_schema(part)]
            schema = pa.unify_schemas(both, promote_options="permissive")
        with atomic_write(path) as draft, parquet.ParquetWriter(draft, schema) as writer:
            for part in parts:
                writer.write_table(parquet.read_table(part).cast(schema))
    else:
        write_table(pd.concat(map(pd.read_parquet, parts), ignore_index=True), path)


def column_names(part: Path) -> list[str]:
    """The heading of a part, as it was written."""
    if (separator := SEPARATORS.get(format_of(part))) is None:
        return list(parquet.read_schema(part).names)
    with part.open(encoding="utf-8-sig", newline="") as file:
        return next(text_csv.reader(file, delimiter=separator))


def as_written(names: Iterable[str], part: Path) -> list[str]:
    """Column names as such a part spells them: in text, none may pass for a formula."""
    return [defused(name) if format_of(part) in SEPARATORS else name for name in names]


def read_rows(parts: Sequence[Path], rows: np.ndarray, names: list[str]) -> np.ndarray:
    """The numbers in some columns of these rows, which are counted through all the parts."""
    found, first, names = [], 0, as_written(names, parts[0])
    for part in parts:
        if separator := SEPARATORS.get(format_of(part)):
            table = pd.read_csv(part, sep=separator, usecols=names)
        else:
            table = pd.read_parquet(part, columns=names)
        own = rows_within(rows, first, len(table))
        found.append(table[names].iloc[own].to_numpy(float, na_value=np.nan))
        first += len(table)
    return np.vstack(found)


def rows_within(rows: np.ndarray, first: int, count: int) -> np.ndarray:
    """The places of these rows in a part that has `count` of them, from row `first` on."""
    return rows[(rows >= first) & (rows < first + count)] - first


def _for_text(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "fiub":
        return pa.array(column, from_pandas=True)
    if column.dtype.kind == "M":
        whole = not (column.dt.microsecond.any() or column.dt.nanosecond.any())
        return pa.array(column.dt.as_unit("s") if whole else column, from_pandas=True)
    texts = ("" if cell is None else defused(str(cell)) for cell in column.to_numpy(object))
    return pa.array((text or None for text in texts), pa.string())


def _join_text(parts: Sequence[Path], target: Path) -> None:
    def is_marked(part: Path) -> bool:
        with part.open("rb") as file:
            return file.read(3) == codecs.BOM_UTF8

    with target.open("wb") as whole:
        if any(map(is_marked, parts)):
            whole.write(codecs.BOM_UTF8)
        for number, part in enumerate(parts):
            with part.open("rb") as file:
                header = file.readline()
                while header.count(b'"') % 2 and (more := file.readline()):
                    header += more  # a name with a line break in it
                if number == 0:
                    whole.write(header.removeprefix(codecs.BOM_UTF8))
                shutil.copyfileobj(file, whole)
