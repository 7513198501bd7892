"""The one unit of measure in which a drawing shows each kind of quantity."""

from collections.abc import Iterable, Mapping
from typing import Any

from recon_model.arguments import as_list
from recon_model.errors import DataError
from recon_model.flowsheet.measures import Measure
from recon_model.measurements.display import Scale
from recon_model.reconciliation import Result
from recon_model.units_of_measure.spelling import UnitError, fraction_of


class Scales:
    """Each kind has the unit that was chosen, or else the one in which results are shown."""

    def __init__(self, result: Result, chosen: str | Iterable[str] | None = None) -> None:
        compiled = result.analysis.snapshot.compiled
        self._display, sensors = compiled.display, compiled.sensors
        self.model = result.model
        self._variables = result.measurements["variable"].to_dict()
        #: Each sensor's own.
        self.sensors = dict(
            zip(sensors.tags, map(Scale, sensors.units, sensors.gain, sensors.offset), strict=True)
        )
        self._chosen: dict[tuple[str, bool], Scale] = {}
        if units := _checked_units(chosen):
            self._choose(units, [*compiled.variables, *self._variables.values()])

    def of(self, name: str) -> Scale:
        """That of a variable or a named expression."""
        measure = self._display.model_units.measure(name)
        return self._display.of(name) if measure is None else self.of_measure(name, measure)

    def of_sensor(self, tag: str) -> Scale:
        """That of what the sensor reads."""
        return self.of(self._variables[tag])

    def of_measure(self, name: str, measure: Measure) -> Scale:
        """The same for a quantity that the model need not have, such as a suspected leak."""
        if measure.kind == "extent" and not measure.basis.mass:
            measure = measure._replace(kind="flow")
        chosen = self._chosen.get((measure.kind, measure.is_fluid))
        return chosen or self._display.of_kind(name, measure)

    def _choose(self, units: list[str], names: list[str]) -> None:
        present = filter(None, map(self._display.model_units.measure, names))
        measures = {(one.kind, one.is_fluid): one for one in present}
        for stream in self.model.streams.values():
            for kind in ("temperature", "duty") if stream.basis.energy else ():
                measures[kind, stream.is_fluid] = Measure(kind, stream.basis)
        usual = {key: self.of_measure("", measure) for key, measure in measures.items()}
        for unit in units:
            fits = {k: new for k, old in usual.items() if (new := self._rescaled(k[0], old, unit))}
            if not fits:
                known = {f"{k} in {one.unit}": k for (k, _), one in usual.items() if one.unit}
                hint = " Flows have no unit: give the flowsheet a flow_unit."
                raise DataError(
                    f'units: nothing in the drawing can be shown in "{unit}". It has '
                    f"{', '.join(known) or 'no units'}.{'' if 'flow' in known.values() else hint}"
                )
            for key, scale in fits.items():
                if (other := self._chosen.setdefault(key, scale).unit) != unit:
                    raise DataError(f"units: {other} and {unit} are of one kind. Give one.")

    def _rescaled(self, kind: str, scale: Scale, unit: str) -> Scale | None:
        """None if this kind cannot be shown in the unit."""
        try:
            # A conversion or a split is no share of mass or of moles.
            if kind == "ratio" and (fraction_of(unit) or (1, ""))[1]:
                return None
            own = scale.unit or ("dimensionless" if kind == "ratio" else "")
            difference = kind.endswith("difference")
            gain, offset = self._display.model_units.between(unit, own, difference=difference)
        except UnitError:
            return None
        return Scale(unit, scale.gain * gain, scale.gain * offset + scale.offset)


def _checked_units(chosen: Any) -> list[str]:
    units = [] if chosen is None else as_list(chosen)
    if isinstance(chosen, Mapping) or not all(isinstance(u, str) and u.strip() for u in units):
        raise DataError(f'Give units as in units=["t/h", "°C", "wt%"], not {chosen!r:.60}.')
    return units
