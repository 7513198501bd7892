"""From a table of snapshots to a `Batch`."""

import os
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from recon_model.least_squares.result import ReconcilerLike
from recon_model.least_squares.stacking import counted_notes
from recon_model.progress import Advance, progress_bar
from recon_model.reconciliation.batch.batch import Batch
from recon_model.reconciliation.batch.readings import as_table
from recon_model.reconciliation.batch.rows import RowSolver, share_size
from recon_model.reconciliation.batch.workers import Workers
from solvers.core.arrays import Floats
from solvers.stacked import Outcome


class Runner:
    """Reconciles one table after another, on a model that does not change meanwhile."""

    def __init__(self, reconciler: ReconcilerLike, statistics: bool, executor: Any = None) -> None:
        self.reconciler, self.statistics = reconciler, bool(statistics)
        self._rows = RowSolver(reconciler, self.statistics)
        self._workers = None if executor is None else Workers(executor, self._rows)
        self._notes: Counter[str] = Counter()  # of all the rows so far

    def run(
        self, frames: Iterable[pd.DataFrame], advance: Advance = lambda rows: None
    ) -> Iterator[Batch]:
        """A batch for each table. Workers are kept busy with the next while one is being used."""
        reconciler, workers = self.reconciler, self._workers
        size = share_size(reconciler)
        waiting: deque[tuple[Any, int, Floats]] = deque()

        def shares() -> Iterator[Floats]:
            for frame in frames:
                parts = as_table(frame, reconciler.sensors, reconciler.model)
                readings = parts[0].to_numpy()
                for first in range(0, max(len(readings), 1), size):
                    waiting.append((parts, first, readings[first : first + size]))
                    yield waiting[-1][2]

        for answer in workers.answers(shares()) if workers else (None for _ in shares()):
            (table, faults, notes), first, share = waiting.popleft()
            if first == 0:
                out, messages = self._rows.empty(len(table)), {}
            rows = slice(first, first + size)
            if answer is None:
                remarks = self._rows.solve(share, out[rows])
            else:
                out[rows], remarks = answer
                if remarks.undone:
                    remarks = self._rows.solve(share, out[rows], remarks)
            messages.update({first + row: reason for row, reason in remarks.failures.items()})
            self._notes += remarks.notes
            advance(len(share))
            if rows.stop >= len(table):
                out.erase(list(faults))
                yield self._batch(table, notes, out, messages | faults)

    def _batch(
        self, table: pd.DataFrame, remarks: list[str], out: Outcome, messages: dict[int, str]
    ) -> Batch:
        compiled, given = self._rows.blank.compiled, self._rows.blank.given
        notes = (*compiled.notes, *compiled.sensors.notes, *remarks)
        notes += (*compiled.valid_ranges.notes(out.x, given), *counted_notes(self._notes))
        if self._workers and self._workers.fault:
            notes += (self._workers.fault,)
        return Batch(self.reconciler, table, notes, compiled, given, out, messages, self.statistics)


def run_many(
    reconciler: ReconcilerLike, frame: Any, statistics: bool, executor: Any, progress: bool
) -> Batch:
    """Reconcile every row of a DataFrame or a file, as `Reconciler.run_many` describes."""
    if isinstance(frame, str | os.PathLike):
        from recon_model.files import read_history

        frame = read_history(frame)
    runner = Runner(reconciler, statistics, executor)
    rows = len(frame) if isinstance(frame, pd.DataFrame) else 0
    with progress_bar("Reconciling", rows, progress) as advance:
        (batch,) = runner.run([frame], advance)
    return batch
