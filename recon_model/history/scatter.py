"""The noise in one signal, whatever trends, steps and outliers lie under it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recon_model.history.runs import equal_runs
from recon_model.measurements.timeline import by_tag
from solvers.core.arrays import Floats

MEDIAN_SIZE = 0.6745  # of a standard normal error
_CUT = 3.5  # sigmas
_KEPT_VARIANCE = 0.99389  # of a standard normal that is cut off there
_LONG_RUN = 10  # times a signal's usual run of equal readings
FEWEST = 10  # readings that give a sigma


def trimmed_scale(sizes: Floats, start: Any) -> Floats:
    """By column, the root mean square of the sizes that are no outliers, from a first guess."""
    scale, squares = start, sizes**2
    for _ in range(4):
        kept = sizes <= _CUT * scale
        mean = squares.sum(axis=0, where=kept) / np.maximum(kept.sum(axis=0), 1)
        scale = np.where(mean > 0, np.sqrt(mean / _KEPT_VARIANCE), scale)
    return scale


def live(signal: Floats) -> Floats:
    """The signal with NaN wherever it stands still for long, as when frozen or shut."""
    lengths = equal_runs(signal)[1]
    # A rounded signal repeats itself often, so "long" is measured by its own habits.
    usual = np.minimum(lengths, np.quantile(lengths, 0.9, method="lower")).mean()
    return np.where(np.repeat(lengths >= _LONG_RUN * usual, lengths), np.nan, signal)


def second_difference_variance(signal: Floats, lag: int = 1) -> tuple[float, int]:
    """The variance of y[t − lag] − 2 y[t] + y[t + lag] over 6, and how many there were.

    For independent errors that is σ². With an autocorrelation q at that lag it is
    σ² (1 − q)(3 − q) / 3.
    """
    sizes = np.abs(signal[2 * lag :] - 2 * signal[lag:-lag] + signal[: -2 * lag])
    sizes = sizes[~np.isnan(sizes)]
    if len(sizes) < FEWEST - 2:
        return np.nan, len(sizes)
    # A coarsely rounded signal mostly repeats itself, so its median difference is zero.
    scale = float(trimmed_scale(sizes, np.median(sizes) / MEDIAN_SIZE or np.mean(sizes**2) ** 0.5))
    return (scale**2 / 6 if scale > 1e-14 * np.nanmax(np.abs(signal)) else np.nan), len(sizes)


def autoregression(signal: Floats) -> tuple[float, float]:
    """σ and ρ of errors e[t] = ρ e[t − 1] + noise, from second differences at growing lags.

    Both are NaN if those never level off: then the signal wanders, and has no one σ.
    """
    grid = np.linspace(0, 1, 201)
    growth = (1 + grid) * (3 - grid**2) / (3 - grid)
    lag, near = 1, second_difference_variance(signal)[0]
    while lag == 1 or (lag <= 64 and 50 * lag <= len(signal)):
        far = second_difference_variance(signal, 2 * lag)[0]
        q = float(np.interp(far / near, growth, grid))
        if q < 0.5:
            return float(np.sqrt(3 * near / ((1 - q) * (3 - q)))), q ** (1 / lag)
        lag, near = 2 * lag, far
    return np.nan, np.nan


def autocorrelations(given: Any, tags: Sequence[str], readings: Floats) -> Floats:
    """The option `autocorrelation` as an array, estimated from the readings if so asked."""
    if (rho := unless_estimated(given, tags, "autocorrelation", 0.999)) is not None:
        return rho
    return np.array([autoregression(live(signal))[1] for signal in readings.T])


def unless_estimated(given: Any, tags: Sequence[str], name: str, most: float) -> Floats | None:
    """An option that is a number or `{tag: number}`, as an array; None if it is "estimate"."""
    if isinstance(given, str) and given == "estimate":
        return None
    return by_tag(given, tags, f'{name}, unless it is "estimate",', 0.0, most)
