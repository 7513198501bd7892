"""A table's cells as text, each rounded to its sigma, and the same as an HTML table."""

import math
from collections.abc import Iterator
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recon_model.reports.highlights import SYMBOLS
from recon_model.reports.page import HIDDEN, PARTS, Table
from recon_model.wording import escaped, figure, is_round_off, short, unit_symbol

BLANK = "–"

# The column that says how many digits of another are worth showing.
_SIGMAS = {
    **dict.fromkeys(["value", "measured", "size", "residual", "adjustment"], "sigma"),
    **dict.fromkeys(["mean", "lowest", "highest"], "sigma"),
    "reconciled": "reconciled_sigma",
}
_FORMATS = {
    **dict.fromkeys(["z", "z as read", "limit", "statistic", "t2", "rms z", "mean z"], "z.2f"),
    **dict.fromkeys(["p_value", "gap", "residual", "from_best"], ".2g"),
    **dict.fromkeys(["setup_seconds", "solve_seconds"], ".2g"),
    **dict.fromkeys(["weight", "adjustability", "detectability", "kpi_share"], ".3f"),
    "probability": ".3f",
    "% beyond": ".1f",
}
_THREE_FIGURES = {"from_truth", "bias", "balance_bias", "rate", "spe", "percent", "autocorrelation"}
_THREE_FIGURES |= {"detectable_bias", "kpi_sensitivity", "kpi_shift", "error", "slowdown"}
_HEADINGS = {"p_value": "p", "t2": "T²", "spe": "SPE", "reconciled_sigma": "its sigma"}
_HEADINGS |= {"setup_seconds": "setup (s)", "solve_seconds": "solve (s)"}
_MOST_LETTERS = 600


class Column(NamedTuple):
    """`is_sigma` says that it holds the sigmas of the column before it."""

    heading: str
    texts: list[str]
    numeric: bool
    is_sigma: bool = False


def columns(table: Table, most: int | None, digits: int = 2) -> Iterator[Column]:
    """The index and each column that says anything, down to row `most`. Sigmas get `digits`."""
    frame, sigmas = table.frame.iloc[:most], {**_SIGMAS, **table.sigmas}
    heading = escaped(" ".join(map(str, filter(None, frame.index.names))))
    yield Column(heading, list(map(_text, frame.index)), frame.index.dtype.kind in "fiu")
    before = ""
    for label, column in frame.items():
        name, values = str(label), column.infer_objects()
        if name in HIDDEN or (name == "variable" and values.tolist() == frame.index.tolist()):
            continue
        is_sigma = sigmas.get(before) == name
        if values.dtype.kind != "f":
            texts = [_text(cell) for cell in values]
        elif name in sigmas.values() or name.endswith("sigma"):
            pairs = zip(_floats(frame[before if is_sigma else label]), _floats(values), strict=True)
            texts = [_sigma(sigma, value, digits) for value, sigma in pairs]
        elif sigmas.get(name) in frame:
            pairs = zip(_floats(values), _floats(frame[sigmas[name]]), strict=True)
            texts = [figure(value, sigma, digits) for value, sigma in pairs]
        else:
            texts = [_number(name, value) for value in _floats(values)]
        if any(texts) or not texts:
            heading = "sigma" if is_sigma and name in table.sigmas.values() else name
            heading = _HEADINGS.get(heading, heading if "[" in name else heading.replace("_", " "))
            texts = list(map(unit_symbol, texts)) if name == "unit" else texts
            yield Column(escaped(heading), texts, values.dtype.kind in "fiu", is_sigma)
            before = name


def safe(text: object) -> str:
    """Any text, as HTML that shows it."""
    return escape(escaped(text))


def html_table(table: Table, most: int, shown: int | None = None) -> str:
    """The first `most` rows. With `shown` it is a report's, which hides the others.

    A report's table is sorted and filtered by its text, so it has one digit more than a glance.
    """
    heads, cells = [], []
    for column in columns(table, most, 2 if shown is None else 3):
        heading = escape(column.heading or "row")
        heading = heading if shown is None else f'<button type="button">{heading}</button>'
        look = ' class="long"' if any(len(text) > 40 for text in column.texts) else ""
        look = ' class="n"' if column.numeric else look
        heads.append(f'<th scope="col"{look}>{heading}</th>')
        cells.append([f"<td{look}>{escape(text)}</td>" for text in column.texts])
    rows, parts = [], list(table.frame.get(PARTS, []))
    for k, (level, *row) in enumerate(zip(table.levels[:most], *cells, strict=True)):
        about = f' data-mark="{SYMBOLS[level]}"' if level else ""
        if shown is not None and parts:
            about += f' data-parts="{" ".join(part.key for part in parts[k] if part)}"'
        if shown is not None and k >= shown:
            about += " hidden"
        rows.append(f"<tr{about}>{''.join(row)}</tr>\n")
    return (
        f"<table><thead><tr>{''.join(heads)}</tr></thead><tbody>\n{''.join(rows)}</tbody></table>"
    )


def _floats(column: Any) -> list[float]:
    return column.to_numpy(dtype=float, na_value=np.nan).tolist()


def _sigma(sigma: float, value: float, digits: int) -> str:
    return "0" if is_round_off(sigma, value) else figure(sigma, sigma, digits)


def _number(name: str, value: float) -> str:
    """In a column of this name, which has no sigmas."""
    if name == "probability" and (value < 0.001 or value > 0.999):
        # Never 0 or 1: the model and the sigmas are not that certain.
        return "< 0.001" if value < 0.001 else "> 0.999"
    if name in _THREE_FIGURES:
        return figure(value, abs(value), 3)
    if name in _FORMATS and not math.isnan(value):
        return format(value, _FORMATS[name])
    return figure(value)


def _text(cell: Any) -> str:
    if isinstance(cell, tuple | list):
        cell = ", ".join(map(str, cell))
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    text = cell if isinstance(cell, str) else BLANK if pd.isna(cell) is True else str(cell)
    return short(text, _MOST_LETTERS)
