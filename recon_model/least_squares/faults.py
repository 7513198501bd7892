"""The faults that a model could have, and what leaks and heat losses do to its equations."""

from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet
from recon_model.flowsheet.measures import Measure
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.constraints import compile_rows
from recon_model.least_squares.snapshot import Snapshot
from recon_model.measurements import Sensors
from recon_model.measurements.display import Scale
from recon_model.wording import with_sigma
from solvers.core.arrays import Floats, Sparse
from solvers.projection.projection import Projection

BIAS, LEAK, HEAT_LOSS = "bias", "leak", "heat loss"
PRIOR = "prior"  # what tables call the bias of an estimate
Leaks = bool | str | Iterable[str]


@dataclass(frozen=True)
class Fault:
    """`name` is a sensor's tag, or the variable that would hold the fault: "mix.leak".

    `place` is the tag or the unit. `unit` is that of the size, or "" if it is not known.
    """

    name: str
    kind: str
    place: str
    unit: str = ""
    is_estimate: bool = False  # the reading is an engineer's estimate, and no instrument's

    def describe(self, size: float, sigma: float, model: CompiledModel) -> str:
        """As in "S2.F reads 3.9 ± 1.2 too high", in the unit in which a reader wants the size."""
        scale = Scale(self.unit)
        if self.kind == BIAS and not self.unit:
            variable = model.sensors.variables[model.sensors.positions[self.name]]
            scale = model.display.of(variable) if isinstance(variable, str) else scale
        amount = with_sigma(scale.size(abs(size)), scale.size(sigma), scale.unit)
        if self.is_estimate:
            return f"the estimate {self.name} is {amount} too {'high' if size > 0 else 'low'}"
        if self.kind == BIAS:
            return f"{self.name} reads {amount} too {'high' if size > 0 else 'low'}"
        if self.kind == HEAT_LOSS:
            return f"{self.place} {'loses' if size > 0 else 'gains'} {amount} of heat"
        side = self.attribute.removesuffix("leak").rstrip("_")
        text = f"{self.place} leaks {'-' if size < 0 else ''}{amount}"
        return f"{text} on its {side} side" if side else text

    @property
    def attribute(self) -> str:
        """What the unit calls it: "leak", "hot_leak", "cold_leak" or "heat_loss"."""
        return self.name[len(self.place) + 1 :]


def biases(snapshot: Snapshot) -> list[Fault]:
    """One for each reading in use."""
    sensors = snapshot.compiled.sensors
    if sensors not in _BIASES:  # A diagnosis asks again at each linearisation.
        described = zip(sensors.tags, sensors.units, sensors.prior.tolist(), strict=True)
        _BIASES[sensors] = [Fault(tag, BIAS, tag, unit, prior) for tag, unit, prior in described]
    every = _BIASES[sensors]
    return [every[k] for k in snapshot.used.tolist()]


def leaking_units(model: object, leaks: Leaks) -> tuple[str, ...]:
    """The units that `leaks` allows to leak or lose heat: all, none, or those it names."""
    if isinstance(leaks, bool | np.bool_):
        return tuple(model.units) if leaks and isinstance(model, Flowsheet) else ()
    if not isinstance(leaks, Iterable):
        raise DataError(f"leaks is True, False or the names of units, not {leaks!r}.")
    names = dict.fromkeys([leaks] if isinstance(leaks, str) else leaks)
    if names and not isinstance(model, Flowsheet):
        raise DataError("Only the units of a Flowsheet can leak; this is a plain Pyomo model.")
    return tuple(model.units[name].label for name in names)  # type: ignore[attr-defined]


class Losses:
    """The leaks and heat losses of some units, with their terms in the equations compiled."""

    def __init__(self, model: CompiledModel, units: tuple[str, ...]) -> None:
        sheet = model.model
        row_of = {name: row for row, name in enumerate(model.equations.names)}
        rows = {id(c): row_of[name] for name, c in model.constraints.items() if c.equality}
        self.faults: list[Fault] = []
        terms, places = [], []
        with PauseGC():
            for unit in units:
                for attribute, found in sheet.units[unit].fault_terms().items():
                    name, heat = f"{unit}.{attribute}", attribute == "heat_loss"
                    for constraint, term in found:
                        if id(constraint) in rows:
                            terms.append((name, term, 0))
                            places.append((len(self.faults), rows[id(constraint)]))
                    basis = sheet.units[unit].basis_of(attribute)
                    measure = Measure("duty" if heat else "flow", basis).unit(sheet.flow_unit) or ""
                    self.faults.append(Fault(name, HEAT_LOSS if heat else LEAK, unit, measure))
            self._terms, self._inputs = compile_rows(model.free, terms)
        self._places = tuple(np.array(places, int).reshape(-1, 2).T)

    @classmethod
    def of(cls, model: CompiledModel, units: tuple[str, ...]) -> "Losses":
        """Compiled once for each model and set of units."""
        kept = _KEPT.setdefault(model, {})
        if units not in kept:
            kept[units] = cls(model, units)
        return kept[units]

    def effects(self, snapshot: Snapshot, x: Floats, equations: int) -> Sparse:
        """A row for each fault: what one unit of it adds to each equation at x."""
        inputs = snapshot.values_then(self._inputs)
        values = self._terms.with_inputs(inputs).residuals(x[: self._terms.shape[1]])
        values = np.where(np.isfinite(values), values, 0.0)
        return sparse.csr_array((values, self._places), shape=(len(self.faults), equations))


def signatures(effects: Sparse, projection: Projection, round_off: float = 1e-7) -> Sparse:
    """What each row of `effects` on the equations does to the projected residuals: −P e.

    Where unmeasured streams take a fault up, the terms cancel and the signature is exactly 0.
    """
    P = projection.P[:, : effects.shape[1]]
    moved = -(effects @ P.T)
    return sparse.csr_array(moved * (abs(moved) > round_off * (abs(effects) @ abs(P).T)))


_BIASES: WeakKeyDictionary[Sensors, list[Fault]] = WeakKeyDictionary()
_KEPT: WeakKeyDictionary[CompiledModel, dict[tuple[str, ...], Losses]] = WeakKeyDictionary()
