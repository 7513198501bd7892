"""The unit that a model counts each quantity in, and the way to it from a sensor's unit."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from recon_model.flowsheet import Flowsheet, KeyFigure
from recon_model.flowsheet.measures import Measure, measure_named, measure_of
from recon_model.flowsheet.names import Names
from recon_model.measurements import conditions
from recon_model.measurements.bases import check_flow, check_moisture, other_quantity
from recon_model.measurements.dimensions import UNKNOWN, Dimension, Inference, spelt
from recon_model.measurements.shares import AS_READ, FRACTION, Shares
from recon_model.measurements.unitless import Definitions, check_name, is_surely_fraction
from recon_model.units_of_measure.spelling import UnitError, fraction_of
from recon_model.units_of_measure.units import assumptions, dimension_of, is_gauge, linear_map
from recon_model.wording import listing
from unit_library.base.quantity import Derived

#: Gain, offset, and the model's unit if a plant would spell it so.
Conversion = tuple[float, float, str]

_NEEDS_FLOW_UNIT = "its unit depends on that of the flows. Give the flowsheet a flow_unit."
# A number added to a temperature converts it by hand if it is this close to the offset, and leaves
# its zero in doubt if it is more than this share of the offset.
_SAME_OFFSET, _DOUBTFUL_SHIFT = 0.05, 0.2


class ModelUnits:
    """The units that a model states, and those that its sensors set where it states none."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.flows_differ = False
        self._names = Names(model)
        self._inference = Inference(self._stated)
        self._definitions = Definitions(self._inference)
        self._shares = Shares(self._inference)
        self._shifted: set[int] = set()  # variables whose readings took an offset
        # By group of quantities without a unit: the first sensor's unit and tag.
        self._first: dict[Any, tuple[str, str]] = {}
        self._pairs: set[tuple[str, str]] = set()
        # Each note, with "{}" for the tags that it is about.
        self._notes: dict[str, list[str]] = defaultdict(list)

    @property
    def flow_unit(self) -> str | None:
        """The flowsheet's, or else that of the first flow meter."""
        root = None if self.model is None else self.model.model()
        sheet = self.model if isinstance(self.model, Flowsheet) else root
        stated = sheet.flow_unit if isinstance(sheet, Flowsheet) else None
        return stated or self._first.get("flow", (None,))[0]

    def measure(self, variable: Any) -> Measure | None:
        """What a flowsheet says that this name measures."""
        named = isinstance(self.model, Flowsheet) and isinstance(variable, str)
        return measure_named(self.model, variable) if named else None

    def kind_of(self, variable: Any) -> str | None:
        """As `Flowsheet.kind_of`, for any model and any expression."""
        measure = self.measure(variable)
        return measure and measure.broad_kind

    def follows_first_meter(self, variable: Any) -> bool:
        """Whether this is a flow that takes its unit from the first flow meter."""
        return self.kind_of(variable) == "flow" and self.model.unit_of(variable) is None

    def states_unit(self, variable: Any, unit: str) -> bool:
        """Whether the model itself settles what a reading in this unit is converted to."""
        if self.measure(variable):
            return self.model.unit_of(variable) is not None
        if self.label(variable):
            return True
        return bool(fraction_of(unit)) and self._shares.unit_of(self._part(variable)) != AS_READ

    def label(self, variable: Any) -> str | None:
        """The model's unit for a name or a Pyomo expression; None if it is not sure."""
        if measure := self.measure(variable):
            return measure.unit(self.flow_unit)
        try:
            dimension = self._inference.dimension(self._part(variable))
        except UnitError:
            return None
        sure = dimension.certain or (dimension.by_pyomo and dimension.complete)
        return dimension.label if sure and not dimension.per_flow else None

    def adopt_first_meter(
        self, tags: Sequence[str], variables: Sequence[Any], units: Sequence[str]
    ) -> None:
        """Count flows in the first flow meter's unit among these, unless that is settled."""
        for tag, variable, unit in zip(tags, variables, units, strict=True):
            if unit and self.follows_first_meter(variable):
                self._first.setdefault("flow", (unit, tag))
                return

    def expect(self, variables: Sequence[Any], units: Sequence[str]) -> None:
        """Take note of all the sensors, as what one reads may show the scale of another's."""
        shares = (v for v, unit in zip(variables, units, strict=True) if unit and fraction_of(unit))
        self._shares.expect(self._part(v) for v in shares if not self.measure(v))

    def convert(self, variable: Any, unit: str, tag: str) -> Conversion:
        """From `unit` to the model's unit for this name or expression. Raises UnitError."""
        if measure := self.measure(variable):
            return self._to_flowsheet(variable, measure, unit, tag)
        part = self._part(variable)
        inner = part.expr if isinstance(part, KeyFigure) else None
        if isinstance(inner, Derived) and (measure := self.measure(inner.label)):
            return self._to_flowsheet(inner.label, measure, unit, tag)
        dimension = self._inference.dimension(part)
        if part is not None and part.is_variable_type():
            check_name(part, unit)
            if dimension.by_pyomo:
                return self._to_declared(part, dimension, unit, tag)
            if dimension == UNKNOWN:
                dimension = self._definitions.dimension(part)
        return self._to_inferred(part, dimension, unit, tag)

    def between(self, source: str, target: str, *, difference: bool = False) -> tuple[float, float]:
        """As `linear_map`, under the model's atmosphere."""
        atmosphere = None
        if source != target and is_gauge(source) != is_gauge(target):
            atmosphere = self._atmosphere
        line = linear_map(source, target, difference=difference, atmosphere=atmosphere)
        self._pairs.add((source, target))
        return line

    def notes(self) -> list[str]:
        """What the conversions so far took for granted about the model."""
        return [note.replace("{}", listing(tags), 1) for note, tags in self._notes.items()]

    def forget_notes(self) -> None:
        """Start both kinds of note afresh."""
        self._notes.clear()
        self._pairs.clear()

    def assumptions(self) -> list[str]:
        """What they took for granted about the units, such as the size of a gallon."""
        return sorted({note for pair in self._pairs for note in assumptions(*pair)})

    @cached_property
    def _atmosphere(self) -> float | None:
        return conditions.atmosphere(self.model)

    def _part(self, variable: Any) -> Any:
        """None for a name that the model lacks, which compiling will refuse."""
        if not isinstance(variable, str):
            return variable
        return None if self.model is None else self._names.get(variable)

    def _stated(self, part: Any) -> Dimension | None:
        if (measure := measure_of(part)) is None:
            return None
        if unit := measure.unit(self.flow_unit):
            return spelt(unit)
        # Any flow unit will do where it cancels, as in a ratio of two duties.
        unit = measure.unit("kg/s" if measure.basis.mass else "mol/s")
        known = unit is not None and measure.kind != "amount"
        return replace(spelt(str(unit)), per_flow=1.0) if known else UNKNOWN

    def _to_flowsheet(self, name: str, measure: Measure, unit: str, tag: str) -> Conversion:
        if "flow" in measure.kind:
            check_moisture(self.model, name, unit)
        if follows := self.follows_first_meter(name):
            check_flow(unit, measure.basis)
            self._first.setdefault("flow", (unit, tag))
        target = measure.unit(self.flow_unit)
        if target is None and measure.kind == "amount":
            return self._to_first_sensor(unit, tag, "amount")
        if target is None:
            raise UnitError(_NEEDS_FLOW_UNIT)
        if measure.kind == "standard volumetric flow":
            gain, note = conditions.standard_volume(self._part(name).owner, unit, target)
            self._notes[note].append(tag)
            return gain, 0.0, target
        first = self._first["flow"][1] if self.model.unit_of(name) is None else None
        try:
            gain, offset = self.between(unit, target, difference="difference" in measure.kind)
        except UnitError as error:
            advice = f' Flows are counted in {target}, as "{first}" is.' if follows else ""
            raise UnitError(f"{error}{advice}{other_quantity(unit, measure)}") from None
        if first and measure.kind in ("duty", "ua"):
            duty = measure._replace(kind="duty").unit(self.flow_unit)
            self._note_first(first, f"{self.flow_unit}, and duties to {duty}")
        elif first and measure.kind == "flow" and (gain, offset) != (1.0, 0.0):
            self._note_first(first, target)
            self.flows_differ = True
        return gain, offset, target

    def _to_inferred(self, part: Any, dimension: Dimension, unit: str, tag: str) -> Conversion:
        """To the unit that an expression, or the equations on a variable, seem to give it."""
        is_figure, is_share = isinstance(part, KeyFigure), fraction_of(unit) is not None
        if dimension.per_flow and is_figure:
            raise UnitError(_NEEDS_FLOW_UNIT)
        if is_share and (share := self._shares.unit_of(part)) != FRACTION:
            if share == AS_READ:
                return self._to_first_sensor(unit, tag, "share")
            return *self.between(unit, share), share
        if dimension.per_flow:
            dimension = Dimension(factors=dimension.factors, complete=False)
        if is_share and not dimension.powers:
            return self._to_fraction(part, dimension, unit, tag)
        # A ratio with a plain number in it, such as a heat rate, is still a ratio.
        if dimension.powers or dimension.certain or (dimension.complete and is_figure):
            try:
                return self._to_dimension(dimension, unit, tag, is_figure)
            except UnitError:
                if dimension.certain or is_gauge(unit):
                    raise
        if is_share:  # Such as power / (fuel * 50e6), whose number has a unit.
            self._notes[
                f"The variables in {{}} give it the unit {dimension.label}. Its plain numbers are "
                "taken to cancel that, so that it is a fraction."
            ].append(tag)
            return self._to_fraction(part, Dimension(factors=dimension.factors), unit, tag)
        return self._to_first_sensor(unit, tag)

    def _to_declared(self, variable: Any, dimension: Dimension, unit: str, tag: str) -> Conversion:
        """To a variable's Pyomo unit, which its equations should bear out."""
        if clash := self._definitions.clash(variable):
            self._notes[
                f"An equation on {{}} mixes units: {clash} Pyomo converts nothing by itself, so "
                "the numbers are taken as they stand. Use units.convert() if that is not meant."
            ].append(tag)
        if fraction_of(unit) and not dimension.powers:
            return self._to_fraction(variable, dimension, unit, tag)
        gain, offset, target = self._to_dimension(dimension, unit, tag)
        if offset:
            self._shifted.add(id(variable))
            self._definitions.check_zeros(variable, self._shifted)
        return gain, offset, target

    def _to_fraction(self, part: Any, dimension: Dimension, unit: str, tag: str) -> Conversion:
        """A quantity without a unit is dimensionless, unless it was made a percentage by hand."""
        target = dimension.spelling
        gain = self.between(unit, target)[0] / dimension.size
        if _by_hand(gain, (*dimension.factors, abs(dimension.shift))):
            return 1.0, 0.0, unit
        if not dimension.complete and gain != 1 and not is_surely_fraction(part):
            self._notes[
                "The model states no unit for {}, so it is taken to count fractions of 1. If it "
                "counts in the sensor's unit, leave that out."
            ].append(tag)
        return gain, 0.0, target if dimension.size == 1 else ""

    def _to_dimension(
        self, dimension: Dimension, unit: str, tag: str, is_figure: bool = False
    ) -> Conversion:
        label, spelling = dimension.label, dimension.spelling
        try:
            gain, offset = self.between(unit, spelling)
        except UnitError as error:
            if unit == label:  # One that only Pyomo knows, such as a currency.
                return 1.0, 0.0, unit
            raise UnitError(str(error).replace(spelling, label)) from None
        gain, offset = gain / dimension.size, offset / dimension.size
        if offset and not dimension.weight and not is_gauge(unit):
            offset = 0.0
            if dimension.by_pyomo:  # To Pyomo, T - dT looks the same.
                note = "A difference of temperatures is read by {}: no offset applies."
                self._notes[note].append(tag)
        elif not dimension.by_pyomo and _by_hand(gain, dimension.factors):
            return 1.0, 0.0, unit
        elif abs(dimension.shift + offset) < _SAME_OFFSET * abs(offset):  # As in T - 273.15.
            offset = 0.0
        elif abs(dimension.shift) > _DOUBTFUL_SHIFT * abs(offset) > 0:
            raise UnitError(
                f"it adds {dimension.shift:g} to a quantity in {label}, so the zero of its scale "
                f"is not known. Write it in {label}, or leave out the sensor's unit."
            )
        # In a key figure, a factor near 1 is an efficiency, which hides no unit.
        is_plain = is_figure and dimension.complete and all(0.5 < f < 2 for f in dimension.factors)
        if not (dimension.certain or is_plain or (math.isclose(gain, 1) and not offset)):
            self._notes[
                f"The model is taken to count {{}} in {label}, as if the plain numbers and the "
                "variables without units in it were dimensionless."
            ].append(tag)
        return gain, offset, spelling if dimension.size == 1 else ""

    def _to_first_sensor(self, unit: str, tag: str, group: Any = None) -> Conversion:
        """Where nothing else says, the first sensor of each dimension sets the unit."""
        try:
            group = group or (dimension_of(unit), is_gauge(unit))
        except UnitError:
            note = "The units {} are not known; those readings are taken as they are."
            self._notes[note].append(unit)
            return 1.0, 0.0, unit
        common, first = self._first.setdefault(group, (unit, tag))
        if (found := self.between(unit, common)) != (1.0, 0.0):
            self._note_first(first, common)
        elif group != "amount" and self.model is not None:
            note = "The model states no unit for {}, so it is taken to count in the unit given."
            self._notes[note].append(tag)
        return *found, common

    def _note_first(self, tag: str, unit: str) -> None:
        note = f"The model states no unit, so readings like {{}} are brought to its {unit}."
        self._notes[note] = [tag]


def _by_hand(gain: float, numbers: Sequence[float]) -> bool:
    """Whether the expression already holds this conversion, as 3.6 * F does from kg/s to t/h."""
    candidates = (*numbers, math.prod(numbers))
    return gain != 1 and any(math.isclose(gain * n, 1, rel_tol=1e-3) for n in candidates)
