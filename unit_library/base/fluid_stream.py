"""A stream of water, steam, a refrigerant or another pure fluid."""

import math
from collections.abc import Iterator
from typing import Any

from pyomo.core import Constraint, NonNegativeReals, Var
from pyomo.core.base.expression import ScalarExpression
from pyomo.core.expr import ExternalFunctionExpression

from unit_library.base.guess import Guess, Sigma, Trust
from unit_library.base.stream import Stream
from unit_library.checks.arguments import as_number
from unit_library.checks.errors import ModelError
from unit_library.properties.basis import Basis
from unit_library.properties.constants import ATMOSPHERE
from unit_library.properties.fluid import Fluid
from unit_library.properties.function import Function, PyomoCall
from unit_library.properties.model import PropertyModel

#: A thermometer within this many sigmas of boiling does not say which side its stream is on.
NEAR_SATURATION = 4.0
_WET_START = (1e-4, 0.9)  # the qualities between which such a stream starts


class FluidBasis(Basis):
    """Fluids count in kg/s, Pa, J/kg and W, whatever the flowsheet's species count in."""

    is_fluid = True

    def __init__(self) -> None:
        super().__init__(mass=True)
        self.energy, self.properties = True, _RealFluid()


class _RealFluid(PropertyModel):
    """P and h fix the state everywhere; P and T do not where two phases coexist."""

    def add_state(self, stream: Any) -> None:
        stream.P = Var(domain=NonNegativeReals)
        stream.h = Var()

    def specific_enthalpy(self, stream: Any) -> Any:
        return stream.h

    def heat_capacity(self, stream: Any) -> Any:
        raise ModelError("A fluid stream has no Cp, as it may boil. Use its enthalpy, h.")


class FluidStream(Stream):
    """A stream of a pure fluid, which a ``Flowsheet(name, fluid=...)`` makes itself.

    Parameters
    ----------
    label : str
        The user's name for it.
    basis : Basis
        Shared by the flowsheet's fluid streams.

    Attributes
    ----------
    F, P, h : Pyomo variable
        Mass flow in kg/s, absolute pressure in Pa, and specific enthalpy in J/kg.
    T, quality, entropy, density, volumetric_flow : Pyomo expression
        In K, kg/kg, J/(kg K), kg/m³ and m³/s. Sensors may read them, and ``T.fix(300)`` holds one
        at a value. The quality is (h − h′) / (h″ − h′): below 0 in a subcooled liquid, above 1 in
        a superheated vapour, and without a value above the critical pressure.
    enthalpy : Pyomo expression
        F h, in W.
    fluid : Fluid
        Its `name`, and functions such as ``enthalpy(P, T)`` and ``density(P, T)``.
    saturated : float or None
        The quality given to `saturate`.
    """

    kinds = {  # noqa: RUF012 (one for all streams)
        "P": "pressure",
        "h": "specific enthalpy",
        "T": "temperature",
        "quality": "ratio",
        "entropy": "specific entropy",
        "density": "density",
        "volumetric_flow": "volumetric flow",
    }

    def __init__(self, label: str, basis: Basis) -> None:
        super().__init__(label, basis, ())
        self.saturated: float | None = None
        #: None until the stream is joined to one whose fluid is named.
        self.named_fluid: Fluid | None = None
        self.quality = _Property(expr=self.call("quality", self.P, self.h))
        self.entropy = _Property(expr=self.call("entropy", self.P, self.h))
        self.T, self.density, self.volumetric_flow = _Property(), _Property(), _Property()
        self._derive("temperature", "volume", self.h)

    @property
    def fluid(self) -> Fluid:
        """What flows in it."""
        if self.named_fluid is None:
            raise ModelError(
                f'Stream "{self.label}" has no fluid, as it is joined to no stream that fluid= '
                f'names. Add it there, as in {{"{self.label}": "water"}}. A fluid does not spread '
                "across the wall of an exchanger."
            )
        return self.named_fluid

    @property
    def thermal_state(self) -> Any:
        """The variable that streams in one state share: `h`, since boiling leaves T the same."""
        return self.h

    def saturate(self, quality: float | None) -> None:
        """Declare the stream to be at its boiling point: h = (1 − quality) h′(P) + quality h″(P).

        A thermometer cannot tell saturated liquid from wet steam, so say it of a drain, a
        condenser's outlet or a deaerator's.

        Parameters
        ----------
        quality : float or None
            0 for saturated liquid, 1 for dry saturated vapour. None takes the declaration back.
        """
        if quality is not None and not 0 <= as_number(quality, "The quality") <= 1:
            raise ModelError(
                f'Stream "{self.label}": a quality lies between 0 (liquid) and 1 (vapour), '
                f"and cannot be {quality:g}."
            )
        self.saturated = None if quality is None else float(quality)
        self.del_component("saturation")
        if quality is None:
            self._derive("temperature", "volume", self.h)
            return
        boiling = self.P, self.saturated
        self.saturation = Constraint(expr=self.h - self.call("saturated_enthalpy", *boiling) == 0)
        # T(P, h) and v(P, h) have their kink on the saturation line; Tsat(P) and v′(P) have none.
        self._derive("saturation_temperature", "saturated_volume", self.saturated)

    def _derive(self, temperature: str, volume: str, second: Any) -> None:
        """Write T and the volumes with these of the fluid's functions, of P and one thing more."""
        self.T.set_value(self.call(temperature, self.P, second))
        self.density.set_value(1 / self.call(volume, self.P, second))
        self.volumetric_flow.set_value(self.F * self.call(volume, self.P, second))

    def call(self, name: str, *arguments: Any) -> Any:
        """A property of its fluid, which need not be known yet.

        Parameters
        ----------
        name : str
            One of the fluid's functions, such as "isentropic_enthalpy".
        *arguments
            Pyomo variables, expressions or numbers.

        Returns
        -------
        Pyomo expression
        """
        return ExternalFunctionExpression(arguments, _OfItsFluid(self, name))

    def guesses(self) -> Iterator[Guess]:
        """Yield start values for P and h, from what is declared, fixed or read on this stream."""
        fluid, P, h = self.fluid, self.P, self.h
        T, entropy = self.T.source, self.entropy.source
        quality = self.quality.source if self.saturated is None else self.saturated
        yield Guess(h, Trust.EXACT, fluid.saturated_enthalpy, (P, quality))
        yield Guess(h, Trust.READ, _enthalpy_by_thermometer, (P, T, Sigma(P), Sigma(T), fluid))
        yield Guess(h, Trust.READ, fluid.isentropic_enthalpy, (P, entropy))
        yield Guess(h, Trust.DERIVED, fluid.rough_enthalpy, (P, self.density.source))
        yield Guess(P, Trust.READ, fluid.vapor_pressure, (T, quality))
        yield Guess(P, Trust.INDIRECT, _pressure_if_wet, (T, h, fluid))
        yield Guess(P, Trust.BLIND, float, (max(ATMOSPHERE, 2 * fluid.triple_pressure),))
        yield Guess(h, Trust.BLIND, _blind_enthalpy, (P, fluid))


class _Property(ScalarExpression):
    """A function of the state, which can be fixed like a variable."""

    _fixed_at: float | None = None

    def fix(self, value: float) -> None:
        """Add the equation that holds it at this value, in its SI unit."""
        number = as_number(value, f"{self.parent_block().label}.{self.local_name}")
        self.unfix()
        self._fixed_at = number
        self.parent_block().add_component(self._equation, Constraint(expr=self - number == 0))

    def unfix(self) -> None:
        """Remove that equation."""
        self._fixed_at = None
        self.parent_block().del_component(self._equation)

    @property
    def fixed(self) -> bool:
        """Whether it is held at a value."""
        return self._fixed_at is not None

    @property
    def source(self) -> Any:
        """What a guess may take its value from."""
        return self if self._fixed_at is None else self._fixed_at

    @property
    def _equation(self) -> str:
        return f"fixed_{self.local_name}"


class _OfItsFluid(PyomoCall):
    """Units are added in any order, so the fluid is looked up only when equations are compiled."""

    def __init__(self, stream: FluidStream, name: str) -> None:
        self._stream, self._name = stream, name

    @property
    def function(self) -> Function:
        return getattr(self._stream.fluid, self._name)


def _enthalpy_by_thermometer(
    P: float, T: float, sigma_P: float, sigma_T: float, fluid: Fluid
) -> Any:
    """Only a range, if the reading may be the boiling point by its own error and the pressure's."""
    bubble, dew = (fluid.saturation_temperature(P, quality) for quality in (0, 1))
    dT_dP = fluid.saturation_temperature.gradient(P, 0)[0]
    margin = NEAR_SATURATION * math.hypot(sigma_T, dT_dP * sigma_P) + 1e-6
    if bubble - margin <= T <= dew + margin:
        return tuple(fluid.saturated_enthalpy(P, quality) for quality in _WET_START)
    return fluid.enthalpy(P, T)


def _pressure_if_wet(T: float, h: float, fluid: Fluid) -> float:
    P = fluid.vapor_pressure(T, 0)
    return P if 0 <= fluid.quality(P, h) <= 1 else math.nan


def _blind_enthalpy(P: float, fluid: Fluid) -> float:
    wet = fluid.saturated_enthalpy(P, 0.5)
    return fluid.enthalpy(P, fluid.critical_temperature) if math.isnan(wet) else wet
