"""A diagnosis as a file."""

import os
from typing import Any

from recon_model.files.writing.documents import header
from recon_model.files.writing.results import result_document
from recon_model.files.writing.tables import format_of, write_json, write_tables

_GROUP = "faults", "count", "separated_by", "separable"


def write_diagnosis(diagnosis: Any, path: str | os.PathLike[str]) -> None:
    """Write a diagnosis in the format of the path's extension."""
    if format_of(path) == "json":
        write_json(diagnosis_document(diagnosis), path)
    else:
        write_tables(diagnosis_tables(diagnosis), path)


def diagnosis_document(diagnosis: Any) -> dict[str, Any]:
    """The JSON form, which `recon diagnose --json` prints too."""
    return {
        **header("diagnosis"),
        "method": diagnosis.method,
        "summary": diagnosis.summary,
        "suspects": diagnosis.suspects,
        "doubts": diagnosis.doubts,
        "explanations": diagnosis.explanations.to_dict("records"),
        "faults": diagnosis.faults,
        "groups": [{name: getattr(group, name) for name in _GROUP} for group in diagnosis.groups],
        "steps": diagnosis.steps.reset_index().to_dict("records"),
        "notes": diagnosis.notes,
        "result": result_document(diagnosis.result),
    }


def diagnosis_tables(diagnosis: Any) -> dict[str, Any]:
    """The form for a workbook, CSV or Parquet."""
    tables = {"explanations": diagnosis.explanations, "faults": diagnosis.faults}
    tables |= {"steps": diagnosis.steps} if len(diagnosis.steps) else {}
    return tables | {"variables": diagnosis.result.variables}
