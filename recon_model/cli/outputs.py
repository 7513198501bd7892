"""The files that commands write: checked before any work, and named once they are written."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recon_model.cli import options, terminal
from recon_model.errors import DataError

if TYPE_CHECKING:
    from recon_model.cli.loading import Problem


@dataclass(frozen=True)
class Drawings:
    """What `--draw`, `--sankey` and `--sankey-of` ask for."""

    draw: options.Draw = None
    sankey: options.Sankey = None
    sankey_of: options.SankeyOf = None

    def check(self, problem: "Problem") -> None:
        """Refuse before any work what could not be drawn or written."""
        from recon_model.flowsheet import Flowsheet

        if self.sankey_of is not None and self.sankey is None:
            raise DataError("--sankey-of needs --sankey FILE, to say where the diagram goes.")
        if self.draw is not None and self.draw == self.sankey:
            raise DataError(f"--draw and --sankey both name {self.sankey}. Give each its own file.")
        for path in filter(None, (self.draw, self.sankey)):
            if path.suffix.lower() not in (".svg", ".png", ".pdf"):
                raise DataError(f"Cannot write {path}: a drawing is saved as .svg, .png or .pdf.")
            if not isinstance(problem.model, Flowsheet):
                raise DataError(f"{problem.name} is a plain Pyomo model, with no streams to draw.")
            check_paths([path], problem.inputs)

    def write(self, record: Any) -> None:
        """Those that were asked for, of a result or a diagnosis."""
        from recon_model import reports

        if self.draw is not None:
            reports.draw(record).save(self.draw)
            announce(self.draw)
        if self.sankey is not None:
            reports.sankey(record, self.sankey_of or "flow").save(self.sankey)
            announce(self.sankey)


def check(
    inputs: Iterable[Path],
    output: Path | None,
    report: Path | None = None,
    *,
    beside: Iterable[str] = (),
) -> None:
    """For `--output` and `--report`: refuse a path that cannot be written as it is named.

    `beside` names the tables after the first, which in CSV and Parquet get files of their own.
    """
    from recon_model.files.writing.receipts import check_unnamed
    from recon_model.files.writing.tables import side_paths

    others = [] if output is None else side_paths(output, beside)
    check_paths([output, report, *others], inputs)
    if output is not None:
        check_unnamed(others, output)
    if report is not None:
        from recon_model.reports.reporting import check_path

        check_path(report)


def check_paths(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, or that has no folder."""
    sources = [path.expanduser() for path in inputs]
    for output in (path.expanduser() for path in outputs if path is not None):
        if not output.parent.is_dir():
            raise DataError(f'Cannot write {output}: there is no folder "{output.parent}".')
        if output.exists() and any(s.exists() and os.path.samefile(output, s) for s in sources):
            raise DataError(f"{output} is an input and would be overwritten. Choose another name.")


def write(path: Path | None, tables: Mapping[str, Any], document: Any = None) -> None:
    """The tables; but to a .json file the document, if there is one."""
    from recon_model.files.writing.tables import format_of, write_json, write_tables

    if path is None:
        return
    if document is not None and format_of(path) == "json":
        write_json(document, path)
        announce(path)
    else:
        announce(*write_tables(tables, path))


def write_report(record: Any, path: Path | None, title: str, model: Any = None) -> None:
    """The record's report, if a path is given."""
    if path is not None:
        from recon_model.reports import report

        report(record, path, title=title, model=model)
        announce(path)


def announce(*written: Path) -> None:
    """Say which files were written."""
    for path in written:
        terminal.print_status(f"Wrote {path}")
