"""How large a file may be. Larger ones are refused before they are read."""

import os
import stat
from pathlib import Path

from recon_model.errors import DataError, did_you_mean

# A workbook or a Parquet file counts at its unpacked size.
TABLE_BYTES = 100_000_000
TABLE_ROWS = 1_000_000
HISTORY_BYTES = 4_000_000_000
HISTORY_WORKBOOK_BYTES = 1_000_000_000
HISTORY_CELLS = 250_000_000
RESULT_BYTES = 1_000_000_000
LINE_CHARACTERS = 10_000_000


def checked_file(path: str | os.PathLike[str], limit: int | None) -> Path:
    """The path of a regular file that can be read, is not empty and is within the limit."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give a file's path, not this {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is a folder, a pipe or a device. Name a saved file.")
        file.open("rb").close()
    except FileNotFoundError:
        raise DataError(f"There is no file {path}.{_near(file)}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    if status.st_size == 0:
        raise DataError(f"{file.name} is empty.")
    check_size(f"{file.name} is", status.st_size, limit)
    return file


def check_size(subject: str, size: int, limit: int | None) -> None:
    """Refuse so many bytes if they are above the limit. `subject` is as in "x.csv is"."""
    if limit is not None and size > limit:
        raise DataError(
            f"{subject} {size / 1e6:,.0f} MB, above the limit of {limit / 1e6:,.0f} MB. Split it. "
            "A history in CSV or Parquet can have any length for `recon batch` and iter_history."
        )


def _near(file: Path) -> str:
    try:
        hint = did_you_mean(file.name, os.listdir(file.parent)[:2000])
    except OSError:
        return ""
    return hint if "Did you mean" in hint else ""
