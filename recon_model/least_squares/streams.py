"""The stream table: a row for each stream, with its ends, flows, state and composition."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from recon_model.flowsheet import Flowsheet, measures, topology
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.estimate import values_and_sigmas
from recon_model.measurements.display import Scale
from solvers.core.arrays import Floats
from unit_library.base.quantity import UndefinedQuantity, flow_kind

_FLOWS = ("F", "mass_flow", "molar_flow", "dry_flow", "volumetric_flow", "standard_volumetric_flow")
_STATE = ("T", "P", "h", "quality", "entropy", "density", "solids")
_FRACTIONS = ("x", "mass_fraction", "mole_fraction", "dry_mass_fraction", "dry_mole_fraction")
# The others have a column only if a sensor reads one.
_ALWAYS = ("F", "T", "P", "h", "quality", "x")


def stream_table(analysis: Analysis, variables: pd.DataFrame, statistics: bool) -> pd.DataFrame:
    """`from` and `to`, and a column for each quantity, followed by one of its sigmas."""
    model = analysis.snapshot.compiled.model
    ends = topology.ends(model) if isinstance(model, Flowsheet) else {}
    table: dict[str, Any] = {
        end: pd.array([pair[k] or "" for pair in ends.values()], dtype=str)
        for k, end in enumerate(("from", "to"))
    }
    columns = _columns(analysis, variables, statistics) if ends else {}
    names = [name for name, _ in columns]
    for (name, unit), (values, sigmas) in columns.items():
        heading = f"{name} ({unit})" if unit else name
        stem = name if names.count(name) == 1 else heading
        table |= {heading: values, f"{stem} sigma": sigmas}
    return pd.DataFrame(table, pd.Index(list(ends), name="stream", dtype=str))


def _columns(
    analysis: Analysis, variables: pd.DataFrame, statistics: bool
) -> dict[tuple[str, str], Floats]:
    """The values and sigmas of each quantity in each unit shown. NaN where lacking or unknown."""
    compiled = analysis.snapshot.compiled
    streams = list(compiled.model.streams.values())
    cells = list(_cells(compiled, streams))
    places = variables.index.get_indexer(pd.Index([cell[-1] for cell in cells]))
    values, sigmas = (variables[part].to_numpy()[places] for part in ("value", "sigma"))
    if len(derived := np.flatnonzero(places < 0)):
        wanted = [cells[k][-1] for k in derived]
        values[derived], sigmas[derived] = values_and_sigmas(analysis, wanted, statistics)
    columns: dict[tuple[str, str], Floats] = {}
    for (name, scale, row, _), value, sigma in zip(cells, values, sigmas, strict=True):
        if (name, scale.unit) not in columns:
            # A species that a stream does not carry is a known zero.
            absent = [0.0 if name.startswith("x[") and not s.is_fluid else np.nan for s in streams]
            columns[name, scale.unit] = np.array([absent, absent])
        if name == "quality":  # It goes on below 0 and above 1, where engineers leave it out.
            wet = -1e-6 <= value <= 1 + 1e-6
            value, sigma = (np.clip(value, 0, 1), sigma) if wet else (np.nan, np.nan)
        columns[name, scale.unit][:, row] = scale.value(value), scale.size(sigma)
    return {k: c for k, c in columns.items() if k[0] != "quality" or not np.isnan(c[0]).all()}


def _cells(compiled: CompiledModel, streams: list[Any]) -> Iterator[tuple[str, Scale, int, str]]:
    """The heading, unit, row and name of each number, column by column."""
    model, display = compiled.model, compiled.display
    targets = (name for name in compiled.sensors.variables if isinstance(name, str))
    read = {
        word
        for name in targets
        if name not in compiled.variables
        for _, word, _ in measures.owners_in(model, name)
    }
    for word in (w for w in (*_FLOWS, *_STATE, *_FRACTIONS) if w in _ALWAYS or w in read):
        for species in model.basis.species if word in _FRACTIONS else [None]:
            heading = word if species is None else f"{word}[{species}]"
            scales: dict[bool, Scale] = {}
            for row, stream in enumerate(streams):
                name = f"{stream.label}.{heading}"
                if name not in compiled.variables and not _has(compiled, stream, word, name):
                    continue
                if stream.is_fluid not in scales:
                    measure = measures.measure_named(model, name)
                    scale = display.of_kind(name, measure) if measure else display.of(name)
                    scales[stream.is_fluid] = scale
                yield heading, scales[stream.is_fluid], row, name


def _has(compiled: CompiledModel, stream: Any, word: str, name: str) -> bool:
    if word.endswith("_flow") and word == f"{flow_kind(stream)}_flow":  # That is F.
        return False
    with suppress(UndefinedQuantity):
        return hasattr(stream, word) and compiled.names.get(name) is not None
    return False
