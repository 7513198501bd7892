"""From a table of snapshots to a `Batch`."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import pandas as pd

from recon_model.history.batch import Batch
from recon_model.history.batch_readings import as_table
from recon_model.history.batch_rows import reconcile_rows, room, share_size
from recon_model.history.batch_workers import Workers
from recon_model.measurements.missing import missing_note
from recon_model.reconciliation import Reconciler

Advance = Callable[[int], object]


class Runner:
    """Reconciles one table after another, on a model that does not change meanwhile."""

    def __init__(self, reconciler: Reconciler, statistics: bool, executor: Any = None) -> None:
        if reconciler._compiled.is_stale():
            reconciler._compile()
        self.reconciler, self.statistics = reconciler, bool(statistics)
        self._given = reconciler._compiled.given_values()
        self._workers = None if executor is None else Workers(executor, reconciler)

    def run(self, frame: pd.DataFrame, advance: Advance = lambda rows: None) -> Batch:
        """`advance` is told how many more rows are done."""
        reconciler, statistics, workers = self.reconciler, self.statistics, self._workers
        words: Counter[str] = Counter()
        table, faults, remarks = as_table(frame, reconciler.sensors, words)
        readings, size = table.to_numpy(), share_size(reconciler)
        firsts = range(0, len(readings), size)
        shares = [readings[first : first + size] for first in firsts]
        answers = workers.answers(shares, statistics) if workers else repeat(None)
        out, messages = room(reconciler, len(readings), statistics), {}
        for first, share, answer in zip(firsts, shares, answers, strict=False):
            rows = slice(first, first + size)
            if answer is None:
                failed = reconcile_rows(reconciler, share, out[rows], statistics)
            else:
                out[rows], failed = answer
            messages |= {first + row: message for row, message in failed.items()}
            advance(len(share))
        out.erase(list(faults))
        compiled = reconciler._compiled
        notes = (*compiled.notes, *reconciler.sensors.notes, *remarks, *missing_note(words))
        notes += (workers.fault,) if workers and workers.fault else ()
        return Batch(
            reconciler, table, notes, compiled, self._given, out, messages | faults, statistics
        )


def run_many(
    reconciler: Reconciler, frame: pd.DataFrame, statistics: bool, executor: Any, progress: bool
) -> Batch:
    runner = Runner(reconciler, statistics, executor)
    if not (progress and isinstance(frame, pd.DataFrame)):
        return runner.run(frame)
    with progress_bar(len(frame)) as advance:
        return runner.run(frame, advance)


@contextmanager
def progress_bar(total: int | None, done: int = 0) -> Iterator[Advance]:
    """A bar of snapshots on standard error, or in a notebook's cell."""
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
        task = bar.add_task("", total=total, completed=done)
        yield lambda rows: bar.update(task, advance=rows, refresh=True)
