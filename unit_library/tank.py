"""A unit that holds material."""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from pyomo.core import Constraint

from unit_library.base.levels import Levels
from unit_library.base.regime import Holdup
from unit_library.base.stream import enthalpy_within
from unit_library.base.unit import Unit
from unit_library.checks.arguments import Names, Quantity, as_number
from unit_library.checks.durations import Duration, as_seconds
from unit_library.checks.errors import ModelError
from unit_library.properties.model import PropertyModel


class Tank(Levels, Unit):
    """in - out - accumulation = 0, where `accumulation` is the rate at which `inventory` grows.

    Parameters
    ----------
    inlets, outlets : str or list of str
        A tank that is only filled or only drawn from needs no outlet or no inlet.
    accumulation : float or "estimate", default "estimate"
        In the flows' unit. Give a number to fix it, or a sensor to measure it.
    period : float, str or timedelta, optional
        The length of a balance period, which adds the `opening` stock and makes the accumulation
        (inventory - opening) / period. A duration such as "24h" needs the flowsheet's `flow_unit`;
        a number is in the flows' unit of time.
    track_contents : bool, default False
        Give the stock its own state at each end of the period: the variables `opening_x[species]`,
        `closing_x[species]`, `opening_T` and `closing_T`, which sensors can read. Otherwise the
        stock is taken to have the composition and temperature of the outlets throughout.
    **options
        `duty`, `heat_loss` and `leak`, as for any `Unit`.

    Examples
    --------
    500 t of weak brine take in a stronger one for a day:

    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Tank
    >>> fs = Flowsheet("brine", ["salt", "water"], basis="mass", flow_unit="t/h")
    >>> fs.tank = Tank("feed", "draw", period="24h", track_contents=True)
    >>> readings = {"feed.F": (10, 0.1), "draw.F": (10, 0.1), "tank.opening": (500, 2)}
    >>> readings |= {"feed.x[salt]": (0.05, 1e-3), "draw.x[salt]": (0.02, 1e-3)}
    >>> readings |= {"tank.opening_x[salt]": (0.01, 1e-3)}
    >>> round(reconcile(fs, readings).estimate("tank.closing_x[salt]").value, 4)
    0.0244
    """

    def __init__(
        self,
        inlets: Names,
        outlets: Names,
        *,
        accumulation: Quantity = "estimate",
        period: float | Duration | None = None,
        track_contents: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(inlets, outlets, **options)
        if track_contents and period is None:
            raise ModelError("track_contents needs a period, at whose ends the stock is known.")
        self._accumulation, self._tracks_contents = accumulation, track_contents
        #: The period, if it is a plain number and so leans on the flows' unit of time.
        self._bare_period: float | None = None
        #: The period in seconds, if it is a duration.
        self._duration: float | None = None
        if isinstance(period, Duration):
            self._duration = as_seconds(period)
        elif period is not None:
            self._bare_period = as_number(period, "period", positive=True)

    @property
    def conserves_flow(self) -> bool:  # type: ignore[override]
        """Whether the accumulation is fixed at zero."""
        return bool(self.accumulation.fixed and self.accumulation.value == 0)

    def check_ports(self) -> None:
        """Refuse a tank with no stream at all."""
        if not any(self.ports[""]):
            raise ModelError("it has neither an inlet nor an outlet.")

    def build(self) -> None:
        """Write the balances, with what the stock gains taken out of them."""
        gain = self.add_quantity("accumulation", self._accumulation, kind="flow")
        inventory = self.add_quantity("inventory", "estimate", kind="amount", bounds=(0, None))
        if (period := self._period()) is not None:
            opening = self.add_quantity("opening", "estimate", kind="amount", bounds=(0, None))
        if self._tracks_contents and period is not None:
            before, after = self._stock("opening"), self._stock("closing")
            self._balance_contents(gain, [(-opening / period, before), (inventory / period, after)])
        elif self.inlets and self.outlets:
            self._balance_contents(gain, [(gain, self.outlets[0])])
        else:
            self.total = Constraint(expr=self.sides[""].net_total() - gain == 0)
            if len(self.outlets) > 1 and self.basis.species:
                self.add_equations("absent", self._equate_fractions("", self.outlets))
            if len(self.outlets) > 1 and self.basis.energy:
                self._equate_outlet_states("")
        if period is not None:
            self.stock = Constraint(expr=inventory - opening - period * gain == 0)

    def holdups(self) -> Iterator[Holdup]:
        """The tank's stock.

        Yields
        ------
        Holdup
            Its `inventory`, with the `opening` stock if it has a period.
        """
        yield Holdup(
            self.inventory,
            self.accumulation,
            opening=self.component("opening"),
            period=self._bare_period,
            seconds=self._duration,
            note=self._assumption(),
        )

    def _period(self) -> float | None:
        if self._duration is None:
            return self._bare_period
        if self.time_base is None:
            raise ModelError(
                "its period is a duration, but nothing says whether the flows are per hour or per "
                'day. Make the Flowsheet with a flow_unit, such as "t/h".'
            )
        return self._duration / self.time_base

    def _balance_contents(self, gain: Any, parts: Sequence[tuple[Any, Any]]) -> None:
        """`gain` is the sum of the `parts`, each a rate and the state of what is stored at it."""
        made = {j: -sum(rate * state.x[j] for rate, state in parts) for j in parts[0][1].species}
        if not made or self.basis.partial_assays:
            # Whatever is not assayed accumulates too, and counts in the total.
            made[""] = -gain - sum(made.values())
        mixed = bool(self.outlets)
        self.balance_material(made=made, mixed=mixed)
        if self.basis.energy:
            streams = self.sides[""].streams
            stored = sum(rate * enthalpy_within(state, streams) for rate, state in parts)
            self.balance_energy(heat=-stored, mixed=mixed)

    def _stock(self, end: str) -> Any:
        """Add the stock's state at one end of the period, in the shape that a stream has."""
        basis, species = self.basis, self.sides[""].species
        if not species or type(basis.properties).add_state is not PropertyModel.add_state:
            raise ModelError(
                "track_contents needs streams of species, whose state is their composition and "
                "temperature."
            )
        unknown: dict[str, Quantity] = dict.fromkeys(species, "estimate")
        highest = 1 if basis.partial_assays else None
        x = self.add_quantity(f"{end}_x", unknown, kind="fraction", bounds=(0, highest))
        x.set_values(dict.fromkeys(species, 1 / (len(species) + basis.partial_assays)))
        if not basis.partial_assays:
            self.add_component(f"{end}_fractions", Constraint(expr=sum(x.values()) - 1 == 0))
        stock = SimpleNamespace(basis=basis, species=species, x=x, is_pure=False)
        if basis.energy:
            stock.T = self.add_quantity(
                f"{end}_T", "estimate", kind="temperature", bounds=(0, None)
            )
            stock.T.set_value(basis.t_ref)
        return stock

    def _assumption(self) -> str:
        """What is assumed of the stock, if a balance leans on it."""
        if self._tracks_contents or not (self.inlets and self.outlets):
            return ""
        outlet = self.outlets[0]
        states = ["composition"] if outlet.species and not outlet.is_pure else []
        states += ["temperature"] if self.basis.energy else []
        if not states:
            return ""
        note = f"The stock is taken to keep the {' and '.join(states)} of the outlet"
        advice = " (if it changes, give a period and track_contents=True)"
        return note if outlet.is_fluid else note + advice
