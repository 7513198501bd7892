"""The work of a long run kept on disk, so that it survives being killed.

Each chunk of results is a whole file in the folder OUTPUT.partial, and `progress.json` there says
how many count. OUTPUT itself appears only when all are joined.
"""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.files.writing.atomic import checked_target
from recon_model.files.writing.documents import header
from recon_model.files.writing.tables import format_of, write_json
from recon_model.least_squares.result import ReconcilerLike
from recon_model.reconciliation.batch import fingerprints
from recon_model.reconciliation.batch.batch import Batch, wide_table
from recon_model.reconciliation.batch.fingerprints import MODEL, SCHEME, SENSORS, VERSION
from recon_model.reconciliation.batch.tables import (
    SEPARATORS,
    as_written,
    column_names,
    join_tables,
    read_rows,
    rows_within,
    write_table,
)

_HEADER = header("batch progress")
_OURS = re.compile(r"\.?(part-\d+|progress|whole)(\.[0-9a-f]{8})?\.(csv|tsv|parquet|xlsx|json)")
_MOST_CELLS = 10_000_000  # of a workbook or JSON, which are put together in memory
_MOST_FAILURES = 5
_MOST_REPLAYED = 256  # rows


@dataclass
class Tally:
    """What the parts hold. `size` is their bytes, and `failures` the first few reasons."""

    parts: int = 0
    size: int = 0
    rows: int = 0
    failed: int = 0
    tested: int = 0
    alarms: int = 0
    failures: list[str] = field(default_factory=list)


class Journal:
    """A context in which batches are added to an output.

    `job` has a checksum or a value for each thing that the results depend on, under its name for
    the user. Earlier work is taken up if those are the same, and discarded only with `restart`.

    Another version may compile the same model to other numbers. So where its checksums differ
    from those of `reconciler`, some saved rows are reconciled again, and must come out the same.
    """

    def __init__(
        self,
        output: Path,
        job: dict[str, Any],
        restart: bool = False,
        reconciler: ReconcilerLike | None = None,
    ) -> None:
        self._reconciler = reconciler
        self._doubted: list[str] = []  # what may have changed, until saved rows show otherwise
        self._is_upgrade = False  # whether another version began the work
        self._kind, self._job, self._restart = format_of(output), job, restart
        self._output = checked_target(output)
        self.folder = self._output.with_name(f"{self._output.name}.partial")
        self._progress, self.tally = self.folder / "progress.json", Tally()

    def __enter__(self) -> "Journal":
        self.folder.mkdir(exist_ok=True)
        self._lock = _locked(self.folder / "lock", self._output)
        try:
            if self._progress.exists() and not self._restart:
                self.tally = self._resumed()
            else:
                self._clear()
        except BaseException:
            self._lock.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()
        if not self._progress.exists():
            with suppress(OSError):
                (self.folder / "lock").unlink()
                self.folder.rmdir()

    def remaining(self, tables: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Each table of readings less the rows that are already saved, which may leave none."""
        done, first, samples = self.tally.rows, 0, []
        chosen = np.unique(np.linspace(0, done - 1, _MOST_REPLAYED).astype(int))
        for table in tables:
            if self._doubted:
                samples.append(table.iloc[rows_within(chosen, first, len(table))])
                if first + len(table) >= done:
                    self._replay(pd.concat(samples), chosen)
            yield table.iloc[max(done - first, 0) :]
            first += len(table)
        if first < done:
            raise self._refusal("the history now has fewer snapshots than it has saved")

    def add(self, batch: Batch) -> None:
        """Save a batch as the next part."""
        tally, table, summary = self.tally, wide_table(batch), batch.summary
        if tally.parts:
            table = self._aligned(table)
        cells = (tally.rows + len(table)) * table.shape[1]
        if self._kind in ("xlsx", "json") and cells > _MOST_CELLS:
            self._clear()
            raise DataError(
                f"The results have more than {_MOST_CELLS:,} cells, the limit for a .{self._kind} "
                "file. Write .csv or .parquet, which can have any length."
            )
        write_table(table, part := self._part(tally.parts))
        failures = summary["message"][~summary["converged"].to_numpy()]
        tally.parts, tally.size = tally.parts + 1, tally.size + part.stat().st_size
        tally.rows, tally.failed = tally.rows + len(batch), tally.failed + len(failures)
        tally.tested += int(summary["passed"].count())
        tally.alarms += int((~summary["passed"]).sum())
        room = _MOST_FAILURES - len(tally.failures)
        tally.failures += [f"{label}: {reason}" for label, reason in failures.iloc[:room].items()]
        write_json(_HEADER | {"job": self._job, "done": asdict(tally)}, self._progress)

    @property
    def parts(self) -> list[Path]:
        """The files that hold the results so far, in order."""
        return [self._part(k) for k in range(self.tally.parts)]

    def finish(self) -> None:
        """Join the parts into the output, and remove them."""
        whole = self.folder / f"whole.{self._kind}"
        join_tables(self.parts, whole)
        try:
            os.replace(whole, self._output)
        except OSError as error:
            raise DataError(
                f"Cannot write {self._output}: {error.strerror}. Is it open in another program? "
                "The results are kept, and the same command will finish the file."
            ) from None
        self._clear()

    def _part(self, number: int) -> Path:
        kind = self._kind if self._kind in SEPARATORS else "parquet"
        return self.folder / f"part-{number + 1:06}.{kind}"

    def _clear(self) -> None:
        self._progress.unlink(missing_ok=True)  # first, so that it never counts a part that is gone
        for file in self.folder.iterdir():
            if _OURS.fullmatch(file.name):
                file.unlink()

    def _refusal(self, reason: str) -> DataError:
        return DataError(
            f"{self.folder} holds an unfinished run, but {reason}. "
            "Add --restart to discard it, or choose another output."
        )

    def _resumed(self) -> Tally:
        try:
            document = json.loads(self._progress.read_bytes())
            is_ours = {key: document[key] for key in _HEADER} == _HEADER
            if is_ours:
                job, tally = dict(document["job"]), Tally(**document["done"])
                if list(map(type, astuple(tally))) != list(map(type, astuple(Tally()))):
                    raise TypeError
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._refusal("its progress.json is damaged") from None
        if not is_ours:
            raise self._refusal("another version of recon-model wrote it")
        if changed := self._changed(job):
            raise self._refusal(f"{' and '.join(changed)} changed since it began")
        with suppress(OSError):
            if sum(self._part(k).stat().st_size for k in range(tally.parts)) == tally.size:
                return tally
        raise self._refusal("some of its parts are missing or altered")

    def _changed(self, saved: dict[str, Any]) -> list[str]:
        """What has surely changed since the saved job. What only may have is left in doubt."""
        now, is_first = self._job, not str(saved.get(MODEL)).startswith(SCHEME)
        self._is_upgrade = is_first or saved.get(VERSION) != now.get(VERSION)
        if is_first and self._reconciler is not None:
            now = now | fingerprints.as_first_released(self._reconciler)
        changed = [k for k in saved | now if k != VERSION and saved.get(k) != now.get(k)]
        if self._is_upgrade and self._reconciler is not None and (is_first or MODEL in changed):
            self._doubted = [name for name in changed if name in (MODEL, SENSORS)]
        return [name for name in changed if name not in self._doubted]

    def _replay(self, readings: pd.DataFrame, rows: np.ndarray) -> None:
        """Refuse to go on unless the saved results of these rows come out again."""
        assert self._reconciler is not None
        refusal = self._refusal(f"{' or '.join(self._doubted)} changed since it began")
        batch = self._reconciler.run_many(readings)
        table, names = wide_table(batch), column_names(self._part(0))
        values = table.columns[table.columns.get_loc("message") + 1 :][: batch.values.shape[1]]
        compared = ["objective", "dof", *values]
        if not set(as_written(compared, self._part(0))) <= set(names):
            raise refusal
        saved = read_rows(self.parts, rows, compared)
        found = table[compared].to_numpy(float, na_value=np.nan)
        # A row that only the earlier version failed to solve is no sign of a change.
        solved = ~np.isnan(saved[:, 0])
        sizes = np.abs(np.nan_to_num(saved)).max(axis=0)
        limits = np.r_[1e-4, 0.0, 1e-6 * sizes[2:] + 1e-9]
        same = np.isclose(found, saved, rtol=1e-6, atol=limits, equal_nan=True)
        if not (solved.any() and same[solved].all()):
            raise refusal
        self._doubted = []

    def _aligned(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with the first part's columns, whose order is that of the model as it was."""
        first = self._part(0)
        places = {name: k for k, name in enumerate(as_written(table.columns, first))}
        if (names := column_names(first)) == list(places):
            return table
        if not set(names) <= set(places) or (len(names) < len(places) and not self._is_upgrade):
            raise self._refusal("the columns of its results changed since it began")
        return table.iloc[:, [places[name] for name in names]]


def _locked(path: Path, output: Path) -> IO[bytes]:
    """An open file with a lock that ends with this process, however that ends."""
    file = path.open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        raise DataError(f"Another run is writing {output}. Let it end, or stop it.") from None
    except OSError:
        pass  # Some network drives have no locks.
    return file
