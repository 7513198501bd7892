"""The straight line that takes a value from one unit of measure to another."""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

from recon_model.units_of_measure.spelling import UnitError, for_pint, fraction_of

_GAUGE = {"barg": "bar", "mbarg": "mbar", "kPag": "kPa", "MPag": "MPa", "psig": "psi"}
_GAUGE["atg"] = "technical_atmosphere"
_MOISTURE = re.compile(r"\b(?:[dw]mt|[dw]tph|dry |wet )")
_MEANINGS = {
    "kg/s": "a mass flow",
    "mol/s": "a mole flow",
    "m3/s": "a volume flow",
    "Sm3/s": "a flow in Sm3",
    "scf/s": "a flow in scf",
    "K": "a temperature",
    "W": "a duty",
    "W/K": "a UA",
    "Pa": "a pressure",
    "kg": "a mass",
    "mol": "an amount",
    "m3": "a volume",
    "J": "an energy",
    "J/kg": "an energy per mass",
    "kg/m3": "a mass per volume",
    "m": "a length",
}
_ASSUMED = {
    "(?<!imperial_)gallon": 'A gallon is taken as the US one, 3.785 L. The imperial one is "igal".',
    r"\bhp\b": 'A horsepower is taken as the mechanical one, 745.7 W. The metric one is "PS".',
    "Nm3": "Nm3 is taken as an ideal gas at 0 °C and 101.325 kPa.",
    r"year|/\(?a\b": "A year is taken as 365.25 days, not as a plant's hours on stream.",
}


@lru_cache(maxsize=4096)
def linear_map(
    source: str, target: str, *, difference: bool = False, atmosphere: float | None = None
) -> tuple[float, float]:
    """Gain and offset: a value in `target` is gain × the value in `source` + offset.

    `atmosphere` is the pressure in Pa from which gauge pressures count.
    """
    if source == target:
        return 1.0, 0.0
    ours, theirs = fraction_of(source), fraction_of(target)
    if ours and theirs:
        if ours[1] and theirs[1] and ours[1] != theirs[1]:
            for_gas = {ours[1], theirs[1]} == {"volume", "mole"}
            advice = " For an ideal gas, write mol %." if for_gas else ""
            raise UnitError(f"{_clash(source, target)}{advice}")
        return ours[0] / theirs[0], 0.0
    if {moisture_of(source), moisture_of(target)} == {"dry", "wet"}:
        raise UnitError(f"of {source} and {target}, one is wet, and its moisture is not known.")
    if dimension_of(source) != dimension_of(target):
        raise UnitError(_clash(source, target))
    gauges = is_gauge(source) - is_gauge(target)
    if gauges and not difference and atmosphere is None:
        raise UnitError(
            f"of {source} and {target}, one is a gauge pressure and the atmosphere's is not known. "
            "Give absolute pressures, or the model an atmosphere in Pa: model.atmosphere = 101325."
        )
    (gain, zero), (target_gain, target_zero) = _in_base_units(source), _in_base_units(target)
    if difference or "delta_" in source + target:
        return gain / target_gain, 0.0
    return gain / target_gain, (zero - target_zero + gauges * (atmosphere or 0.0)) / target_gain


def size_in(source: str, target: str) -> float | None:
    """How many of `target` a difference of one `source` is; None if they do not convert."""
    try:
        return linear_map(source, target, difference=True)[0]
    except UnitError:
        return None


def same_unit(units: Sequence[str]) -> bool:
    """Whether these are all spellings of one unit."""
    try:
        maps = [linear_map(unit, units[0]) for unit in units[1:]]
    except UnitError:
        return False
    return all(math.isclose(gain, 1) and abs(offset) < 1e-9 for gain, offset in maps)


def assumptions(source: str, target: str) -> list[str]:
    """Notes on the sizes that a conversion rests on, where plants also use another."""
    if source == target or fraction_of(source) or fraction_of(target):
        return []
    ours, theirs = for_pint(source), for_pint(target)
    return [
        note
        for word, note in _ASSUMED.items()
        if bool(re.search(word, ours)) != bool(re.search(word, theirs))
        and not (word.endswith("gallon") and re.search(r"(?i)us ?g", source + target))
    ]


def dimension_of(unit: str) -> Any:
    """Pint's dimensionality of the unit. Raises UnitError if it is not known."""
    return _quantity(unit).dimensionality


def moisture_of(unit: str) -> str:
    """Whether a unit says that it counts "dry" or "wet" tonnes; "" if neither."""
    found = _MOISTURE.search(unit.lower())
    return "" if found is None else {"d": "dry", "w": "wet"}[found[0][0]]


def is_gauge(unit: str) -> bool:
    """Whether this is a pressure that counts from the atmosphere's."""
    return fraction_of(unit) is None and for_pint(unit) in _GAUGE


def meaning_of(unit: str) -> str:
    """What a unit measures, in words for a message."""
    if fraction := fraction_of(unit):
        return f"a {fraction[1]} fraction" if fraction[1] else "a fraction"
    dimension = dimension_of(unit)
    known = (words for one, words in _MEANINGS.items() if dimension_of(one) == dimension)
    return next(known, f"of dimension {dimension}")


def _clash(source: str, target: str) -> str:
    return f"{source} is {meaning_of(source)}, but {target} is {meaning_of(target)}."


def _in_base_units(unit: str) -> tuple[float, float]:
    one = _quantity(unit)
    zero = _registry().Quantity(0.0, one.units)
    # The difference of two temperatures is free of the scale's offset.
    return float((one - zero).to_base_units().magnitude), float(zero.to_base_units().magnitude)


@lru_cache(maxsize=1024)
def _quantity(unit: str) -> Any:
    registry = _registry()
    if fraction := fraction_of(unit):
        return registry.Quantity(fraction[0])
    spelt = for_pint(unit)
    try:
        return registry.Quantity(1.0, registry.parse_units(_GAUGE.get(spelt, spelt)))
    except Exception:  # Pint's parser raises errors of many kinds.
        raise UnitError(
            f'"{unit}" is not a unit that is known. Write it like t/h, kmol/h, °C, kW or mol %.'
        ) from None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in (
        "lbmol = 453.59237 * mol",
        # An ideal gas at 0 °C and 101.325 kPa.
        "Nm3 = 101325 / (8.31446261815324 * 273.15) * mol",
        # "Standard" is 15 °C, 20 °C or 60 °F by country and trade, so these convert to no other.
        "Sm3 = [standard_cubic_metres]",
        "scf = [standard_cubic_feet]",
        "ppb = 1e-9",
    ):
        registry.define(definition)
    return registry
