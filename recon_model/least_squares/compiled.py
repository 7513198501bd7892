"""A user's model and sensors as compiled equations, with the names that lead back to them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Block, Objective, Param, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from recon_model.errors import DataError, ModelError, did_you_mean
from recon_model.flowsheet import Flowsheet, names, wiring
from recon_model.flowsheet.names import Names
from recon_model.least_squares import constraints
from recon_model.least_squares.bounds import as_arrays, is_range, on_fixed_values
from recon_model.least_squares.constraints import Inequality, Limits, Row
from recon_model.least_squares.validity import ValidRanges
from recon_model.measurements import Sensors
from recon_model.measurements.display import Display
from recon_model.progress import counted, progress_bar
from recon_model.wording import listing
from solvers import Equations
from solvers.core.arrays import Floats, Ints, Mask
from unit_library.base.quantity import Derived

Bounds = Mapping[str, tuple[float | None, float | None]]
_KEYED_BY_ID = ("columns", "names", "display", "sensed", "sensed_columns")


class CompiledModel:
    """The equations' columns are the model's free variables and then our own auxiliary ones.

    An auxiliary variable stands for an inequality's left side, or for what a sensor reads where
    that is not a free variable. `sensor_columns` has the column of each sensor. `changed` maps
    a constraint to the one that stands in for it in some regime, or to None to leave it out.
    A flowsheet also has `incidence`, with a column for each of its streams.
    """

    def __init__(
        self,
        model: Any,
        sensors: Sensors,
        bounds: Bounds | None = None,
        changed: Mapping[Any, Any] | None = None,
        progress: bool = False,
    ) -> None:
        self.changed = changed or {}
        self.model, self.sensors, self.bounds = model, sensors, dict(bounds or {})
        self.title = model.title if isinstance(model, Flowsheet) else model.name
        self.notes: list[str] = []
        if isinstance(model, Flowsheet):
            self.notes += [*model.check(), *wiring.holdup_notes(model)]
        with PauseGC():
            if Objective in (kinds := constraints.check_components(model)):
                self.notes.append("The model's own objective is not used.")
            self.variables = names.variables(model)
            while outsiders := self._compile(progress):
                self.variables |= {variable.name: variable for variable in outsiders}
            self.key_figures = names.key_figures(model)
        if Param in kinds or model.parent_block() is not None:
            self._limits.watch_bounds(self.free.values())
        self._limits_were = self._limits.state()
        self.notes += self._limits.notes
        self.notes += on_fixed_values(compress(self.variables.items(), self.is_fixed))
        self.notes += self.display.notes_on(self.key_figures) if self.key_figures else []

    def __getstate__(self) -> dict[str, Any]:
        """What is keyed by id would not hold in a copy."""
        return {k: v for k, v in vars(self).items() if k not in _KEYED_BY_ID}

    @cached_property
    def index(self) -> pd.Index:
        """The names of all the variables, as tables have them."""
        return pd.Index(list(self.variables), name="variable", dtype=str)

    @cached_property
    def sensor_labels(self) -> pd.DataFrame:
        """The variable and unit of each sensor, by tag."""
        names = self.equations.variables
        columns = {
            "variable": [names[k] for k in self.sensor_columns.tolist()],
            "unit": self.sensors.units,
        }
        return pd.DataFrame(columns, pd.Index(self.sensors.tags, name="tag", dtype=str), dtype=str)

    @cached_property
    def expressions(self) -> dict[str, Any]:
        """The model's named expressions."""
        return names.expressions(self.model)

    @cached_property
    def names(self) -> Names:
        """Finds any part of the model by its name, and the reverse."""
        return Names(self.model)

    @cached_property
    def display(self) -> Display:
        """`display.of(name)` is the unit in which to show a variable to the user."""
        return Display(self.names, self.sensors)

    @cached_property
    def owners(self) -> dict[str, str]:
        """The unit of each equation that has one."""
        return names.owners(self.model)

    @cached_property
    def columns(self) -> dict[int, int]:
        """The column of each free variable, by its id."""
        return {id(variable): k for k, variable in enumerate(self.free.values())}

    @cached_property
    def sensed(self) -> list[Any]:
        """The Pyomo variable or expression that each sensor reads."""
        return list(map(self.find, self.sensors.variables, self.sensors.origins))

    @cached_property
    def sensed_columns(self) -> dict[int, int]:
        """The column of each of those, by its id."""
        return dict(zip(map(id, self.sensed), self.sensor_columns.tolist(), strict=True))

    @cached_property
    def valid_ranges(self) -> ValidRanges:
        """Those of the correlations that the model uses."""
        return ValidRanges(self.model, self.variables, list(self.free.values()), self.given)

    def is_stale(self) -> bool:
        """Whether a variable has been fixed or freed since compiling, or a limit has changed."""
        if hasattr(VarData, "_fixed"):  # the slot is read many times as fast as the property
            fixed = [variable._fixed for variable in self._listed]  # noqa: SLF001
        else:
            fixed = [variable.fixed for variable in self._listed]
        return fixed != self._was_fixed or self._limits.state() != self._limits_were

    def places(self) -> dict[int, int]:
        """By its id, the place of each variable and parameter in x followed by `given`."""
        return self.columns | {id(part): k for k, part in enumerate(self.given, len(self.lower))}

    def given_values(self) -> Floats:
        """The present values of `given`: the equations' inputs, then every fixed variable."""
        return values_of(self.given)

    def equations_with(self, given: Floats) -> Equations:
        """The equations, for these values of `given`."""
        return self.equations.with_inputs(given[: len(self.equations.inputs)])

    def fixed_values(self, given: Floats) -> Floats:
        """Those of the fixed variables, among these values of `given`."""
        return given[len(self.equations.inputs) :]

    def by_variable(
        self, by_column: Floats, fixed: Floats | float, index: pd.Index, failed: Mask | None = None
    ) -> pd.DataFrame:
        """Rows by column as a table of all the variables. The fixed ones are NaN where `failed`."""
        table = by_column[:, : len(self.free)]
        if self.is_fixed.any():
            free, table = table, np.empty((len(index), len(self.is_fixed)))
            table[:, self.is_fixed], table[:, ~self.is_fixed] = fixed, free
            if failed is not None:
                table[failed] = np.nan
        return pd.DataFrame(table, index, self.index, copy=False)

    def list_sensors(self, places: Iterable[int]) -> str:
        """The tags of these sensors, for a message."""
        return listing(self.sensors.tags[k] for k in places)

    def list_variables(self, columns: Iterable[int]) -> str:
        """The names of these columns, for a message."""
        return listing(self.equations.variables[k] for k in columns)

    def find(self, name: Any, where: str = "") -> Any:
        """The variable or named quantity so called. What is not a name stands for itself."""
        if not isinstance(name, str):
            return name
        if (found := self.variables.get(name)) is None and (found := self.names.get(name)) is None:
            kind = "flowsheet" if isinstance(self.model, Flowsheet) else "model"
            start = f"{where}: no" if where else "No"
            raise DataError(
                f'{start} variable "{name}" in {kind} "{self.title}".{self.names.hint(name)}'
            )
        return found

    def find_or_read(self, name: Any) -> Any:
        """The same, or else what the sensor with this tag reads."""
        if isinstance(name, str) and name in self.sensors.positions and name not in self.variables:
            return self.sensed[self.sensors.positions[name]]
        return self.find(name)

    def sensors_called(self, tag: Any) -> Ints:
        """The place of the sensor with this tag, or else of all on the variable so called."""
        if isinstance(tag, str) and tag in self.sensors.positions:
            return np.array([self.sensors.positions[tag]])
        column = self.column_of(self.names.get(tag) if isinstance(tag, str) else tag)
        if not len(places := np.flatnonzero(self.sensor_columns == column)):
            hint = did_you_mean(str(tag), self.sensors.tags)
            raise DataError(f'No sensor has the tag "{tag}".{hint}')
        return places

    def column_of(self, part: Any) -> int | None:
        """Of a free variable, or of anything else that a sensor reads."""
        part = self.names.get(part.label) if isinstance(part, Derived) else part
        return self.columns.get(id(part), self.sensed_columns.get(id(part)))

    def _compile(self, progress: bool) -> list[Any]:
        """Returns any free variables that the equations use from outside the block."""
        vars(self).pop("columns", None)
        self._listed = list(self.variables.values())
        self._was_fixed = [variable.fixed for variable in self._listed]
        self.is_fixed = np.array(self._was_fixed, dtype=bool)
        self.free: dict[str, Any] = dict(compress(self.variables.items(), ~self.is_fixed))
        for name, variable in self.free.items():
            if not variable.is_continuous():
                raise ModelError(f'"{name}" is an integer variable. Fix it, or make it continuous.')
        columns = dict(self.free)
        limits: dict[str, Any] = {}

        def auxiliary(name: str, expression: Any, low: Any = None, high: Any = None) -> Row:
            while name in columns:
                name += "'"
            columns[name], limits[name] = _new_variable(), (low, high)
            return name, expression, columns[name]

        self.constraints = names.constraints(self.model)
        if self.changed:
            every = {name: self.changed.get(c, c) for name, c in self.constraints.items()}
            self.constraints = {name: c for name, c in every.items() if c is not None}
        self._limits = Limits()
        parts = self._limits.split(self.constraints)
        rows = [auxiliary(*part) if isinstance(part, Inequality) else part for part in parts]

        free, added, places = self.columns, dict[int, int](), []
        for k, part in enumerate(self.sensed):
            if (place := free.get(id(part), added.get(id(part)))) is None:
                place = added[id(part)] = len(columns)
                target, tag = self.sensors.variables[k], self.sensors.tags[k]
                rows.append(auxiliary(target if isinstance(target, str) else tag, part))
            places.append(place)
        self.sensor_columns = np.array(places, dtype=np.intp)

        with progress_bar("Compiling equations", len(rows), progress) as advance:
            self.equations, inputs = constraints.compile_rows(columns, counted(rows, advance))
        if isinstance(self.model, Flowsheet):
            self.equations.kinds = _stream_columns(self.model, self.columns)
            flows = np.array([not stream.F.fixed for stream in self.model.streams.values()], bool)
            self.incidence = self.model.incidence_matrix()[0]
            self.equations.incidence = self.incidence[:, flows]
        outsiders = [part for part in inputs if part.is_variable_type() and not part.fixed]
        for variable in outsiders:
            if variable.model() is not self.model.model():
                raise ModelError(
                    f'"{variable.name}" is used in an equation or by a sensor, but is not a '
                    "variable of this model. Does it belong to a copy, or to a deleted unit?"
                )
        self.given: list[Any] = inputs + list(compress(self._listed, self.is_fixed))
        self._set_bounds({name: variable.bounds for name, variable in self.free.items()} | limits)
        return outsiders

    def _set_bounds(self, limits: dict[str, Any]) -> None:
        for name, pair in self.bounds.items():
            if name not in limits:
                column = self.columns.get(id(self.find(name, "bounds")))
                name = name if column is None else self.equations.variables[column]
            if name not in limits:
                raise DataError(f'bounds: "{name}" is fixed or an expression, so it takes none.')
            if not is_range(pair):
                raise DataError(f'bounds: give "{name}" as (lower, upper), with None for no limit.')
            limits[name] = pair
        self.lower, self.upper = as_arrays(limits)


def check_model(model: Any) -> Any:
    """The model, if it is one that can be reconciled."""
    if not isinstance(model, Block | BlockData):
        raise ModelError(f"The model must be a Flowsheet or a Pyomo block, not {model!r:.60}.")
    # Pyomo asks every part, which is slow, and a flowsheet is never abstract.
    if not isinstance(model, Flowsheet) and not model.parent_component().is_constructed():
        raise ModelError("This Pyomo model is abstract. Call create_instance() first.")
    if not model.active:
        raise ModelError(f'"{model.name}" is deactivated, so it has no equations. Activate it.')
    return model


def values_of(parts: Sequence[Any]) -> Floats:
    """The values of fixed variables and mutable parameters."""
    values = np.array([part(exception=False) for part in parts], dtype=float)
    for k in np.flatnonzero(~np.isfinite(values)).tolist():
        raise ModelError(f'"{parts[k].name}" is fixed or a parameter, but has no finite value.')
    return values


def _stream_columns(sheet: Flowsheet, position: Mapping[int, int]) -> dict[str, Ints]:
    streams = list(sheet.streams.values())
    parts = {
        "flows": [stream.F for stream in streams],
        "temperatures": [stream.T for stream in streams if stream.species and sheet.basis.energy],
        "fractions": [x for stream in streams if stream.species for x in stream.x.values()],
    }
    return {
        kind: np.array([position[id(v)] for v in variables if not v.fixed], dtype=int)
        for kind, variables in parts.items()
    }


def _new_variable() -> Any:
    variable = Var()
    variable.construct()
    return variable
