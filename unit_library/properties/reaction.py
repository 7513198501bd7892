"""Reactions such as "N2 + 3 H2 -> 2 NH3", read into stoichiometric coefficients."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from fractions import Fraction

import numpy as np

from unit_library.checks.arguments import quoted
from unit_library.checks.errors import ModelError
from unit_library.properties.basis import Basis
from unit_library.properties.constants import STANDARD_TEMPERATURE
from unit_library.properties.species import Species

_ARROW = re.compile(r"<=>|<->|-->|->|=>|→|⇌|↔|=")
_TERM = re.compile(r"([0-9]+/[1-9][0-9]*|[0-9]*\.?[0-9]+)\s*\*?\s*(\S.*)")
_MASS_TOLERANCE = 0.01  # how far rounded molar masses may leave a reaction from conserving mass


def stoichiometry(reaction: str, species: Mapping[str, Species]) -> dict[str, float]:
    """Moles of each species made per mole of reaction; refuses one that loses an element.

    With no species listed, any name is taken.
    """
    halves = _ARROW.split(reaction)
    if len(halves) != 2 or not all(half.strip() for half in halves):
        raise ModelError(f'cannot read "{reaction}". Write it like "N2 + 3 H2 -> 2 NH3".')
    net: dict[str, float] = defaultdict(float)
    for sign, half in zip((-1, 1), halves, strict=True):
        for moles, name in _terms(half, species):
            if not name or (species and name not in species):
                raise ModelError(
                    f'"{reaction}" names "{name}", which is not a species of the flowsheet. '
                    f"Choose from {quoted(species)}."
                )
            net[name] += sign * moles
    coefficients = {name: moles for name, moles in net.items() if moles}
    if not coefficients:
        raise ModelError(f'"{reaction}" changes nothing.')
    _check_elements(reaction, {species.get(j) or Species(j): n for j, n in coefficients.items()})
    return coefficients


def by_mass(reaction: str, moles: Mapping[str, float], basis: Basis) -> dict[str, float]:
    """Grams of each species made per mole of reaction; refuses one that loses mass."""
    mass = {j: nu * basis.per_mole(j) for j, nu in moles.items()}
    used, made = -sum(m for m in mass.values() if m < 0), sum(m for m in mass.values() if m > 0)
    if abs(made - used) > _MASS_TOLERANCE * used:
        raise ModelError(
            f'"{reaction}" turns {used:g} g into {made:g} g. Check its coefficients and the '
            "molar masses."
        )
    # Rounded molar masses must not create mass.
    return {j: m * used / made if m > 0 else m for j, m in mass.items()}


def independent_elements(molecules: list[dict[str, float]]) -> list[str]:
    """Elements whose balances do not follow from the others', as H's does from C's in isomers."""
    kept: dict[str, list[float]] = {}
    for element in dict.fromkeys(e for atoms in molecules for e in atoms):
        row = [atoms.get(element, 0.0) for atoms in molecules]
        if np.linalg.matrix_rank(np.array([*kept.values(), row])) > len(kept):
            kept[element] = row
    return list(kept)


def warming(species: str, basis: Basis) -> float:
    """J/mol from 298.15 K, where heats of reaction are given, to the reference temperature."""
    standard = basis.properties.enthalpy(basis, species, STANDARD_TEMPERATURE)
    return -standard * basis.per_mole(species)


def _terms(half: str, known: Container[str]) -> list[tuple[float, str]]:
    terms = []
    # A plus between spaces always parts terms; a bare one may belong to a name, as in "C5+".
    for text in re.split(r"\s\+\s", half):
        whole = _term(text, known)
        terms += [whole] if whole[1] in known else [_term(t, known) for t in text.split("+")]
    return terms


def _term(text: str, known: Container[str]) -> tuple[float, str]:
    text = text.strip()
    if text not in known and (counted := _TERM.fullmatch(text)):
        return float(Fraction(counted[1])), counted[2]
    return 1.0, text


def _check_elements(reaction: str, coefficients: Mapping[Species, float]) -> None:
    # In "B -> C" the letters are placeholders, not boron and carbon.
    placeholders = all(len(one.name) == 1 and one.formula is None for one in coefficients)
    if placeholders or not all(one.elements for one in coefficients):
        return
    for element in dict.fromkeys(e for one in coefficients for e in one.elements):
        counts = [moles * one.elements.get(element, 0) for one, moles in coefficients.items()]
        left, right = -sum(n for n in counts if n < 0), sum(n for n in counts if n > 0)
        if abs(left - right) > 1e-6 * max(left, right):
            raise ModelError(
                f'"{reaction}" does not conserve the element {element}: {left:.7g} on the left '
                f"and {right:.7g} on the right. Correct the coefficients, or, if a name only "
                'looks like a formula, give Species(name, formula="").'
            )
