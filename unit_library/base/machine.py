"""What turbines, pumps and compressors share."""

import math
import operator
from collections.abc import Iterator
from typing import Any

from unit_library.base.guess import Guess, Trust, alike
from unit_library.base.regime import Regime
from unit_library.base.unit import Unit
from unit_library.base.valid_range import ValidRange
from unit_library.checks.arguments import Names, Quantity, as_number
from unit_library.checks.errors import ModelError
from unit_library.properties.fluid import Fluid

_TYPICAL_EFFICIENCY, _TYPICAL_RATIO = 0.8, 3.0
_LOWEST_EFFICIENCY = 0.1


class Machine(Unit):
    """A unit that changes a fluid's pressure, and exchanges work for it."""

    takes_species = False
    #: +1 if it raises the pressure, −1 if it lowers it.
    direction: int

    def __init__(
        self,
        inlets: Names,
        outlets: Names,
        *,
        efficiency: Quantity = "estimate",
        power: Quantity = "estimate",
        **options: Any,
    ) -> None:
        super().__init__(inlets, outlets, **options)
        self._efficiency, self._power = efficiency, power

    def _balance_work(self) -> tuple[Any, Any]:
        """Write all but the efficiency's equation. Returns h_o − h_i, as it is and isentropic."""
        if len(self.inlets) > 1:
            raise ModelError(f"a {type(self).__name__} has one inlet. Put a Mixer before it.")
        given = self._efficiency
        if given != "estimate" and not 0 < as_number(given, "efficiency") <= 1:
            raise ModelError(f"the efficiency is above 0 and at most 1, as in 0.85; not {given:g}.")
        # An estimate has no bounds: one above 1 shows a faulty reading, which a bound would hide.
        self.add_quantity("efficiency", given, kind="ratio")
        power = self.add_quantity("power", self._power, kind="duty")
        if power.fixed and power.value < 0:
            raise ModelError("the power is positive, whether a machine gives it or takes it.")
        self.balance_material(mixed=True)
        self.balance_energy(heat=self.direction * power, mixed=True)
        inlet, (outlet, *others) = self.inlets[0], self.outlets
        self.add_equations("pressure", {s.label: outlet.P - s.P for s in others})
        ideal = inlet.call("isentropic_enthalpy", outlet.P, inlet.entropy)
        return outlet.h - inlet.h, ideal - inlet.h

    def regimes(self) -> Iterator[Regime]:
        """Yield that a machine at rest has no efficiency: standing fluid may be in any state."""
        note = "Stopped, so its efficiency is not used"
        yield Regime("stopped", no_flow=self.inlets, drops=[self.isentropic], note=note)

    def valid_ranges(self) -> Iterator[ValidRange]:
        """Yield the efficiencies that a machine can have, and the way its pressure goes."""
        note = (
            "No machine has an efficiency above 1 or near 0. Either the readings hardly determine "
            "it, or one of them is faulty"
        )
        yield ValidRange(self.efficiency, _LOWEST_EFFICIENCY, 1, note)
        note = "The pressure changes the wrong way, so check the order of the streams at"
        yield ValidRange(self.direction * (self.outlets[0].P - self.inlets[0].P), 0, None, note)

    def guesses(self) -> Iterator[Guess]:
        """Yield start values through the machine, at its own efficiency or a typical one."""
        inlet, (outlet, *others) = self.inlets[0], self.outlets
        for efficiency in (self.efficiency, _TYPICAL_EFFICIENCY):
            machine = efficiency, inlet.fluid, self.direction
            for here, there in ((inlet, outlet), (outlet, inlet)):
                sources = there.P, here.P, here.h, *machine
                yield Guess(there.h, Trust.DERIVED, _enthalpy_beyond, sources)
            sources = outlet.T.source, inlet.P, inlet.h, *machine
            yield Guess(outlet.P, Trust.INDIRECT, _pressure_for, sources)
        ratio = _TYPICAL_RATIO**self.direction
        yield Guess(outlet.P, Trust.TYPICAL, operator.mul, (inlet.P, ratio))
        yield Guess(inlet.P, Trust.TYPICAL, operator.truediv, (outlet.P, ratio))
        for other in others:
            yield from alike(outlet.P, other.P, Trust.EXACT)
        yield from super().guesses()


def _enthalpy_beyond(
    P_there: float, P: float, h: float, efficiency: float, fluid: Fluid, direction: int
) -> float:
    """The enthalpy at a machine's other end."""
    ideal = fluid.isentropic_enthalpy(P_there, fluid.entropy(P, h)) - h
    return h + ideal * max(efficiency, _LOWEST_EFFICIENCY) ** -direction


def _pressure_for(
    T: float, P: float, h: float, efficiency: float, fluid: Fluid, direction: int
) -> float:
    """The outlet pressure that gives this temperature, by bisection of its logarithm."""
    near, far = P, P * 1e4**direction
    for _ in range(12):
        middle = math.sqrt(near * far)
        h_there = _enthalpy_beyond(middle, P, h, efficiency, fluid, direction)
        T_there = fluid.temperature(middle, h_there)
        near, far = (middle, far) if direction * (T - T_there) > 0 else (near, middle)
    return math.nan if near == P else near
