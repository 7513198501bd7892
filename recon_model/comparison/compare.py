"""Several strategies on the same readings, or on the same simulated sets of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recon_model.comparison.noise import drawable, noisy
from recon_model.comparison.runs import Runner, Solvers, labelled, scored
from recon_model.comparison.simulation import Simulation
from recon_model.comparison.table import FIGURES, SOLVED, Comparison, in_worse_minima, messages
from recon_model.errors import DataError
from recon_model.least_squares.compiled import Bounds, check_model
from recon_model.measurements import as_measurements
from recon_model.reconciliation import Reconciler
from recon_model.wording import listing
from solvers.core.arrays import Floats

_USUAL = ("linear", "linearization", "decomposition", "ipopt", "sqp", "sqp-fd")
_MOST_SETS = 100_000


def compare_solvers(
    model: Any,
    measurements: Any,
    solvers: Solvers | None = None,
    *,
    sets: int | None = None,
    seed: int | None = 0,
    truth: Mapping[str, float] | pd.Series | None = None,
    correlations: Any = None,
    bounds: Bounds | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Run each strategy on the same readings, from the same start. A failure is a row of the table.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        The balances. It is not changed.
    measurements : dict, DataFrame, path or Simulation
        As for `reconcile`. Each snapshot of a `Simulation` is a set of readings.
    solvers : list or dict, optional
        Names or strategies, or ``{label: either}``. By default "linear", "linearization",
        "decomposition", "ipopt", "sqp" and "sqp-fd".
    sets : int, optional
        Draw this many sets with the measurements' sigmas, in place of their readings. They
        scatter round `truth`, or else the readings, first reconciled so that the balances close.
    seed : int or None, default 0
        Of those sets; None draws afresh.
    truth : dict, optional
        ``{variable: value}``, in the model's units.
    correlations, bounds : optional
        As for `reconcile`.
    time_limit : float, optional
        Seconds for each solve by a built-in strategy to which you gave no limit of its own.

    Returns
    -------
    Comparison
        A row for each strategy and set, and their summary.

    Examples
    --------
    >>> from case_studies import mixer8
    >>> from recon_model import compare_solvers
    >>> compared = compare_solvers(mixer8.flowsheet(), mixer8.measurements(), ["sqp", "linear"])
    >>> compared.runs["status"].tolist()
    ['solved', 'not applicable']
    """
    strategies = labelled(_USUAL if solvers is None else solvers, time_limit)
    if isinstance(measurements, Simulation):
        if sets is not None or truth is not None:
            raise DataError("A simulation has its own sets and truth. Use simulate(snapshots=...).")
        sensors = measurements.sensors
        readings = measurements.readings[list(sensors.tags)].to_numpy(dtype=float)
        true = measurements.true_readings.to_numpy()
        correlations = measurements.correlations if correlations is None else correlations
    else:
        sensors, row = as_measurements(measurements, check_model(model))
        readings = row[None, :]
    if sets is not None and drawable(sets, "sets", sensors) > _MOST_SETS:
        raise DataError(f"{sets:,} sets are more than the limit of {_MOST_SETS:,}.")

    judge = Reconciler(model, sensors, correlations=correlations, bounds=bounds)
    notes = [*judge.least_squares.compiled.notes, *sensors.notes]
    if not isinstance(measurements, Simulation):
        true = _true_readings(truth, judge)
    if sets is not None:
        true = _balanced(judge, readings[0], true)
        readings = noisy(sensors, true, judge.least_squares.correlation, sets, seed)
        source = "readings" if truth is None else "true values"
        notes.append(f"The sets are drawn round the given {source}, reconciled, with seed {seed}.")

    pairs = judge.correlations
    compile_model = partial(Reconciler, model, sensors, correlations=pairs, bounds=bounds)
    runners = {label: Runner(one, compile_model) for label, one in strategies.items()}
    rows, histories = [], {}
    for number, row in enumerate(readings):
        snapshot = judge.least_squares.pose(row)
        done = {label: runner.run(row) for label, runner in runners.items()}
        target = sensors.to_model(true)[snapshot.used]
        for label, figures in scored(done, snapshot.problem, target).items():
            rows.append({"solver": label, "set": number} | figures)
            if (history := done[label].history) is not None:
                histories[label, number] = history
    runs = pd.DataFrame(rows, columns=["solver", "set", "status", *FIGURES, "message"])
    runs = runs.astype(dict.fromkeys(FIGURES, float))
    approximate = tuple(dict.fromkeys(str(row["solver"]) for row in rows if row["approximate"]))
    comparison = Comparison(runs, histories, (), approximate)
    return replace(comparison, notes=(*notes, *_remarks(comparison)))


def _true_readings(truth: Any, judge: Reconciler) -> Floats:
    """What each sensor should read, in its own unit; NaN where that is not known."""
    sensors = judge.sensors
    if truth is None:
        return np.full(len(sensors), np.nan)
    if not isinstance(truth, Mapping | pd.Series):
        raise DataError("Give truth as {variable: value}.")
    values = {}
    for name, value in truth.items():
        judge.least_squares.compiled.find(str(name), "truth")
        try:
            values[str(name)] = float(value)
        except (TypeError, ValueError):
            values[str(name)] = np.inf
        if np.isinf(values[str(name)]):
            raise DataError(f'truth: "{name}" is given {value!r}, which is not a finite number.')
    known = [values.get(v, np.nan) if isinstance(v, str) else np.nan for v in sensors.variables]
    return sensors.from_model(known)


def _balanced(judge: Reconciler, readings: Floats, true: Floats) -> Floats:
    """Error-free readings that close the balances. A sensor without a reading stays without."""
    centre = np.where(np.isnan(true) | np.isnan(readings), readings, true)
    result = judge.solve(judge.least_squares.pose(centre), statistics=False)
    return np.where(np.isnan(readings), np.nan, result.measurements["reconciled"].to_numpy())


def _remarks(comparison: Comparison) -> Iterator[str]:
    """A sentence for each strategy and status that has a message, and for differing optima."""
    yield from messages(comparison.runs, "set")
    if len(worse := in_worse_minima(comparison)):
        yield f"Stopped at a local optimum above the best one found: {listing(worse)}."
    summary = comparison.summary
    if len(short := summary.index[(summary[SOLVED] > 0) & summary["objective"].isna()]):
        yield (
            f"No averages are given for {listing(short)}: without the sets that only others "
            "solved, they would flatter. See .runs."
        )
