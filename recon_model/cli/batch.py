"""`recon batch`: reconcile every row of a history, in bounded memory and resumably."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from recon_model.cli import long_runs, options, outputs, terminal
from recon_model.cli.long_runs import option
from recon_model.errors import DataError, SolveError

if TYPE_CHECKING:
    from recon_model.history import Health
    from recon_model.history.batch_stream import Stream

Output = Annotated[
    Path | None,
    option("FILE", "The results; by default HISTORY.reconciled.csv.", "--output", "-o"),
]
Statistics = Annotated[
    bool, Option("--statistics/--values-only", help="Whether to give sigmas and z.")
]
Average = Annotated[
    str | None, option("WINDOW", "Reconcile the means of windows: 15min, 1D, month, or 60 rows.")
]
Steady = Annotated[str | None, option("WINDOW", "Leave out windows that are not steady.")]
ChunkRows = Annotated[int | None, option("N", "Rows to read and save at a time.", min=1)]


@options.with_groups
def batch(
    model: options.Model,
    history: long_runs.History,
    sensors: options.SensorsFile = None,
    output: Output = None,
    named_sensors: options.SensorsOption = None,
    correlations: options.Correlations = None,
    solver: options.Solver = "auto",
    estimator: options.Estimator = None,
    alpha: options.Alpha = 0.05,
    statistics: Statistics = True,
    average: Average = None,
    steady: Steady = None,
    health: long_runs.HealthFile = None,
    report: options.Report = None,
    chunk_rows: ChunkRows = None,
    *,
    running: long_runs.Running,
    reading: options.HistoryReading,
) -> None:
    """Reconcile every row of a history. If it is stopped, the same command resumes."""
    from recon_model.files import iter_history
    from recon_model.files.writing.receipts import check_unnamed, record_unnamed
    from recon_model.history.batch_stream import Stream, chunk_size
    from recon_model.history.health import HealthLog
    from recon_model.reconciliation.batch.journal import Journal
    from recon_model.reports.page import Page
    from recon_model.reports.verdicts import on_alarms

    if average is not None and steady is not None and average != steady:
        raise DataError("--average and --steady must be given the same window.")
    window = long_runs.as_window(steady if average is None else average)
    sensors = options.one_sensors_file(sensors, named_sensors)
    choices: dict[str, Any] = {"solver": solver, "estimator": estimator, "alpha": alpha}
    problem, reconciler = long_runs.load_reconciler(model, sensors, correlations, reading, choices)
    chunks = iter_history(
        history, chunk_rows=chunk_rows or chunk_size(reconciler), **reading.of_history
    )
    unnamed = [] if output else [history.with_suffix(".reconciled.csv")]
    output = output or unnamed[0]
    long_runs.check_outputs(output, health, report, [history, *problem.inputs])
    check_unnamed(unnamed, output)
    log = None if health is None else HealthLog(reconciler)
    stream = Stream(reconciler, window, average is not None, steady is not None, log)
    if report is not None:
        from recon_model.reports.batch_report import BatchReport

        stream.log = page = BatchReport(reconciler, statistics, log)

    choices |= reading.of_history
    choices |= {"values_only": not statistics, "average": average, "steady": steady}
    job = long_runs.job_of(history, reconciler, choices)
    with Journal(output, job, running.restart, reconciler) as journal:
        pieces, length = stream.snapshots(chunks), running.length(history, reading)
        notes = long_runs.reconcile_into(journal, reconciler, pieces, length, running, statistics)
        if not journal.tally.rows:
            raise DataError(
                f"No window of {history.name} is steady, so there is nothing to reconcile. "
                "Try a shorter window, of at least 5 rows."
            )
        tally = journal.tally
        verdict = on_alarms(tally.rows - tally.failed, tally.tested, tally.alarms, alpha)
        terminal.print_page(Page("History", problem.name, verdict))
        long_runs.print_tally(problem.name, journal, alpha, _stream_remarks(stream))
        if log is not None and health is not None:
            notes += _report_health(log.result(), health)
        if report is not None:
            page.read(journal.parts, journal.tally.rows)
        check_unnamed(unnamed, output)  # A long run leaves time for one to appear.
        journal.finish()
        record_unnamed(unnamed, output)
    terminal.print_notes([*stream.notes, *notes])
    outputs.announce(output)
    if report is not None:
        page.write(report, problem.name, [*_stream_remarks(stream), *stream.notes, *notes])
        outputs.announce(report)
    if journal.tally.failed == journal.tally.rows:
        raise SolveError("No snapshot could be reconciled.")


def _stream_remarks(stream: "Stream") -> Iterator[str]:
    if stream.steady:
        yield f"Left out as unsteady: {stream.unsteady:,} of {stream.read:,} rows."
    if stream.means:
        yield "Each snapshot is a window's mean, and keeps its sensors' whole sigmas."


def _report_health(health: "Health", path: Path) -> list[str]:
    faults = long_runs.write_health(health, path)
    if len(faults):
        columns = ["kind", "began", "ended", "size", "sigma", "unit", "probability", "alternatives"]
        terminal.print_table(faults.set_index("tag")[columns], "Sensor faults")
    else:
        terminal.print_text("No sensor shows a bias, a drift or a frozen signal.")
    return list(health.notes)
