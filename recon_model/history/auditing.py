"""From a raw export to the instruments to check, and key figures free of their faults."""

import copy
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet
from recon_model.history.batch_stream import READ_ROWS
from recon_model.history.health import LOSSES, NAMED, Health, HealthLog
from recon_model.history.steady_means import steady_means
from recon_model.least_squares.faults import Leaks
from recon_model.measurements import Measurement, as_sensors
from recon_model.measurements.sensors import joined
from recon_model.measurements.timeline import Window
from recon_model.progress import Advance, progress_bar
from recon_model.reconciliation import Reconciler
from recon_model.reconciliation.batch.batch import Batch, wide_table
from recon_model.views import Shown
from recon_model.wording import listing

_FROZEN_AFTER = 4  # windows
_SURE = 0.9  # the probability that a fault is where it is named
_MOST_PRODUCTS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """All that is known before reconciling. `Audit` describes the attributes."""

    to_check: pd.DataFrame
    health: Health
    windows: pd.DataFrame
    readings: pd.DataFrame
    reconciler: Reconciler
    notes: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Review, Shown):
    """What to check in a plant, and its key figures over time. `report` makes a page of it.

    Attributes
    ----------
    to_check : DataFrame
        A row for each instrument or leak, with the columns of `Health.faults` and its number of
        `faults`. Faults that go on come first, then those that have ended, and of each the surest.
    health : Health
        Every fault, and each sensor's state over time.
    windows : DataFrame
        Each window's `rows`, its `state` ("steady", "unsteady", "shut down" or "no data"), and the
        tag that `moved` most surely.
    readings : DataFrame
        The means of the steady windows, less each sensor while it was at fault. A leak that was
        found has a column too, with its fitted size.
    reconciler : Reconciler
        The one given; or if a leak was found, one for a copy of the model that has the leak.
    notes : list of str
        What was left out or assumed.
    batch : Batch
        The reconciliation of `readings`.
    key_figures : DataFrame
        The model's key figures in each steady window; if it has none, the flows of its products.
        ``.attrs["units"]`` has their units.
    key_sigmas : DataFrame
        Their standard deviations.
    """

    batch: Batch
    key_figures: pd.DataFrame
    key_sigmas: pd.DataFrame


def audit(
    reconciler: Reconciler,
    history: pd.DataFrame | str | os.PathLike[str],
    *,
    window: Window | None = None,
    movement: float = 3.0,
    tolerance: Any = 0.0,
    leaks: Leaks = True,
    executor: Any = None,
    progress: bool = False,
) -> Audit:
    """Find what to check in a plant's history, and reconcile it with those faults allowed for.

    The history is cut into windows. `sensor_health` judges the means of the steady ones. Each
    faulty sensor is then left out while its fault lasted, each leak is given to a copy of the
    model, and the means are reconciled. `recon audit` does the same, and can resume.

    Parameters
    ----------
    reconciler : Reconciler
        The model and its sensors, with the sigmas of their data sheets.
    history : DataFrame or path
        A historian's export, or a table of one as `read_history` gives it.
    window : int or str, optional
        A number of rows, or a span such as "8h". By default an hour, or up to six hours if it
        takes that to hold six rows. Rows over an hour apart are taken one by one.
    movement : float, default 3
        A tag that moves by less than this many of its sigmas within a window counts as steady.
    tolerance : float or dict, default 0
        Errors smaller than this many of the sensor's sigmas are not listed. Also `{tag: number}`.
    leaks : bool or list of str, default True
        Whether the units of a flowsheet may leak or lose heat, or the names of those that may.
    executor : Executor or Dask client, optional
        Shares the reconciliations, as for `Reconciler.run_many`.
    progress : bool, default False
        Whether to show progress bars.

    Returns
    -------
    Audit
        The list of things to check, the key figures with their sigmas, and all that led to them.

    Examples
    --------
    >>> from case_studies import water_works
    >>> from recon_model import Reconciler
    >>> from recon_model.history import audit
    >>> reconciler = Reconciler(water_works.flowsheet(), water_works.sensors())
    >>> audit(reconciler, water_works.history()).to_check[["tag", "kind"]]
                tag   kind
    1        FI-301  drift
    2  filters.leak   leak
    """
    if isinstance(history, str | os.PathLike):
        from recon_model.files import iter_history

        chunks: Iterable[pd.DataFrame] = iter_history(history, chunk_rows=READ_ROWS)
    else:
        chunks = [history]
    options = {"window": window, "movement": movement, "tolerance": tolerance, "leaks": leaks}
    with progress_bar("Reading", None, progress) as advance:
        reviewed = review(reconciler, chunks, advance, **options)
    batch = reviewed.reconciler.run_many(reviewed.readings, executor=executor, progress=progress)
    numbers = wide_table(batch)[figure_columns(reviewed.reconciler)].to_numpy(float)
    values, sigmas = figure_tables(reviewed, numbers)
    whole: dict[str, Any] = vars(reviewed) | {"notes": [*reviewed.notes, *batch.notes]}
    return Audit(**whole, batch=batch, key_figures=values, key_sigmas=sigmas)


def review(
    reconciler: Reconciler,
    chunks: Iterable[pd.DataFrame],
    advance: Advance,
    *,
    window: Window | None,
    movement: float,
    tolerance: Any,
    leaks: Leaks,
) -> Review:
    """The steps of `audit` that come before reconciling."""
    if not (isinstance(movement, Real) and movement >= 0):
        raise DataError(f"movement is a number of sigmas, 0 or more, not {movement!r}.")
    log = HealthLog(reconciler, tolerance=tolerance, frozen_after=_FROZEN_AFTER, leaks=leaks)
    means, windows, notes = steady_means(reconciler, chunks, window, movement, advance)
    log.add(means)
    health = log.result()
    faults, is_loss = health.faults, health.faults["kind"].isin(LOSSES)
    readings = _without_faulty(means, faults)
    if len(dropped := means.columns[readings.count() < means.count()]):
        notes.append(f"Left out of the reconciliation while in doubt: {listing(dropped)}.")
    if len(losses := faults[is_loss & (faults["probability"] > NAMED)]):
        reconciler, readings = _with_losses(reconciler, readings, losses)
        notes.append(f"Allowed for, at the fitted size: {listing(losses['tag'].unique())}.")
    return Review(_ranked(faults), health, windows, readings, reconciler, notes + health.notes)


def figure_columns(reconciler: Reconciler) -> list[str]:
    """The columns of a batch's table that hold the figures to follow, and then their sigmas."""
    names, model = list(reconciler.least_squares.compiled.key_figures), reconciler.model
    if not names and isinstance(model, Flowsheet):
        incidence, _, streams = model.incidence_matrix()
        leaving = np.flatnonzero(incidence.sum(axis=0) < 0)
        names = [f"{streams[k]}.F" for k in leaving[:_MOST_PRODUCTS]]
    return [*names, *(f"sigma({name})" for name in names)]


def figure_tables(reviewed: Review, numbers: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values and sigmas from those columns, in the units in which they are shown."""
    compiled = reviewed.reconciler.least_squares.compiled
    names = figure_columns(reviewed.reconciler)[: numbers.shape[1] // 2]
    values, sigmas = (
        pd.DataFrame(part, reviewed.readings.index, names) for part in np.hsplit(numbers, 2)
    )
    scales = {name: compiled.display.of(name) for name in names}
    if not compiled.key_figures:  # Key figures have their units already.
        for name, scale in scales.items():
            values[name], sigmas[name] = scale.value(values[name]), scale.size(sigmas[name])
    values.attrs["units"] = {name: scale.unit for name, scale in scales.items()}
    return values, sigmas


def _ranked(faults: pd.DataFrame) -> pd.DataFrame:
    """Each tag once, with its most pressing fault. `faults` has the most significant first."""
    keys = faults["probability"] <= NAMED, faults["kind"] == "transient", faults["ended"].notna()
    ranked = faults.iloc[np.lexsort(keys)].drop_duplicates("tag")
    ranked = ranked.assign(faults=ranked["tag"].map(faults["tag"].value_counts()).astype(int))
    return ranked.set_axis(pd.RangeIndex(1, len(ranked) + 1))


def _during(index: pd.Index, fault: Any) -> slice:
    """The windows from the first that is labelled `began` to the last that is labelled `ended`."""
    last = len(index) - 1 if pd.isna(fault.ended) else np.flatnonzero(index == fault.ended)[-1]
    return slice(int(np.flatnonzero(index == fault.began)[0]), int(last) + 1)


def _without_faulty(means: pd.DataFrame, faults: pd.DataFrame) -> pd.DataFrame:
    """Unless a fault is surely placed, its first alternative is left out too."""
    readings = means.copy()
    for fault in faults.itertuples():
        rows = _during(means.index, fault)
        if fault.kind == "frozen":  # It froze and thawed within the windows on either side.
            rows = slice(max(rows.start - 1, 0), rows.stop + 1)
        doubted = [fault.tag, *(fault.alternatives[:1] if fault.probability < _SURE else ())]
        readings.iloc[rows, np.flatnonzero(means.columns.isin(doubted))] = np.nan
    return readings


def _with_losses(
    reconciler: Reconciler, readings: pd.DataFrame, losses: pd.DataFrame
) -> tuple[Reconciler, pd.DataFrame]:
    """A copy of the model with these losses, each read as its fitted size and else as exactly 0."""
    model, variables = copy.deepcopy((reconciler.model, reconciler.sensors.variables))
    index, estimates = readings.index, []
    times = np.arange(len(index), dtype=float)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        times = np.asarray((index - index[0]) / pd.Timedelta("1D"))
    for name, spells in losses.groupby("tag", sort=False):
        unit, _, attribute = str(name).rpartition(".")
        model.units[unit].add_fault(attribute)
        sizes = np.zeros(len(index))
        for fault in spells.itertuples():
            rows = _during(index, fault)
            course = fault.size + np.nan_to_num(fault.rate) * (times[rows] - times[rows][-1])
            sizes[rows] = np.where(course * fault.size > 0, course, 0.0)
        readings = readings.assign(**{str(name): sizes})
        # A tenth more, as the course of a loss is known less well than its mean.
        share = np.hypot((spells["sigma"] / spells["size"].abs()).max(), 0.1)
        estimates.append(Measurement(str(name), None, f"{100 * share:.1f}%", prior=True))
    sensors = joined(replace(reconciler.sensors, variables=variables), as_sensors(estimates))
    options = "solver", "correlations", "bounds", "alpha", "sidak", "estimator"
    return Reconciler(model, sensors, **{k: getattr(reconciler, k) for k in options}), readings
