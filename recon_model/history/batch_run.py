"""From a table of snapshots to a `Batch`."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from recon_model.history.batch import Batch
from recon_model.history.batch_readings import as_table
from recon_model.history.batch_rows import reconcile_rows, room, share_size
from recon_model.history.batch_workers import Workers
from recon_model.reconciliation import Reconciler
from solvers.arrays import Floats
from solvers.stacked import Outcome

Advance = Callable[[int], object]


class Runner:
    """Reconciles one table after another, on a model that does not change meanwhile."""

    def __init__(self, reconciler: Reconciler, statistics: bool, executor: Any = None) -> None:
        if reconciler._compiled.is_stale():
            reconciler._compile()
        self.reconciler, self.statistics = reconciler, bool(statistics)
        self._given = reconciler._compiled.given_values()
        self._workers = None if executor is None else Workers(executor, reconciler)

    def run(
        self, frames: Iterable[pd.DataFrame], advance: Advance = lambda rows: None
    ) -> Iterator[Batch]:
        """A batch for each table. Workers are kept busy with the next while one is being used."""
        reconciler, statistics, workers = self.reconciler, self.statistics, self._workers
        size = share_size(reconciler)
        waiting: deque[tuple[Any, int, Floats]] = deque()

        def shares() -> Iterator[Floats]:
            for frame in frames:
                parts = as_table(frame, reconciler.sensors, reconciler.model)
                readings = parts[0].to_numpy()
                for first in range(0, max(len(readings), 1), size):
                    waiting.append((parts, first, readings[first : first + size]))
                    yield waiting[-1][2]

        for answer in (
            workers.answers(shares(), statistics) if workers else (None for _ in shares())
        ):
            (table, faults, notes), first, share = waiting.popleft()
            if first == 0:
                out, messages = room(reconciler, len(table), statistics), {}
            rows = slice(first, first + size)
            if answer is None:
                failed = reconcile_rows(reconciler, share, out[rows], statistics)
            else:
                out[rows], failed = answer
            messages.update({first + row: message for row, message in failed.items()})
            advance(len(share))
            if rows.stop >= len(table):
                out.erase(list(faults))
                yield self._batch(table, notes, out, messages | faults)

    def _batch(
        self, table: pd.DataFrame, remarks: list[str], out: Outcome, messages: dict[int, str]
    ) -> Batch:
        reconciler, compiled = self.reconciler, self.reconciler._compiled
        notes = (*compiled.notes, *reconciler.sensors.notes, *remarks)
        notes += (self._workers.fault,) if self._workers and self._workers.fault else ()
        return Batch(
            reconciler, table, notes, compiled, self._given, out, messages, self.statistics
        )


def run_many(
    reconciler: Reconciler, frame: Any, statistics: bool, executor: Any, progress: bool
) -> Batch:
    if isinstance(frame, str | os.PathLike):
        from recon_model.files import read_history

        frame = read_history(frame)
    runner = Runner(reconciler, statistics, executor)
    with progress_bar(len(frame) if isinstance(frame, pd.DataFrame) else 0, progress) as advance:
        (batch,) = runner.run([frame], advance)
    return batch


@contextmanager
def progress_bar(total: int | None, shown: bool) -> Iterator[Advance]:
    """A bar of rows on standard error, or in a notebook's cell. The total may be a guess."""
    if not shown:
        yield lambda rows: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("Reconciling"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    # With no thread of its own to redraw it, the bar is safe beside a pool that forks.
    with progress.Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda rows: bar.update(task, advance=rows, refresh=True)
        bar.update(task, total=bar.tasks[0].completed)
