"""What `recon batch` and `recon audit` share: options, and reconciling into a journal."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from recon_model.cli import outputs, terminal
from recon_model.cli.options import HistoryReading
from recon_model.errors import DataError
from recon_model.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

    from recon_model.cli.loading import Problem
    from recon_model.history import Health
    from recon_model.reconciliation import Reconciler
    from recon_model.reconciliation.batch.journal import Journal


def option(metavar: str, text: str, *names: str, **more: Any) -> Any:
    """An option whose help states its own default."""
    return Option(*names, metavar=metavar, help=text, show_default=False, **more)


History = Annotated[
    Path, Argument(metavar="HISTORY", help="A historian's export: wide, long or compressed.")
]
HealthFile = Annotated[
    Path | None,
    option(
        "FILE",
        "Also write the sensors' biases, drifts and frozen spells, and leaks. Beside NAME.csv go "
        "NAME.sensors.csv and NAME.status.csv; .xlsx and .json hold all three tables.",
    ),
]
Workers = Annotated[int, option("N", "Share the work among this many processes.", min=1, max=256)]
Scheduler = Annotated[str | None, option("ADDRESS", "Share the work on this Dask cluster.")]
Restart = Annotated[bool, Option("--restart", help="Discard an unfinished run's work.")]
Progress = Annotated[bool, Option("--progress/--no-progress", help="Whether to show a bar.")]


@dataclass(frozen=True)
class Running:
    """Where a long run is done, and how it starts and shows itself."""

    workers: Workers = 1
    scheduler: Scheduler = None
    restart: Restart = False
    progress: Progress = True

    def __post_init__(self) -> None:
        if self.scheduler is not None and self.workers > 1:
            raise DataError("Give --workers or --scheduler, not both.")

    def length(self, history: Path, reading: HistoryReading) -> int | None:
        """About how many rows the progress bar is to expect, if that can be told."""
        from recon_model.files.histories.blocks import rough_length

        return rough_length(history) if self.progress and not reading.has_grid else None


def load_reconciler(
    model: str,
    sensors: Path | None,
    correlations: Path | None,
    reading: HistoryReading,
    choices: dict[str, Any],
) -> tuple["Problem", "Reconciler"]:
    """The `choices` are the reconciler's options."""
    from recon_model import Reconciler
    from recon_model.cli.loading import load

    problem = load(model, sensors, correlations, reading.of_sensors, readings=False)
    if problem.measurements is None:
        raise DataError(f"{model} has no sensors. Name a table of their sigmas with --sensors.")
    given = problem.model, problem.measurements
    return problem, Reconciler(*given, correlations=problem.correlations, **choices)


def as_window(text: str | None) -> int | str | None:
    """A span as it is, and "60" or "60 rows" as a number."""
    rows = (text or "").lower().removesuffix("rows").strip()
    return int(rows) if rows.isdecimal() else text


def job_of(history: Path, reconciler: "Reconciler", choices: dict[str, Any]) -> dict[str, Any]:
    """All that the results depend on."""
    from recon_model.reconciliation.batch import fingerprints

    flags = {f"--{name.replace('_', '-')}": value for name, value in choices.items()}
    return fingerprints.of_job(history, reconciler) | flags


def check_outputs(
    output: Path, health: Path | None, report: Path | None, inputs: list[Path]
) -> None:
    """Refuse, before any work, files that clash or cannot be written."""
    from recon_model.files.writing.tables import side_paths

    beside = "sensors", "status"
    paths = [output] if health is None else [output, health, *side_paths(health, beside)]
    if len({path.expanduser().resolve() for path in paths}) < len(paths):
        raise DataError("--health and --output name the same file. Choose another name.")
    outputs.check_paths([output], inputs)
    outputs.check(inputs, health, report, beside=beside)


def reconcile_into(
    journal: "Journal",
    reconciler: "Reconciler",
    pieces: "Iterable[tuple[pd.DataFrame, int]]",
    length: int | None,
    running: Running,
    statistics: bool = True,
) -> list[str]:
    """Add to the journal the snapshots that it lacks, and return notes.

    Each piece is a table of readings, and how much of the progress bar's `length` it stands for.
    """
    from recon_model.cli.executors import executor_for
    from recon_model.reconciliation.batch.run import Runner

    spans: deque[int] = deque()  # of the tables that are being reconciled
    notes: tuple[str, ...] = ()

    def tables() -> "Iterator[pd.DataFrame]":
        for table, span in pieces:
            spans.append(span)
            yield table

    def remaining() -> "Iterator[pd.DataFrame]":
        for table in journal.remaining(tables()):
            if len(table):
                yield table
            else:
                advance(spans.pop())

    if journal.tally.rows:
        terminal.print_status(f"Resuming after {journal.tally.rows:,} snapshots.")
    with (
        executor_for(running.workers, running.scheduler) as executor,
        redirect_stdout(sys.stderr),
        progress_bar("Reconciling", length, running.progress) as advance,
    ):
        for finished in Runner(reconciler, statistics, executor).run(remaining()):
            journal.add(finished)
            advance(spans.popleft())
            notes = finished.notes
    return list(notes)


def print_tally(name: str, journal: "Journal", alpha: float, remarks: Iterable[str] = ()) -> None:
    """How many snapshots were reconciled, failed the global test, or had no solution."""
    tally = journal.tally
    solved = f"{tally.rows - tally.failed:,} of {tally.rows:,} snapshots reconciled"
    terminal.print_text(f"{name}: {solved}", bold=True)
    for remark in remarks:
        terminal.print_text(remark)
    if tally.tested:
        terminal.print_text(
            f"The global test failed in {tally.alarms:,} of the {tally.tested:,} that can be "
            f"tested; chance alone would fail {100 * alpha:g} %."
        )
    if tally.failed:
        terminal.print_text("\nSnapshots with no solution", bold=True)
        terminal.print_text("\n".join(tally.failures))
        if more := tally.failed - len(tally.failures):
            terminal.print_text(f'... and {more:,} more; see the column "message".')


def write_health(health: "Health", path: Path | None) -> "pd.DataFrame":
    """Returns the faults as they were written."""
    faults = health.faults.assign(alternatives=health.faults["alternatives"].map(", ".join))
    outputs.write(path, {"faults": faults, "sensors": health.sensors, "status": health.status})
    return faults
