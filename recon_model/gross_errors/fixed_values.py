"""A fixed value, or a reading with sigma 0, that would explain the readings if it were wrong."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from recon_model.errors import ReconError
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.model_errors import EXACT_READING, FIXED_VALUE, ModelFault
from recon_model.gross_errors.refits import AS_WELL, PRICE, Refits
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.faults import signatures
from recon_model.least_squares.snapshot import Snapshot
from recon_model.reconciliation import Result
from solvers.core.arrays import Floats
from solvers.nlp.descent import Proposal, damped_newton

_MOST_FIXED, _MOST_TRIED, _MOST_STEPS = 300, 3, 12
_LINEAR_SLACK = 1.5  # times the limit: the most linearised objective that is worth a large solve


@dataclass(frozen=True)
class StatedValue:
    """`place` is among the snapshot's `given` if it is fixed, and otherwise among its sensors."""

    name: str
    is_fixed: bool
    place: int
    stated: float
    unit: str


def likeliest(finding: Finding) -> ModelFault | None:
    """The one whose change, alone, fits the full model best; None unless the test then passes."""
    refits, linear = finding.refits, finding.linear
    values, dof = stated_values(refits.snapshot), linear.projection.dof
    if not values or dof < 2:
        return None
    snapshot = linear.analysis.snapshot.assuming(refits.snapshot.assumed)
    there = linear.analysis
    if snapshot is not there.snapshot:
        there, linear = refits.original.analysis, refits.linearised(frozenset())
    (explained,) = falls(there, values, linear.residuals(linear.readings))
    order, limit = np.argsort(-explained)[:_MOST_TRIED], refits.limit(dof - 1)
    if refits.is_large:
        order = order[linear.objective() - explained[order] < _LINEAR_SLACK * limit]
    fits = {}
    for one in (values[k] for k in order):
        with suppress(ReconError):
            fits[one] = (_estimated if one.is_fixed else _left_out)(refits, one)
    if not (passing := [one for one, (_, objective) in fits.items() if objective <= limit]):
        return None
    wrong = min(passing, key=lambda one: fits[one][1])
    value, objective = fits[wrong]
    kind = FIXED_VALUE if wrong.is_fixed else EXACT_READING
    what = f"the fixed value of {wrong.name}" if wrong.is_fixed else f"{wrong.name}, given sigma 0,"
    right = f"{value:.4g} {wrong.unit}".rstrip()
    claim = f"{what} is wrong, and should be about {right} in place of {wrong.stated:.4g}"
    lead = finding.cost() - objective - PRICE
    return ModelFault(kind, (wrong.name,), claim, lead, prevails=lead > AS_WELL)


def stated_values(snapshot: Snapshot, zeros: bool = False) -> list[StatedValue]:
    """With `zeros`, also the readings that are exact only as a percentage of zero."""
    compiled, sensors = snapshot.compiled, snapshot.compiled.sensors
    found = [
        StatedValue(sensors.tags[k], False, k, snapshot.readings[k], sensors.units[k])
        for k in snapshot.exact.tolist()
        if zeros or not sensors.relative[k]
    ]
    if not 0 < (count := len(snapshot.problem.equations.inputs)) <= _MOST_FIXED:
        return found
    names = {id(variable): name for name, variable in compiled.variables.items()}
    unit_of = getattr(compiled.model, "unit_of", lambda _: "")
    return found + [
        StatedValue(name, True, k, snapshot.given[k], unit_of(name) or "")
        for k, part in enumerate(compiled.given[:count])
        if (name := names.get(id(part)))
    ]


def falls(there: Analysis, values: list[StatedValue], residuals: Floats) -> Floats:
    """For each row of residuals, how far freeing each value lowers the linearised objective."""
    weighted, information = _tests(there, values, residuals.T)
    return weighted.T**2 / np.where(information > 0, information, np.inf)


def _tests(there: Analysis, values: list[StatedValue], residuals: Floats) -> tuple[Floats, Floats]:
    """d = fᵀV⁻¹r and C = fᵀV⁻¹f for a rise in each value, with the model linearised there."""
    snapshot, equations, factor = there.snapshot, there.problem.equations, there.projection.factor
    compiled, now, rows = snapshot.compiled, equations.residuals(there.x), []
    for one in values:
        x, given = there.x.copy(), snapshot.given.copy()
        step = 1e-6 * (abs(one.stated) or 1.0)
        if one.is_fixed:
            given[one.place] += step
        else:
            x[compiled.sensor_columns[one.place]] += step * compiled.sensors.gain[one.place]
        change = np.nan_to_num(compiled.equations_with(given).residuals(x) - now) / step
        rows.append(sparse.csr_array(change[None]))
    F = signatures(sparse.vstack(rows, format="csr"), there.projection, round_off=1e-6)
    return F @ factor.solve(residuals), factor.forms(F)


def _left_out(refits: Refits, reading: StatedValue) -> tuple[float, float]:
    """What the other readings make of this one, and their objective."""
    fit, compiled = refits.solve(refits.snapshot.without([reading.place])), refits.snapshot.compiled
    values = compiled.sensors.from_model(fit.analysis.x[compiled.sensor_columns])
    return values[reading.place], fit.objective


def _estimated(refits: Refits, fixed: StatedValue) -> tuple[float, float]:
    """The same by Gauss-Newton steps in the value, each a reconciliation in the present regimes."""
    snapshot, k = refits.snapshot, fixed.place
    bounds, problem = snapshot.compiled.given[k].bounds, snapshot.problem

    def fit_at(value: float) -> tuple[Result, float] | None:
        given = snapshot.given.copy()
        low, high = np.array(bounds, dtype=float)  # fmax and fmin pass over None, now NaN.
        given[k] = np.fmin(np.fmax(value, low), high)
        equations = snapshot.compiled.equations_with(given)
        posed = replace(snapshot, given=given, problem=replace(problem, equations=equations))
        with suppress(ReconError):
            return (fit := refits.solve(posed, choose_regimes=False)), fit.objective
        return None

    def propose(fit: Result) -> Proposal[Result] | None:
        (weighted,), (information,) = _tests(fit.analysis, [fixed], fit.analysis.residuals)
        if not information > 0:
            return None
        now, step = fit.analysis.snapshot.given[k], weighted / information
        return Proposal(fit.objective, weighted * step, lambda length: fit_at(now + length * step))

    fit, _ = damped_newton(refits.original, propose, _MOST_STEPS, tolerance=1e-4, tries=3)
    return fit.analysis.snapshot.given[k], fit.objective
