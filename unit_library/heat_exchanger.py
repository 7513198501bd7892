"""Heat passes from one stream to another through a wall."""

from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.core import Constraint, log, sinh, sqrt

from unit_library.base.regime import Regime
from unit_library.base.unit import Unit
from unit_library.base.valid_range import ValidRange
from unit_library.checks.arguments import Quantity, as_names
from unit_library.checks.errors import ModelError

# The log mean has an infinite slope where an approach is zero. In kelvin.
_CLOSEST_APPROACH = 1e-3
_TYPICAL_APPROACH = 20.0
_MOST_BOW = 0.03  # of the mean difference, which the log mean is then off by about 2 %


class HeatExchanger(Unit):
    """Two sides, and the `duty` that the hot one gives the cold one.

    Either side may carry species or a fluid, which may boil or condense. If one is a fluid, the
    duty and the heat loss are in W and the UA in W/K.

    Parameters
    ----------
    hot, cold : (str, str)
        The inlet and the outlet of each side.
    duty : float or "estimate", default "estimate"
        The heat that the cold side receives.
    UA : float or "estimate", optional
        Adds duty = UA × the log mean of the end differences ``approach[hot_inlet]`` and
        ``approach[hot_outlet]``. That holds if each side's temperature is linear in its enthalpy,
        so give a side that both cools and condenses an exchanger for each zone.
    cocurrent : bool, default False
        Whether both inlets are at one end.
    hot_pressure_drop, cold_pressure_drop : float or "estimate", default 0
        In Pa, for a side that carries a fluid.
    heat_loss : float or "estimate", optional
        Lost by the hot side.
    hot_leak, cold_leak : float or "estimate", optional
        To the surroundings, in the unit of that side's flows.
    """

    def __init__(
        self,
        hot: Sequence[str],
        cold: Sequence[str],
        *,
        duty: Quantity = "estimate",
        UA: Quantity | None = None,
        cocurrent: bool = False,
        hot_pressure_drop: Quantity = 0.0,
        cold_pressure_drop: Quantity = 0.0,
        heat_loss: Quantity | None = None,
        hot_leak: Quantity | None = None,
        cold_leak: Quantity | None = None,
    ) -> None:
        super().__init__((), ())
        self.ports = {"hot": _ends(hot, "hot"), "cold": _ends(cold, "cold")}
        self._faults = {"hot_leak": hot_leak, "cold_leak": cold_leak, "heat_loss": heat_loss}
        self._exchanged, self._ua, self._cocurrent = duty, UA, cocurrent
        self._drops = {"hot": hot_pressure_drop, "cold": cold_pressure_drop}

    def build(self) -> None:
        """Balance each side, with the duty between them."""
        self.balance_material("hot")
        self.balance_material("cold")
        if self.basis.energy or self._exchanged != "estimate":
            duty = self.add_quantity("duty", self._exchanged, kind="duty")
            self.balance_energy("hot", heat=-duty)
            self.balance_energy("cold", heat=duty)
        for side, drop in self._drops.items():
            self.balance_pressure(side, drop=drop)
        if self._ua is not None:
            self._transfer_heat(self.add_quantity("UA", self._ua, kind="ua", bounds=(0, None)))

    def regimes(self) -> Iterator[Regime]:
        """Shut, pinched and reversed: where duty = UA × log mean cannot hold as it is written.

        Yields
        ------
        Regime
            None for an exchanger without a UA.
        """
        if self.component("transfer") is None:
            return
        ends = list(self.approach.values())
        capacity = self.UA * log_mean(*ends)
        # With no flow on a side, its thermometers read anything.
        yield Regime(
            "shut",
            no_flow=self.inlets,
            drops=[self.transfer, *self.end.values()],
            note="Shut on a side, so its UA is not used",
        )
        # A small flow comes closer to the other side than the logarithm is allowed to.
        yield Regime(
            "pinched",
            at_bound=ends,
            drops=[self.transfer],
            valid_if=abs(self.duty) <= capacity,
            note="Pinched, so the temperatures meet at one end and UA is not used",
        )
        mirrored = {row: row.body + 2 * self.approach[end] for end, row in self.end.items()}
        yield Regime(
            "reversed",
            at_bound=ends,
            replaces={self.transfer: capacity + self.duty, **mirrored},
            valid_if=sum(row.body + self.approach[end] for end, row in self.end.items()) <= 0,
            note="Reversed: the hot side is the colder one, so the duty is negative",
        )

    def valid_ranges(self) -> Iterator[ValidRange]:
        """Yield that pressures fall, and that the log mean holds for a fluid."""
        yield from super().valid_ranges()
        if self.basis.is_fluid and self.component("transfer") is not None:
            mean = log_mean(*self.approach.values())
            for side in self.sides.values():
                if side.basis.is_fluid:
                    yield from _linearity_ranges(side.inlets[0], side.outlets[0], mean)

    def _transfer_heat(self, ua: Any) -> None:
        hot, cold = self.sides["hot"].streams, self.sides["cold"].streams
        facing = zip(hot, cold if self._cocurrent else cold[::-1], strict=True)
        ends = dict(zip(("hot_inlet", "hot_outlet"), facing, strict=True))
        # As bounded variables, the differences keep the logarithm defined on a solver's way.
        approach = self.add_quantity(
            "approach",
            dict.fromkeys(ends, "estimate"),
            kind="temperature difference",
            bounds=(_CLOSEST_APPROACH, None),
        )
        approach.set_values(dict.fromkeys(ends, _TYPICAL_APPROACH))
        self.add_equations("end", {end: h.T - c.T - approach[end] for end, (h, c) in ends.items()})
        self.transfer = Constraint(expr=ua * log_mean(*approach.values()) - self.duty == 0)


def log_mean(a: Any, b: Any) -> Any:
    """(a - b) / ln(a / b) of two positive numbers or Pyomo expressions, smooth where a = b.

    It is written as √(ab) sinh(u) / u with u = ½ ln(a / b). Adding 1e-10 to u² removes the 0/0
    and changes the value by less than 2e-11 of itself.

    Parameters
    ----------
    a, b : float or Pyomo expression
        The temperature differences at the two ends of an exchanger.

    Returns
    -------
    float or Pyomo expression

    Examples
    --------
    >>> from unit_library import log_mean
    >>> round(log_mean(40, 10), 2)
    21.64
    """
    u = sqrt(0.25 * log(a / b) ** 2 + 1e-10)
    return sqrt(a * b) * sinh(u) / u


def _linearity_ranges(inlet: Any, outlet: Any, mean: Any) -> Iterator[ValidRange]:
    """That a fluid's temperature lies near the straight line, at two points along an exchanger."""
    note = (
        "The log mean of the end differences does not hold where a side changes phase over "
        "part of its way, or its Cp varies much. Do not trust the UA, nor what follows from "
        "it; use an exchanger for each zone in place of"
    )
    ends = [(inlet.P, outlet.P), (inlet.h, outlet.h), (inlet.T, outlet.T)]
    for share in (1 / 3, 2 / 3):
        P, h, T = ((1 - share) * first + share * last for first, last in ends)
        bow = inlet.call("temperature", P, h) - T
        yield ValidRange(bow / mean, -_MOST_BOW, _MOST_BOW, note)


def _ends(given: Sequence[str], side: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    names = as_names(given, "stream")
    if len(names) != 2:
        raise ModelError(
            f'The {side} side of a HeatExchanger is a pair, {side}=("inlet", "outlet"), '
            f"not {given!r}."
        )
    return names[:1], names[1:]
