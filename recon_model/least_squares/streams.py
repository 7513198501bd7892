"""The stream table: a row for each stream, with its ends, flows, state and composition."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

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


class Column(NamedTuple):
    """One quantity of all streams, in one unit. NaN where a stream lacks it or it is not known."""

    name: str
    unit: str
    values: Floats
    sigmas: Floats

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def stream_table(analysis: Analysis, variables: pd.DataFrame, statistics: bool) -> pd.DataFrame:
    """`from` and `to`, and each column of `stream_columns` followed by its sigmas."""
    model = analysis.snapshot.compiled.model
    ends = topology.ends(model) if isinstance(model, Flowsheet) else {}
    table: dict[str, Any] = {
        end: pd.array([pair[k] or "" for pair in ends.values()], dtype=str)
        for k, end in enumerate(("from", "to"))
    }
    columns = stream_columns(analysis, variables, statistics) if ends else []
    names = [column.name for column in columns]
    for column in columns:
        stem = column.name if names.count(column.name) == 1 else column.heading
        table |= {column.heading: column.values, f"{stem} sigma": column.sigmas}
    return pd.DataFrame(table, pd.Index(list(ends), name="stream", dtype=str))


def stream_columns(analysis: Analysis, variables: pd.DataFrame, statistics: bool) -> list[Column]:
    """The columns of a flowsheet's stream table, in the units in which they are shown."""
    compiled = analysis.snapshot.compiled
    streams = list(compiled.model.streams.values())
    cells = list(_cells(compiled, streams))
    places = variables.index.get_indexer(pd.Index([cell[-1] for cell in cells]))
    values, sigmas = (variables[part].to_numpy()[places] for part in ("value", "sigma"))
    if len(derived := np.flatnonzero(places < 0)):
        wanted = [cells[k][-1] for k in derived]
        values[derived], sigmas[derived] = values_and_sigmas(analysis, wanted, statistics)
    columns: dict[tuple[str, str], Column] = {}
    for (heading, scale, row, _), value, sigma in zip(cells, values, sigmas, strict=True):
        if (column := columns.get((heading, scale.unit))) is None:
            # A species that a stream does not carry is a known zero.
            absent = [
                0.0 if heading.startswith("x[") and not s.is_fluid else np.nan for s in streams
            ]
            column = Column(heading, scale.unit, np.array(absent), np.array(absent))
            columns[heading, scale.unit] = column
        if heading == "quality":  # It goes on below 0 and above 1, where engineers leave it out.
            wet = -1e-6 <= value <= 1 + 1e-6
            value, sigma = (np.clip(value, 0, 1), sigma) if wet else (np.nan, np.nan)
        column.values[row], column.sigmas[row] = scale.value(value), scale.size(sigma)
    return [c for c in columns.values() if c.name != "quality" or not np.isnan(c.values).all()]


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
