"""A pure fluid's properties, as functions that equations can call."""

import difflib
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from unit_library.checks.arguments import as_name, quoted
from unit_library.checks.errors import ModelError
from unit_library.properties.equation_of_state import EquationOfState, H, S, State, between
from unit_library.properties.function import Function

_T, _V = State._fields.index("T"), State._fields.index("v")
_AtPoint = Callable[[float, float], tuple[float, ...]]


class Fluid(EquationOfState):
    """Water, a refrigerant or another fluid of CoolProp's. `named` makes one of each.

    Each property takes numbers, arrays or Pyomo expressions, and is NaN outside the tables.

    Attributes
    ----------
    name : str
        CoolProp's name for it.
    molar_mass : float
        In g/mol.
    critical_pressure, triple_pressure : float
        In Pa. Liquid and vapour coexist between them.
    temperature, entropy, volume, quality : Function
        Of (P, h): in K, J/(kg K), m³/kg, and as (h − h′) / (h″ − h′).
    isentropic_enthalpy : Function
        Of (P, s), in J/kg.
    saturated_enthalpy, saturated_volume, saturation_temperature : Function
        Of (P, quality), in J/kg, m³/kg and K.
    enthalpy, density : Function
        Of (P, T), for a single phase, in J/kg and kg/m³.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.temperature = self._function("T", partial(self._of_enthalpy, _T))
        self.entropy = self._function("s", partial(self._of_enthalpy, S))
        self.volume = self._function("v", partial(self._of_enthalpy, _V))
        self.quality = self._function("quality", self._quality)
        self.isentropic_enthalpy = self._function("h", self._of_entropy)
        self.saturated_enthalpy = self._function("h_sat", partial(self._saturated, H))
        self.saturation_temperature = self._function("T_sat", partial(self._saturated, _T))
        self.saturated_volume = self._function("v_sat", partial(self._saturated, _V))
        self.enthalpy = self._function("h_PT", partial(self._of_temperature, H), exact=False)
        self.density = self._function("density", partial(self._of_temperature, _V), exact=False)

    @property
    def limits(self) -> str:
        """The range of its tables, in words."""
        coldest, hottest = self.temperatures
        return f"{coldest:g} to {hottest:g} K, up to {self.highest_pressure / 1e5:g} bar"

    def covers(self, P: float, T: float) -> bool:
        """Whether neither is outside the range of its tables. NaN is a value that is not known."""
        P = self.triple_pressure if np.isnan(P) else P
        return self.in_range(P, self.critical_temperature if np.isnan(T) else T)

    def __reduce__(self) -> tuple[Any, ...]:
        return named, (self.name,)

    def __repr__(self) -> str:
        return f"<Fluid {self.name}>"

    def _function(self, name: str, at_point: _AtPoint, *, exact: bool = True) -> Function:
        """Without `exact` derivatives, they are left to differences."""
        gradient = partial(_on_arrays, at_point, slice(1, None)) if exact else None
        return Function(partial(_on_arrays, at_point, 0), gradient, name=f"{self.name}.{name}")

    # Each of these gives a value at one point, and its derivatives by the two arguments.

    def _of_enthalpy(self, which: int, P: float, h: float) -> tuple[float, ...]:
        state, by_pressure, by_enthalpy = self.point(P, h)
        return state[which], by_pressure[which], by_enthalpy[which]

    def _of_entropy(self, P: float, s: float) -> tuple[float, ...]:
        state, by_pressure, by_enthalpy = self.point(P, s, S)
        return state.h, -by_pressure.s / by_enthalpy.s, 1 / by_enthalpy.s

    def _of_temperature(self, which: int, P: float, T: float) -> tuple[float, ...]:
        state = self.at_temperature(P, T)
        return (1 / state.v if which == _V else state[which],)

    def _saturated(self, which: int, P: float, quality: float) -> tuple[float, ...]:
        if (lines := self.saturation(P)) is None:
            return np.nan, np.nan, np.nan
        (liquid, low), (vapor, high) = lines
        value, along = between(liquid, vapor, quality), between(low, high, quality)
        return value[which], along[which], vapor[which] - liquid[which]

    def _quality(self, P: float, h: float) -> tuple[float, ...]:
        liquid, _, latent = self._saturated(H, P, 0.0)
        quality = (h - liquid) / latent
        return quality, -self._saturated(H, P, quality)[1] / latent, 1 / latent


def _on_arrays(at_point: _AtPoint, part: int | slice, first: Any, second: Any) -> Any:
    """One part of what `at_point` returns, for two numbers or for arrays of them."""
    if isinstance(first, float | int) and isinstance(second, float | int):
        return at_point(first, second)[part]
    first, second = np.broadcast_arrays(first, second)
    points = map(at_point, first.ravel().tolist(), second.ravel().tolist())
    return np.array(list(points)).T.reshape(-1, *first.shape)[part]


def named(name: str) -> Fluid:
    """The fluid with this name, alias or CAS number, in any case. CoolProp is imported here."""
    known, key = _names(), _plain(as_name(name, "fluid"))
    if key not in known:
        close = dict.fromkeys(known[one] for one in difflib.get_close_matches(key, known))
        raise ModelError(
            f'There is no fluid "{name}". '
            + (f"Did you mean {quoted(close)}? " if close else "")
            + 'Give one of CoolProp\'s pure fluids, such as "water", "CO2" or "R134a"; for a '
            "mixture, use species."
        )
    return _loaded(known[key])


_loaded = cache(Fluid)


def _plain(name: str) -> str:
    return "".join(name.casefold().replace("-", "").split())


@cache
def _names() -> dict[str, str]:
    try:
        from CoolProp.CoolProp import FluidsList, get_aliases, get_fluid_param_string
    except ImportError as error:
        raise ModelError(f'Fluids need CoolProp ({error}). Run "pip install CoolProp".') from None
    names = {"steam": "Water"}
    for name in FluidsList():
        others = [*get_aliases(name), get_fluid_param_string(name, "CAS")]
        names |= {_plain(other): name for other in others if other}
    return names | {_plain(name): name for name in FluidsList()}
