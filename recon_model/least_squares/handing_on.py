"""Reconciled values go on: into a Pyomo model, or into another reconciliation as its readings."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError, ModelError
from recon_model.flowsheet.names import Names
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.compiled import CompiledModel, check_model
from recon_model.least_squares.correlation import Correlations
from recon_model.least_squares.estimate import covariance, linearised
from recon_model.measurements import Measurement
from recon_model.measurements.display import Scale
from recon_model.measurements.model_units import ModelUnits
from recon_model.units_of_measure.spelling import UnitError
from recon_model.wording import listing


def load_values(compiled: CompiledModel, values: pd.Series, model: Any) -> list[str]:
    """Set the model's variables by name, all or none. Returns those that have no value to give."""
    targets = compiled.variables
    if model is not compiled.model:
        names = Names(check_model(model))
        targets = {name: names.get(name) for name in targets}
        if absent := [n for n, v in targets.items() if v is None or not v.is_variable_type()]:
            raise ModelError(f"Nothing is loaded: this model has no variable {listing(absent)}.")
        ours, theirs = ModelUnits(compiled.model).label, ModelUnits(model).label
        for name in targets:
            if (unit := ours(name)) and (other := theirs(name)) and unit != other:
                raise ModelError(
                    f'Nothing is loaded: "{name}" is in {unit} in the model that was reconciled, '
                    f"and in {other} in this one."
                )
    for name, value in values.items():
        variable = targets[str(name)]
        if np.isnan(value):
            variable.stale = True
        else:
            variable.set_value(float(value), skip_validation=True)
    return list(values.index[values.isna()])


def as_readings(
    analysis: Analysis, wanted: Sequence[Any]
) -> tuple[dict[str, Measurement], Correlations]:
    """Each quantity as a reading with the tag "reconciled NAME", and their correlations."""
    names, values, _ = linearised(analysis, wanted)
    matrix = covariance(analysis, wanted).to_numpy()
    if len(unknown := np.flatnonzero(np.isnan(matrix.diagonal()))):
        raise DataError(f"Unobservable, and so no reading: {listing(names[k] for k in unknown)}.")
    sigmas = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
    sigmas[sigmas < 1e-12 * np.abs(values)] = 0.0  # round-off of a value that is exact
    readings, compiled = {}, analysis.snapshot.compiled
    for k, name in enumerate(names):
        if (tag := f"reconciled {name}") in readings:
            raise DataError(f'"{name}" is given twice. Remove one.')
        part, value, sigma = compiled.find_or_read(wanted[k]), float(values[k]), float(sigmas[k])
        target = compiled.names.name_of(part) or part
        scale = _portable(compiled, target)
        readings[tag] = Measurement(target, scale.value(value), scale.size(sigma), unit=scale.unit)
    spread, tags = np.where(sigmas > 0, sigmas, np.inf), list(readings)
    r = np.clip(matrix / np.outer(spread, spread), -1, 1)
    pairs = np.argwhere(np.triu(np.abs(r) > 1e-14, 1)).tolist()
    return readings, {(tags[i], tags[j]): float(r[i, j]) for i, j in pairs}


def _portable(compiled: CompiledModel, quantity: Any) -> Scale:
    """The model's unit as a sensor's, so that a model in other units can convert the reading."""
    if unit := compiled.display.in_model(quantity):
        with suppress(UnitError):
            return Scale(unit, *compiled.display.model_units.convert(quantity, unit, "")[:2])
    return Scale("")
