"""The words that historians and spreadsheets write in place of a reading."""

import re
from collections import Counter

_WORDS = """
    na, nan, null, none, nil, nd, nm, missing, unknown, unmeasured, not measured, not available,
    no value, no data, no sample, no result, no good data, no events found, empty, undefined,
    bad, bad input, bad data, bad value, bad quality, bad output, bad total, bad pv, bad lab data,
    invalid, invalid data, invalid float, error, err, fault, failed, fail, calc failed, calc off,
    calc overflow, timeout, io timeout, timed out, comm fail, comm failure, comm error, not connect,
    not connected, disconnected, scan off, scan timeout, shutdown, intf shut, offline, arc offline,
    out of serv, out of service, oos, unit down, equip fail, configure, pt created, set to bad,
    over range, under range, out of range, overflow, over ucl, under lcl, stale, questionable,
    uncertain, suspect, tag not found, access denied, sensor failure, device failure, maintenance,
    inp outrange, qnan, k a, bdl, lod, loq, dl, mdl, not detected, below detection, n n, n b
"""
_SQUEEZED = frozenset(word.strip().replace(" ", "") for word in _WORDS.split(","))
# A spreadsheet's error (#N/A, #DIV/0!), a mark for "nothing", or PI's and OPC's longer reasons.
_MARKS = re.compile(
    r"#[^\W\d][\w/ ]*[!?]?|[-–—?*.]+|-?1\.#(qnan|ind)0*|\[-\d+\] ?[a-z].*|bad[ _:(-]+[a-z].*",
    re.IGNORECASE,
)
_PAST_LIMIT = re.compile(r"[<>≤≥]=? ?[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?[^\d\s]\S*)?")
MOST_WORDS = 500  # different ones that are kept for a note


def is_past_limit(text: str) -> bool:
    """Whether a laboratory gives only a limit for the value, as in "<0.01"."""
    return bool(_PAST_LIMIT.fullmatch(text))


def means_missing(text: str) -> bool:
    """Whether this text is a known way to say that there is no reading."""
    squeezed = re.sub(r"[\s/_.<>()\[\]-]", "", text.casefold())
    return squeezed in _SQUEEZED or bool(_MARKS.fullmatch(text)) or is_past_limit(text)


def tally(words: Counter[str], word: str, count: int = 1) -> None:
    """Count a word for a note, in bounded memory."""
    words[word if word in words or len(words) < MOST_WORDS else "others"] += count


def missing_note(words: Counter[str]) -> list[str]:
    """A note that counts the readings which were words, if any were."""
    if not (total := words.total()):
        return []
    subject = "1 reading is a word" if total == 1 else f"{total:,} readings are words"
    note = f"{subject} and so missing: {commonest(words.most_common())}."
    if any(map(is_past_limit, words)):
        note += " A value past a limit of detection is not known, and no number stands in for it."
    return [note]


def commonest(ranked: list[tuple[str, int]]) -> str:
    """The first of some words with their counts, for a note."""
    shown = ", ".join(f'"{word}" ({count:,})' for word, count in ranked[:8])
    return f"{shown}, ..." if len(ranked) > 8 else shown
