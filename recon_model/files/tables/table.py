"""The one way into every kind of table: open the file, choose the sheet, find the header."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any, TypeAlias

import pandas as pd

from recon_model.errors import DataError, did_you_mean
from recon_model.files.cells import limits
from recon_model.files.cells.numerals import CellError, Numerals, points_may_group
from recon_model.files.cells.sheet import Row, Sheet, as_text, column_of, filled, is_empty, squeezed
from recon_model.files.formats.delimited import text_sheets
from recon_model.files.formats.typed import frame_sheet, parquet_sheet
from recon_model.wording import listing

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# How files of these kinds begin.
PARQUET, WORKBOOKS = b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOP_ROWS = 200
_MOST_COMMENTS = 100_000


class NoTableError(DataError):
    """The file was read, but no row of it is the header of the kind of table wanted."""


@dataclass(frozen=True)
class Kind:
    """A kind of table. `locate` finds its header among the top rows; `needs` says what that is."""

    name: str
    locate: Callable[[list[Row]], int | None]
    needs: str
    sheet_names: tuple[str, ...] = ()


@dataclass
class Table:
    """A sheet whose header is known. `decimal` is the mark that the user named, if any."""

    sheet: Sheet
    header: Row
    notes: list[str]
    decimal: str | None

    @property
    def name(self) -> str:
        """The file's name, and the sheet's if it has one."""
        return self.sheet.name

    @property
    def headings(self) -> list[str]:
        """The header's cells as text."""
        return [as_text(cell) for cell in self.header.cells]

    @property
    def words(self) -> list[str]:
        """The headings without case, spaces or marks."""
        return [squeezed(cell) for cell in self.header.cells]

    def rows_above(self) -> list[Row]:
        """The rows over the header, such as a title."""
        return list(takewhile(lambda row: row.number < self.header.number, self.sheet.rows()))

    def rows(self) -> Iterator[Row]:
        """The rows under the header, each as wide as it, without the comments."""
        return self.fitted(row for row in self.sheet.rows() if row.number > self.header.number)

    def all_rows(self) -> list[Row]:
        """The same as a list, within the limit of size."""
        rows = list(islice(self.rows(), limits.TABLE_ROWS + 1))
        if len(rows) > limits.TABLE_ROWS:
            raise DataError(f"{self.name} has more than the limit of {limits.TABLE_ROWS:,} rows.")
        return rows

    def fitted(self, rows: Iterable[Row]) -> Iterator[Row]:
        """These rows without the comments, and padded. One that is too wide is an error."""
        width = len(self.header.cells)
        for row in rows:
            if not self.sheet.has_header and row.is_comment:
                continue
            if not all(map(is_empty, row.cells[width:])):
                raise DataError(
                    f"{self.where(row.number)}: there are {len(row.cells)} cells under a header of "
                    f'{width}. Is there a decimal comma, or a "{self.sheet.separator}" in a name? '
                    "Put such cells in quotes."
                )
            yield row if len(row.cells) == width else self.padded(row)

    def padded(self, row: Row) -> Row:
        """The row, filled up or cut to the header's width."""
        width = len(self.header.cells)
        return Row(row.number, (row.cells + [""] * width)[:width])

    @property
    def may_group_with_points(self) -> bool:
        """Whether 1.234 may be above a thousand, for all that the options and separator show."""
        return self.decimal is None and self.sheet.separator not in (",", "")

    def numerals(self, rows: list[Row], columns: list[int]) -> Numerals:
        """How the numbers in these columns are written."""
        cells = (row.cells[column] for row in rows for column in columns)
        numerals = Numerals.infer(cells, self.sheet.separator, self.decimal)
        if self.may_group_with_points and numerals.decimal == ".":
            dates = (as_text(cell) for row in rows[:3] for cell in row.cells)
            dotted = any(re.match(r"\d\d?\.\d\d?\.\d\d", date) for date in dates)
            if points_may_group([column_of(rows, n) for n in columns], dotted):
                return Numerals(None)
        return numerals

    def where(self, number: int | None, column: int | None = None) -> str:
        """The file, a row of it or a cell, as a message names it."""
        place = self.name if number is None else f"{self.name}, row {number}"
        if column is None:
            return place
        heading = as_text(self.header.cells[column])
        return f'{place}, column "{heading}"' if heading else f"{place}, column {column + 1}"

    def note(self, *notes: str, number: int | None = None, column: int | None = None) -> None:
        """Keep notes on the file, a row of it or a cell. Empty ones are dropped."""
        self.notes += [f"{self.where(number, column)}: {note}" for note in notes if note]

    def lacks(self, noun: str, reason: str = "") -> DataError:
        """The error for a table with nothing of use in it."""
        return DataError(f"{self.name} has a header but no {noun} under it. {reason}".rstrip())

    def refuse(self, row: Row, column: int, problem: str | CellError) -> DataError:
        """An error that names the cell's place and its content."""
        return self.refuse_cell(row.number, column, row.cells[column], problem)

    def refuse_cell(self, number: int, column: int, cell: Any, problem: object) -> DataError:
        """The same where the row is not at hand."""
        shown = as_text(cell)
        if self.sheet.doubt and not shown.isascii():
            return DataError(f"{self.where(number, column)}: {self.sheet.doubt}")
        subject = f'"{shown[:80]}"' if shown else "the empty cell"
        return DataError(f"{self.where(number, column)}: {subject} {problem}")

    def text(self, row: Row, column: int | None) -> str:
        """A name as typed; "" if there is no such column."""
        if column is None:
            return ""
        text = as_text(row.cells[column])
        if not text.isascii() and (self.sheet.doubt or "\ufffd" in text):
            raise self.refuse(row, column, "has a damaged character. Check the file's encoding.")
        return text


def open_table(
    source: Source,
    kind: Kind,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    limit: int | None = limits.TABLE_BYTES,
) -> Table:
    """Find the table of this kind in a DataFrame, or in a file of any format."""
    sheets = _sheets(source, encoding, sheet, limit)
    found: list[Table] = []
    for one in sheets:
        if (header := _header(one, kind)) is not None:
            found.append(Table(one, header, list(one.notes), decimal))
            if not one.title:  # A text file's other "sheets" are less likely separators.
                break
    if not found:
        raise _no_table(sheets, kind)
    if len(found) == 1:
        return found[0]
    named = [table for table in found if table.sheet.title.casefold() in kind.sheet_names]
    if len(named) != 1:
        raise DataError(
            f"{os.path.basename(source)}: the sheets {listing(t.sheet.title for t in found)} each "
            f"look like {kind.name}. Choose one with --sheet (sheet= in Python)."
        )
    named[0].notes.append(f"Of several sheets like it, {named[0].name} was read.")
    return named[0]


def first_row(is_header: Callable[[Row], bool]) -> Callable[[list[Row]], int | None]:
    """A `Kind.locate` for headers that can be told by their own words."""
    return lambda rows: next((place for place, row in enumerate(rows) if is_header(row)), None)


def _sheets(
    source: Source, encoding: str | None, sheet: str | None, limit: int | None
) -> list[Sheet]:
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source)]
    path = limits.checked_file(source, limit)
    with path.open("rb") as file:
        magic = file.read(4)
    is_history = limit != limits.TABLE_BYTES
    if magic == PARQUET and path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return [parquet_sheet(path, limit)]
    if magic not in WORKBOOKS:
        return text_sheets(path, encoding, streaming=is_history)
    from recon_model.files.formats.workbook import workbook_sheets

    unpacked = limits.HISTORY_WORKBOOK_BYTES if is_history else limits.TABLE_BYTES
    sheets = workbook_sheets(limits.checked_file(path, unpacked), unpacked, sheet)
    chosen = [one for one in sheets if sheet is None or one.title.lower() == str(sheet).lower()]
    if not chosen:
        hint = did_you_mean(str(sheet), (one.title for one in sheets))
        raise DataError(f'{path.name} has no sheet "{sheet or "that is visible"}".{hint}')
    return chosen


def _header(sheet: Sheet, kind: Kind) -> Row | None:
    if sheet.has_header:
        top = list(islice(sheet.rows(), _TOP_ROWS))
        return top[0] if kind.locate(top) == 0 else None
    top, plain = [], []
    for row in islice(sheet.rows(), _MOST_COMMENTS):
        top.append(row)
        if not row.is_comment:
            plain.append(row)
        if len(plain) == _TOP_ROWS:
            break
    if (place := kind.locate(plain)) is not None:
        return plain[place]
    # The header itself may be written as a comment, as NumPy does.
    bare = [
        Row(row.number, [row.cells[0].lstrip("#/ "), *row.cells[1:]]) if row.is_comment else row
        for row in top[-2 * _TOP_ROWS :]
    ]
    return None if (place := kind.locate(bare)) is None else bare[place]


def _no_table(sheets: list[Sheet], kind: Kind) -> DataError:
    tops = [(one, row) for one in sheets for row in islice(one.rows(), 20)]
    if not tops:
        return NoTableError(f"{sheets[0].name} is empty.")
    tops = [(one, row) for one, row in tops if not row.is_comment] or tops
    sheet, row = max(tops, key=lambda top: len(filled(top[1].cells)))
    seen = listing(as_text(cell)[:40] for cell in filled(row.cells))
    where = "Its columns are" if sheet.has_header else f"Row {row.number} has"
    doubt = f" Also, {sheet.doubt}" if sheet.doubt else ""
    return NoTableError(
        f"{sheet.name} has no header of {kind.name}, which needs {kind.needs}. "
        f"{where} {seen or 'none'}.{doubt}"
    )
