"""The state of a pure fluid from its pressure and enthalpy or entropy, and its derivatives.

CoolProp supplies the Helmholtz equation of state. Its own flash is good to about 1e-9, which is too
rough for balances to be closed on, so it only gives Newton's method a start. Units are SI, by mass.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

_REMEMBERED = 50_000  # states; a value and its derivatives are asked for one after the other
_SUPERCOOLING = 1.0  # K below the triple point, so that water at 0 °C has a state
# In quality. A stream that the balances put on the line is then not tossed across it by rounding.
_ON_THE_LINE = 1e-6
_LONGEST_STEP = 0.2  # of Newton's method, as a share of the density or the temperature
_CELLS = 20  # starts are kept on a grid with this many cells to a unit of ln P, h/RTc or s/R


class State(NamedTuple):
    """Temperature, specific volume, enthalpy and entropy; or the derivatives of these."""

    T: float
    v: float
    h: float
    s: float


class Point(NamedTuple):
    """A state with its derivatives: by P at constant h, and by h at constant P."""

    state: State
    by_pressure: State
    by_enthalpy: State


class Line(NamedTuple):
    """A saturated state, and its derivatives by P along the saturation line."""

    state: State
    along: State


_NO_STATE = State(*[math.nan] * 4)
_OUTSIDE = Point(_NO_STATE, _NO_STATE, _NO_STATE)
H, S = State._fields.index("h"), State._fields.index("s")


class _PerThread(threading.local):
    """CoolProp's objects keep their last state, so each thread has its own."""

    def __init__(self, library: Any, name: str) -> None:
        self.flash = library.AbstractState("HEOS", name)
        # With a phase imposed, it evaluates the equation and searches nothing.
        self.surface = library.AbstractState("HEOS", name)
        self.surface.specify_phase(library.iphase_gas)


class EquationOfState:
    """One fluid, by CoolProp's name for it. Outside its range, every answer is NaN."""

    def __init__(self, name: str) -> None:
        from CoolProp import CoolProp

        self.name, self._library, self._local = name, CoolProp, _PerThread(CoolProp, name)
        fluid = self._local.flash
        self.molar_mass = 1000 * fluid.molar_mass()  # g/mol
        self.critical_pressure, self.critical_temperature = fluid.p_critical(), fluid.T_critical()
        self._critical_density = fluid.rhomass_critical()
        self.triple_pressure = fluid.trivial_keyed_output(CoolProp.iP_triple)
        self.temperatures, self.highest_pressure = (fluid.Tmin(), fluid.Tmax()), fluid.pmax()
        self.is_blend = fluid.fluid_param_string("pure") != "true"
        gas_constant = fluid.gas_constant() / fluid.molar_mass()
        self._cell = {H: gas_constant * fluid.T_critical() / _CELLS, S: gas_constant / _CELLS}
        self.point = lru_cache(_REMEMBERED)(self._point)
        self.saturation = lru_cache(_REMEMBERED)(self._saturation)
        self._grid_start = lru_cache(_REMEMBERED)(self._flash_start)

    def at_temperature(self, P: float, T: float) -> State:
        """The single phase at this pressure and temperature."""
        if not self.in_range(P, T) or not self._update(self._library.PT_INPUTS, P, T):
            return _NO_STATE
        density = self._refined_density(P, T)
        _, (h, *_), (s, *_) = self._evaluate(density, T)
        return State(T, 1 / density, h, s)

    def rough_enthalpy(self, P: float, density: float) -> float:
        """The enthalpy at this density by CoolProp's flash, well enough for a start."""
        found = self._update(self._library.DmassP_INPUTS, density, P)
        return self._local.flash.hmass() if found else math.nan

    def vapor_pressure(self, T: float, quality: float = 0.0) -> float:
        """The pressure at which it boils. Only a blend's depends on the quality."""
        inputs = self._library.QT_INPUTS, int(quality > 0.5), T
        boils = self.temperatures[0] <= T and self._update(*inputs)
        return self._local.flash.p() if boils else math.nan

    def _saturation(self, P: float) -> tuple[Line, Line] | None:
        """The saturated liquid and vapour, if there are any at this pressure."""
        if not self.triple_pressure <= P < self.critical_pressure:
            return None
        try:
            return self._blend_lines(P) if self.is_blend else self._pure_lines(P)
        except (ValueError, ZeroDivisionError):
            return None

    def _pure_lines(self, P: float) -> tuple[Line, Line]:
        flash, density = self._local.flash, self._library.iDmass
        flash.update(self._library.PQ_INPUTS, P, 0)
        T, liquid = flash.T(), flash.saturated_liquid_keyed_output(density)
        vapor = flash.saturated_vapor_keyed_output(density)
        low, high = self._evaluate(liquid, T), self._evaluate(vapor, T)
        rise = (1 / vapor - 1 / liquid) / (high[2][0] - low[2][0])  # Clapeyron's dT/dP
        return _line(liquid, T, rise, *low), _line(vapor, T, rise, *high)

    def _blend_lines(self, P: float) -> tuple[Line, Line]:
        """A blend such as R410A or air has fitted bubble and dew lines."""
        flash, lines = self._local.flash, []
        for quality in (0, 1):
            temperatures = []
            for share in (1 - 1e-6, 1 + 1e-6, 1):
                flash.update(self._library.PQ_INPUTS, share * P, quality)
                temperatures.append(flash.T())
            below, above, T = temperatures
            density = self._refined_density(P, T)
            rise = (above - below) / (2e-6 * P)
            lines.append(_line(density, T, rise, *self._evaluate(density, T)))
        return lines[0], lines[1]

    def _point(self, P: float, value: float, given: int = H) -> Point:
        """The state in which h, or s if `given` is S, has this value."""
        if not (0 < P <= self.highest_pressure and math.isfinite(value)):
            return _OUTSIDE
        nearest = None
        if lines := self.saturation(P):
            liquid, vapor = lines[0].state, lines[1].state
            quality = (value - liquid[given]) / (vapor[given] - liquid[given])
            if -_ON_THE_LINE <= quality <= 1 + _ON_THE_LINE:
                return _two_phase(*lines, quality)
            nearest = liquid if quality < 0 else vapor
        for density, T in self._starts(P, value, given, nearest):
            point = self._newton(P, value, given, density, T)
            if point and (not nearest or _is_outside_dome(point.state, nearest, given)):
                return point if self.in_range(P, point.state.T) else _OUTSIDE
        return _OUTSIDE

    def _starts(
        self, P: float, value: float, given: int, nearest: State | None
    ) -> Iterator[tuple[float, float]]:
        """Starts from a grid make the answer independent of what was asked before."""
        cell = self._cell[given]
        on_grid = math.exp(round(math.log(P) * _CELLS) / _CELLS), round(value / cell) * cell
        if start := self._grid_start(*on_grid, given):
            yield start
        if nearest:
            yield 1 / nearest.v, nearest.T
        if start := self._flash_start(P, value, given):
            yield start
        if 0.9 * self.critical_pressure < P:
            yield self._critical_density, 1.01 * self.critical_temperature

    def _flash_start(self, P: float, value: float, given: int) -> tuple[float, float] | None:
        """Density and temperature by CoolProp's own flash, if that finds a single phase."""
        library = self._library
        inputs = (
            (library.HmassP_INPUTS, value, P) if given == H else (library.PSmass_INPUTS, P, value)
        )
        if self._update(*inputs) and self._local.flash.phase() != library.iphase_twophase:
            return self._local.flash.rhomass(), self._local.flash.T()
        return None

    def _newton(self, P: float, value: float, given: int, density: float, T: float) -> Point | None:
        try:
            for _ in range(50):
                (p, p_d, p_t), enthalpy, entropy = self._evaluate(density, T)
                y, y_d, y_t = enthalpy if given == H else entropy
                determinant = p_d * y_t - p_t * y_d
                denser = ((P - p) * y_t - (value - y) * p_t) / determinant
                warmer = ((value - y) * p_d - (P - p) * y_d) / determinant
                size = max(abs(denser) / density, abs(warmer) / T)
                share = _LONGEST_STEP / max(size, _LONGEST_STEP)
                density, T = density + share * denser, T + share * warmer
                if size < 1e-10:
                    h, s = (f + f_d * denser + f_t * warmer for f, f_d, f_t in (enthalpy, entropy))
                    state = State(T, 1 / density, h, s)
                    return _single_phase(state, p_d, p_t, *enthalpy[1:]) if p_d > 0 else None
        except (ValueError, ZeroDivisionError):
            pass
        return None

    def _refined_density(self, P: float, T: float) -> float:
        """That of the last flash, after one Newton step."""
        rough = self._local.flash.rhomass()
        (pressure, by_density, _), _, _ = self._evaluate(rough, T)
        return rough + (P - pressure) / by_density

    def _evaluate(self, density: float, T: float) -> tuple[tuple[float, float, float], ...]:
        """P, h and s, each with its derivatives by density and by temperature."""
        surface, library = self._local.surface, self._library
        surface.update(library.DmassT_INPUTS, density, T)
        p_d = surface.first_partial_deriv(library.iP, library.iDmass, library.iT)
        p_t = surface.first_partial_deriv(library.iP, library.iT, library.iDmass)
        cv = surface.cvmass()
        return (
            (surface.p(), p_d, p_t),
            (surface.hmass(), (p_d - T * p_t / density) / density, cv + p_t / density),
            (surface.smass(), -p_t / density**2, cv / T),
        )

    def _update(self, *inputs: Any) -> bool:
        try:
            self._local.flash.update(*inputs)
        except ValueError:
            self._local.flash.unspecify_phase()  # a failed flash can leave one imposed
            return False
        return True

    def in_range(self, P: float, T: float) -> bool:
        """Whether the equation holds there."""
        coldest, hottest = self.temperatures
        return 0 < P <= self.highest_pressure and coldest - _SUPERCOOLING <= T <= hottest


def between(liquid: State, vapor: State, quality: float) -> State:
    """The lever rule, for states or for their derivatives."""
    return State(*[a + quality * (b - a) for a, b in zip(liquid, vapor, strict=True)])


def _line(density: float, T: float, rise: float, *parts: tuple[float, float, float]) -> Line:
    """`rise` is dT/dP along the line, and `parts` are as `_evaluate` gives them."""
    (_, p_d, p_t), (h, h_d, h_t), (s, s_d, s_t) = parts
    denser = (1 - p_t * rise) / p_d
    along = State(rise, -denser / density**2, h_d * denser + h_t * rise, s_d * denser + s_t * rise)
    return Line(State(T, 1 / density, h, s), along)


def _two_phase(liquid: Line, vapor: Line, quality: float) -> Point:
    """CoolProp's partial derivatives do not hold here: ∂T/∂h must be exactly 0."""
    latent = vapor.state.h - liquid.state.h
    by_enthalpy = State(*[(b - a) / latent for a, b in zip(liquid.state, vapor.state, strict=True)])
    along = between(liquid.along, vapor.along, quality)
    by_pressure = State(*[a - along.h * b for a, b in zip(along, by_enthalpy, strict=True)])
    return Point(between(liquid.state, vapor.state, quality), by_pressure, by_enthalpy)


def _single_phase(state: State, p_d: float, p_t: float, h_d: float, h_t: float) -> Point:
    """The derivatives of s follow from dh = T ds + v dP."""
    T, v, determinant = state.T, state.v, p_d * h_t - p_t * h_d
    return Point(
        state,
        State(-h_d / determinant, -v * v * h_t / determinant, 0.0, -v / T),
        State(p_d / determinant, v * v * p_t / determinant, 1.0, 1 / T),
    )


def _is_outside_dome(state: State, saturated: State, given: int) -> bool:
    """Whether a root is on the right side of the dome; the equation has false ones inside."""
    side = math.copysign(1.0, state[given] - saturated[given])
    return side * (state.T - saturated.T) > -1e-6 and side * (state.v / saturated.v - 1) > -1e-3
