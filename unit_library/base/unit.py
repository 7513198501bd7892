"""The base of every unit operation."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from unit_library.base.balances import Side
from unit_library.base.faults import Faulty
from unit_library.base.guess import Guess, Trust, alike
from unit_library.base.regime import Holdup, Regime
from unit_library.base.stream import Stream
from unit_library.base.valid_range import ValidRange
from unit_library.checks.arguments import Names, Quantity, as_names
from unit_library.checks.errors import ModelError
from unit_library.checks.signatures import explained
from unit_library.properties.basis import Basis


class Unit(Faulty):
    """A unit operation. A subclass writes its equations in `build`.

    Parameters
    ----------
    inlets, outlets : str or list of str
        The names of its streams.
    duty : float or "estimate", optional
        Heat added, in the unit of the flowsheet's duties (W for a fluid). By default none.
    heat_loss : float or "estimate", optional
        Heat lost to the surroundings, in the same unit.
    leak : float or "estimate", optional
        In the unit of the flows. It has the composition and temperature of the outlet if there is
        just one, and otherwise of the first inlet.

    Attributes
    ----------
    label : str
        Its name on the flowsheet. This and the rest are there once it is on one.
    inlets, outlets : tuple of Stream
    sides : dict
        The streams that exchange material: an exchanger has "hot" and "cold", other units "".
    basis : Basis

    Examples
    --------
    A dryer that takes a known share of its feed off as vapour:

    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Unit
    >>> class Dryer(Unit):
    ...     def build(self):
    ...         self.balance_material()
    ...         self.add_equations("drying", {"vapour": self.outlets[1].F - 0.2 * self.inlets[0].F})
    >>> fs = Flowsheet("drying")
    >>> fs.dryer = Dryer("wet", ["dry", "vapour"])
    >>> round(reconcile(fs, {"wet.F": (10, 0.1)}).estimate("dry.F").value, 6)
    8.0
    """

    #: Whether it can work on streams of a fluid, and on those of species or total flows.
    takes_fluids, takes_species = True, True
    #: Whether total flow in equals total flow out, leaks apart.
    conserves_flow = True
    #: The flows' unit of time in seconds, which the flowsheet sets before `build` if it knows.
    time_base: float | None = None

    @explained
    def __init__(
        self,
        inlets: Names,
        outlets: Names,
        *,
        duty: Quantity | None = None,
        heat_loss: Quantity | None = None,
        leak: Quantity | None = None,
    ) -> None:
        super().__init__(concrete=True)
        #: Inlet and outlet names of each side. A unit's only side is called "".
        self.ports = {"": (as_names(inlets, "stream"), as_names(outlets, "stream"))}
        #: What each variable made by `add_quantity` measures.
        self.kinds = {}
        self.sides = {}
        self._duty = duty
        self._faults = {"leak": leak, "heat_loss": heat_loss}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = explained(cls.__init__)  # type: ignore[method-assign]

    def build(self) -> None:
        """Add the unit's variables and constraints. The flowsheet calls this once."""
        raise ModelError(f"{type(self).__name__} must define build(), which writes its equations.")

    def regimes(self) -> Iterable[Regime]:
        """The ways of running in which some of the unit's equations do not hold.

        Returns
        -------
        iterable of Regime
            None by default. `Regime` has an example.
        """
        return ()

    def holdups(self) -> Iterable[Holdup]:
        """The material that the unit holds, for dynamic reconciliation.

        Returns
        -------
        iterable of Holdup
            None by default.
        """
        return ()

    def check_ports(self) -> None:
        """Refuse a number of inlets or outlets that the unit cannot have."""
        for inlets, outlets in self.ports.values():
            if not inlets or not outlets:
                raise ModelError(
                    f"it has no {'outlet' if inlets else 'inlet'}, so nothing could flow through "
                    "it. Add the missing stream, or check the spelling of the unit's name."
                )

    def outlet_species(self, entering: set[str], basis: Basis) -> set[str]:
        """What a new outlet carries.

        Parameters
        ----------
        entering : set of str
            The species that the inlets of its side carry.
        basis : Basis
            The flowsheet's species.

        Returns
        -------
        set of str
            By default, what enters.
        """
        return entering

    def valid_ranges(self) -> Iterable[ValidRange]:
        """Give a `ValidRange` for each assumption; by default, that its pressures fall."""
        note = "A pressure drop is negative, so suspect a gauge or a difference in height"
        drops = (drop for drop in self._pressure_drops.values() if not isinstance(drop, int))
        return [ValidRange(drop, 0, None, note) for drop in drops if not drop.fixed]

    def connect(self, label: str, streams: Mapping[str, Stream], basis: Basis) -> None:
        """Take up the streams and write the equations. If that fails, the unit is as before.

        Parameters
        ----------
        label : str
            Its name on the flowsheet, which is what calls this.
        streams : dict
            Its streams by name, and perhaps others.
        basis : Basis
            How its own variables are counted.
        """
        self._own_components = set(self.component_map())
        self.label, self.basis = label, basis
        self.sides = {
            side: Side(tuple(streams[s] for s in inlets), tuple(streams[s] for s in outlets))
            for side, (inlets, outlets) in self.ports.items()
        }
        self.inlets = tuple(s for side in self.sides.values() for s in side.inlets)
        self.outlets = tuple(s for side in self.sides.values() for s in side.outlets)
        self._same_composition, self._same_state, self._mixed = set(), set(), set()
        self._pressure_drops = {}
        try:
            self._pass_on_vapor()
            self.build()
            if self._duty is not None and self.component("duty") is None:
                self._require_energy("duty")
                raise ModelError("it has a duty, but its build() does not call balance_energy().")
            for fault, size in self._faults.items():
                if size is not None:
                    self.add_fault(fault, size)
        except BaseException:
            self.disconnect()
            raise

    def attached(self, present: bool) -> None:
        """Declare something of its streams, or take that back; by default, nothing.

        Parameters
        ----------
        present : bool
            Whether the unit has just been added to a flowsheet, or is being removed.
        """

    def disconnect(self) -> None:
        """Let go of the streams, and delete the variables and equations that `connect` made."""
        for name in set(self.component_map()) - self._own_components:
            self.del_component(name)
        self.sides, self.kinds = {}, {}

    def guesses(self) -> Iterator[Guess]:
        """Yield start values for its fluid streams, from the balances that it has written."""
        for name, side in self.sides.items():
            if not (side.basis.is_fluid and side.inlets and side.outlets):
                continue
            inlet, outlet = side.inlets[0], side.outlets[0]
            drop = self._pressure_drops.get(name)
            for other in side.inlets[1:]:
                yield from alike(inlet.P, other.P, Trust.UNCHANGED if drop is None else Trust.EXACT)
                yield from alike(outlet.h, other.h, Trust.UNCHANGED)
            for other in side.outlets:
                if drop is not None:
                    yield Guess(other.P, Trust.EXACT, _pressure_after, (inlet.P, drop))
                    yield Guess(inlet.P, Trust.EXACT, operator.add, (other.P, drop))
                yield from alike(inlet.P, other.P, Trust.UNCHANGED if drop is None else Trust.CLOSE)
                same = Trust.EXACT if name in self._same_state else Trust.UNCHANGED
                yield from alike(inlet.h, other.h, same)
                if name in self._mixed and other is not outlet:
                    yield from alike(outlet.h, other.h, Trust.EXACT)
            if len(side.inlets) > 1:
                parts = tuple(part for s in side.inlets for part in (s.h, s.F))
                yield Guess(outlet.h, Trust.DERIVED, _mean_enthalpy, parts)

    def _pass_on_vapor(self) -> None:
        for side in self.sides.values():
            if side.inlets and all(stream.phase == "vapor" for stream in side.inlets):
                for stream in (s for s in side.outlets if not s.phase_is_stated):
                    stream.set_phase("vapor", stated=False)


def _pressure_after(P: float, drop: float) -> float:
    """A pressure that was only guessed may be smaller than the drop."""
    return max(P - drop, 0.01 * P)


def _mean_enthalpy(*parts: float) -> float:
    """The mean of enthalpies, each of which is followed by its flow."""
    flows = [abs(flow) + 1e-30 for flow in parts[1::2]]
    return sum(map(operator.mul, parts[::2], flows)) / sum(flows)
