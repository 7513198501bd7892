"""A student's own readings, with one bias hidden in them, and the worked answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_count
from recon_model.comparison.noise import noisy
from recon_model.errors import DataError, SolveError
from recon_model.gross_errors import diagnose
from recon_model.least_squares.compiled import check_model
from recon_model.measurements import as_measurements
from recon_model.reconciliation import Reconciler, Result, reconcile
from recon_model.teaching.answer import worked_answer
from recon_model.teaching.explanation import Explanation
from recon_model.wording import escaped
from solvers.core.arrays import Floats

_MOST_SENSORS, _ATTEMPTS = 500, 60
_Z = 6.0, 9.0  # what the bias adds to its own measurement test
_LEAD = 4.0  # of its z² over the next: odds of e² to 1


@dataclass(frozen=True, eq=False, repr=False)
class Exercise:
    """Readings with one hidden bias, as `exercise` makes them.

    `task` and `readings` are for the student, and are all that is printed.

    Attributes
    ----------
    task : str
        The questions.
    readings : DataFrame
        A table as `reconcile` takes it, with a row for each tag.
    tag : str
        The faulty sensor.
    bias : float
        What was added to its reading, in the sensor's unit.
    truth : Series
        What each sensor would read without error, in its own unit.
    result : Result
        The readings reconciled, with the fault in them.
    """

    task: str
    readings: pd.DataFrame
    tag: str
    bias: float
    truth: pd.Series
    result: Result

    @cached_property
    def answer(self) -> Explanation:
        """The worked answer, for the lecturer."""
        return worked_answer(self.result, self.tag, self.bias, self.truth)

    def __repr__(self) -> str:
        lines = f"{self.task}\n\n{self.readings.to_string()}".split("\n")
        return "\n".join(map(escaped, lines))


def exercise(model: Any, measurements: Any, *, seed: int, correlations: Any = None) -> Exercise:
    """Draw new readings of a plant near these measurements, one of them biased.

    The set is kept only if its fault can be found: the global test fails, the measurement test
    and `diagnose` single out the sensor, and without it every test passes.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        The balances. It is not changed.
    measurements : dict, DataFrame or path
        Typical readings with their sigmas, as `reconcile` takes them. At most 500.
    seed : int
        Zero or more. The same seed gives the same exercise.
    correlations : dict or DataFrame, optional
        Correlations between the sensors' errors, as for `reconcile`. By default there are none.

    Returns
    -------
    Exercise
        The task and the readings, and apart from them the answer.

    Raises
    ------
    DataError
        If the balances could single out no sensor.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import reconcile
    >>> from recon_model.teaching import exercise
    >>> made = exercise(bypass.flowsheet(), bypass.measurements(), seed=7)
    >>> reconcile(bypass.flowsheet(), made.readings).flagged[0] == made.tag
    True
    """
    seed = checked_count(seed, "seed", 0)
    sensors, readings = as_measurements(measurements, check_model(model))
    if len(sensors) > _MOST_SENSORS:
        raise DataError(f"An exercise can have {_MOST_SENSORS} sensors; this has {len(sensors):,}.")
    reconciler = Reconciler(model, sensors, correlations=correlations)
    nominal = reconciler.solve(reconciler.least_squares.pose(readings), statistics=True)
    variables, rng = _variable_names(reconciler), np.random.default_rng(seed)
    if not _identifiable(nominal):
        why = "no reading is redundant, so no balance could reveal one"
        if nominal.dof:
            why = "a bias in any sensor that is checked would look just like a bias in another"
        raise DataError(f"No fault can be hidden in {_title(nominal)}: {why}. Add sensors.")

    for _ in range(_ATTEMPTS):
        try:
            state = _operating_point(nominal, rng)
            for k, bias, values in _draw(state, rng):
                table = _table(state, variables, values)
                result = reconcile(model, table, correlations=reconciler.correlations)
                if _is_findable(result, sensors.tags[k]):
                    truth = state.measurements["reconciled"].rename("true")
                    return Exercise(_task(result), table, sensors.tags[k], bias, truth, result)
        except SolveError:
            continue
    raise DataError(
        f"No fault can be hidden in {_title(nominal)}: in {_ATTEMPTS} tries, no believable bias "
        "stood out from the other sensors. Add sensors, or make them more precise."
    )


def _title(result: Result) -> str:
    return f'"{result.reconciler.least_squares.compiled.title}"'


def _variable_names(reconciler: Reconciler) -> list[str]:
    name_of, sensors = reconciler.least_squares.compiled.names.name_of, reconciler.sensors
    names = [one if isinstance(one, str) else name_of(one) or "" for one in sensors.variables]
    if "" in names:
        raise DataError(
            f'"{sensors.tags[names.index("")]}" is on an expression with no name, which a table of '
            "readings cannot hold. Add it to the model as a Pyomo Expression."
        )
    return names


def _identifiable(result: Result) -> dict[int, float]:
    """For each reading whose bias looks like no other's, the bias that adds 1 to its z."""
    projection = result.analysis.projection
    seen = np.flatnonzero(projection.redundant)
    if not len(seen):
        return {}
    columns = projection.A.toarray()[:, seen]
    W = columns.T @ projection.factor.solve(columns)
    steps = np.diag(W) ** -0.5
    likeness = np.abs(W * np.outer(steps, steps) - np.eye(len(seen))).max(axis=1)
    apart = (1 - likeness**2) * _Z[1] ** 2 > _LEAD
    return dict(zip(seen[apart].tolist(), steps[apart].tolist(), strict=True))


def _operating_point(nominal: Result, rng: np.random.Generator) -> Result:
    """A state of the student's own, so that the case's readings do not show which is wrong."""
    table, reconciler = nominal.measurements, nominal.reconciler
    sigmas = table["sigma"].to_numpy()
    centre = table["reconciled"].where(table["sigma"] > 0, table["measured"]).to_numpy()
    centre = np.where(table["measured"].isna(), np.nan, centre)
    moved = centre + np.minimum(8 * sigmas, 0.1 * np.abs(centre)) * rng.normal(size=len(centre))
    return reconciler.solve(reconciler.least_squares.pose(moved), statistics=True)


def _draw(state: Result, rng: np.random.Generator) -> Iterator[tuple[int, float, Floats]]:
    """A sensor, its bias and all the readings; or nothing, if that reading would be absurd."""
    snapshot, problem = state.analysis.snapshot, state.analysis.problem
    sensors, steps = state.reconciler.sensors, _identifiable(state)
    # A sensor that is hardly checked needs a bias so large that it shows at a glance.
    choice = [j for j, step in steps.items() if step < 3 * problem.sigma[j]] or list(steps)
    if not choice:
        return
    j = choice[rng.integers(len(choice))]
    k, true = int(snapshot.used[j]), state.measurements["reconciled"].to_numpy()
    values = snapshot.readings.copy()
    errors = noisy(sensors, true, state.reconciler.least_squares.correlation, 1, rng)[0]
    values[snapshot.used] = errors[snapshot.used]
    bias = float(f"{rng.choice([-1, 1]) * rng.uniform(*_Z) * steps[j] / sensors.gain[k]:.3g}")
    values[k] += bias
    column, read = problem.measured[j], sensors.gain[k] * values[k] + sensors.offset[k]
    is_fraction = column in problem.equations.kinds.get("fractions", ())
    if problem.lower[column] < read < (1.0 if is_fraction else problem.upper[column]):
        yield k, bias, values


def _table(state: Result, variables: list[str], values: Floats) -> pd.DataFrame:
    """Digits and sigmas follow from the sensor and its reading alone, and so betray nothing."""
    sensors, values = state.reconciler.sensors, values.copy()
    sigmas = np.array([float(f"{sigma:.2g}") for sigma in sensors.sigmas(values)])
    for k in np.flatnonzero((sigmas > 0) & ~np.isnan(values)):
        values[k] = round(float(values[k]), 2 - int(np.floor(np.log10(sigmas[k]))))
    columns = {"variable": variables, "value": values, "sigma": sigmas}
    if any(sensors.units):
        columns["unit"] = list(sensors.units)
    return pd.DataFrame(columns, pd.Index(sensors.tags, name="tag", dtype=str))


def _is_findable(result: Result, tag: str) -> bool:
    z = result.measurements["z"].fillna(0.0)
    if result.global_test.passed or result.flagged[:1] != [tag]:
        return False
    if z[tag] ** 2 - z.drop(tag).max() ** 2 < _LEAD:
        return False
    rest = result.without(tag)
    return bool(rest.global_test.passed and not rest.flagged and diagnose(result).suspects == [tag])


def _task(result: Result) -> str:
    return (
        f"These are readings of {_title(result)}. Each has a random error of the given "
        "sigma.\nOne sensor also has a bias. Nothing leaks that the model does not show.\n\n"
        "1. Reconcile the readings. Do they pass the global test at the 5 % level?\n"
        "2. Which balances fail the nodal test, and which sensors the measurement test?\n"
        "3. Which sensor is biased? Why do its sound neighbours move too?\n"
        "4. Reconcile without it. Do the tests pass now?\n"
        "5. Estimate the bias, with its standard deviation."
    )
