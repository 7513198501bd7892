"""From the chunks of a history to the rows that are to be reconciled, a few at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from recon_model.errors import DataError
from recon_model.history.runs import equal_runs
from recon_model.history.steady import steady_states
from recon_model.history.windows import average
from recon_model.measurements.timeline import Window, check_order, window_keys
from recon_model.reconciliation import Reconciler
from recon_model.reconciliation.batch.readings import as_table
from recon_model.reconciliation.batch.rows import goes_together, share_size

READ_ROWS = 10_000  # at a time, where only their sums are kept


@dataclass
class Stream:
    """Chunks in the sensors' units: only the `steady` windows, and their `means`, if so asked.

    `log` is given the rows before they are averaged. `read` and `unsteady` count the file's rows.
    """

    reconciler: Reconciler
    window: Window | None = None
    means: bool = False
    steady: bool = False
    log: Any = None
    read: int = 0
    unsteady: int = 0
    notes: list[str] = field(default_factory=list)

    def snapshots(self, chunks: Iterable[pd.DataFrame]) -> Iterator[tuple[pd.DataFrame, int]]:
        """Each table to reconcile, and the number of the file's rows behind it."""
        tables = sensor_tables(self.reconciler, chunks, self.notes)
        for table in tables if self.window is None else whole_windows(tables, self.window):
            rows = len(table)
            self.read += rows
            if self.steady and self.window is not None:
                steady = steady_states(table, self.window, alpha=self.reconciler.alpha).steady
                table = table[steady.to_numpy()]
                self.unsteady += rows - len(table)
            if self.log is not None:
                self.log.add(table)
            if self.means and self.window is not None and len(table):
                table = average(table, self.window).means
            yield table, rows


def sensor_tables(
    reconciler: Reconciler, chunks: Iterable[pd.DataFrame], notes: list[str]
) -> Iterator[pd.DataFrame]:
    """Each chunk as numbers by sensor. `notes` become the latest's, which cover all before it."""
    for chunk in chunks:
        table, unreadable, notes[:] = as_table(chunk, reconciler.sensors, reconciler.model)
        for row, reason in unreadable.items():
            raise DataError(f"{table.index[row]}: {reason}")
        table.attrs = {}
        yield table


def whole_windows(tables: Iterable[pd.DataFrame], window: Window) -> Iterator[pd.DataFrame]:
    """The same rows, cut only where one window ends and the next begins."""
    waiting = None
    for table in tables:
        waiting = table if waiting is None else pd.concat([waiting, table])
        check_order(waiting.index)
        if last := equal_runs(window_keys(waiting.index, window))[0][-1]:
            yield waiting.iloc[:last]
            waiting = waiting.iloc[last:]
    if waiting is not None:
        yield waiting


def chunk_size(reconciler: Reconciler) -> int:
    """Rows that take little memory, and little time to do again."""
    width = len(reconciler.least_squares.compiled.variables) + len(reconciler.sensors)
    by_time = share_size(reconciler) * (4 if goes_together(reconciler) else 2)
    return max(min(by_time, 500_000 // max(width, 32)), 1)
