"""Means over windows, and the sigma that such a mean deserves."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.history import scatter
from recon_model.history.runs import equal_runs
from recon_model.measurements import Sensors, as_sensors
from recon_model.measurements.timeline import Timeline, Window, as_timeline, by_tag, window_keys
from recon_model.reconciliation import Reconciler
from recon_model.statistics.columns import column_means
from recon_model.views import printed
from recon_model.wording import listing
from solvers.core.arrays import Floats

_TOO_NOISY = 1.5  # times the stated variance


@dataclass(frozen=True, eq=False, repr=False)
class Averages:
    """Means over windows. Each table has a row for each window, under the label of its first row.

    Attributes
    ----------
    means : DataFrame
        Each tag's mean, in its own unit.
    counts : DataFrame
        The number of readings in each mean.
    sigmas : DataFrame or None
        The sigma of each mean. None if no sensors were given.
    sensors : Sensors or None
        The sensors with the sigma of a typical mean, to give to `Reconciler`.
    notes : list of str
        What was left out or assumed.
    """

    means: pd.DataFrame
    counts: pd.DataFrame
    sigmas: pd.DataFrame | None
    sensors: Sensors | None
    notes: list[str]

    def __repr__(self) -> str:
        return printed(f"Means of {len(self.means):,} windows", self.means, self.notes, "means", 10)


def average(
    frame: pd.DataFrame,
    window: Window,
    sensors: Any = None,
    *,
    random: Any = 0.0,
    autocorrelation: Any = 0.0,
    coverage: float = 0.5,
) -> Averages:
    """Average each tag over windows, and give each mean the sigma that it deserves.

    If a share s of the variance σ² is random, the mean of n independent readings has the variance
    σ² (1 − s + s/n).

    Parameters
    ----------
    frame : DataFrame
        A row for each time and a column for each tag.
    window : int or str
        A number of rows, a span such as "1h", or "month".
    sensors : Reconciler or dict, optional
        The sensors of single readings, or `{tag: sigma}`. Without them no sigmas are given.
    random : float, dict or "estimate", default 0
        The share of a sensor's variance that is random and so averages out; the rest is systematic
        and stays. Also `{tag: share}`, or "estimate" to take the noise seen.
    autocorrelation : float, dict or "estimate", default 0
        Of the random error from one row to the next.
    coverage : float or dict, default 0.5
        A mean is NaN if its tag was read in less than this share of the window's rows.

    Returns
    -------
    Averages
        The means, their counts and their sigmas.

    Examples
    --------
    >>> import pandas as pd
    >>> from recon_model.history import average
    >>> found = average(pd.DataFrame({"FI-1": [9, 11, 10, 10]}), 4, {"FI-1": 1.0}, random=1)
    >>> found.means["FI-1"].tolist(), found.sigmas["FI-1"].tolist()
    ([10.0], [0.5])
    """
    model = None
    if isinstance(sensors, Reconciler):
        model, sensors = sensors.model, sensors.sensors
    sensors = None if sensors is None else as_sensors(sensors)
    line = as_timeline(frame, sensors, model)
    least = by_tag(coverage, line.tags, "coverage", 0.5, 1.0)
    starts, rows = equal_runs(window_keys(line.index, window))
    counts = np.add.reduceat(~np.isnan(line.readings), starts, dtype=np.int64)
    enough = (counts > 0) & (counts >= least * rows[:, None])
    means = np.add.reduceat(np.nan_to_num(line.readings), starts) / np.where(enough, counts, np.nan)
    notes = list(line.notes)
    if thin := int((~enough & (counts > 0)).sum()):
        notes.append(f"Means left as NaN, because too few of their rows were read: {thin:,}.")

    table = partial(pd.DataFrame, index=line.index[starts], columns=list(line.tags))
    with_units = table(means)
    if line.units:
        with_units.attrs["units"] = dict(line.units)
    if sensors is None:
        if not all(np.isscalar(option) and option == 0 for option in (random, autocorrelation)):
            raise DataError("random and autocorrelation change the sensors' sigmas: give sensors.")
        return Averages(with_units, table(counts), None, None, notes)
    share, rho = _random_part(line, sensors, random, autocorrelation, notes)
    kept = 1 - share + share * variance_of_mean(np.maximum(counts, 1), rho)
    sigmas = sensors.sigmas(means) * np.sqrt(kept)
    used = enough.sum(axis=0)
    typical = np.sqrt(np.where(used, (kept * enough).sum(axis=0) / np.maximum(used, 1), 1.0))
    if not share.any():
        notes.append(
            "Each mean keeps its sensor's whole sigma, as if the error were all systematic. "
            'Give random= a share, or "estimate", for the part that averages out.'
        )
    elif uneven := int((enough & (kept > 2 * typical**2)).sum()):
        notes.append(
            f"Means of so few rows that .sensors understates their sigma by 30 % or more: "
            f"{uneven:,}. See .sigmas."
        )
    absolute, relative = sensors.absolute * typical, sensors.relative * typical
    shrunk = replace(sensors, absolute=absolute, relative=relative)
    return Averages(with_units, table(counts), table(sigmas), shrunk, notes)


def variance_of_mean(n: Any, rho: Floats) -> Floats:
    """(1 + 2 Σ (1 − k/n) ρᵏ) / n: of the mean of n errors with variance 1 and correlation ρᵏ."""
    return ((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2)) / n


def _random_part(
    line: Timeline, sensors: Sensors, random: Any, autocorrelation: Any, notes: list[str]
) -> tuple[Floats, Floats]:
    """Each sensor's share of variance that averages out, and that part's autocorrelation."""
    rho = scatter.autocorrelations(autocorrelation, line.tags, line.readings)
    if (share := scatter.unless_estimated(random, line.tags, "random", 1.0)) is None:
        seen = [scatter.second_difference_variance(scatter.live(y))[0] for y in line.readings.T]
        stated = column_means(sensors.sigmas(line.readings) ** 2)
        share = 3 / ((1 - rho) * (3 - rho)) * seen / np.where(stated > 0, stated, np.nan)
        if noisy := [line.tags[k] for k in np.flatnonzero(share > _TOO_NOISY)]:
            notes.append(f"Noisier than their stated sigma allows: {listing(noisy)}.")
    unknown = np.isnan(share + rho)
    if tags := [line.tags[k] for k in np.flatnonzero(unknown & ~np.isnan(line.readings).all(0))]:
        notes.append(f"No noise could be estimated, so the whole sigma is kept: {listing(tags)}.")
    return np.where(unknown, 0.0, np.minimum(share, 1.0)), np.nan_to_num(rho)
