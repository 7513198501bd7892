"""Samples that each tag takes at times of its own, as rows at times that all tags share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.arguments import checked_choice
from recon_model.errors import DataError
from recon_model.files.histories.samples import SAMPLE, Samples
from recon_model.units_of_measure.durations import as_duration

AGGREGATES = ("mean", "first", "last", "min", "max")
_USUAL_HOLD = pd.Timedelta(hours=1)
# Tags share their times if they have samples at so many of all the times in the file.
_SHARE_OF_BUSIEST, _MEAN_SHARE = 0.9, 0.7
_MICROSECOND = pd.Timedelta(microseconds=1)
_CELLS = 250_000  # worked on at a time

Floats = NDArray[np.float64]
Batches = Iterable[tuple[Samples, float]]


@dataclass(frozen=True)
class Grid:
    """The rule that makes rows of samples. With no `interval`, each time of a sample has a row.

    A sample stands until the tag's next one, for at most `hold`. None leaves that to the data.
    """

    interval: pd.Timedelta | None = None
    aggregate: str = "mean"
    hold: pd.Timedelta | None = None

    @classmethod
    def checked(cls, interval: Any, aggregate: Any, hold: Any) -> "Grid":
        """The rule that the user's options state."""
        grid = cls(
            _duration(interval, "interval"),
            checked_choice(aggregate, "aggregate", AGGREGATES),
            _duration(hold, "hold"),
        )
        if grid.interval is None and aggregate != "mean":
            raise DataError(f'The aggregate "{aggregate}" needs an interval, such as "10min".')
        if grid.interval is not None and grid.interval < _MICROSECOND:
            raise DataError('The interval must be longer than zero, such as "10min".')
        return grid

    def settled(self, samples: Samples) -> "Grid":
        """With a hold that suits these samples: none if the tags mostly share their times."""
        if self.hold is not None:
            return self
        counts = np.unique(samples["tag"], return_counts=True)[1]
        shares = counts / len(np.unique(samples["time"]))
        on_a_clock = shares.max() >= _SHARE_OF_BUSIEST or shares.mean() >= _MEAN_SHARE
        return replace(self, hold=pd.Timedelta(0) if on_a_clock else _USUAL_HOLD)

    def __str__(self) -> str:
        """The rule in words."""
        rows = "There is a row for each time at which a tag has a sample (--interval for a grid)."
        if self.interval is not None:
            mean = "time-weighted mean" if self.hold else "mean"
            what = mean if self.aggregate == "mean" else f"{self.aggregate} value"
            rows = f"Each row is the {what} of the {spelt(self.interval)} from its time on."
        if not self.hold:
            return f"{rows} No value is held (--hold)."
        return f"{rows} A value is held for at most {spelt(self.hold)} (--hold)."

    def at_own_times(self, batches: Batches, width: int) -> Iterator[tuple[Floats, Floats]]:
        """The times of the samples, and each of `width` tags' value at them; a part at a time."""
        latest, step = _no_samples(width), max(_CELLS // width, 1)
        for samples, _ in batches:
            every = np.unique(samples["time"])
            for start in range(0, len(every), step):
                times = every[start : start + step]
                count = np.searchsorted(samples["time"], times[-1], "right")
                standing = _standing(latest, samples[:count], times)
                latest, samples = standing[-1], samples[count:]
                is_fresh = times[:, None] - standing["time"] <= self._hold
                yield times, np.where(is_fresh, standing["value"], np.nan)

    def by_interval(
        self, batches: Batches, width: int, edges_from: Callable[[float | None, int], Floats]
    ) -> Iterator[tuple[Floats, Floats]]:
        """The start of each interval, and each tag's aggregate in it; a part at a time.

        `edges_from` gives so many edges of intervals from one edge on, or from the first.
        """
        latest, waiting = _no_samples(width), np.empty(0, SAMPLE)
        step, start = max(_CELLS // width, 1), None
        for samples, until in batches:
            waiting = np.concatenate([waiting, samples])
            while len(waiting):
                edges = edges_from(start, step + 1)
                edges = edges[: np.searchsorted(edges, waiting["time"][-1], "right") + 1]
                if len(edges := edges[edges <= until]) < 2:
                    break
                inside, waiting = np.split(waiting, [np.searchsorted(waiting["time"], edges[-1])])
                standing = _standing(latest, inside, edges)
                yield edges[:-1], self._aggregated(inside, standing[:-1], edges)
                latest, start = standing[-1], edges[-1]

    @property
    def _hold(self) -> float:
        return self.hold / _MICROSECOND if self.hold else 0.0

    def _aggregated(self, inside: Samples, standing: Samples, edges: Floats) -> Floats:
        """Over the samples `inside` each interval, and the one still `standing` at its start."""
        age = edges[:-1, None] - standing["time"]
        is_held = (age > 0) & (age < self._hold)
        samples = np.concatenate([standing[is_held], inside])
        rows = np.append(is_held.nonzero()[0], np.searchsorted(edges, inside["time"], "right") - 1)
        cells, values = rows * standing.shape[1] + samples["tag"], samples["value"]
        if self.aggregate == "mean" and self._hold:
            begin = np.maximum(samples["time"], edges[rows])
            following = pd.Series(begin).groupby(cells).shift(-1).to_numpy()
            end = np.fmin(following, np.minimum(samples["time"] + self._hold, edges[rows + 1]))
            weights = np.where(np.isnan(values), 0, end - begin)
            sums = pd.DataFrame({"area": weights * values, "time": weights}).groupby(cells).sum()
            found = sums["area"] / sums["time"]
        else:
            found = pd.Series(values).groupby(cells).agg(self.aggregate)
        return found.reindex(range(standing.size)).to_numpy().reshape(standing.shape)


def _no_samples(width: int) -> Samples:
    return np.array([(-np.inf, np.nan, 0, tag) for tag in range(width)], SAMPLE)


def _standing(latest: Samples, samples: Samples, times: Floats) -> Samples:
    """Each tag's last sample at or before each time. `latest` are those from before the samples."""
    width = len(latest)
    places = np.tile(np.arange(width), (len(times), 1))
    cells = np.searchsorted(times, samples["time"]) * width + samples["tag"]
    np.maximum.at(places.ravel(), cells, width + np.arange(len(samples)))
    return np.concatenate([latest, samples]).take(np.maximum.accumulate(places))


def _duration(given: Any, what: str) -> pd.Timedelta | None:
    if given is None:
        return None
    if given in (0, "0"):
        return pd.Timedelta(0)
    if (length := as_duration(given)) is not None:
        return length
    raise DataError(
        f'The {what} is a length of time such as "30s", "10min" or "1h", not {given!r}.'
    )


def spelt(length: pd.Timedelta) -> str:
    """A length of time as an option would give it: "10min"."""
    seconds = length.total_seconds()
    units = {"d": 86_400, "h": 3600, "min": 60}
    unit = next((unit for unit, size in units.items() if seconds % size == 0), "s")
    return f"{seconds / units.get(unit, 1):g}{unit}"
