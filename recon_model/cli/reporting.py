"""`--report`, for the commands that have it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from recon_model.cli import terminal


def check_report(path: Path | None, inputs: Iterable[Path]) -> None:
    """Before any work: refuse a path that cannot be written, or that is one of the inputs."""
    if path is not None:
        from recon_model.cli.loading import check_outputs
        from recon_model.reports.reporting import check_path

        check_outputs([path], inputs)
        check_path(path)


def write_report(record: Any, path: Path | None, title: str, model: Any = None) -> None:
    if path is not None:
        from recon_model.reports import report

        report(record, path, title=title, model=model)
        terminal.print_status(f"Wrote {path}")
