"""`recon inspect`: how a file is understood, before anything is reconciled."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from recon_model.cli import options, terminal
from recon_model.wording import listed

File = Annotated[
    Path,
    Argument(metavar="FILE", help="A history, a list of sensors, readings, or a stream table."),
]
Kind = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Read it as history, sensors, readings or streams, whatever its header shows.",
    ),
]
_TITLES = {
    "history": "a history",
    "sensors": "a list of sensors",
    "readings": "a table of readings",
    "streams": "a stream table",
}


@options.with_groups
def inspect(
    file: File,
    kind: Kind = None,
    as_json: options.Json = False,
    *,
    reading: options.HistoryReading,
) -> None:
    """Show how a file is read: its layout, times, tags and units, and what is left out."""
    from recon_model.files.histories.grid import Grid
    from recon_model.files.inspection import inspect_file
    from recon_model.files.writing.documents import header

    chosen = asdict(reading)
    grid = Grid.checked(*map(chosen.pop, ("interval", "aggregate", "hold")))
    found = inspect_file(file, kind, grid=grid, **chosen)
    if as_json:
        facts = {name.replace(" ", "_"): fact for name, fact in found.facts.items()}
        contents = {"file": file.name, "kind": found.kind, **facts}
        terminal.print_json(
            header("inspection") | contents | {"table": found.table, "notes": found.notes}
        )
        return
    terminal.print_text(f"{file.name} is read as {_TITLES[found.kind]}.\n", bold=True)
    width = max(map(len, found.facts))
    for name, fact in found.facts.items():
        terminal.print_text(f"{name:{width}}  {listed(fact) if isinstance(fact, list) else fact}")
    table = found.table
    if "unit" in table and not any(table["unit"]):
        table = table.drop(columns=["unit", "meaning"])
    terminal.print_table(table, "Streams" if found.kind == "streams" else "Tags")
    terminal.print_notes(found.notes)
