"""The sensors that could be bought: where, how precise and at what cost."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_amount
from recon_model.errors import DataError, did_you_mean
from recon_model.files.tables.sensor_tables import read_costs
from recon_model.flowsheet import Flowsheet, names
from recon_model.measurements import Measurement, Sensors, as_sensors
from recon_model.measurements.sensors import cited, joined
from recon_model.wording import listing
from solvers.core.arrays import Floats

_RELATIVE, _KELVIN = 0.02, 1.0  # sigmas, where no installed sensor is of the kind


def listed(
    model: Any, installed: Sensors, source: Any, duplicates: bool
) -> tuple[Sensors, dict[str, float]]:
    """The candidates, with NaN for a sigma that was not given, and the costs in their table."""
    costs: dict[str, float] = {}
    if source is None:
        read = {one for one in installed.variables if isinstance(one, str)}
        free = (name for name, variable in names.variables(model).items() if not variable.fixed)
        source = [name for name in free if name not in read]
    if isinstance(source, str) and names.Names(model).get(source) is not None:
        source = [source]
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        found, costs = as_sensors(source, model), read_costs(source)
    elif isinstance(source, Sensors):
        found = source
    elif isinstance(source, Mapping | pd.Series):
        found = _with_open_sigmas([_record(*entry) for entry in source.items()], model)
    elif isinstance(source, Iterable):
        found = _with_open_sigmas([_record(one, None) for one in source], model)
    else:
        raise DataError("Give candidates as names, as {variable: sigma}, or as a table.")
    for k in np.flatnonzero((found.absolute == 0) & (found.relative == 0)):
        sensor = cited(found.tags[k], found.origins[k])
        raise DataError(f"{sensor} is a candidate and needs a sigma above 0.")
    if duplicates:
        own = installed.select(list((installed.absolute > 0) | (installed.relative > 0)))
        found = joined(found, replace(own, tags=tuple(f"second {tag}" for tag in own.tags)))
    return replace(found, origins=tuple(one or "candidates" for one in found.origins)), costs


def typical_sigmas(model: Any, variables: list[str], values: Floats, sigmas: Floats) -> Floats:
    """For each variable, the sigma of a typical sensor of its kind. The first have these `sigmas`.

    That is their median percentage, or for a temperature their median sigma. All in model units.
    """
    is_flowsheet = isinstance(model, Flowsheet)
    kinds = np.array([(is_flowsheet and model.kind_of(name)) or "" for name in variables])
    typical, size = np.empty(len(values)), np.abs(values)
    sigmas = np.pad(sigmas, (0, len(values) - len(sigmas)))
    for kind in set(kinds):
        alike = kinds == kind
        peers = alike & (sigmas > 0)
        if kind == "temperature":
            typical[alike] = np.median(sigmas[peers]) if peers.any() else _KELVIN
            continue
        # Of variables of no known kind, one sensor says nothing about another.
        peers &= (size > 0) & bool(kind)
        share = np.median(sigmas[peers] / size[peers]) if peers.any() else _RELATIVE
        usual = np.median(size[alike & (size > 0)]) if size[alike].any() else 1.0
        typical[alike] = share * np.where(size[alike] > 0, size[alike], usual)
    return typical


def priced(candidates: Sensors, given: Any, own: dict[str, float]) -> tuple[Floats, list[str]]:
    """Each candidate's cost, and a note if some had to be assumed."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        return np.full(len(candidates), checked_amount(given, "costs")), []
    costs = np.array([own.get(tag, np.nan) for tag in candidates.tags])
    for tag, cost in ({} if given is None else given).items():
        if (place := candidates.positions.get(tag)) is None:
            hint = did_you_mean(str(tag), candidates.tags)
            raise DataError(f'costs: "{tag}" is not a candidate.{hint}')
        costs[place] = checked_amount(cost, f'The cost of "{tag}"')
    unpriced = np.isnan(costs)
    notes = []
    if unpriced.any() and not unpriced.all():
        tags = listing(candidates.tags[k] for k in np.flatnonzero(unpriced))
        notes.append(f"No cost was given, so 1 is assumed: {tags}.")
    return np.where(unpriced, 1.0, costs), notes


def _record(key: Any, entry: Any) -> Measurement:
    if isinstance(entry, Measurement):
        return replace(entry, tag=entry.tag or (key if isinstance(key, str) else None))
    return key if isinstance(key, Measurement) else Measurement(key, sigma=entry)


def _with_open_sigmas(records: list[Measurement], model: Any) -> Sensors:
    unstated = np.array([one.sigma is None for one in records], dtype=bool)
    found = as_sensors([replace(r, sigma=1.0) if r.sigma is None else r for r in records], model)
    return replace(found, absolute=np.where(unstated, np.nan, found.absolute))
