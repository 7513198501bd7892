"""Parameters shared by many snapshots, estimated together with their reconciliation."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError, SolveError
from recon_model.history.shared_variables import SharedVariables
from recon_model.least_squares.analysis import CLEARLY
from recon_model.least_squares.joint import Joint, JointSolver
from recon_model.least_squares.parameters import (
    Point,
    SharedParameters,
    generalised_inverse,
    sensitivities,
    signatures,
)
from recon_model.least_squares.relaxed import regime_notes
from recon_model.least_squares.stacking import by_regime, counted_notes
from recon_model.measurements.timeline import Timeline, as_timeline
from recon_model.reconciliation import Reconciler
from recon_model.statistics.classical import GlobalTest, global_test
from recon_model.views import printed
from recon_model.wording import listing
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints, Mask, by_row
from solvers.projection.statistics import Statistics

_SAMPLE = 16  # rows that choose the start values
_ALMOST_PERFECT = 0.99  # a correlation


@dataclass(frozen=True, eq=False, repr=False)
class ParameterEstimates:
    """Parameters shared by many snapshots, and those snapshots reconciled with them.

    Attributes
    ----------
    parameters : DataFrame
        Each one's value and sigma, in the model's units, and its status. ``.attrs["units"]``
        names those units.
    covariance : DataFrame
        Their covariance.
    values, sigmas : DataFrame
        A row for each snapshot and a column for each variable. The sigmas count the parameters'
        own uncertainty.
    z : DataFrame
        The measurement test, with a column for each tag.
    summary : DataFrame
        Each row's objective, whether it converged, and if not a message that says why.
    objective : float
        The weighted sum of squared adjustments of all the rows.
    dof : int
        The rows' degrees of freedom, less the number of parameters that they determine.
    global_test : GlobalTest
        Whether one set of parameters fits all the rows.
    notes : list of str
        What else to know before using the estimates.
    """

    parameters: pd.DataFrame
    covariance: pd.DataFrame
    values: pd.DataFrame
    sigmas: pd.DataFrame
    z: pd.DataFrame
    summary: pd.DataFrame
    objective: float
    dof: int
    global_test: GlobalTest
    notes: list[str]

    def __repr__(self) -> str:
        heading = f"Parameters shared by {self.summary['converged'].sum():,} snapshots"
        return printed(f"{heading}\n{self.global_test}", self.parameters, self.notes, "parameters")


def estimate_parameters(
    reconciler: Reconciler, frame: pd.DataFrame, parameters: Any
) -> ParameterEstimates:
    """Reconcile every row, with some free variables the same in all of them.

    This is the error-in-variables method: it minimises the sum of all the rows' objectives over
    the parameters θ and each row's own values. With G = ∂r/∂θ for a row's residuals r, whose
    covariance is V, the parameters' covariance is (Σ GᵀV⁻¹G)⁻¹.

    Parameters
    ----------
    reconciler : Reconciler
        The model and its sensors. Each row is solved in its own regimes, so one in which an
        exchanger is shut says nothing of its UA.
    frame : DataFrame
        A row for each snapshot and a column for each tag, in the sensors' units.
    parameters : str, Pyomo variable, list or dict
        The shared variables, or ``{name: start value}``. The name of an indexed variable, such as
        ``"feed.x"``, stands for all its free members.

    Returns
    -------
    ParameterEstimates
        The parameters with their covariance, and every row's reconciled values.

    Examples
    --------
    >>> import pandas as pd
    >>> from recon_model import Flowsheet, Reconciler
    >>> from recon_model.history import estimate_parameters
    >>> from unit_library import Node
    >>> fs = Flowsheet("line")
    >>> fs.pipe = Node("A", "B", leak="estimate")
    >>> days = pd.DataFrame({"A.F": [100, 80, 90], "B.F": [98, 76, 87]})
    >>> fit = estimate_parameters(Reconciler(fs, {"A.F": 1, "B.F": 1}), days, "pipe.leak")
    >>> fit.parameters.loc["pipe.leak", ["value", "sigma"]].astype(float).round(2).tolist()
    [3.0, 0.82]
    """
    if not isinstance(reconciler, Reconciler):
        raise DataError(f"Give a Reconciler first, not this {type(reconciler).__name__}.")
    line = as_timeline(frame, reconciler.sensors, reconciler.model, ordered=False)
    solver = JointSolver(reconciler)
    shared = SharedVariables.named(solver.blank.compiled, parameters)
    readings, sigmas = line.readings, reconciler.sensors.sigmas(line.readings)
    for k in np.flatnonzero(np.isin(solver.blank.compiled.sensor_columns, shared.columns)):
        if (sigmas[:, k] == 0).any():
            raise DataError(f'"{line.tags[k]}" reads a shared parameter exactly. Fix it instead.')
    try:
        sample = _sample(solver, readings, sigmas)
        alone = sorted(solver.each(readings, sigmas, sample), key=lambda j: len(j.like.assumed))
        moved = shared.independent(alone[0]) if alone else np.ones(len(shared.columns), bool)
        fit = SharedParameters(solver, shared.columns[moved], readings, sigmas, line.index)
        point = fit.minimise(_start(fit, shared.starts[moved], sample, alone))
        if not point.joints:
            raise SolveError(f"No row could be reconciled. The first: {solver.failures[0]}")
        return _estimates(fit, point, shared.columns, line)
    except NoSolution as error:
        raise SolveError(f"The shared parameters could not be estimated: {error}.") from None


def _sample(solver: JointSolver, readings: Floats, sigmas: Floats) -> Ints:
    """A few of the fullest rows from each group that the flow meters put in one regime."""
    rows = []
    groups = sorted(by_regime(solver.blank, readings, sigmas), key=lambda group: len(group[0]))
    for _, group in groups[:_SAMPLE]:
        fullest = np.argsort(np.isnan(readings[group]).sum(axis=1), kind="stable")[: 8 * _SAMPLE]
        # At random, as an even stride can fall in step with a plant that runs in cycles.
        rows.append(group[np.random.default_rng(0).permutation(fullest)[:_SAMPLE]])
    return np.sort(np.concatenate(rows))


def _start(fit: SharedParameters, given: Floats, sample: Ints, alone: list[Joint]) -> Floats:
    """The given values, or the median of what some rows say alone if that fits them better.

    Rows in a regime that nothing shows can mislead, so after a poor fit the extremes are tried.
    """
    summaries = np.tile(fit.solver.blank.problem.start[fit.columns], (3, 1))
    for k, column in enumerate(fit.columns):
        # In some regimes a parameter is in no equation, and such rows say nothing of it.
        telling = [j for j in alone if column in j.like.problem.equations.pattern.indices] or alone
        if telling:
            said = np.concatenate([joint.points[:, column] for joint in telling])
            summaries[:, k] = np.median(said), said.min(), said.max()
    median, *extremes = np.clip(summaries, fit.lower, fit.upper)
    has_regimes = bool(fit.solver.blank.models.regimes)
    options = [median]
    if not np.isnan(given).all():
        options.insert(0, np.clip(np.where(np.isnan(given), median, given), fit.lower, fit.upper))
    elif not has_regimes:
        return median
    best = _best(fit.at(values, sample) for values in options)
    if has_regimes and best.objective > CLEARLY * len(sample):
        best = _best([best, *(fit.at(values, sample) for values in extremes)])
    return best.values


def _best(points: Iterable[Point]) -> Point:
    """The best fit, of those in which the most rows have a solution."""
    return min(points, key=lambda point: (-point.rows, point.objective))


def _estimates(
    fit: SharedParameters, point: Point, named: Ints, line: Timeline
) -> ParameterEstimates:
    solver, columns, rows = fit.solver, fit.columns, len(line.index)
    compiled = solver.blank.compiled
    projections = [joint.project() for joint in point.joints]
    curvature = np.zeros((len(columns), len(columns)))
    for joint, projection in zip(point.joints, projections, strict=True):
        G = signatures(joint, projection, columns)
        curvature += G.T @ projection.factor.solve(G)
    covariance, null = generalised_inverse(curvature)
    dof = sum(projection.dof for projection in projections) - (len(columns) - null.shape[1])
    sizes = np.where(np.diag(covariance) > 0, np.sqrt(np.diag(covariance)), 1.0)

    values, sigmas = np.full((2, rows, solver.equations.shape[1]), np.nan)
    z, objective = np.full((rows, len(line.tags)), np.nan), np.full(rows, np.nan)
    for joint in point.joints:
        projection = projections.pop(0)  # so that its variances are freed in turn
        # With M = ∂x̂/∂θ, M C Mᵀ adds to the variance at fixed θ.
        M = sensitivities(joint, projection, columns, sizes)
        statistics = Statistics(projection, joint.x, np.einsum("ij,jk,ik->i", M, covariance, M))
        unknown = _undetermined(M, null)
        unknown[joint.problem.measured] = False
        sigmas[joint.rows] = by_row(np.where(unknown, np.nan, statistics.sigmas), len(joint.rows))
        values[joint.rows] = np.where(np.isnan(sigmas[joint.rows]), np.nan, joint.points)
        z[joint.rows[joint.owner], joint.sensor] = np.abs(joint.adjustments) * statistics.z_factors
        objective[joint.rows] = joint.objectives
    failed = np.isnan(objective)
    messages = [solver.failures[row] if failed[row] else "" for row in range(rows)]
    summary = {"objective": objective, "converged": ~failed, "message": messages}

    # The named variables that are not independent follow the others, alike in every row.
    follows, is_moved = M[named], np.isin(named, columns)
    follows[is_moved] = np.eye(len(columns))
    names = pd.Index([solver.equations.variables[k] for k in named], name="parameter")
    hidden, covariance = _undetermined(follows, null), follows @ covariance @ follows.T
    covariance[hidden] = covariance[:, hidden] = np.nan
    estimates = np.where(hidden, np.nan, joint.points[0, named])
    table = pd.DataFrame({"value": estimates, "sigma": np.sqrt(np.diag(covariance))}, names)
    table["status"] = np.where(hidden, "unobservable", "observable")
    table.attrs["units"] = {name: compiled.display.in_model(name) for name in names}
    test = global_test(point.objective, dof, solver.reconciler.alpha)
    on_bound = (estimates == compiled.lower[named]) | (estimates == compiled.upper[named])
    free = is_moved & ~hidden
    notes = [
        *compiled.notes,
        *compiled.sensors.notes,
        *line.notes,
        *_on_parameters(names[hidden], names[on_bound]),
        *_on_correlations(names[free], covariance[np.ix_(free, free)]),
        *_on_rows(point, rows, test),
        *compiled.valid_ranges.notes(values, solver.blank.given),
    ]
    fixed = compiled.fixed_values(solver.blank.given)
    return ParameterEstimates(
        parameters=table,
        covariance=pd.DataFrame(covariance, names, names),
        values=compiled.by_variable(values, fixed, line.index, failed),
        sigmas=compiled.by_variable(sigmas, 0.0, line.index, failed),
        z=pd.DataFrame(z, line.index, pd.Index(line.tags, name="tag")),
        summary=pd.DataFrame(summary, line.index),
        objective=point.objective,
        dof=dof,
        global_test=test,
        notes=notes,
    )


def _undetermined(M: Floats, null: Floats) -> Mask:
    """What changes along a direction of the parameters in which the fit does not."""
    return np.asarray((np.abs(M @ null) > 1e-5 * (np.abs(M) @ np.abs(null))).any(axis=1))


def _on_parameters(hidden: pd.Index, on_bound: pd.Index) -> Iterator[str]:
    if len(hidden):
        yield (
            f"The readings do not determine {listing(hidden)}, so they are left as NaN. "
            "Add a sensor, or snapshots under other conditions."
        )
    if len(on_bound):
        yield f"On a bound: {listing(on_bound)}. Sigmas are those without bounds."


def _on_correlations(names: pd.Index, covariance: Floats) -> Iterator[str]:
    """Parameters that the others all but determine, by their multiple correlation."""
    if len(names) < 2:
        return
    inflation = np.diag(covariance) * np.diag(generalised_inverse(covariance)[0])
    multiple = np.sqrt(1 - 1 / np.maximum(inflation, 1.0))
    if (tied := multiple >= _ALMOST_PERFECT).any():
        yield (
            f"Almost perfectly correlated (|r| up to {min(multiple.max(), 0.9999):.4f}): "
            f"{listing(names[tied])}. The readings determine a combination of them far better "
            "than each alone, so use them together, with .covariance. Snapshots over a wider "
            "range of conditions would tell them apart."
        )


def _on_rows(point: Point, rows: int, test: GlobalTest) -> Iterator[str]:
    regimes: Counter[str] = Counter()
    for joint in point.joints:
        regimes.update(dict.fromkeys(regime_notes(joint.like.assumed), len(joint.rows)))
    yield from counted_notes(regimes)
    if point.rows < rows:
        yield f"Rows left out, with the reason in .summary: {rows - point.rows:,}."
    if test.passed is False:
        yield (
            "The snapshots do not fit the model with one set of parameters, so the sigmas are "
            "too small. Look for a faulty sensor in .z, or for a parameter that changes."
        )
