"""A species' data from the `chemicals` package, which is the extra `chemicals`."""

import re
import warnings
from typing import Any

import numpy as np

from unit_library.checks.errors import ModelError
from unit_library.properties.constants import GAS_CONSTANT, STANDARD_TEMPERATURE
from unit_library.properties.formula import atoms

# How a formula ends, and how the names of the compounds with that group end.
_GROUPS = {"COOH": ("acid",), "CHO": ("al", "aldehyde"), "OH": ("ol",), "NH2": ("amine",)}
_LOCANTS = re.compile(r"^(?:(?:[\d,]+|[omp]|cis|trans|tert|sec)-|iso)+")
_WORST_FIT, _HIGHEST_DEGREE = 0.01, 8


def looked_up(identifier: str, cp_range: tuple[float, float] | None) -> dict[str, Any]:
    """The fields of a `Species`, but for its name and for what the package lacks."""
    try:
        from chemicals import reaction, vapor_pressure
    except ImportError as error:
        raise ModelError(
            f'Looking up "{identifier}" needs the extra recon-model[chemicals]. Run '
            '"pip install chemicals", or give the data: Species(name, cp=...).'
        ) from error
    found = _compound(identifier)
    fields = {
        "molar_mass": found.MW,
        "formula": found.formula if atoms(found.formula) else "",
        "formation_enthalpy": reaction.Hfg(found.CASs),
    }
    if found.CASs in (table := vapor_pressure.Psat_data_AntoinePoling).index:
        row = table.loc[found.CASs]
        fields |= {"antoine": (row.A, row.B, row.C), "antoine_range": (row.Tmin, row.Tmax)}
    tabulated = _tabulated_cp(found.CASs)
    if cp_range is None or (tabulated and _covers(tabulated["cp_range"], cp_range)):
        return fields | tabulated
    return fields | _fitted_cp(identifier, found.CASs, cp_range)


def _compound(identifier: str) -> Any:
    """The compound so called, with a warning if the identifier fits others as well."""
    from chemicals import identifiers

    try:
        found = identifiers.search_chemical(identifier)
    except ValueError as error:
        raise ModelError(
            f'The chemicals package knows no "{identifier}". Try its CAS number, '
            "or give the data: Species(name, cp=...)."
        ) from error
    if written := atoms(identifier):
        fitting = [found, *_isomers(found)]
        # The package reads C2H5OH as C2H6O, and answers with dimethyl ether.
        endings = next((v for group, v in _GROUPS.items() if identifier.endswith(group)), ())
        fitting = [one for one in fitting if one.common_name.endswith(endings)] or fitting
    else:
        stem = identifier.strip().lower()
        alike = [one for one in _isomers(found) if _LOCANTS.sub("", one.common_name) == stem]
        fitting = [found, *alike] if found.common_name != stem else [found]
    taken, *others = fitting
    said = f'"{identifier}" is taken as {taken.common_name} ({taken.formula}, CAS {taken.CASs})'
    if others:
        names = ", ".join(one.common_name for one in others[:5])
        said += f", but also fits {names}{' and more' if len(others) > 5 else ''}"
    if others or (written and written != atoms(taken.formula)):
        warnings.warn(f"{said}. Give its name or CAS number to be sure.", stacklevel=4)
    return taken


def _isomers(compound: Any) -> list[Any]:
    """Other compounds of its formula that are common enough to have a tabulated Cp."""
    from chemicals import heat_capacity, identifiers

    common = heat_capacity.TRC_gas_data.index.union(heat_capacity.Cp_data_Poling.index)
    return [
        one
        for one in identifiers.pubchem_db.CAS_index.values()
        if one.formula == compound.formula and one.CASs != compound.CASs and one.CASs in common
    ]


def _tabulated_cp(cas: str) -> dict[str, Any]:
    """The polynomial of Poling, Prausnitz and O'Connell. A noble gas's has no range."""
    from chemicals.heat_capacity import Cp_data_Poling

    table = Cp_data_Poling.dropna(subset="a0")
    if cas not in table.index:
        return {}
    row = table.loc[cas]
    return {
        "cp": tuple(GAS_CONSTANT * row[["a0", "a1", "a2", "a3", "a4"]]),
        "cp_range": None if np.isnan(row.Tmax) else (row.Tmin, row.Tmax),
    }


def _fitted_cp(identifier: str, cas: str, wanted: tuple[float, float]) -> dict[str, Any]:
    """The lowest polynomial that follows the TRC correlation over these temperatures."""
    from chemicals.heat_capacity import TRC_gas_data, TRCCp

    remedy = "Narrow cp_range, or give the data: Species(name, cp=...)."
    if cas not in TRC_gas_data.index:
        raise ModelError(f'There is no heat capacity of "{identifier}" over that range. {remedy}')
    row = TRC_gas_data.loc[cas]
    if not _covers((row.Tmin, row.Tmax), wanted):
        raise ModelError(
            f'The heat capacity of "{identifier}" is known from {row.Tmin:g} to {row.Tmax:g} K '
            f"only. {remedy}"
        )
    # Heats of reaction are carried from 298.15 K, so the fit must hold from there.
    low = max(min(wanted[0], STANDARD_TEMPERATURE), row.Tmin)
    high = min(max(wanted[1], STANDARD_TEMPERATURE), row.Tmax)
    temperatures = np.linspace(low, high, 100)
    cp = np.array([TRCCp(t, *row[[f"a{k}" for k in range(8)]]) for t in temperatures])
    for degree in range(4, _HIGHEST_DEGREE + 1):
        fit = np.polynomial.Polynomial.fit(temperatures, cp, degree, w=1 / cp)
        if np.abs(fit(temperatures) / cp - 1).max() < _WORST_FIT:
            return {"cp": tuple(fit.convert().coef), "cp_range": (low, high)}
    raise ModelError(f'No polynomial follows the Cp of "{identifier}" over that range. {remedy}')


def _covers(known: tuple[float, float] | None, wanted: tuple[float, float]) -> bool:
    return known is None or known[0] <= wanted[0] <= wanted[1] <= known[1]
