"""The JSON files that can be stored. Each begins by saying its format and version."""

import json
from pathlib import Path
from typing import Any

from recon_model.errors import DataError

VERSIONS = {
    "answer key": 1,
    "assignment": 1,
    "batch progress": 1,
    "comparison": 1,
    "diagnosis": 1,
    "inspection": 1,
    "monitor": 1,
    "power study": 1,
    "receipt": 1,
    "result": 1,
    "screening": 1,
    "sensor design": 1,
    "suite comparison": 1,
    "tables": 1,
}


def header(kind: str) -> dict[str, Any]:
    """The keys with which a document of this kind begins."""
    return {"format": f"recon-model {kind}", "version": VERSIONS[kind]}


def read_document(file: Path, kind: str, noun: str) -> dict[str, Any]:
    """The file's content, if it is of this kind and version. Messages call it by `noun`."""
    try:
        document = json.loads(file.read_bytes())
    except (ValueError, RecursionError):
        document = None
    return checked_document(document, file.name, kind, noun)


def checked_document(document: Any, name: str, kind: str, noun: str) -> dict[str, Any]:
    """The same for what has been parsed already, from the place called `name`."""
    if not isinstance(document, dict) or document.get("format") != header(kind)["format"]:
        raise DataError(f"{name} is not a whole {noun} in JSON, as recon-model writes one.")
    if document.get("version") != VERSIONS[kind]:
        raise DataError(
            f"{name} is a {noun} of version {document.get('version')!r:.20}, and this "
            f"recon-model reads version {VERSIONS[kind]}. Upgrade recon-model."
        )
    return document
