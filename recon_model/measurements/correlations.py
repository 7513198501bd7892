"""Correlations between the errors of pairs of sensors."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from recon_model.errors import DataError, did_you_mean
from recon_model.measurements.values import to_float

# Two tags, their coefficient as given, and where in a file it stands.
Entry = tuple[str, str, Any, str]


def as_correlations(source: Any, tags: Iterable[str]) -> dict[tuple[str, str], float]:
    """`{(tag, tag): r}` with each pair once, from such a mapping, a table or a file.

    Zeros, and each sensor's 1 with itself, are left out.
    """
    if source is None:
        return {}
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        from recon_model.files.correlation_tables import correlation_entries

        return checked_pairs(correlation_entries(source), tags)
    if isinstance(source, Mapping | pd.Series):
        triples = [(*k, r) if isinstance(k, tuple | frozenset) else k for k, r in source.items()]
    else:
        triples = list(source) if isinstance(source, Iterable) else [source]
    for triple in triples:
        if not isinstance(triple, tuple | list) or len(triple) != 3:
            raise DataError(f"Give correlations as {{(tag, tag): r}} or a table, not {triple!r}.")
    return checked_pairs(((str(a), str(b), r, "") for a, b, r in triples), tags)


def checked_pairs(
    entries: Iterable[Entry], tags: Iterable[str] | None = None
) -> dict[tuple[str, str], float]:
    """Refuse what cannot be a correlation; and unknown tags, if `tags` are given."""
    known = None if tags is None else dict.fromkeys(tags)
    pairs: dict[tuple[str, str], float] = {}
    for first, second, given, origin in entries:
        start = f"{origin}: the" if origin else "The"
        subject = f'{start} correlation of "{first}" and "{second}"'
        try:
            r = to_float(given)
        except ValueError:
            r = math.nan
        if first == second and not math.isclose(r, 1, abs_tol=1e-6):
            raise DataError(
                f"{subject} is {given}, but a sensor's correlation with itself is 1. "
                "If these are covariances, divide each by its two sigmas."
            )
        if first == second:
            continue
        if not -1 <= r <= 1:
            raise DataError(f"{subject} is {given}. It must be a number from -1 to 1.")
        for tag in (first, second):
            if known is not None and r != 0 and tag not in known:
                raise DataError(
                    f'{subject}: no sensor is tagged "{tag}".{did_you_mean(tag, known)}'
                )
        earlier = pairs.setdefault(
            (second, first) if (second, first) in pairs else (first, second), r
        )
        if not math.isclose(earlier, r, abs_tol=1e-9):
            raise DataError(f"{subject} is given twice, as {earlier} and as {r}. Keep one.")
    return {pair: r for pair, r in pairs.items() if r != 0}
