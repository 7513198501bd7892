"""Columns of a history that are about a tag: its flags of quality, its unit, its own times."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from recon_model.files.cells.sheet import as_text, squeezed
from recon_model.files.tables.headings import are_units, last_word
from recon_model.files.tables.quality import (
    HEADINGS,
    FlagColumn,
    Heading,
    are_flags,
    has_good,
    holds_flags,
    unheeded,
)

UNIT_WORDS = frozenset(
    {"unit", "units", "uom", "engunit", "engunits", "unitsabbreviation"}
    | {"단위", "einheit", "unité", "unidad", "unidade", "unità", "eenheid", "单位"}
)
_READING = re.compile(r"(?i)[\W_]+(?:value|val|pv|v|값)\W*$")
Names = Mapping[int, str]  # by position
Cells = Callable[[int], Sequence[Any]]  # enough to judge the column at a position by


def headed_by(names: Names, words: Collection[str]) -> dict[int, tuple[str, int | None]]:
    """The columns headed by one of the words: that word, and the column named with it, if any."""
    stems = {_READING.sub("", name).casefold(): n for n, name in names.items()}
    stems |= {name.casefold(): n for n, name in names.items()}
    found: dict[int, tuple[str, int | None]] = {}
    for position, name in names.items():
        # pandas numbers the headings that repeat.
        if (word := squeezed(name).rstrip("0123456789")) in words and word != "q":
            found[position] = word, None
        for gap in re.finditer(r"[\W_]+", name[:200]):
            left, right = name[: gap.start()], name[gap.end() :]
            for stem, word in ((left, right), (right, left), (right[:-1], left)):
                owner = stems.get(stem.casefold(), position)
                if stem and owner != position and squeezed(word) in words:
                    found[position] = squeezed(word), owner
    return found


def headed_as_flags(names: Names) -> set[int]:
    """The columns that may hold flags, by their headings."""
    return {n for n in names if last_word(names[n]) in HEADINGS}.union(headed_by(names, HEADINGS))


def flag_columns(
    names: Names, cells: Cells, of_readings: bool = False
) -> tuple[dict[int, FlagColumn], list[str]]:
    """The columns of flags with the columns that each is about; and notes.

    `of_readings` tells that a status is known to be that of a reading, and not of a pump.
    """
    found, doubted, headings = {}, [], {}
    for position, (word, owner) in headed_by(names, HEADINGS).items():
        # A pump's status has a 1 where it has a 0 and a 2, but IP.21's need not.
        is_signal = owner is not None and {"0", "2"} == set(map(as_text, cells(position))) - {""}
        heading = headings[position] = _heading(word, names[position], of_readings or is_signal)
        if holds_flags(heading, cells(position), of_readings or owner is not None):
            found[position] = word, owner
        elif word != "q" and (
            owner is not None
            or HEADINGS[word].sure
            or any(are_flags([cell]) for cell in cells(position))
        ):
            doubted.append(names[position])
    for position, name in names.items():
        last = last_word(name)
        if position not in found and (not name or last in HEADINGS) and are_flags(cells(position)):
            if name:
                doubted.append(name)
            elif any(squeezed(cell) == "good" for cell in cells(position)):
                found[position] = "quality", None
    flags = {}
    for position, owners in _owners(names, found).items():
        heading = headings.get(position, HEADINGS["quality"])
        # One odd state should not stop a year's run. It is bad in a column that calls other rows
        # good; any other column may not be about quality at all, so there it is only noted.
        is_sure = has_good(heading, cells(position))
        flags[position] = FlagColumn(heading, "bad" if is_sure else "noted", owners)
    notes = [
        f'The flags under "{names[n]}" are taken to be about every tag in their row.'
        for n, column in flags.items()
        if len(column.owners) > 1
    ]
    return flags, notes + unheeded(doubted)


def _heading(word: str, name: str, of_readings: bool) -> Heading:
    if word == "status" and "::" in name:  # IP.21: 0 good, 1 suspect, 2 bad
        return Heading(True, "good", "zero")
    if word in ("status", "statuscode") and (of_readings or re.search(r"(?i)\.pv[\W_]", name)):
        return Heading(True, "good", HEADINGS[word].codes or "status")
    return HEADINGS[word]


def unit_columns(names: Names, cells: Cells) -> dict[int, list[int]]:
    """The columns of units, with the columns that each is about."""
    found = headed_by(names, UNIT_WORDS)
    known = {n: one for n, one in found.items() if any(are_units([c]) for c in set(cells(n)))}
    return _owners(names, known)


def _owners(names: Names, found: dict[int, tuple[str, int | None]]) -> dict[int, list[int]]:
    """A heading without a tag is about the whole row; or, if it repeats, about its neighbour."""
    tags = [n for n in names if n not in found and names[n]]
    owners = {}
    for position, (word, owner) in found.items():
        alike = [n for n, one in found.items() if one == (word, None)]
        if owner is not None:
            owners[position] = [owner]
        elif len(alike) == 1 or not tags:
            owners[position] = tags
        elif min(alike) < tags[0]:
            owners[position] = [n for n in tags if n > position][:1]
        else:
            owners[position] = [n for n in tags if n < position][-1:]
    return owners
