"""`recon audit`: from a raw export to the list of instruments to check, and the key figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from recon_model.cli import long_runs, options, outputs, terminal
from recon_model.cli.long_runs import option
from recon_model.errors import SolveError
from recon_model.progress import progress_bar

if TYPE_CHECKING:
    from recon_model.history.auditing import Review
    from recon_model.reconciliation.batch.journal import Journal
    from recon_model.reports.page import Page

Output = Annotated[
    Path | None,
    option("FILE", "The reconciled windows; by default HISTORY.audit.csv.", "--output", "-o"),
]
Report = Annotated[Path | None, option("FILE", "The report; by default HISTORY.audit.html.")]
Window = Annotated[
    str | None,
    option(
        "WINDOW",
        "What to average over: 15min, 8h, or 60 rows. By default about an hour.",
        "--window",
    ),
]
Movement = Annotated[
    float,
    Option(metavar="SIGMAS", min=0, help="A tag that moves less within a window counts as steady."),
]
Tolerance = Annotated[
    float, Option(metavar="SIGMAS", min=0, help="A sensor's error is not listed if it is smaller.")
]
Leaks = Annotated[bool, Option("--leaks/--no-leaks", help="Whether units may leak or lose heat.")]


@options.with_groups
def audit(
    model: options.Model,
    history: long_runs.History,
    sensors: options.SensorsFile = None,
    report: Report = None,
    output: Output = None,
    health: long_runs.HealthFile = None,
    named_sensors: options.SensorsOption = None,
    window: Window = None,
    movement: Movement = 3.0,
    tolerance: Tolerance = 0.0,
    leaks: Leaks = True,
    alpha: options.Alpha = 0.05,
    correlations: options.Correlations = None,
    solver: options.Solver = "auto",
    *,
    running: long_runs.Running,
    reading: options.HistoryReading,
) -> None:
    """From a raw export: the instruments to check, and the key figures over time.

    It finds the steady windows, judges the sensors and looks for leaks, reconciles with those
    faults allowed for, and writes a report. If it is stopped, the same command resumes.
    """
    from dataclasses import replace
    from hashlib import sha256

    from recon_model.files import iter_history
    from recon_model.files.writing.receipts import check_unnamed, record_unnamed
    from recon_model.history.auditing import review
    from recon_model.history.batch_stream import READ_ROWS, chunk_size
    from recon_model.reconciliation.batch.journal import Journal
    from recon_model.reports.audit_page import at_a_glance
    from recon_model.reports.document import write

    choices: dict[str, Any] = {"solver": solver, "alpha": alpha}
    sensors = options.one_sensors_file(sensors, named_sensors)
    problem, reconciler = long_runs.load_reconciler(model, sensors, correlations, reading, choices)
    chunks = iter_history(history, chunk_rows=READ_ROWS, **reading.of_history)
    given = output, report
    output = output or history.with_suffix(".audit.csv")
    report = report or history.with_suffix(".audit.html")
    unnamed = [path for path in (output, report) if path not in given]
    long_runs.check_outputs(output, health, report, [history, *problem.inputs])
    check_unnamed(unnamed, output)

    judging: dict[str, Any] = {"movement": movement, "tolerance": tolerance, "leaks": leaks}
    judging["window"] = long_runs.as_window(window)
    with progress_bar("Reading", running.length(history, reading), running.progress) as advance:
        found = review(reconciler, chunks, advance, **judging)
    readings, size = found.readings, chunk_size(found.reconciler)
    job = long_runs.job_of(history, found.reconciler, choices | reading.of_history | judging)
    job["the readings left out"] = sha256(readings.isna().to_numpy().tobytes()).hexdigest()
    pieces = (readings.iloc[first : first + size] for first in range(0, len(readings), size))
    with Journal(output, job, running.restart, found.reconciler) as journal:
        spans = ((piece, len(piece)) for piece in pieces)
        notes = long_runs.reconcile_into(journal, found.reconciler, spans, len(readings), running)
        page = _page(found, journal, notes)
        check_unnamed(unnamed, output)  # A long run leaves time for one to appear.
        write(replace(page, name=problem.name), report)
        journal.finish()
        record_unnamed(unnamed, output)
    terminal.print_page(replace(at_a_glance(page), notes=(), in_short=()))
    terminal.print_text()
    long_runs.print_tally(problem.name, journal, alpha)
    terminal.print_notes(dict.fromkeys(page.notes))
    long_runs.write_health(found.health, health)
    outputs.announce(output, report)
    if journal.tally.failed == journal.tally.rows:
        raise SolveError("No window could be reconciled.")


def _page(found: "Review", journal: "Journal", notes: list[str]) -> "Page":
    """From the journal's files, because a resumed run never sees its earlier results otherwise."""
    import numpy as np

    from recon_model.history.auditing import figure_columns, figure_tables
    from recon_model.reconciliation.batch.tables import read_rows
    from recon_model.reports.audit_page import review_page
    from recon_model.reports.digest import Digest

    rows, digest = np.arange(journal.tally.rows), Digest(found.reconciler, journal.tally.rows)
    for part in journal.parts:
        digest.read(part)
    columns = figure_columns(found.reconciler)
    numbers = read_rows(journal.parts, rows, columns) if columns else np.empty((len(rows), 0))
    return review_page(found, digest, *figure_tables(found, numbers), notes)
