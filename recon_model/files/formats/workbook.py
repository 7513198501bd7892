"""Excel and OpenDocument workbooks.

Calamine gives the values. It sets aside memory up to the farthest cell, and ends the process if
there is not enough: so each sheet is first scanned, and refused if it reaches too far.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from recon_model.errors import DataError
from recon_model.files.cells.limits import check_size
from recon_model.files.cells.sheet import Percent, Row, Sheet, cleaned
from recon_model.files.formats import workbook_scans as scans

_BYTES_A_CELL = 120  # in Calamine and in Python's lists, if it is filled
_SMALL_AREA = 5_000_000
_SPARSE = 50  # empty cells to a filled one


def workbook_sheets(path: Path, limit: int, wanted: str | None) -> list[Sheet]:
    """The visible sheets, and the wanted one even if hidden. Each is read when first asked for."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _reading(path):
        kind, scanned = _scan_ahead(path, limit)
        _check_extents(path, scanned, limit)
        with path.open("rb") as file:  # By content: exports often have the wrong extension.
            book = CalamineWorkbook.from_filelike(file)

    @cache
    def cells(title: str) -> list[list[Any]]:
        with _reading(path):
            if kind == "xlsx":
                with zipfile.ZipFile(path) as archive:
                    scanned[title] = scans.scan_xlsx(archive, title)
                _check_extents(path, {title: scanned[title]}, limit)
            grid = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            return _marked(grid, scanned.get(title, scans.Scan()))

    def rows(title: str) -> Iterator[Row]:
        return filter(None, (cleaned(number, row) for number, row in enumerate(cells(title), 1)))

    blind = (
        f"In {path.name}, a cell shown as 1% is read as 0.01, and an error cell as empty. "
        "If it has such cells, save it as .xlsx."
    )
    return [
        Sheet(
            f'{path.name}, sheet "{sheet.name}"',
            partial(rows, sheet.name),
            title=sheet.name,
            notes=[blind] if kind == "xlsb" else [],
        )
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (sheet.visible == SheetVisibleEnum.Visible or sheet.name == wanted)
    ]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (DataError, KeyboardInterrupt):
        raise
    except MemoryError:
        raise DataError(
            f"{path.name} needs more memory than this process may have. Delete any stray cells "
            "outside the table, or save it as CSV."
        ) from None
    except BaseException as error:  # Four parsers' errors; and a panic in Rust is no Exception.
        raise DataError(
            f"{path.name} cannot be read as a workbook ({error}). It may be damaged or have a "
            "password."
        ) from error


def _scan_ahead(path: Path, limit: int) -> tuple[str, dict[str, scans.Scan]]:
    """The format, and the scans of all sheets; but those of an .xlsx file can wait their turn."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return "xls", scans.scan_xls(path)
    with zipfile.ZipFile(path) as archive:
        check_size(f"{path.name} unpacks to", sum(p.file_size for p in archive.filelist), limit)
        # A part that is larger than it claims fails its checksum at the size claimed.
        if (broken := archive.testzip()) is not None:
            raise zipfile.BadZipFile(f"{broken} is corrupt")
        if "xl/workbook.xml" in archive.namelist():
            return "xlsx", {}
        if "content.xml" in archive.namelist():
            return "ods", scans.scan_ods(archive)
        return "xlsb", scans.scan_xlsb(archive)


def _check_extents(path: Path, scanned: dict[str, scans.Scan], limit: int) -> None:
    from xlsxwriter.utility import xl_col_to_name

    for title, scan in scanned.items():
        most = min(limit // 20, max(_SMALL_AREA, _SPARSE * scan.filled))
        if scan.rows * scan.columns > most:
            raise DataError(
                f'{path.name}, sheet "{title}" reaches to column '
                f"{xl_col_to_name(scan.columns - 1)} and row {scan.rows:,}, above the limit of "
                f"{most:,} cells. Delete stray cells outside the table, or save it as CSV."
            )
    # Ask for the memory here, where a refusal is an exception. No page of it is touched.
    np.empty(sum(scan.rows * scan.columns for scan in scanned.values()) * _BYTES_A_CELL, np.uint8)


def _marked(grid: list[list[Any]], scan: scans.Scan) -> list[list[Any]]:
    for rows, columns, text in scan.marks:
        for row, column in product(rows, columns):
            grid.extend([] for _ in range(len(grid), row + 1))
            grid[row].extend([""] * (column + 1 - len(grid[row])))
            if text != scans.PERCENT:
                grid[row][column] = text
            elif type(value := grid[row][column]) in (int, float):
                grid[row][column] = Percent(f"{100 * value:.15g}")
            elif isinstance(value, str) and re.fullmatch(r"\d*[.,]\d+", value):  # 0.02 or 2 %?
                grid[row][column] = f"the text {value} in a cell formatted as a percentage"
    return grid
