"""A record in a notebook's cell: its verdict, its picture and its first table, with no script."""

from typing import Any

from recon_model.reports.cells import html_table, safe
from recon_model.reports.document import image, plotted
from recon_model.reports.page import BAD, DOUBT, GOOD, SIGNS, UNKNOWN, Plot, Table
from recon_model.reports.reporting import page_of

_MOST_ROWS = 20
_COLOURS = {GOOD: "#2a8a6b", DOUBT: "#c28a12", BAD: "#c8401e", UNKNOWN: "#7b8794"}
# Text keeps the notebook's own colours, so that a dark theme works.
_STYLE = (
    "<style>.recon-model :is(td,th):not(.n){text-align:left}"
    ".recon-model .n{text-align:right}.recon-model :is(td,th){padding:3px 8px}"
    ".recon-model tr[data-mark]{font-weight:bold}"
    '.recon-model tr[data-mark="▲"] td:first-child::after{content:" ▲"}'
    '.recon-model tr[data-mark="△"] td:first-child::after{content:" △"}</style>'
)


def cell(record: Any) -> str:
    page = page_of(record, brief=True)
    verdict, fit = page.verdict, ' style="max-width:100%;height:auto"'
    parts = [
        f'<div style="border-left:4px solid {_COLOURS[verdict.tone]};padding:0 9px;margin:6px 0">'
        f"<b>{SIGNS[verdict.tone]} {safe(verdict.headline)}</b>",
        *(f"<div>{safe(sentence)}</div>" for sentence in verdict.details),
        "</div>",
    ]
    if page.subject is not None:
        parts.append(image(page.subject.drawn().svg, "The flowsheet", fit))
    elif plot := next((one for one in page.sections[:1] if isinstance(one, Plot)), None):
        parts.append(image(plotted(plot), plot.title, fit))
    tables = (one for one in page.sections if isinstance(one, Table) and len(one.frame))
    if table := next(tables, None):
        parts.append(f'<div style="overflow-x:auto">{html_table(table, _MOST_ROWS)}</div>')
        if len(table.frame) > _MOST_ROWS:
            parts.append(f"<div>The first {_MOST_ROWS} of {len(table.frame):,} rows.</div>")
    parts += (f"<div>Note: {safe(note)}</div>" for note in dict.fromkeys(page.notes))
    # These classes keep MathJax from typesetting what lies between two dollar signs.
    return f'<div class="recon-model tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'
