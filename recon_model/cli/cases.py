"""`recon cases`: the case studies that are installed."""

import ast
import inspect
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path

from recon_model.cli import options, terminal


def cases(as_json: options.Json = False) -> None:
    """List the case studies, which any command takes as its MODEL."""
    titles = {name: _title(entry) for name, entry in installed().items()}
    if as_json:
        terminal.print_json(titles)
        return
    width = max(map(len, titles), default=0)
    for name, title in titles.items():
        terminal.print_text(f"{name:{width}}  {title}")
    terminal.print_text("\nReconcile one with: recon run NAME")


def installed() -> dict[str, EntryPoint]:
    """Case studies by name: ours, and those of any package with the same entry-point group."""
    return dict(sorted({e.name: e for e in entry_points(group="recon_model.cases")}.items()))


def _title(entry: EntryPoint) -> str:
    """The first line of the module's docstring, read without running the module."""
    try:
        spec = find_spec(entry.module)
        if spec is None or spec.origin is None:
            return f"(cannot be loaded: there is no module {entry.module})"
        docstring = ast.get_docstring(ast.parse(Path(spec.origin).read_bytes())) or ""
    except Exception as error:  # Another package's broken case must not hide the rest.
        return f"(cannot be loaded: {error})"
    return inspect.cleandoc(docstring).partition("\n")[0]
