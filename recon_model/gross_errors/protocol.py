"""The arguments of a power study, checked, and the plant that it simulates."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import as_list, checked_choice, checked_count
from recon_model.errors import DataError
from recon_model.gross_errors.detections import STUDIED
from recon_model.gross_errors.simulator import Plant, Scenario, Simulator
from recon_model.least_squares.compiled import check_model
from recon_model.measurements import Sensors, as_measurements, as_sensors
from recon_model.progress import Advance, progress_bar
from recon_model.reconciliation import Reconciler
from recon_model.wording import listing
from solvers.core.arrays import Floats

_MOST_CELLS = 1_000_000_000


def checked_methods(methods: Any) -> list[str]:
    """The names of the methods to study, each once."""
    if not (names := [checked_choice(name, "method", STUDIED) for name in as_list(methods)]):
        raise DataError(f"Name at least one method: {listing(STUDIED)}.")
    return list(dict.fromkeys(names))


def scenarios(biases: Any, leaks: Any, sizes: Any) -> list[Scenario]:
    """Clean trials, and then each combination."""
    leaks = [checked_count(count, "leaks", 0) for count in as_list(leaks)] or [0]
    biases = int(not any(leaks)) if biases is None else biases
    biases = [checked_count(count, "biases", 0) for count in as_list(biases)] or [0]
    ranges = [_range(size) for size in ([sizes] if _is_range(sizes) else as_list(sizes))]
    if not ranges:
        raise DataError("Give at least one size.")
    faulty = [Scenario(b, k, *size) for b, k, size in product(biases, leaks, ranges) if b or k]
    return list(dict.fromkeys([Scenario(), *faulty]))


def simulator(
    model: Any, source: Any, truth: Any, options: dict[str, Any]
) -> tuple[Simulator, list[str]]:
    """The true state is the one nearest the values given that closes the balances."""
    if truth is None:
        sensors, readings = as_measurements(source, check_model(model))
    else:
        sensors = as_sensors(source, check_model(model))
        readings = _true_readings(sensors, truth)
    reconciler = Reconciler(model, sensors, **options)
    first = reconciler.solve(reconciler.least_squares.pose(readings), True)
    if not first.dof:
        raise DataError("No reading is redundant, so no method could find a fault. Add sensors.")
    notes = []
    if truth is not None and first.objective > 0.01 * first.dof:
        notes.append(
            f"The true values do not close the balances (objective {first.objective:.3g}), so "
            "the nearest that do are used."
        )
    used = first.analysis.snapshot.used
    readings = readings.copy()
    readings[used] = first.measurements["reconciled"].to_numpy()[used]
    sigmas = first.analysis.snapshot.sigmas.copy()
    at_truth = sensors.sigmas(readings)[used]
    sigmas[used] = np.where(at_truth > 0, at_truth, sigmas[used])
    options = options | {"correlations": reconciler.correlations or None}
    return Simulator(Plant(model, sensors, options, readings, sigmas), reconciler), notes


def check_size(simulator: Simulator, scenarios: list[Scenario], trials: int, methods: int) -> None:
    """Refuse more faults than the balances can see, and a study too large to hold."""
    meters, units = simulator.linear.is_meter.sum(), simulator.linear.space.one_sided.sum()
    if (most := max(scenario.biases for scenario in scenarios)) > meters:
        raise DataError(f"There cannot be {most} biases, as only {meters} sensors are redundant.")
    if (most := max(scenario.leaks for scenario in scenarios)) > units:
        raise DataError(
            f"leaks={most} is too many: the balances could show a leak in {units} places. "
            "Only the units of a Flowsheet can leak."
        )
    if trials * len(scenarios) * methods * len(simulator.linear.every) > _MOST_CELLS:
        raise DataError(
            f"The study is too large: trials × scenarios × methods × possible faults may be at "
            f"most {_MOST_CELLS:,}. Run fewer trials, or the scenarios one by one."
        )


@contextmanager
def reporter(progress: Any, total: int) -> Iterator[Advance]:
    """A function to call with each number of trials done."""
    if not callable(progress):
        with progress_bar("Trials", total, bool(progress)) as bar:
            yield bar
        return
    done = 0

    def advance(trials: int) -> None:
        nonlocal done
        progress(done := done + trials, total)

    yield advance


def _true_readings(sensors: Sensors, truth: Any) -> Floats:
    if not isinstance(truth, Mapping | pd.Series):
        raise DataError('Give truth as {variable: value}, such as {"S1.F": 100.0}.')
    readings = np.full(len(sensors), np.nan)
    for k, (tag, variable) in enumerate(zip(sensors.tags, sensors.variables, strict=True)):
        by_variable = isinstance(variable, str) and variable in truth
        if isinstance(value := truth[variable] if by_variable else truth.get(tag), Real):
            readings[k] = (value - sensors.offset[k]) / sensors.gain[k] if by_variable else value
    if missing := [sensors.tags[k] for k in np.flatnonzero(~np.isfinite(readings))]:
        raise DataError(f"truth has no number for {listing(missing)}.")
    return readings


def _is_range(size: Any) -> bool:
    return isinstance(size, tuple) and len(size) == 2 and all(isinstance(v, Real) for v in size)


def _range(size: Any) -> tuple[float, float]:
    ends = as_list(size)
    numbers = len(ends) in (1, 2) and all(isinstance(end, Real) for end in ends)
    if not (numbers and 0 < ends[0] <= ends[-1] <= 1e4):
        raise DataError(
            f"A size is a positive number of sigmas, up to 10,000, or a range such as (5, 10), "
            f"not {size!r}."
        )
    return float(ends[0]), float(ends[-1])
