"""A record in a notebook's cell: what a terminal shows of it, and its picture. It has no script."""

from typing import Any

from recon_model.reports.cells import html_table, safe
from recon_model.reports.document import image, plotted
from recon_model.reports.page import BAD, DOUBT, GOOD, SIGNS, UNKNOWN, Page, Plot, Table
from recon_model.reports.reporting import page_of, with_drawing

_COLOURS = {GOOD: "#2a8a6b", DOUBT: "#c28a12", BAD: "#c8401e", UNKNOWN: "#7b8794"}
# Text keeps the notebook's own colours, so that a dark theme works.
_STYLE = (
    "<style>.recon-model :is(td,th):not(.n){text-align:left}"
    ".recon-model .n{text-align:right}.recon-model :is(td,th){padding:3px 8px}"
    ".recon-model table{margin:2px 0}.recon-model tr[data-mark]{font-weight:bold}"
    '.recon-model tr[data-mark="▲"]{color:#d4512f}.recon-model tr[data-mark="△"]{color:#b07a0a}'
    '.recon-model tr[data-mark="▲"] td:first-child::after{content:" ▲"}'
    '.recon-model tr[data-mark="△"] td:first-child::after{content:" △"}</style>'
)


def cell(record: Any) -> str:
    """The HTML that a notebook shows for a record."""
    page = with_drawing(page_of(record, brief=True), record)
    verdict = page.verdict
    below = [one for one in page.sections if isinstance(one, Table) and one.glance]
    parts = [
        f'<div style="border-left:4px solid {_COLOURS[verdict.tone]};padding:0 9px;margin:6px 0">'
        f"<b>{SIGNS[verdict.tone]} {safe(verdict.headline)}</b>",
        *map(_line, [*verdict.details, *page.in_short]),
        "</div>",
        *map(_table, page.first),
        _picture(page),
        *map(_table, below),
        *(_line(f"Note: {note}") for note in dict.fromkeys(page.notes)),
        _line(page.left_out()),
    ]
    # These classes keep MathJax from typesetting what lies between two dollar signs.
    return f'<div class="recon-model tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'


def _line(text: str) -> str:
    return f"<div>{safe(text)}</div>" if text else ""


def _picture(page: Page) -> str:
    fit = ' style="max-width:100%;height:auto"'
    if page.subject is not None:
        return image(page.subject.drawn().svg, "The flowsheet", fit)
    plot = next((one for one in page.sections[:1] if isinstance(one, Plot)), None)
    return "" if plot is None else image(plotted(plot), plot.title, fit)


def _table(table: Table) -> str:
    if not len(table.frame):
        return ""
    return (
        f'<div style="margin-top:10px"><b>{safe(table.title)}</b></div>'
        f'<div style="overflow-x:auto">{html_table(table, table.glance)}</div>'
        f"{_line(table.remainder())}{_line(table.legend)}"
    )
