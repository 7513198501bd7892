"""Screen new rows against history, then reconcile them without the readings that are proved bad."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.monitoring import verdicts as said
from recon_model.monitoring.columns import matching_columns, unit_map
from recon_model.monitoring.confirmation import (
    MOST_SUSPECTS,
    Confirmation,
    imbalance,
    without_balances,
)
from recon_model.monitoring.detection import LatentModel, alarms_of
from recon_model.monitoring.evidence import Balances, History, Trials
from recon_model.monitoring.fitted import fit_of
from recon_model.monitoring.fitting import Count
from recon_model.monitoring.limits import check_confidence
from recon_model.monitoring.models import load
from recon_model.monitoring.normal import fit_normal, in_known_units
from recon_model.monitoring.outcome import Screening, assembled
from recon_model.monitoring.verdicts import Verdict
from recon_model.wording import listing

if TYPE_CHECKING:
    from recon_model.history import Batch
    from recon_model.reconciliation import Reconciler


def screen(
    normal: Any,
    new: Any,
    model: Any = None,
    sensors: Any = None,
    *,
    n_components: Count = "auto",
    confidence: float = 0.99,
    solver: Any = "auto",
    correlations: Any = None,
    bounds: Any = None,
) -> Screening:
    """Name suspect sensors from history, check them against the balances, and reconcile.

    Parameters
    ----------
    normal : DataFrame, fitted model or path
        Rows of normal operation, to which a PCA is fitted; or a model of them.
    new : DataFrame or path
        The rows to screen, with a column for each tag.
    model, sensors : optional
        As for `Reconciler`. Without them suspects are named but not checked.
    n_components : int or "auto", default "auto"
        How many components to keep. "auto" chooses by cross-validation.
    confidence : float, default 0.99
        Of history's alarm, and of each test of the balances.
    correlations, bounds, solver : optional
        As for `reconcile`.

    Returns
    -------
    Screening
        A verdict on each row, and the rows reconciled without the readings that are proved bad.

    Examples
    --------
    >>> from case_studies import berty_reactor as berty
    >>> from recon_model.monitoring import screen
    >>> normal, new = berty.normal_operation(), berty.new_samples()
    >>> screen(normal, new, berty.flowsheet(), berty.SIGMAS).rows.loc[33, "dropped"]
    ('product.F',)
    """
    check_confidence(confidence)
    if (model is None) != (sensors is None):
        raise DataError("To check the balances, give both the flowsheet and its sensors' sigmas.")
    new = _table(new)
    if not len(new):
        raise DataError("There are no new rows to screen.")
    notes = list(new.attrs.get("notes", ()))
    monitor = _monitor(normal, new, n_components, notes)
    notes += monitor.notes
    reconciler = None
    if model is not None:
        from recon_model.reconciliation import Reconciler

        options = {"solver": solver, "correlations": correlations, "bounds": bounds}
        reconciler = Reconciler(model, sensors, alpha=1 - confidence, **options)
    monitor, new = in_known_units(monitor, new, reconciler, notes)
    fit = fit_of(monitor)
    watched = matching_columns(new, fit.names, fit.units, "The new table")
    readings = pd.DataFrame(watched.values, new.index, monitor.loadings.index, copy=True)
    readings.attrs["units"] = trained = dict(zip(fit.names, fit.units, strict=True))

    z = fit.subspace.scaled(watched.values)
    table, named = alarms_of(monitor, z, confidence, MOST_SUSPECTS + 1)
    table.index = new.index
    stated = new.attrs["units"]
    units = {str(name): own or stated.get(name, "") for name, own in trained.items()}
    tags, alarms = [str(name) for name in fit.names], {}
    columns = {tag: column for column, tag in enumerate(tags)}
    for row in np.flatnonzero(table["alarm"]).tolist():
        suspects = [tags[column] for column in named[row] if column >= 0]
        alarms[row] = History(fit.subspace, columns, units, z[row]), suspects
    batch, empty = None, table["t2"].isna().to_numpy()
    if reconciler is None:
        verdicts = {row: without_balances(*case) for row, case in alarms.items()}
    else:
        as_read, gains = _reconciled(reconciler, new, units)
        verdicts = _checked(as_read, gains, alarms, confidence)
        for name in ("objective", "dof", "p_value"):
            table[name] = as_read.summary[name].to_numpy()
        empty = empty & as_read.readings.isna().all(axis=1).to_numpy()
        batch = _without_confirmed(as_read, verdicts)
        notes += batch.notes
    verdicts |= {int(row): Verdict(said.NO_READINGS) for row in np.flatnonzero(empty)}
    return assembled(monitor, readings, units, table, verdicts, batch, confidence, notes)


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        from recon_model.files import read_history

        return read_history(source)
    if isinstance(source, pd.Series):
        return source.to_frame().T
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return pd.DataFrame(source)
    if not isinstance(source, pd.DataFrame):
        raise DataError(
            "Give rows of readings as a DataFrame with a column for each tag, or as a file's "
            f"path; not as this {type(source).__name__}."
        )
    return source


def _monitor(normal: Any, new: pd.DataFrame, count: Count, notes: list[str]) -> LatentModel:
    if isinstance(normal, str | os.PathLike) and Path(normal).suffix.lower() == ".json":
        normal = load(normal)
    if isinstance(normal, LatentModel):
        if count != "auto":
            raise DataError("The model is fitted already, so its components cannot be chosen.")
        return normal
    return fit_normal(_table(normal), new, count, notes)


def _reconciled(
    reconciler: "Reconciler", new: pd.DataFrame, units: dict[str, str]
) -> tuple["Batch", dict[str, float]]:
    """Every row reconciled as read; and the gains from history's units to the sensors'."""
    from recon_model.measurements.conversion import in_sensor_units

    converted = in_sensor_units(new, reconciler.sensors, reconciler.model)
    of_sensors = {str(name): unit for name, unit in converted.attrs["units"].items()}
    gains = {tag: unit_map(tag, unit, of_sensors.get(tag, ""))[0] for tag, unit in units.items()}
    known = np.array([str(name) in reconciler.sensors.positions for name in converted.columns])
    if not known.any() or known.all():
        return reconciler.run_many(converted), gains
    batch = reconciler.run_many(converted.loc[:, known])
    note = f"Not in the flowsheet, so not reconciled: {listing(converted.columns[~known])}."
    return replace(batch, notes=(note, *batch.notes)), gains


def _checked(
    batch: "Batch",
    gains: dict[str, float],
    alarms: dict[int, tuple[History, list[str]]],
    confidence: float,
) -> dict[int, Verdict]:
    """A verdict, by position, for each row that alarms or whose balances do not hold."""
    summary, verdicts = batch.summary, {}
    for row in np.flatnonzero(~summary["passed"].to_numpy(bool, na_value=True)).tolist():
        lead = "The balances break, though history sees nothing unusual."
        z = batch.z.iloc[row].dropna().to_dict()
        verdicts[row] = Verdict(said.IMBALANCE, imbalance(z, lead))
    # Rows with the same suspects stand together, so that they share the trials' batches.
    rows = sorted(alarms, key=lambda row: sorted(alarms[row][1]))
    trials = Trials(batch, rows)
    for turn, row in enumerate(rows):
        history, suspects = alarms[row]
        balances = Balances(trials, turn, gains)
        verdicts[row] = Confirmation(history, balances, suspects, confidence).verdict()
    for row in np.flatnonzero(~summary["converged"]).tolist():
        found = verdicts.get(row, Verdict(said.NOT_SOLVED))
        if found.verdict != said.SENSOR_FAULT:
            verdicts[row] = Verdict(said.NOT_SOLVED, summary["message"].iloc[row], found.findings)
    return verdicts


def _without_confirmed(batch: "Batch", verdicts: dict[int, Verdict]) -> "Batch":
    positions = batch.reconciler.sensors.positions
    dropped = np.zeros(batch.readings.shape, dtype=bool)
    for row, verdict in verdicts.items():
        dropped[row, [positions[tag] for tag in verdict.dropped]] = True
    if not dropped.any():
        return batch
    clean = batch.reconciler.run_many(batch.readings.mask(dropped))
    return replace(clean, notes=batch.notes)
