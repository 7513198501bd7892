"""The clock that a file's times go by, from the offsets written beside them."""

import datetime
import zoneinfo
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from recon_model.files.cells.dates import Order, offset_of, parse_stamp
from recon_model.files.cells.numerals import CellError
from recon_model.files.cells.sheet import as_text

# Many zones share their changes, and these name them best.
_USUAL = """
    Europe/Berlin Europe/London Europe/Helsinki America/New_York America/Chicago America/Denver
    America/Los_Angeles America/Halifax America/Anchorage Australia/Sydney Pacific/Auckland
"""
_OFFSET = r"(?P<zone>[-+]\d\d?(?::?\d\d)?|[A-Z]+[TZ])?\)?(?: \d{4})?(?:\[.*)?$"


def find_zone(columns: Iterable[Any], order: Order | None) -> tuple[Any, str]:
    """A zone that gives every time its own offset; and a note, if the offsets vary.

    `columns` are the blocks of the whole column, so that all chunks get the same zone.
    """
    offsets: dict[int, int] = {}
    for column in columns:
        if zone := getattr(getattr(column, "type", None), "tz", None):
            return zone, ""
        for text in _telling(column):
            try:
                time, form = parse_stamp(text, order)
            except CellError:
                continue  # Reported with its place when the row is read.
            if form == "utc":
                offsets.setdefault(time, offset_of(text))
    first = datetime.timezone(datetime.timedelta(microseconds=next(iter(offsets.values()), 0)))
    if len(set(offsets.values())) < 2:
        return first, ""
    times = pd.DatetimeIndex(np.array(list(offsets), "M8[us]"), tz="UTC")
    clock = times.asi8 + list(offsets.values())
    for name in chain(_USUAL.split(), sorted(zoneinfo.available_timezones())):
        try:
            if (times.tz_convert(name).tz_localize(None).asi8 == clock).all():
                return name, f"the times' offsets change as in {name}, and are given in that zone."
        except (KeyError, ValueError):
            continue  # This system lacks the zone.
    return first, (
        f"the times' offsets vary, and fit no time zone. All are given in the first row's {first}, "
        "and days and shifts are cut by that clock."
    )


def _telling(column: Any) -> list[str]:
    """The cells on both sides of each change of offset, and an even sample of the rest."""
    texts = pa.array(map(as_text, column), pa.string()) if isinstance(column, list) else column
    if not len(texts):
        return []
    ends = pc.utf8_slice_codeunits(pc.utf8_trim_whitespace(texts.cast(pa.string())), -9)
    ends = ends.fill_null("").dictionary_encode()
    zones = pc.extract_regex(ends.dictionary, _OFFSET).field("zone").dictionary_encode()
    changes = np.flatnonzero(np.diff(zones.indices.to_numpy()[ends.indices.to_numpy()]))[:1000]
    sample = np.linspace(0, len(texts) - 1, 200).astype(int)
    places = np.unique(np.concatenate([changes, changes + 1, sample]))
    return [(text or "").strip() for text in texts.take(places).to_pylist()]
