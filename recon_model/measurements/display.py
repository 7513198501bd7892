"""The unit of measure in which each quantity is shown to the user."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recon_model.errors import ModelError
from recon_model.flowsheet.key_figure import KeyFigure
from recon_model.flowsheet.measures import Measure
from recon_model.flowsheet.names import Names
from recon_model.measurements.model_units import ModelUnits
from recon_model.measurements.sensors import Sensors
from recon_model.units_of_measure.spelling import UnitError

_FOR_ENGINEERS = {
    "pressure": "bar",
    "pressure difference": "bar",
    "specific enthalpy": "kJ/kg",
    "specific entropy": "kJ/(kg K)",
}
_FOR_FLUIDS = _FOR_ENGINEERS | {"temperature": "°C", "duty": "MW", "ua": "kW/K"}
_FOR_PRODUCTS = {"duty": "kW", "ua": "kW/K", "extent": "kmol/h"}
_PLAINLY = {"dimensionless": "", "delta_degC": "K"}


class Scale(NamedTuple):
    """The model's value is gain × the value in `unit` + offset."""

    unit: str
    gain: float = 1.0
    offset: float = 0.0

    def value(self, in_model: Any) -> Any:
        """A value, or an array of them, in `unit`."""
        return (in_model - self.offset) / self.gain

    def size(self, in_model: Any) -> Any:
        """The same for a difference, such as a sigma or a bias."""
        return in_model / self.gain


class Display:
    """Says for any name of a model in which unit to show it. `of` is the one way in."""

    def __init__(self, names: Names, sensors: Sensors) -> None:
        self._sensors, self._names = sensors, names
        self.model_units = ModelUnits(names.model)
        self._chosen: dict[Any, Scale] = {}
        self.model_units.expect(sensors.variables, sensors.units)
        # A sensor that needed no conversion is in the model's unit, and may have set it.
        for k in np.flatnonzero((sensors.gain == 1) & (sensors.offset == 0)).tolist():
            variable, unit = sensors.variables[k], sensors.units[k]
            if unit and not self.model_units.states_unit(variable, unit):
                with suppress(UnitError):  # It was taken as it is, then.
                    self.model_units.convert(variable, unit, sensors.tags[k])

    def of(self, name: str) -> Scale:
        """A key figure's unit; else that of the quantity's own sensor; else as `of_kind`."""
        if (measure := self.model_units.measure(name)) is not None:
            return self._own.get(name) or self.of_kind(name, measure)
        if isinstance(part := self._names.get(name), KeyFigure) and part.unit:
            try:
                return Scale(part.unit, *self.model_units.convert(name, part.unit, name)[:2])
            except UnitError as error:
                raise ModelError(f'Key figure "{name}": {error}') from None
        canonical = self._names.name_of(part) or name
        return self._own.get(canonical) or Scale(self.in_model(name))

    def notes_on(self, figures: Iterable[str]) -> list[str]:
        """What converting these key figures takes for granted. One in a wrong unit is refused."""
        self.model_units.forget_notes()
        for name in figures:
            self.of(name)
        return self.model_units.notes() + self.model_units.assumptions()

    def in_model(self, quantity: Any) -> str:
        """The unit in which the model itself counts a name or an expression; "" if none is sure."""
        label = self.model_units.label(quantity) or ""
        return _PLAINLY.get(label, label)

    def of_kind(self, name: str, measure: Measure) -> Scale:
        """One unit for all quantities like this one, as a column of a table needs.

        It is that of most sensors of the kind, for a fraction those of its own species. With no
        such sensor it is the model's, or for fluids bar, °C, kJ/kg and MW.
        """
        groups = _groups(name, measure)
        if groups[0] not in self._chosen:
            voted = (self._by_vote[group] for group in groups if group in self._by_vote)
            self._chosen[groups[0]] = next(voted, None) or self._customary(measure)
        return self._chosen[groups[0]]

    @cached_property
    def _own(self) -> dict[str, Scale]:
        """By variable, from the first of its sensors that states a unit."""
        return dict(reversed(list(self._sensor_scales())))

    @cached_property
    def _by_vote(self) -> dict[Any, Scale]:
        votes: dict[Any, dict[str, list[Scale]]] = defaultdict(lambda: defaultdict(list))
        for name, scale in self._sensor_scales():
            measure = self.model_units.measure(name)
            for group in _groups(name, measure) if measure else ():
                # Two spellings of one unit vote together.
                votes[group][f"{scale.gain:.9g} {scale.offset:.9g}"].append(scale)
        return {group: max(alike.values(), key=len)[0] for group, alike in votes.items()}

    def _sensor_scales(self) -> Iterable[tuple[str, Scale]]:
        sensors = self._sensors
        maps = zip(sensors.units, sensors.gain.tolist(), sensors.offset.tolist(), strict=True)
        for variable, scale in zip(sensors.variables, map(Scale._make, maps), strict=True):
            if scale.unit and isinstance(variable, str):
                yield variable, scale

    def _customary(self, measure: Measure) -> Scale:
        own = measure.unit(self.model_units.flow_unit) or ""
        customs = _FOR_FLUIDS if measure.is_fluid else _FOR_ENGINEERS
        # A duty in "(lbmol/h)*J/mol" means nothing to a reader, and one in kJ/h little.
        unit = (_FOR_PRODUCTS if "*" in own or "J/h" in own else customs).get(measure.kind)
        if unit is not None:
            with suppress(UnitError):
                return Scale(unit, *self.model_units.between(unit, own))
        return Scale(_PLAINLY.get(own, own))


def _groups(name: str, measure: Measure) -> list[Any]:
    """The quantities whose sensors have a say in this one's unit, the nearest first."""
    kind = measure.kind, measure.is_fluid
    return [(*kind, name.rpartition("[")[2]), kind] if "fraction" in measure.kind else [kind]
