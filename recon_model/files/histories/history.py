"""A history as a table with a row for each time and a column for each tag: whole, or in chunks."""

import os
from collections.abc import Iterable, Iterator
from datetime import timedelta

import pandas as pd

from recon_model.arguments import checked_count
from recon_model.errors import DataError
from recon_model.files.cells import limits
from recon_model.files.cells.dates import Order
from recon_model.files.histories.grid import Grid
from recon_model.files.histories.header import HISTORY
from recon_model.files.histories.reader import Reader
from recon_model.files.tables.table import open_table


def read_history(
    path: str | os.PathLike[str],
    *,
    interval: str | timedelta | None = None,
    aggregate: str = "mean",
    hold: str | timedelta | None = None,
    good_flags: Iterable[str | int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    year_first: bool = False,
    sheet: str | None = None,
) -> pd.DataFrame:
    r"""Read a historian's export as a table with a row for each time and a column for each tag.

    The export may be wide (a column for each tag), long (a row for each tag and time) or
    compressed (a column of times for each tag). A wide one keeps its rows unless `interval` or
    `hold` is given. The others are sorted by time.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, Excel, OpenDocument or Parquet file.
    interval : str or timedelta, optional
        The step of a regular grid, such as "10min". Each row is named by the start of its
        interval. By default there is a row for each time in the file.
    aggregate : {"mean", "first", "last", "min", "max"}, default "mean"
        What stands for a tag's good values in an interval. The mean is weighted by time if values
        are held.
    hold : str or timedelta, optional
        The longest that a value stands when no new sample of its tag follows. A bad sample ends it
        sooner. By default no value is held if the tags share their times, and else for "1h".
    good_flags : list of str or int, optional
        The flags of quality that mean good, such as ``[0]``. All others then mean bad. By default
        each flag has its usual meaning, and a code that could mean either is refused.
    encoding : str, optional
        The code page of a text file, such as "cp1251". By default it is detected.
    decimal : {"point", "comma"}, optional
        The decimal mark. By default the numbers must show it.
    day_first : bool, optional
        Whether 01/02/2024 is 1 February. By default the dates must show it.
    year_first : bool, default False
        Whether 24/03/01 is 1 March 2024.
    sheet : str, optional
        The sheet of a workbook. By default, the one that holds a history.

    Returns
    -------
    DataFrame
        Floats, with NaN for a reading that is missing or flagged as bad. Times with a zone keep
        the file's clock. ``.attrs["units"]`` has the units that the file states, by tag;
        ``.attrs["layout"]`` is "wide", "long" or "compressed"; and ``.attrs["notes"]`` says what
        was left out or inferred.

    Raises
    ------
    DataError
        If the file could mean two things. The message names the cell, and the option to give.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from recon_model import read_history
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "export.csv")
    >>> _ = path.write_text(
    ...     "tag,time,value,quality\n"
    ...     "FI-1,2026-03-17 06:00,100,Good\n"
    ...     "FI-1,2026-03-17 06:45,120,Good\n"
    ...     "FI-2,2026-03-17 06:10,60,Good\n"
    ...     "FI-2,2026-03-17 06:40,0,Bad\n"
    ... )
    >>> read_history(path, interval="1h", hold="2h").iloc[0].to_dict()
    {'FI-1': 105.0, 'FI-2': 60.0}
    >>> folder.cleanup()
    """
    grid, parts, cells = Grid.checked(interval, aggregate, hold), [], 0
    options = good_flags, encoding, decimal, day_first, year_first, sheet
    reader = open_history(path, limits.HISTORY_BYTES, *options)
    for part in reader.parts(grid, limits.HISTORY_CELLS):
        parts.append(part)
        if (cells := cells + part.size) > limits.HISTORY_CELLS:
            raise DataError(
                f"{reader.table.name} has more than the limit of {limits.HISTORY_CELLS:,} readings "
                "to hold at once. Give an interval, or read it in chunks with iter_history."
            )
    return reader.described(pd.concat(parts))


def iter_history(
    path: str | os.PathLike[str],
    *,
    chunk_rows: int = 10_000,
    interval: str | timedelta | None = None,
    aggregate: str = "mean",
    hold: str | timedelta | None = None,
    good_flags: Iterable[str | int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    year_first: bool = False,
    sheet: str | None = None,
) -> Iterator[pd.DataFrame]:
    """Read the rows of `read_history` in chunks; from CSV and Parquet, in bounded memory.

    A long or compressed export, in any order, is first sorted in a temporary file of 32 bytes a
    sample. So is a wide one that is given an `interval` or a `hold`.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, Excel, OpenDocument or Parquet file.
    chunk_rows : int, default 10,000
        The number of rows in each chunk but the last.
    interval, aggregate, hold : optional
        The grid, as for `read_history`.
    good_flags, encoding, decimal, day_first, year_first, sheet : optional
        What the file leaves open, as for `read_history`.

    Returns
    -------
    iterator of DataFrame
        Chunks with the same columns. The notes of each cover what has been read so far, and those
        of the last cover the whole file.
    """
    chunk_rows = checked_count(chunk_rows, "chunk_rows", 1)
    grid = Grid.checked(interval, aggregate, hold)
    reader = open_history(path, None, good_flags, encoding, decimal, day_first, year_first, sheet)
    return map(reader.described, _chunks(reader.parts(grid), chunk_rows))


def open_history(
    path: str | os.PathLike[str],
    limit: int | None,
    good_flags: Iterable[str | int] | None,
    encoding: str | None,
    decimal: str | None,
    day_first: bool | None,
    year_first: bool,
    sheet: str | None,
) -> Reader:
    """Find the layout of a file of at most `limit` bytes, ready to read it."""
    order = _order(day_first, year_first)
    table = open_table(path, HISTORY, encoding=encoding, decimal=decimal, sheet=sheet, limit=limit)
    good = [good_flags] if isinstance(good_flags, str | int) else list(good_flags or ())
    return Reader(table, order, good)


def _order(day_first: bool | None, year_first: bool) -> Order | None:
    if day_first is None:
        return "ymd" if year_first else None
    if year_first:
        raise DataError("Dates have their day, their month or their year first. Give one option.")
    return "dmy" if day_first else "mdy"


def _chunks(parts: Iterator[pd.DataFrame], size: int) -> Iterator[pd.DataFrame]:
    waiting: list[pd.DataFrame] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) > size:
            rows = pd.concat(waiting)
            last = (len(rows) - 1) // size * size  # Keep some back: the last chunk ends the notes.
            for start in range(0, last, size):
                yield rows.iloc[start : start + size].copy()
            waiting = [rows.iloc[last:]]
    yield pd.concat(waiting)
