"""Which windows are steady enough for balances without accumulation."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from recon_model.errors import DataError
from recon_model.history import scatter
from recon_model.history.runs import equal_runs
from recon_model.measurements.timeline import Window, as_timeline, by_tag, window_keys
from recon_model.statistics.limits import checked_alpha
from recon_model.views import printed
from recon_model.wording import listing
from solvers.core.arrays import Floats, Ints

FEWEST_ROWS = 5  # in a window that can be tested


@dataclass(frozen=True, eq=False, repr=False)
class SteadyStates:
    """Which windows of a history are steady.

    Attributes
    ----------
    steady : Series
        True for each row of the history that lies in a steady window.
    windows : DataFrame
        Under the label of each window's first row: its `rows`, whether it is `steady`, the
        `p_value` of all tags together, and the `tag` that moved most surely.
    p_values : DataFrame
        Each tag's own p-value in each window.
    notes : list of str
        What was left out or assumed.
    """

    steady: pd.Series
    windows: pd.DataFrame
    p_values: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        heading = f"{self.windows['steady'].sum():,} of {len(self.windows):,} windows are steady"
        return printed(heading, self.windows[~self.windows["steady"]], self.notes, "windows", 20)


def steady_states(
    frame: pd.DataFrame,
    window: Window,
    *,
    alpha: float = 0.05,
    tolerance: Any = 0.0,
    autocorrelation: Any = 0.0,
) -> SteadyStates:
    """Test every tag in every window for movement that its own noise does not explain.

    Two F tests compare the slow cosine components of a signal with its fast ones. No sigmas are
    needed.

    Parameters
    ----------
    frame : DataFrame
        A row for each time and a column for each tag.
    window : int or str
        A number of rows (at least 5), a span such as "1h", or "month".
    alpha : float, default 0.05
        The chance that a steady window is called unsteady, for all tags together.
    tolerance : float or dict, default 0
        Movement too small to matter, in the tag's unit. Also `{tag: amount}`.
    autocorrelation : float, dict or "estimate", default 0
        Of the noise from one row to the next.

    Returns
    -------
    SteadyStates
        The verdict on each window and on each row.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from recon_model.history import steady_states
    >>> flow = np.interp(range(90), [30, 60], [50, 60]) + np.random.default_rng(1).normal(size=90)
    >>> steady_states(pd.DataFrame({"FI-1": flow}), 30).windows["steady"].tolist()
    [True, False, True]
    """
    alpha, line = checked_alpha(alpha), as_timeline(frame)
    allowed = by_tag(tolerance, line.tags, "tolerance", 0.0, np.inf)
    rho = scatter.autocorrelations(autocorrelation, line.tags, line.readings)
    if isinstance(window, int) and 0 < window < FEWEST_ROWS:
        raise DataError(f"A window needs at least {FEWEST_ROWS} rows to be tested, not {window}.")
    starts, rows = equal_runs(window_keys(line.index, window))
    signals = zip(line.readings.T, np.nan_to_num(rho), allowed, strict=True)
    p = np.column_stack([_p_values(y, starts, r, amount) for y, r, amount in signals])

    tests, filled = (~np.isnan(p)).sum(axis=1), np.nan_to_num(p, nan=1.0)
    together = np.where(tests > 0, _any_of(filled.min(axis=1), np.maximum(tests, 1)), np.nan)
    moved = np.array(line.tags, dtype=object)[filled.argmin(axis=1)]
    steady = together > alpha
    notes = list(line.notes)
    if untested := int((tests == 0).sum()):
        notes.append(
            f"Windows with fewer than {FEWEST_ROWS} readings cannot be tested, and do not count "
            f"as steady: {untested:,}."
        )
    if wandering := [line.tags[k] for k in np.flatnonzero(np.isnan(rho))]:
        notes.append(f"No autocorrelation could be estimated, so 0 is used: {listing(wandering)}.")
    labels = line.index[starts]
    tag = np.where(together <= alpha, moved, "")
    return SteadyStates(
        pd.Series(np.repeat(steady, rows), line.index, name="steady"),
        pd.DataFrame({"rows": rows, "steady": steady, "p_value": together, "tag": tag}, labels),
        pd.DataFrame(p, labels, list(line.tags)),
        notes,
    )


def _movement_test(signals: Floats) -> Floats:
    """The p-value that each row is a constant plus independent normal noise.

    Such a row spreads its variance evenly over its cosine components. One F test compares the
    slowest two (a ramp, a step) with all the others; a second compares the rest of the slow
    quarter (a swing, a pulse) with the fast ones. The two are independent, so the level is exact.
    """
    from scipy import fft

    power = fft.dct(signals - signals[:, :1], norm="ortho")[:, 1:] ** 2
    count = power.shape[1]
    cuts = [0, 1] if count < 8 else [0, 2]
    if count >= 16:
        cuts.append(count // 4)
    least = np.ones(len(signals))
    for low, high in pairwise(cuts):
        slow, fast = power[:, low:high].sum(axis=1), power[:, high:].sum(axis=1)
        share = np.divide(fast, slow + fast, out=np.ones(len(slow)), where=slow > 0)
        least = np.minimum(least, special.betainc((count - high) / 2, (high - low) / 2, share))
    return _any_of(least, len(cuts) - 1)


def _p_values(signal: Floats, starts: Ints, rho: float, tolerance: float) -> Floats:
    """One tag's p-value in each window, from the readings that it has there."""
    present = ~np.isnan(signal)
    counts = np.add.reduceat(present, starts, dtype=np.int64)
    values, firsts = signal[present], np.cumsum(counts) - counts
    p = np.full(len(starts), np.nan)
    for count in np.unique(counts[counts >= FEWEST_ROWS]):
        windows = np.flatnonzero(counts == count)
        block = values[firsts[windows, None] + np.arange(count)]
        p[windows] = _movement_test(block[:, 1:] - rho * block[:, :-1] if rho else block)
        if tolerance:
            p[windows[_movement(block) < tolerance]] = 1.0
    return p


def _movement(signals: Floats) -> Floats:
    """The range of each row, once its noise is smoothed away."""
    parts = np.array_split(signals, min(max(signals.shape[1] // 4, 2), 12), axis=1)
    return np.ptp([part.mean(axis=1) for part in parts], axis=0)


def _any_of(p: Floats, tests: Any) -> Floats:
    """1 − (1 − p)ⁿ."""
    with np.errstate(divide="ignore"):
        return -np.expm1(tests * np.log1p(-p))
