"""What a report keeps of a batch. Its size does not depend on the number of snapshots."""

from pathlib import Path

import numpy as np
import pandas as pd

from recon_model.history import Batch
from recon_model.least_squares.result import ReconcilerLike
from recon_model.reconciliation.batch.tables import SEPARATORS
from recon_model.statistics.limits import normal_limit

MOST_ROWS, _MOST_PERIODS, _LEAST_IN_PERIOD = 200, 120, 10


class Digest:
    """Takes the `length` snapshots of a batch in order, in pieces of any size."""

    def __init__(self, reconciler: ReconcilerLike, length: int, statistics: bool = True) -> None:
        self.reconciler, self.length, self._statistics = reconciler, length, statistics
        self.limit = normal_limit(reconciler.alpha)  # of one sensor's z, taken alone
        self.worst, self.failures = pd.DataFrame(), pd.DataFrame()
        self.span: list[object] = []
        self._names, self._tags = reconciler.least_squares.compiled.index, reconciler.sensors.tags
        self._step, self._seen = max(-(-length // _MOST_PERIODS), _LEAST_IN_PERIOD), 0
        self._labels: list[object] = []
        self._periods = np.zeros((-(-length // self._step), 4), dtype=int)
        self._z = np.zeros((3, len(self._tags)))  # rows: tested, beyond the limit, sum of squares
        self._sums = np.zeros((2, len(self._names)))  # rows: how many values, and their sum
        self._range = np.full((2, len(self._names)), np.nan)  # rows: lowest, highest

    @classmethod
    def of(cls, batch: Batch) -> "Digest":
        """Of a batch that is held in memory."""
        digest = cls(batch.reconciler, len(batch))
        digest._add(batch.summary, batch.values.to_numpy(), batch.z.to_numpy())
        return digest

    def read(self, part: Path) -> None:
        """Take in a file that `wide_table` filled. Its columns are known by their places."""
        if separator := SEPARATORS.get(part.suffix[1:]):
            text = {"sep": separator, "keep_default_na": False, "na_values": [""]}
            table = pd.read_csv(part, encoding="utf-8-sig", low_memory=False, **text)
        else:
            table = pd.read_parquet(part)
        first, last = (table.columns.get_loc(name) for name in ("converged", "message"))
        summary = table.iloc[:, : last + 1].set_index(list(table.columns[:first]))
        values = table.iloc[:, last + 1 : last + 1 + len(self._names)].to_numpy(dtype=float)
        z = np.full((len(table), len(self._tags)), np.nan)
        if self._statistics:
            z[:] = table.iloc[:, table.shape[1] - len(self._tags) :]
        self._add(summary, values, z)

    @property
    def periods(self) -> pd.DataFrame:
        """Counts of snapshots, by the label at which each period begins."""
        columns = ["snapshots", "solved", "tested", "alarms"]
        return pd.DataFrame(self._periods, pd.Index(self._labels, tupleize_cols=False), columns)

    @property
    def sensors(self) -> pd.DataFrame:
        """How often each was tested, how often its z was beyond the limit, and its typical z."""
        tested, beyond, squares = self._z
        count = np.where(tested > 0, tested, np.nan)
        columns = {
            "tested": tested.astype(int),
            "% beyond": 100 * beyond / count,
            "rms z": np.sqrt(squares / count),
        }
        return pd.DataFrame(columns, pd.Index(self._tags, name="tag"))

    @property
    def variables(self) -> pd.DataFrame:
        """The mean and range of each, in the model's units."""
        count, total = self._sums
        mean, (low, high) = total / np.where(count > 0, count, np.nan), self._range
        columns = {"mean": mean, "lowest": low, "highest": high, "known in": count.astype(int)}
        return pd.DataFrame(columns, self._names)

    def _add(self, summary: pd.DataFrame, values: np.ndarray, z: np.ndarray) -> None:
        if not len(summary):
            return
        solved, passed = summary["converged"].to_numpy(bool), summary["passed"].astype("boolean")
        alarms = (~passed).to_numpy(bool, na_value=False)
        periods, places = np.divmod(self._seen + np.arange(len(summary)), self._step)
        for k, counted in enumerate([np.ones(len(summary)), solved, passed.notna(), alarms]):
            self._periods[:, k] += np.bincount(periods, counted, len(self._periods)).astype(int)
        self._labels += list(summary.index[places == 0])
        self.span = [self._labels[0], summary.index[-1]]
        self._seen += len(summary)

        self._z += [(z >= 0).sum(axis=0), (z > self.limit).sum(axis=0), np.nansum(z**2, axis=0)]
        self._sums += [(~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0)]
        for k, extreme in enumerate([np.fmin, np.fmax]):
            self._range[k] = extreme(self._range[k], extreme.reduce(values, axis=0))

        rows = np.flatnonzero(alarms)
        rows = rows[np.argsort(-summary["objective"].to_numpy(float)[rows], kind="stable")]
        worst = summary.iloc[rows[:MOST_ROWS]][["objective", "dof", "p_value"]]
        worst = worst.astype({"objective": float, "dof": int, "p_value": float})
        worst["largest z at"] = [self._largest(row) for row in z[rows[:MOST_ROWS]]]
        worst = pd.concat([self.worst, worst]) if len(self.worst) else worst
        self.worst = worst.sort_values("objective", ascending=False, kind="stable").head(MOST_ROWS)
        if len(failed := summary[~solved][["message"]].head(MOST_ROWS - len(self.failures))):
            self.failures = pd.concat([self.failures, failed]) if len(self.failures) else failed

    def _largest(self, z: np.ndarray) -> tuple[str, ...]:
        """Sensors that the balances cannot tell apart have the same z."""
        equal = np.flatnonzero(z >= np.fmax.reduce(z, initial=0) * (1 - 1e-6))
        tags = tuple(self._tags[k] for k in equal[:5])
        return (*tags, "…") if len(equal) > 5 else tags
