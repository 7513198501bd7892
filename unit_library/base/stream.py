"""A stream: it exists once and owns its variables, so no equations join units."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from pyomo.core import Constraint, Expression, NonNegativeReals, UnitInterval, Var
from pyomo.core.base.block import ScalarBlock

from unit_library.base.deferred import Recipe, defer
from unit_library.base.metered import Metered
from unit_library.base.quantity import Derived
from unit_library.base.valid_range import ValidRange
from unit_library.checks.errors import ModelError
from unit_library.properties.basis import Basis


class Stream(Metered, ScalarBlock):
    """A stream of species, or of a total flow. A flowsheet makes its streams itself.

    Parameters
    ----------
    label : str
        The user's name for it.
    basis : Basis
        The flowsheet's.
    species : list of str
        What it carries.

    Attributes
    ----------
    F, x, T : Pyomo variable
        Total flow, the fractions ``x[species]``, and temperature in K, as far as the basis has
        them.
    flow, enthalpy : Pyomo expression
        ``flow[species]`` is F x, and `enthalpy` is F Σ x ∫Cp dT.
    """

    #: "liquid" or "vapor" if `set_phase` has said so, or the units upstream.
    phase: str | None = None
    #: Whether `phase` was stated, and not taken from upstream.
    phase_is_stated = False

    def __init__(self, label: str, basis: Basis, species: Iterable[str]) -> None:
        super().__init__(concrete=True)
        self.label = label
        self.basis = basis
        self.species = tuple(species)
        self.F = Var(domain=NonNegativeReals)
        if self.species:
            self._add_fractions(species)
        if self.species and basis.energy:
            self.T = Var(domain=NonNegativeReals)
        if basis.energy:
            basis.properties.add_state(self)
            self._add_enthalpy()

    @property
    def is_fluid(self) -> bool:
        """Whether it is a `FluidStream`."""
        return self.basis.is_fluid

    @property
    def is_pure(self) -> bool:
        """Whether it is all of one species."""
        return len(self.species) == 1 and not self.basis.partial_assays

    @property
    def thermal_state(self) -> Any:
        """The variable that streams in one state share: `T`."""
        return self.T

    def specific_enthalpy(self) -> Any:
        """The enthalpy of a unit of flow: in J/mol or kJ/kg, and for a fluid in J/kg."""
        sensible = self.basis.properties.specific_enthalpy(self)
        return sensible + _latent_heat(self) if self.phase == "vapor" else sensible

    def heat_capacity(self) -> Any:
        """Σ x Cp, in J/(mol K) or kJ/(kg K)."""
        return self.basis.properties.heat_capacity(self)

    def set_phase(self, phase: str, *, stated: bool = True) -> None:
        """Say whether its enthalpy includes the species' heats of vaporisation.

        A stream is liquid unless it is a `Flash`'s vapour, or leaves a unit that only vapour
        enters. So say this of a vapour feed, and of the outlet of a condenser.

        Parameters
        ----------
        phase : {"liquid", "vapor"}
        stated : bool, default True
            False if it is only assumed, so that the result says where it matters.
        """
        if phase not in ("liquid", "vapor"):
            raise ModelError(f'A phase is "liquid" or "vapor", not {phase!r:.60}.')
        if self.is_fluid or not self.basis.energy:
            why = "its P and h say that" if self.is_fluid else "there is no energy balance"
            raise ModelError(f'Stream "{self.label}" takes no phase, as {why}.')
        for name in self.species if phase == "vapor" else ():
            self.basis.heat_of_vaporization(name, self.T)  # Refuses before anything has changed.
        self.phase, self.phase_is_stated = phase, stated
        self.enthalpy.set_value(self.F * self.specific_enthalpy())
        self._is_vapor.set_value(float(phase == "vapor"))

    def saturate(self, quality: float | None) -> None:
        """Refuse, as only a `FluidStream` can be declared to be at its boiling point.

        Parameters
        ----------
        quality : float or None
        """
        raise ModelError(
            f'Stream "{self.label}" carries no fluid, so it cannot be saturated. Name it in '
            "Flowsheet(fluid=...), or first add the units that join it to a stream named there."
        )

    def valid_ranges(self) -> Iterator[ValidRange]:
        """Yield the temperatures at which the heat capacity of each of its species holds."""
        for name in self.species if self.basis.energy else ():
            if (ends := self.basis.species[name].cp_range) is not None:
                note = (
                    f'The heat capacity of "{name}" holds from {ends[0]:g} to {ends[1]:g} K only '
                    "(Species.lookup takes a wider cp_range). It is extrapolated, so do not trust "
                    "the enthalpies, at"
                )
                yield ValidRange(self.T, *ends, note)

    @cached_property
    def _is_vapor(self) -> Derived:
        """1 or 0, for equations that may be written before `set_phase` is called."""
        return Derived(self, "is_vapor", None, 0.0)

    def _add_enthalpy(self) -> None:
        if not self.basis.is_ideal or len(self.species) < 2:
            self.enthalpy = Expression(expr=self.F * self.specific_enthalpy())
            return
        self.enthalpy = Expression(expr=0)
        formula = _IdealEnthalpy(self.basis, self.species)
        defer(self.enthalpy, Recipe(formula, (self.F, self.T, *self.x.values())))

    def _add_fractions(self, index: Iterable[str]) -> None:
        partial = self.basis.partial_assays
        # Where fractions sum to 1, an upper bound would only be a second way to say so.
        self.x = Var(index, domain=UnitInterval if partial else NonNegativeReals)
        self.flow = Expression(self.x.index_set())
        pure = self.is_pure
        for j, x in self.x.items():
            self.flow[j] = self.F if pure else self.F * x
        if pure:
            self.x.fix(1.0)
        elif not partial:
            self.fractions = Constraint(expr=sum(self.x.values()) - 1 == 0)


def enthalpy_within(state: Any, streams: Iterable[Stream]) -> Any:
    """The specific enthalpy of a leak or a stock, which is vapour while all these streams are.

    `state` is a stream, or has the `basis`, `species`, `x` and `T` of one.
    """
    sensible = state.basis.properties.specific_enthalpy(state)
    if not _may_boil(state):
        return sensible
    is_vapor = math.prod(stream._is_vapor for stream in streams)  # noqa: SLF001
    return sensible + is_vapor * _latent_heat(state)


def named_parts(stream: Stream) -> list[Any]:
    """The stream's named expressions that a unit's balances may hold."""
    parts = [stream.flow[j] for j in stream.species]
    if stream.basis.energy:
        parts.append(stream.enthalpy)
    return [*parts, stream._is_vapor] if _may_boil(stream) else parts  # noqa: SLF001


def _may_boil(state: Any) -> bool:
    """Whether the species have all the data without which `set_phase` refuses a vapour."""
    species = [state.basis.species[j] for j in state.species]
    if state.basis.mass and any(one.molar_mass is None for one in species):
        return False
    return bool(species) and all(one.heat_of_vaporization for one in species)


def _latent_heat(state: Any) -> Any:
    return sum(x * state.basis.heat_of_vaporization(j, state.T) for j, x in state.x.items())


@dataclass(frozen=True, slots=True)
class _IdealEnthalpy:
    """The enthalpy flow of any liquid stream of these species, as a formula in F, T and x."""

    basis: Basis
    species: tuple[str, ...]

    def __call__(self, flow: Any, temperature: Any, *fractions: Any) -> Any:
        x = dict(zip(self.species, fractions, strict=True))
        state = SimpleNamespace(basis=self.basis, is_pure=False, T=temperature, x=x)
        return flow * self.basis.properties.specific_enthalpy(state)
