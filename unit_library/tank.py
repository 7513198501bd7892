"""A unit that holds material."""

from typing import Any

from pyomo.core import Constraint

from unit_library import balances
from unit_library.arguments import Names, Quantity, as_number
from unit_library.errors import ModelError
from unit_library.unit import Unit


class Tank(Unit):
    """in - out - accumulation = 0, where `accumulation` is the rate at which `inventory` grows.

    The accumulation is estimated by default; give a number to fix it, or a sensor to measure it.
    With a `period`, in the flows' unit of time, it is (inventory - opening) / period.

    What accumulates has the composition and temperature of the outlets. A tank that is only
    filled or only drawn from needs no outlet or no inlet.
    """

    def __init__(
        self,
        inlets: Names,
        outlets: Names,
        *,
        accumulation: Quantity = "estimate",
        period: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(inlets, outlets, **options)
        self._accumulation = accumulation
        self._period = None if period is None else as_number(period, "period", positive=True)

    @property
    def conserves_flow(self) -> bool:  # type: ignore[override]
        return bool(self.accumulation.fixed and self.accumulation.value == 0)

    def check_ports(self) -> None:
        if not any(self.ports[""]):
            raise ModelError("it has neither an inlet nor an outlet.")

    def build(self) -> None:
        gain = self.add_quantity("accumulation", self._accumulation, kind="flow")
        inventory = self.add_quantity("inventory", "estimate", kind="amount", bounds=(0, None))
        if self.inlets and self.outlets:
            self._balance_contents(gain)
        else:
            self.total = Constraint(expr=self.sides[""].net_total() - gain == 0)
            self._mix_outlets()
        if self._period is not None:
            opening = self.add_quantity("opening", "estimate", kind="amount", bounds=(0, None))
            self.stock = Constraint(expr=inventory - opening - self._period * gain == 0)

    def _balance_contents(self, gain: Any) -> None:
        contents = self.outlets[0]
        made = {j: -gain * contents.x[j] for j in contents.species}
        if not made or self.basis.partial_assays:
            # Whatever is not assayed accumulates too, and counts in the total.
            made[""] = -gain - sum(made.values())
        self.balance_material(made=made, mixed=True)
        if self.basis.energy:
            self.balance_energy(heat=-gain * contents.specific_enthalpy(), mixed=True)

    def _mix_outlets(self) -> None:
        if len(self.outlets) > 1 and self.basis.species:
            first, *others = self.outlets
            shared = balances.shared_species(self.outlets)
            self.add_equations("composition", balances.equal_compositions(self.outlets))
            self.add_equations("absent", balances.absent_fractions(self.outlets, shared))
            if self.basis.energy:
                self.add_equations("temperature", {s.label: first.T - s.T for s in others})
