"""The model of normal operation that screening uses, and the units that it shares with new rows."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.monitoring.columns import training_columns, unit_map
from recon_model.monitoring.detection import LatentModel
from recon_model.monitoring.fitted import fit_of, with_fit
from recon_model.monitoring.fitting import Count, learn
from recon_model.monitoring.models import PCA
from recon_model.monitoring.outliers import described, far_readings
from recon_model.wording import listing

if TYPE_CHECKING:
    from recon_model.reconciliation import Reconciler


def fit_normal(normal: pd.DataFrame, new: pd.DataFrame, count: Count, notes: list[str]) -> PCA:
    """A PCA of the columns that vary and that the new rows have too, without outliers."""
    notes[:0] = normal.attrs.get("notes", ())
    shared = normal.columns.isin(new.columns)
    values, remarks = _without_outliers(normal, shared)
    varying = (values.max() - values.min() > 1e-12 * values.abs().max()).to_numpy()
    varying = varying | np.isinf(values).any().to_numpy()  # Fitting says where it is.
    for left_out, why in (
        (~shared, "the new rows have no such column"),
        (shared & ~varying, "constant or empty in normal operation"),
    ):
        if left_out.any():
            notes.append(f"Not monitored ({why}): {listing(normal.columns[left_out])}.")
    if not (shared & varying).any():
        raise DataError(
            f"No column varies in normal operation ({listing(normal.columns)}) and is also "
            f"among the new rows' ({listing(new.columns)}). Give both the same tags."
        )
    if extra := [name for name in new.columns if name not in normal.columns]:
        notes.append(f"Not monitored (no history of normal operation): {listing(extra)}.")
    model = PCA(count)
    fit = learn(model.options, training_columns(values.loc[:, shared & varying], "X"))
    return with_fit(model, replace(fit, notes=(*remarks, *fit.notes)))


def _without_outliers(normal: pd.DataFrame, shared: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
    table = training_columns(normal, "Normal operation")
    found = [far for far in far_readings(table.values) if shared[far.column]]
    values, notes = table.values, []
    if outliers := [far for far in found if far.is_outlier]:
        values = values.copy()
        for far in outliers:
            values[far.rows, far.column] = np.nan
        notes.append(
            "Wild readings in normal operation are left out as missing: "
            f"{described(table, outliers)}."
        )
    if kept := [far for far in found if not far.is_outlier]:
        notes.append(
            "Many readings in normal operation lie far from the rest, and are kept as another way "
            f"of running: {described(table, kept)}. If they are faults, they hide others: "
            "remove them."
        )
    frame = pd.DataFrame(values, normal.index, normal.columns, copy=False)
    frame.attrs["units"] = dict(zip(table.names, table.units, strict=True))
    return frame, notes


def in_known_units(
    monitor: LatentModel, new: pd.DataFrame, reconciler: "Reconciler | None", notes: list[str]
) -> tuple[LatentModel, pd.DataFrame]:
    """Both with their units filled in. Neither argument is changed.

    A column that states no unit is in its sensor's, as in any history; failing that, in the unit
    that the other table states. A column that the new rows lack is missing.
    """
    fit, stated = fit_of(monitor), {k: u for k, u in new.attrs.get("units", {}).items() if u}
    listed, of_model = _sensor_units(reconciler, fit.names)
    units, apart, bare_new, bare_normal = [], [], [], []
    for name, old in zip(fit.names, fit.units, strict=True):
        known = listed.get(name, "")
        if bool(old) != (name in stated) and name in new.columns:
            known = of_model.get(name, "")
            if not known and old:
                bare_new.append(name)
            elif not known:
                bare_normal.append(name)
            elif not np.allclose(unit_map(name, old or stated[name], known), (1, 0)):
                apart.append(name)
        units.append(old or known)
        if unit := stated.get(name) or known or old:
            stated[name] = unit
    for names, bare, other in (
        (bare_new, "The new rows state", "normal operation"),
        (bare_normal, "Normal operation states", "the new rows"),
    ):
        if names:
            notes.append(
                f"{bare} no unit for {listing(names)}, and no sensor list gives one, so the units "
                f"of {other} are assumed. If they differ, the alarms are false: state them."
            )
    if apart:
        notes.append(
            f"Only one of the two tables states a unit for {listing(apart)}. The other is read in "
            "the sensor's unit, which differs, and the two are converted to match."
        )
    if tuple(units) != fit.units:
        monitor = with_fit(monitor, replace(fit, units=tuple(units)))

    absent = [name for name in fit.names if name not in new.columns]
    whole = new.copy(deep=False)
    if absent and len(absent) < len(fit.names) and new.columns.is_unique:
        notes.append(f"No column in the new rows, so treated as missing: {listing(absent)}.")
        whole = new.reindex(columns=[*new.columns, *absent])
    whole.attrs = {"units": stated}
    return monitor, whole


def _sensor_units(
    reconciler: "Reconciler | None", names: tuple[Hashable, ...]
) -> tuple[dict[Hashable, str], dict[Hashable, str]]:
    """The unit of each column's sensor; and the same with the model's where a sensor has none."""
    if reconciler is None:
        return {}, {}
    from recon_model.measurements.model_units import ModelUnits

    sensors, model = reconciler.sensors, ModelUnits(reconciler.model)
    listed, of_model = {}, {}
    for name in names:
        if (k := sensors.positions.get(str(name))) is not None:
            listed[name] = sensors.units[k]
            of_model[name] = sensors.units[k] or model.label(sensors.variables[k]) or ""
    return listed, of_model
