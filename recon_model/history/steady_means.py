"""From the chunks of an export to the means of the windows in which the plant ran steadily."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.history.batch_stream import sensor_tables, whole_windows
from recon_model.history.periods import flow_meters, is_shut
from recon_model.history.runs import equal_runs
from recon_model.history.steady import FEWEST_ROWS, steady_states
from recon_model.measurements.timeline import Window, window_keys
from recon_model.progress import Advance
from recon_model.reconciliation import Reconciler
from recon_model.wording import counted

STEADY, UNSTEADY, SHUT, EMPTY = "steady", "unsteady", "shut down", "no data"
_WINDOWS, _ENOUGH_ROWS = ("1h", "2h", "3h", "6h"), 6
_LEAP = 5.0  # sigmas


def steady_means(
    reconciler: Reconciler,
    chunks: Iterable[pd.DataFrame],
    window: Window | None,
    movement: float,
    advance: Advance,
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The steady windows' means; every window's rows, state and tag that moved; and notes.

    A window is steady unless a tag surely moves in it, by more than `movement` sigmas.
    """
    notes: list[str] = []

    def tables() -> Iterator[pd.DataFrame]:
        for table in sensor_tables(reconciler, chunks, notes):
            advance(len(table))
            if len(table):
                yield table.mask(np.isinf(table))

    rest = tables()
    if (first := next(rest, None)) is None:
        raise DataError("The table of readings is empty.")
    window = _fitting_window(first.index) if window is None else window
    whole = whole_windows(chain([first], rest), window)
    parts = [_summarised(reconciler, table, window, movement) for table in whole]
    means, counts, windows = map(pd.concat, zip(*parts, strict=True))
    # A mean of far fewer readings than its tag's others would be noisier than they lead to expect.
    means = means.mask(counts < counts.where(counts > 0).median() / 2)
    usual = means.abs().quantile(0.9).to_numpy()
    windows.loc[is_shut(means.to_numpy(), flow_meters(reconciler), usual), "state"] = SHUT
    windows.loc[means.isna().all(axis=1).to_numpy(), "state"] = EMPTY

    steady = windows["state"] == STEADY
    states = windows["state"].value_counts().drop(STEADY, errors="ignore")
    left_out = ", ".join(f"{count:,} {state}" for state, count in states.items())
    length = counted(window, "row") if isinstance(window, int) else window
    if not steady.any():
        raise DataError(
            f"No window of {length} can be used ({left_out}). Check the tags, choose a shorter "
            "window, or allow more movement."
        )
    used = f"The means of {counted(steady.sum(), 'steady window')} of {length} are used"
    notes.append(f"{used}; left out: {left_out}." if left_out else f"{used}.")
    if untested := int((steady & ~windows.pop("tested")).sum()):
        how_many = counted(untested, "window")
        notes.append(f"Taken as steady, with too few readings to test that: {how_many}.")
    return means[steady.to_numpy()], windows, notes


def _fitting_window(index: pd.Index) -> Window:
    """An hour, or a few if that has too few rows to test. Coarser rows are means already."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or len(index) < 2:
        return 1
    step = (index[1:] - index[:-1]).median()
    return next((one for one in _WINDOWS if pd.Timedelta(one) >= _ENOUGH_ROWS * step), 1)


def _summarised(
    reconciler: Reconciler, table: pd.DataFrame, window: Window, movement: float
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The means, the counts of readings, and the state of each window."""
    keys = window_keys(table.index, window)
    starts, rows = equal_runs(keys)
    groups, labels = table.groupby(keys), table.index[starts]
    lowest, highest = groups.min(), groups.max()
    # The mean of a frozen signal must repeat to the last digit.
    means = groups.mean().mask(lowest == highest, lowest).set_axis(labels)
    windows = pd.DataFrame({"rows": rows, "state": STEADY, "moved": "", "tested": False}, labels)
    if not isinstance(window, int) or window >= FEWEST_ROWS:
        sigmas = np.repeat(reconciler.sensors.sigmas(means), rows, axis=0)
        scaled = table / np.where(sigmas > 0, sigmas, np.nan)
        # A value that is held until the next sample is no new reading.
        fresh = scaled.mask(table.groupby(keys).ffill().groupby(keys).shift() == table)
        tests = steady_states(fresh, window, alpha=reconciler.alpha, tolerance=movement)
        # Where a tag has too few samples to show its noise, only a leap far beyond it counts.
        spans = (scaled.groupby(keys).max() - scaled.groupby(keys).min()).to_numpy()
        leaps = (spans > movement + _LEAP) & tests.p_values.isna().to_numpy()
        leaper = np.where(leaps.any(axis=1), table.columns[leaps.argmax(axis=1)], "")
        windows["moved"] = np.where(tests.windows["tag"] != "", tests.windows["tag"], leaper)
        windows["tested"] = tests.windows["p_value"].notna().to_numpy()
        windows.loc[(windows["moved"] != "").to_numpy(), "state"] = UNSTEADY
    # A few rows of a start or a stop can pass the test, as the leap itself passes for noise.
    flows = flow_meters(reconciler)
    halved = (2 * lowest.abs() < highest.abs()).to_numpy()[:, flows]
    windows.loc[2 * halved.sum(axis=1) > max(flows.sum(), 2), "state"] = UNSTEADY
    return means, groups.count().set_axis(labels), windows
