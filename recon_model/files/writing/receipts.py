"""Files that the user did not name are replaced only if they are ours and unchanged.

A heading proves nothing, since a user's table may have the same. So a hidden receipt beside the
main output keeps a checksum of each.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from recon_model.errors import DataError
from recon_model.files.writing.atomic import atomic_write
from recon_model.files.writing.documents import header, read_document


def check_unnamed(paths: list[Path], main: Path) -> None:
    """Refuse if any of these files, which go with the output `main`, may not be replaced."""
    known = _checksums(main) if paths else {}
    for path in (path.expanduser() for path in paths):
        is_ours = path.name in known and known[path.name] == _checksum(path)
        if os.path.lexists(path) and not is_ours:
            why = "has changed since" if path.name in known else "exists, with no record that"
            raise DataError(
                f"{path} {why} recon-model wrote it. It would be replaced, so nothing is written. "
                "Move it, or choose another name for the output."
            )


def record_unnamed(paths: list[Path], main: Path) -> None:
    """Enter files just written in the receipt, so that a rerun may replace them."""
    if paths:
        known = _checksums(main) | {path.name: _checksum(path.expanduser()) for path in paths}
        text = json.dumps(header("receipt") | {"sha256": known}, indent=2)
        with atomic_write(_receipt(main)) as draft:
            draft.write_text(text + "\n", encoding="ascii")


def _receipt(main: Path) -> Path:
    return main.expanduser().with_name(f".{main.name}.recon")


def _checksums(main: Path) -> dict[str, str | None]:
    if not os.path.lexists(receipt := _receipt(main)):
        return {}
    try:
        return dict(read_document(receipt, "receipt", "receipt")["sha256"])
    except DataError as error:
        why = str(error)
    except (OSError, KeyError, TypeError, ValueError):
        why = f"{receipt.name} is not a receipt that can be read."
    raise DataError(f"{why} Nothing is written: move it, or choose another name for the output.")


def _checksum(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None
