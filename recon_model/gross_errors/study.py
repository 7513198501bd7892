"""`power_study`: how often each method finds faults that were put there on purpose."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import check_executor, checked_count, checked_probability
from recon_model.gross_errors import protocol
from recon_model.gross_errors.detections import MethodUnderTest
from recon_model.gross_errors.simulator import Batch, Scenario, Scores, Simulator, run_batch
from recon_model.least_squares.compiled import Bounds
from recon_model.progress import Advance
from recon_model.reconciliation.tasks import in_order, portable
from recon_model.statistics.limits import checked_alpha
from recon_model.views import Shown
from solvers import Strategy
from solvers.core.arrays import Floats

FIGURES = ["alarms", "power", "blamed", "units_blamed", "exact", "error_reduction"]
_KEYS = ["method", "biases", "leaks", "size"]
_LEAST_CALIBRATION = 2000  # trials
_BATCH_CELLS, _SMALLEST_BATCH, _LARGEST_BATCH = 20_000, 20, 500  # trials × faults, and trials


@dataclass(frozen=True, eq=False, repr=False)
class PowerStudy(Shown):
    """What `power_study` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each method and scenario, with each figure's standard error as "_se". `alarms` is
        the share of trials with an alarm; `power` the share of faults that are named; `blamed` and
        `units_blamed` count the sound meters and units named in a trial; `exact` is the share of
        trials that name the faults and nothing else; `error_reduction` is 1 − Σ|reconciled −
        true|/σ ÷ Σ|read − true|/σ with the suspects left out; `failed` trials count in no figure.
    by_fault : DataFrame
        `power` and `exact` for the trials that hold each fault.
    settings : dict
        Each method's alpha, or the posterior's threshold.
    notes : list of str
        What limits the figures.
    """

    table: pd.DataFrame
    by_fault: pd.DataFrame
    settings: dict[str, float]
    notes: list[str]

    def brief(self) -> pd.DataFrame:
        """The table as text, each figure with its standard error."""
        table = self.table
        shown = table[_KEYS].copy()
        for figure in FIGURES:
            if figure != "units_blamed" or table[figure].any():
                pairs = zip(table[figure], table[f"{figure}_se"], strict=True)
                shown[figure] = ["-" if np.isnan(v) else f"{v:.3f} ± {se:.3f}" for v, se in pairs]
        return shown


def power_study(
    model: Any,
    sensors: Any,
    *,
    truth: Mapping[str, float] | pd.Series | None = None,
    methods: str | Iterable[str] = ("posterior", "serial_elimination"),
    biases: int | Iterable[int] | None = None,
    leaks: int | Iterable[int] = 0,
    sizes: Any = (5, 10),
    trials: int = 1000,
    seed: int = 0,
    alpha: float = 0.05,
    sidak: bool = True,
    false_alarms: float | None = None,
    correlations: Any = None,
    bounds: Bounds | None = None,
    solver: str | Strategy = "auto",
    executor: Executor | None = None,
    progress: bool | Callable[[int, int], object] = False,
) -> PowerStudy:
    """Add noise and faults to the true values, and count what each method finds.

    Every combination of counts and sizes is run, and so are clean trials.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        The balances.
    sensors : dict, DataFrame or path
        Measurements, whose reconciled values are taken as true; with `truth`, sensors alone.
    truth : dict, optional
        True values by variable, in the model's units, or by tag, in the sensor's.
    methods : names, default ("posterior", "serial_elimination")
        Those of `diagnose`; "measurement_test" or "likelihood_ratio", which name the largest
        statistic only; and "global_test", which names nothing.
    biases, leaks : int or list of int, optional
        How many in a trial. By default one bias if there are no leaks, and no leaks.
    sizes : float, (smallest, largest) or a list of either, default (5, 10)
        In sigmas. A leak's sigma is that of its own estimate.
    trials : int, default 1000
        For each combination.
    seed : int, default 0
        The result depends on it alone, and not on the executor.
    alpha : float, default 0.05
        Each test's chance of a false alarm.
    sidak : bool, default True
        Whether that is for all sensors together.
    false_alarms : float, optional
        Set every method, on clean trials of its own, to raise this share of alarms.
    correlations, bounds, solver : optional
        As for `reconcile`.
    executor : concurrent.futures.Executor, optional
        Runs batches of trials.
    progress : bool or function of (done, total), default False
        Whether to show a bar, or what to call instead.

    Returns
    -------
    PowerStudy
        The figures of each method and scenario, with their standard errors.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import power_study
    >>> study = power_study(bypass.flowsheet(), bypass.measurements(), sizes=10, trials=100)
    >>> bool((study.table.query("biases == 1")["power"] > 0.9).all())
    True
    """
    alpha, trials = checked_alpha(alpha), checked_count(trials, "trials", 2)
    seed, names = checked_count(seed, "seed", 0), protocol.checked_methods(methods)
    scenarios = protocol.scenarios(biases, leaks, sizes)
    if false_alarms is not None:
        false_alarms = checked_probability(false_alarms, "false_alarms")
    if executor is not None:
        check_executor(executor)
    options = {"correlations": correlations, "bounds": bounds, "solver": solver}
    simulator, notes = protocol.simulator(model, sensors, truth, options)
    protocol.check_size(simulator, scenarios, trials, len(names))

    leaking = any(scenario.leaks for scenario in scenarios)
    tested = [MethodUnderTest.of(name, alpha, sidak, leaking) for name in names]
    batches = [batch for one in scenarios for batch in _batches(simulator, one, seed, trials)]
    calibration = 0 if false_alarms is None else max(trials, _LEAST_CALIBRATION)
    clean = _batches(simulator, Scenario(), seed, calibration, calibrating=True)
    with protocol.reporter(progress, sum(batch.trials for batch in clean + batches)) as advance:
        if false_alarms is not None:
            levels = np.hstack(_run(simulator, clean, tested, executor, advance))
            matched = np.clip(np.quantile(levels, false_alarms, axis=1), 1e-12, 1 - 1e-12)
            pairs = zip(tested, matched.tolist(), strict=True)
            tested = [replace(one, level=level) for one, level in pairs]
        outcomes = _run(simulator, batches, tested, executor, advance)

    rows, by_fault = [], []
    for scenario in scenarios:
        own = [o for b, o in zip(batches, outcomes, strict=True) if b.scenario == scenario]
        for name, parts in zip(names, zip(*own, strict=True), strict=True):
            scores = Scores(*map(np.concatenate, zip(*parts, strict=True)))
            keys = dict(zip(_KEYS, (name, *scenario[:2], _size(scenario)), strict=True))
            failed = trials - len(scores.alarm)
            rows.append(keys | _figures(simulator, scores, name) | {"failed": failed})
            if name != "global_test":
                by_fault += [keys | row for row in _by_fault(simulator, scores)]
    table = pd.DataFrame(rows)
    if failed := int(table["failed"].sum()):
        notes.append(f"{failed:,} trials could not be solved, and are left out of the figures.")
    settings = {c.name: 1 - c.level if c.name == "posterior" else c.level for c in tested}
    columns = [*_KEYS, "fault", "trials", "power", "power_se", "exact", "exact_se"]
    return PowerStudy(table, pd.DataFrame(by_fault, columns=columns), settings, notes)


def _batches(
    simulator: Simulator, scenario: Scenario, seed: int, trials: int, calibrating: bool = False
) -> list[Batch]:
    """Their size depends on the model alone, so that the draws do not depend on the executor."""
    size = _SMALLEST_BATCH
    if simulator.detections.is_linear or calibrating:
        size = int(np.clip(_BATCH_CELLS // len(simulator.linear.every), size, _LARGEST_BATCH))
    firsts = enumerate(range(0, trials, size))
    return [Batch(scenario, seed, k, min(size, trials - first), calibrating) for k, first in firsts]


def _run(
    simulator: Simulator,
    batches: list[Batch],
    tested: list[MethodUnderTest],
    executor: Executor | None,
    advance: Advance,
) -> list[list[Any]]:
    run: Callable = simulator.run
    if executor is not None:
        run = partial(run_batch, simulator.plant)
        run = portable(run, executor, "The model or the solver", "Run without an executor.")
    outcomes = []
    with closing(in_order([partial(run, one, tested) for one in batches], executor)) as running:
        for batch, outcome in zip(batches, running, strict=True):
            outcomes.append(outcome)
            advance(batch.trials)
    return outcomes


def _figures(simulator: Simulator, scores: Scores, method: str) -> dict[str, float]:
    present, named, meters = scores.present, scores.named, len(simulator.truth)
    wrong, faults, nothing = named & ~present, present.sum(axis=1), np.empty(0)
    samples = {
        "alarms": scores.alarm,
        "power": (named & present).sum(axis=1) / faults if faults.all() else nothing,
        "blamed": wrong[:, :meters].sum(axis=1),
        "units_blamed": wrong[:, meters:].sum(axis=1),
        "exact": (named == present).all(axis=1),
        "error_reduction": scores.error_reduction,
    }
    if method == "global_test":
        samples |= dict.fromkeys(["power", "blamed", "units_blamed", "exact"], nothing)
    return {key: value for name in FIGURES for key, value in _mean(name, samples[name]).items()}


def _by_fault(simulator: Simulator, scores: Scores) -> list[dict[str, Any]]:
    exact = (scores.named == scores.present).all(axis=1)
    return [
        {"fault": fault.name, "trials": int(has_it.sum())}
        | _mean("power", named[has_it])
        | _mean("exact", exact[has_it])
        for fault, has_it, named in zip(
            simulator.linear.every, scores.present.T, scores.named.T, strict=True
        )
        if has_it.any()
    ]


def _mean(name: str, sample: Floats) -> dict[str, float]:
    count = len(sample)
    error = sample.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return {name: float(sample.mean()) if count else np.nan, f"{name}_se": float(error)}


def _size(scenario: Scenario) -> str:
    if not (scenario.biases or scenario.leaks):
        return "-"
    return " to ".join(f"{size:g}" for size in dict.fromkeys(scenario[2:]))
