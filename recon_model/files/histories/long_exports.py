"""Recognises an export with a row for each tag and time, and the columns that name its tags."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from recon_model.files.cells.date_words import ZONE_HOURS
from recon_model.files.cells.dates import is_stamp
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.sheet import Block, Row, as_text, column_of, filled, is_empty, squeezed
from recon_model.files.histories.auxiliary_columns import (
    UNIT_WORDS,
    Names,
    headed_as_flags,
    headed_by,
)
from recon_model.files.histories.blocks import rows_where
from recon_model.files.histories.flags import texts_in
from recon_model.files.histories.header import has_figure
from recon_model.files.tables.headings import are_units, role_of
from recon_model.files.tables.quality import HEADINGS, are_mixed_flags, are_opc_codes

# Headings over the names of tags, the surest first.
_TAG = (
    re.compile(r"(?:tag|var|variable|point|item|signal|metric)(?:name|path)?|field|path|nodeid"),
    re.compile(r"(?:display|browse|ip|node|sensor|channel)?name|parameter|attribute|messstelle"),
    re.compile(r"(?:tag|point|item|sensor|signal|channel|entity)(?:id|no)?|태그명?|measurement"),
)
_ID = re.compile(r"(?:value)?id")  # of a tag if it repeats, and else of a row
_PLACE = re.compile(r"(?:well|meter|device|station|site|asset|equipment)(?:name|id|no)?")
# Headings over values, the surest first. A database may have a column for each type of number.
_VALUE = (
    re.compile(
        r"(?:var|tag|iptrend)?val(?:ue)?|(?:mess)?wert|valeur|valore?|waarde|값|측정값|数?值"
    ),
    re.compile(
        r"(?:real|float|double|int|integer|num|numeric)val(?:ue)?|value(?:float|double|int)"
    ),
    re.compile(r"reading|result|rawvalue"),
)
# These tell apart the rows of one day, or speak of them, but all such rows have the same tags.
_OF_A_ROW = re.compile(r"shift|schicht|turno|crew|operator|batch|period|remark|comment|note|조$")
_TOP_ROWS = 20  # enough to tell names from numbers
_ONE_ROW_IN = 10  # that a column must tell apart from the others of its time, to name tags
_MOST_ROWS = 20_000


class Long(NamedTuple):
    """`keys` are the columns that name a row's tag, and `values` those headed as its value.

    With no such heading, each column of numbers is a tag of each key: "W-1 oil", "W-1 gas".
    """

    keys: list[int]
    values: list[int]


def long_export(
    names: Names, labels: list[int], sample: list[Row], later: Callable[[], Iterable[Block]]
) -> Long:
    """The parts of a long export, which are empty if this is none. `later` gives the other rows."""
    if not labels:
        return Long([], [])
    words = {n: squeezed(name) for n, name in names.items()}
    values = _headed_as_values(names)
    flags = headed_as_flags(names)
    texts = []
    for position, word in words.items():
        if position in values or position in flags or word in UNIT_WORDS or _OF_A_ROW.match(word):
            continue
        may_be_numbered = bool(_PLACE.fullmatch(word) or (values and _ID.fullmatch(word)))
        if _holds_names(_top(sample, position), may_be_numbered):
            texts.append(position)
    ids = [n for n in _matching(names, _ID) if n in texts]
    tags = [n for heading in _TAG for n in _matching(names, heading)]
    # "Signal, Value" may be two tags; but numbers under "tag" are names.
    tags = [n for n in tags if n in texts or re.search("tag|id$", words[n])]
    keys = tags[:1] if values else []
    candidates = sorted((n for n in texts if n not in keys), key=lambda n: n not in tags)
    headed = [n for n in candidates if role_of(names[n]).name == "tag"]
    rows = sample + _at_the_same_times(sample, labels[0], later()) if candidates else sample
    for position in candidates:
        told_apart = _count(rows, [*labels, *keys, position]) - _count(rows, [*labels, *keys])
        is_named = position in (*tags, *ids, *headed) or _PLACE.fullmatch(words[position])
        recurs = is_named or keys or _count(rows, [position]) < len(rows)
        takes_turns = not keys and is_named and _alternates(rows, position)
        if takes_turns or (recurs and told_apart > len(rows) / _ONE_ROW_IN):
            keys.append(position)
    if keys:
        return Long(sorted(keys), values if set(keys) & {*tags, *ids} else [])
    figures = [n for n in names if n not in flags and any(map(has_figure, _top(sample, n)))]
    unaligned = headed or (candidates if len(figures) == 1 else [])
    key = _unaligned_key(unaligned, sample, later(), 2 if headed else len(values))
    return Long([], []) if key is None else Long([key], values)


def numbered_tags_note(tags: Names, sample: list[Row]) -> str:
    """A note on a wide table that may be a long one, whose tags are numbers beside the values.

    Such numbers may as well be a pump's state, so only their heading can settle it.
    """
    if not (values := _headed_as_values(tags)):
        return ""
    for position, name in tags.items():
        cells = [as_text(cell) for cell in filled(column_of(sample, position))]
        if position not in values and all(map(str.isdigit, cells)) and len(set(cells)) < len(cells):
            return f'"{name}" is read as a tag. If its numbers name each row\'s tag, head it "tag".'
    return ""


def _headed_as_values(names: Names) -> list[int]:
    return next(filter(None, (_matching(names, heading) for heading in _VALUE)), [])


def _unaligned_key(
    texts: list[int], sample: list[Row], later: Iterable[Block], by_headings: int
) -> int | None:
    """Which of these columns of text names the tags, though they share no times.

    Text may also be the mode or the product, so it takes two signs, with those `by_headings`.
    """
    rest = texts_in(later, texts)
    signs = {}
    for position in texts:
        names = {as_text(row.cells[position]) for row in sample} - {""}
        recurs = len(names) < len(sample)
        names.update(filter(None, rest[position]))
        if recurs and len(names) > 1 and not are_mixed_flags(names):
            numbered = all(re.search(r"\d", name) for name in names)
            signs[position] = by_headings + _alternates(sample, position) + numbered
    best = max(signs, key=signs.__getitem__, default=None)
    return best if best is not None and signs[best] >= 2 else None


def value_columns(names: Names, values: list[int], sample: list[Row]) -> dict[int, str]:
    """The columns of values, and those of their flags and units. Any other is of no use.

    Here a column of Good and Bad, or of t/h, can be about nothing else, whatever its heading.
    """
    kept = {n: names[n] for n in (*values, *headed_by(names, {*HEADINGS, *UNIT_WORDS}))}
    has_units = bool(headed_by(names, UNIT_WORDS))
    for position in names.keys() - kept:
        cells = {as_text(row.cells[position]) for row in sample} - {""}
        says_so = {"good", "bad"} & set(map(squeezed, _top(sample, position)))
        if says_so or are_mixed_flags(cells) or are_opc_codes(cells):
            kept[position] = "quality"
        elif not has_units and any("/" in cell for cell in cells) and are_units(list(cells)):
            kept[position] = "unit"
    if any(squeezed(name) == "opcquality" for name in kept.values()):
        # Wonderware's own "Quality" stands beside it, and counts the other way.
        kept = {n: name for n, name in kept.items() if name.casefold() != "quality"}
    return dict(sorted(kept.items()))


def _top(sample: list[Row], position: int) -> list[Any]:
    return column_of(sample[:_TOP_ROWS], position)


def _matching(names: Names, heading: re.Pattern[str]) -> list[int]:
    return [n for n, name in names.items() if heading.fullmatch(squeezed(name))]


def _holds_names(cells: list[Any], numbered: bool) -> bool:
    """Whether nearly every row has text here, or a whole number if things may be `numbered`."""
    names = [
        cell
        for cell in cells
        if (numbered and as_text(cell).isdigit())
        or not (is_empty(cell) or has_figure(cell) or is_stamp(cell) or means_missing(str(cell)))
        if cell not in ZONE_HOURS
    ]
    return 4 * len(names) >= 3 * len(cells)


def _count(rows: list[Row], columns: list[int]) -> int:
    return len({tuple(row.cells[n] for n in columns) for row in rows})


def _alternates(rows: list[Row], position: int) -> bool:
    """Whether a name comes back after another, as when devices report at times of their own."""
    names = column_of(rows, position)
    runs = 1 + sum(one != other for one, other in pairwise(names))
    return runs > len(set(names)) and 4 * runs > len(names)


def _at_the_same_times(sample: list[Row], label: int, blocks: Iterable[Block]) -> list[Row]:
    """Later rows with the first times again: an export may list one tag after another."""
    times = set(map(as_text, _top(sample, label)))
    found: list[Row] = []
    for block in blocks:
        again = rows_where(block.columns[label], lambda text: text in times)
        found += map(block.row, np.flatnonzero(again)[:2000])
        if len(found) > _MOST_ROWS:
            break
    return found
