"""Any function of the reconciled variables, with its uncertainty and where that comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.expr import expression_to_string
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from recon_model.errors import DataError
from recon_model.least_squares.analysis import STATUSES, Analysis
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.constraints import compile_rows
from recon_model.least_squares.fluids.notes import of_unknown_phase
from recon_model.wording import encodable, escaped, with_sigma
from solvers.core.arrays import Floats, Mask, Sparse
from solvers.projection.jacobian import perturbed_jacobian
from unit_library.base.quantity import Derived

_MOST_CELLS = 400_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity's reconciled value and standard deviation, and where its variance comes from.

    Attributes
    ----------
    name : str
        The quantity's name, or else its formula.
    value, sigma : float
        In the model's units; both NaN if the readings do not determine it.
    shares : Series
        Each sensor's part of its variance, largest first. With correlated errors one may be
        negative.
    sensitivities : Series
        Its change for a unit change in each raw reading.
    unit : str
        The unit of `value` and `sigma`; "" if the model does not settle it.
    status : str
        As in `Result.variables`.
    """

    name: str
    value: float
    sigma: float
    shares: pd.Series = field(repr=False)
    sensitivities: pd.Series = field(repr=False)
    unit: str = ""
    status: str = ""

    @property
    def main_sensors(self) -> str:
        """The three sensors that contribute most to its variance, with their shares."""
        leading = self.shares[self.shares > 0.005].head(3)
        return ", ".join(f"{tag} {share:.0%}" for tag, share in leading.items())

    def __str__(self) -> str:
        if np.isnan(self.value):
            return f"{self.name} is unobservable"
        text = f"{self.name} = {with_sigma(self.value, self.sigma, self.unit)}"
        text += f" (variance from {self.main_sensors})" if self.main_sensors else ""
        return encodable(escaped(text))


def linearised(analysis: Analysis, wanted: Sequence[Any]) -> tuple[list[str], Floats, Sparse]:
    """Names, values and gradients by column, for names, Pyomo variables or expressions."""
    snapshot = analysis.snapshot
    model = snapshot.compiled
    labels = _labels(model, wanted)
    parts = list(map(model.find_or_read, wanted))
    for label, part in zip(labels, parts, strict=True):
        if not isinstance(part, Real | NumericValue):
            raise DataError(
                f"{label} is no quantity ({type(part).__name__}). Give a variable, an "
                'expression of variables, or a name such as "S1.F".'
            )
    functions, inputs = compile_rows(
        model.free, [(*row, 0) for row in zip(labels, parts, strict=True)]
    )
    then = snapshot.given_by_id()
    for part in inputs:
        if part.is_variable_type() and not (id(part) in then or part.fixed):
            raise DataError(f'"{part.name}" was not a variable of the model that was reconciled.')
    functions = functions.with_inputs(snapshot.values_then(inputs))
    x = analysis.projection.x[: len(model.free)]
    jacobian = functions.evaluate(x)[1]
    if vague := of_unknown_phase(analysis):
        jacobian[np.isin(functions.pattern.indices, vague) & (jacobian == 0)] = 1.0
    value = functions.residuals(analysis.x[: len(x)])
    gradients = perturbed_jacobian(functions, x, np.where(np.isfinite(jacobian), jacobian, 0.0))
    gradients.resize(len(parts), len(analysis.x))
    smooth = np.isfinite(functions.jacobian(x).sum(axis=1))
    if not functions.is_linear:  # In a plant that is down, an efficiency is 0/0 but for round-off.
        near = analysis.x[: len(x)]
        exact = np.where(is_round_off(near, analysis.sigmas[: len(x)]), 0.0, near)
        smooth &= np.isfinite(functions.residuals(exact))
    return labels, np.where(smooth & np.isfinite(value), value, np.nan), gradients


def _labels(model: CompiledModel, wanted: Sequence[Any]) -> list[str]:
    """Each name, Pyomo variable or expression in the user's names, cut short if it is long."""
    if all(isinstance(one, str) for one in wanted):
        return list(wanted)
    known = {id(part): name for name, part in (model.expressions | model.variables).items()}

    def label(one: Any) -> str:
        if isinstance(one, str):
            return one
        if isinstance(one, Derived):
            return one.label
        if id(one) in known or not hasattr(one, "is_expression_type"):
            return known.get(id(one), f"{one!s:.100}")
        text = expression_to_string(one, labeler=lambda part: known.get(id(part), part.name))
        return text if len(text) <= 100 else f"{text[:97]}..."

    return list(map(label, wanted))


def is_round_off(values: Floats, sigmas: Floats) -> Mask:
    """Which values are not quite 0, but so far inside their sigma that a solver meant 0."""
    return (values != 0) & (np.abs(values) < 1e-7 * sigmas)


def sensitivities(analysis: Analysis, gradients: Sparse) -> tuple[Floats, Mask]:
    """Each function's derivative by each raw reading, and whether the readings determine it."""
    projection = analysis.projection
    count, readings = gradients.shape[0], len(analysis.problem.readings)
    if count * max(count, readings) > _MOST_CELLS:
        raise DataError(
            f"A covariance of {count:,} variables from {readings:,} readings is too large "
            f"(the limit is {_MOST_CELLS:,} numbers). Name the variables that you need."
        )
    if not count:
        return np.empty((0, readings)), np.empty(0, bool)
    blocks, known = zip(*projection.in_readings(gradients), strict=True)
    return projection.sensitivities(sparse.vstack(blocks).toarray()), np.concatenate(known)


def values_and_sigmas(
    analysis: Analysis, wanted: Sequence[Any], statistics: bool = True
) -> tuple[Floats, Floats]:
    """Of many quantities at once, with nothing dense. NaN for those that are not determined."""
    _, values, gradients = linearised(analysis, wanted)
    sigmas = np.sqrt(analysis.projection.variances_of(gradients))
    unknown = np.isnan(values) | np.isnan(sigmas)
    return np.where(unknown, np.nan, values), np.where(unknown | (not statistics), np.nan, sigmas)


def estimate(analysis: Analysis, wanted: Any) -> Estimate:
    """Of a name, a Pyomo variable or an expression: σ² = s Q sᵀ, with s its sensitivities."""
    (name,), (value,), gradient = linearised(analysis, [wanted])
    (by_reading,), (known,) = sensitivities(analysis, gradient)
    if not known or np.isnan(value):
        value, by_reading = np.nan, np.full(len(by_reading), np.nan)
    parts = by_reading * (analysis.projection.Q @ by_reading)
    variance = np.nan if np.isnan(value) else max(parts.sum(), 0.0)
    model, used = analysis.snapshot.compiled, analysis.snapshot.used
    sensors = model.sensors
    part = model.find_or_read(wanted)
    tags = pd.Index([sensors.tags[k] for k in used], name="tag", dtype=str)
    shares = pd.Series(parts / (variance or 1.0), tags, name="share")
    return Estimate(
        name,
        float(value),
        float(np.sqrt(variance)),
        shares.sort_values(ascending=False, kind="stable"),
        pd.Series(by_reading * sensors.gain[used], tags, name="sensitivity"),
        model.display.in_model(part),
        "unobservable" if np.isnan(value) else _status(analysis, part, gradient),
    )


def _status(analysis: Analysis, part: Any, gradient: Sparse) -> str:
    """Of a quantity that the readings determine."""
    model = analysis.snapshot.compiled
    if (column := model.column_of(part)) is not None:
        return str(STATUSES[analysis.statuses(True)[column]])
    return "fixed" if analysis.problem.fixed[gradient.indices].all() else "observable"


def covariance(analysis: Analysis, wanted: Sequence[Any]) -> pd.DataFrame:
    """S Q Sᵀ, with a row of sensitivities in S for each quantity."""
    labels, values, gradients = linearised(analysis, wanted)
    by_reading, known = sensitivities(analysis, gradients)
    matrix = by_reading @ (analysis.projection.Q @ by_reading.T)
    unknown = ~known | np.isnan(values)
    matrix[unknown] = matrix[:, unknown] = np.nan
    return pd.DataFrame(matrix, labels, labels, copy=False)
