"""What a reconciliation did that the user should know, in sentences."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from pyomo.core.expr import identify_variables

from recon_model.least_squares import unbounded
from recon_model.least_squares.analysis import Analysis
from recon_model.wording import listing
from solvers.core.arrays import Ints, Mask
from solvers.nlp.undetermined_scale import vanished
from solvers.projection.jacobian import unmeasured

_NEAR_BOUND, _FAR_OUTSIDE = 2.5, 4  # sigmas
_COLD = 200  # K
_GROSS_MISFIT = 10  # in the objective, for each reading


def on_plausibility(analysis: Analysis) -> Iterator[str]:
    """Readings that suggest a wrong unit or option, and not a faulty sensor."""
    snapshot, problem = analysis.snapshot, analysis.problem
    sensors, kinds = snapshot.compiled.sensors, problem.equations.kinds
    if not kinds:
        return

    def unitless(kind: str, odd: Mask) -> list[str]:
        places = snapshot.used[odd][np.isin(problem.measured[odd], kinds[kind])]
        return [sensors.tags[k] for k in places if not sensors.units[k]]

    if tags := unitless("fractions", problem.readings - _FAR_OUTSIDE * problem.sigma > 1):
        yield f"Fractions far above 1: {listing(tags)}. If they are percentages, give their unit."
    if tags := unitless("temperatures", problem.readings < _COLD):
        yield f"Taken as kelvin, though below {_COLD}: {listing(tags)}. If not, give their unit."
    if len(kinds["fractions"]) and analysis.objective > _GROSS_MISFIT * len(problem.readings):
        excess, names = problem.equations.residuals(problem.start), problem.equations.names
        short = [names[k] for k in np.flatnonzero(excess < -0.3) if names[k].endswith(".fractions")]
        if len(short) > 1:
            yield (
                f"The measured fractions sum to far less than 1 in {listing(short)}. If they are "
                "only part of each stream, use Flowsheet(..., partial_assays=True)."
            )


def on_readings(analysis: Analysis) -> Iterator[str]:
    """Readings that were left out, absent, exact or impossible."""
    snapshot, problem = analysis.snapshot, analysis.problem
    sensors, tags = snapshot.compiled.sensors, snapshot.compiled.list_sensors
    if len(left_out := np.array(snapshot.left_out, dtype=int)):
        yield f"Left out: {tags(left_out)}."
    if len(absent := np.setdiff1d(np.flatnonzero(np.isnan(snapshot.readings)), left_out)):
        yield f"No reading, so treated as unmeasured: {tags(absent)}."
    by_percentage = sensors.relative[snapshot.exact] > 0
    if not by_percentage.all():
        yield f"Sigma 0, so taken as exact: {tags(snapshot.exact[~by_percentage])}."
    if by_percentage.any():
        yield (
            f"A percentage of a zero reading is sigma 0, so taken as exact: "
            f"{tags(snapshot.exact[by_percentage])}. Add an absolute sigma if that is not meant."
        )
    low, high = problem.lower[problem.measured], problem.upper[problem.measured]
    beyond = np.maximum(low - problem.readings, problem.readings - high) / problem.sigma
    if len(far := snapshot.used[(beyond > _FAR_OUTSIDE) & (low < high)]):
        yield f"More than 4 sigma outside the variable's bounds, so probably faulty: {tags(far)}."


def on_solution(analysis: Analysis, statistics: bool) -> Iterator[str]:
    """What is unobservable, on a bound or not testable, and what the fit may have got wrong."""
    names, listed = analysis.snapshot.compiled.list_variables, len(analysis.snapshot.compiled.free)
    if len(hidden := np.flatnonzero(analysis.unobservable[:listed])):
        yield f"Unobservable, so left as NaN: {names(hidden)}."
    if len(active := np.flatnonzero(analysis.active & ~analysis.unobservable)):
        yield (
            f"On a bound: {names(active)}. Sigmas, classes, dof and the nodal "
            "and measurement tests are those of the balances without bounds."
        )
    if len(gone := vanished(analysis.problem, analysis.x)):
        yield (
            f"The flows around {names(gone)} come out as 0, which would fit "
            "any readings there, though no flow meter says so. If they are not shut, give one a "
            "reading or a lower bound."
        )
    start, objective = analysis.snapshot.start, analysis.objective
    guessed = np.flatnonzero(start.blind & start.curved & unmeasured(analysis.problem))
    if len(guessed) and objective > _GROSS_MISFIT * (len(analysis.problem.readings) + 3):
        yield (
            "The fit is poor, and might be a false minimum: no start value was set on "
            f"{names(guessed)}."
        )
    yield from unbounded.notes(analysis, statistics)
    if not statistics:
        return
    yield from _on_near_regimes(analysis)
    projection = analysis.projection
    if len(active) and len(hidden) and len(vague := _multiplying_the_unknown(analysis, active)):
        yield (
            f"What would happen if {names(vague)} left its bound depends on "
            "unobservable values, so the sigmas and tests around it are rough. If it is known "
            "to be there, give it sigma 0."
        )
    if projection.dof and analysis.bound_dof:
        yield (
            "Bounds raise the objective, so the global test counts each that does as a degree of "
            f"freedom: {projection.dof} + {analysis.bound_dof}."
        )
    if dependent := projection.dependent:
        some = "1 equation follows" if dependent == 1 else f"{dependent:,} equations follow"
        yield f"{some} from the others or from exact values, which changes nothing."
    if not projection.dof:
        yield "No reading is redundant, so the readings are not testable."
        if objective > _FAR_OUTSIDE**2:
            yield f"Yet the bounds move them by {objective**0.5:.3g} sigma, so suspect a fault."


def _on_near_regimes(analysis: Analysis) -> Iterator[str]:
    """Within noise of a pinch, any larger UA fits too, which its linearised sigma does not show."""
    compiled, problem = analysis.snapshot.compiled, analysis.problem
    loose: dict[str, list[int]] = defaultdict(list)
    for regime in analysis.snapshot.models.regimes:
        room = analysis.values[regime.bounded] - regime.lower
        if not regime.fixes_bound or not any(room < _NEAR_BOUND * analysis.sigmas[regime.bounded]):
            continue
        parts = (part for row in regime.constraints for part in identify_variables(row.body))
        columns = [k for part in parts if (k := compiled.columns.get(id(part))) is not None]
        uses = np.bincount(problem.equations.pattern.indices, minlength=len(analysis.x))
        free = unmeasured(problem) & ~analysis.unobservable & (uses == 1)
        loose[regime.declared.name] += [k for k in columns if free[k] and k not in regime.bounded]
    for name, columns in loose.items():
        if columns:
            yield (
                f"The readings do not determine {compiled.list_variables(columns)}, whatever the "
                f"sigma says: within their noise the unit may be {name}, and then far other values "
                "fit as well."
            )


def _multiplying_the_unknown(analysis: Analysis, columns: Ints) -> Ints:
    _, left, right = analysis.problem.equations.products()
    unknown = analysis.unobservable
    return np.intersect1d(columns, np.r_[left[unknown[right]], right[unknown[left]]])
