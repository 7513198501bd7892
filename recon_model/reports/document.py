"""A page as one HTML file that asks for nothing outside itself."""

import base64
import hashlib
import io
import os
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import version
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from recon_model.files.writing.atomic import atomic_write
from recon_model.reports.cells import html_table, safe
from recon_model.reports.page import HIDDEN, PARTS, SIGNS, Page, Plot, Table

_FIRST_ROWS = 50
_PORTRAIT = 1300  # pixels; a wider drawing is printed on a page turned sideways
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write(page: Page, path: str | os.PathLike[str]) -> Path:
    """Replace the file only once the whole page is made."""
    text = _document(page)
    with atomic_write(path) as draft:
        draft.write_bytes(text.encode())
    return Path(path).expanduser()


def _document(page: Page) -> str:
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    now = datetime.now().astimezone()
    footer = f"Made {now:%Y-%m-%d %H:%M %z} by recon-model {version('recon-model')}."
    title = safe(page.name or page.kind)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,">\n<title>{title}: {page.kind.lower()}</title>',
            f"<style>{style}</style>",
            "<noscript><style>tr[hidden]{display:table-row}input{display:none}</style></noscript>",
            f"</head>\n<body>\n<header><h1>{title}</h1>",
            f"<p>{page.kind if page.name else ''}</p></header>\n<main>",
            *_verdict(page),
            *_flowsheet(page),
            *_sections(page),
            f"</main>\n<footer>{footer} A sigma is one standard deviation.</footer>",
            f"<script>{script}</script>\n</body>\n</html>\n",
        ]
    )


def image(svg: str, title: str, more: str = "") -> str:
    """An img element that holds the SVG, in which no script runs. `more` has attributes."""
    data = base64.b64encode(svg.encode()).decode()
    return f'<img alt="{safe(title)}"{more} src="data:image/svg+xml;base64,{data}">'


def plotted(plot: Plot) -> str:
    """As SVG whose text the browser sets, so that no font is needed here. Pyplot is left alone."""
    from matplotlib.figure import Figure
    from matplotlib.style import context

    with context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(plot.size, layout="constrained")
        plot.draw(ax=figure.add_subplot())
        figure.savefig(svg := io.StringIO(), format="svg", dpi=150, metadata={"Date": None})
    return _NOT_XML.sub("\ufffd", svg.getvalue())


def _verdict(page: Page) -> Iterator[str]:
    verdict = page.verdict
    yield f'<section id="verdict" class="{verdict.tone}">'
    yield f'<h2 data-sign="{SIGNS[verdict.tone]}">{safe(verdict.headline)}</h2>'
    yield from (f"<p>{safe(sentence)}</p>" for sentence in verdict.details)
    facts = (f"<div><dt>{safe(k)}</dt><dd>{safe(v)}</dd></div>" for k, v in page.facts.items())
    yield f"<dl>{''.join(facts)}</dl></section>" if page.facts else "</section>"
    yield from map(_table, page.first)
    if page.notes:
        notes = "".join(f"<li>{safe(note)}</li>" for note in dict.fromkeys(page.notes))
        yield f'<ul id="notes" aria-label="Notes">{notes}</ul>'


def _flowsheet(page: Page) -> Iterator[str]:
    if page.subject is None:
        return
    drawing = page.subject.drawn()
    across, down = drawing.size
    sideways = ' class="landscape"' if across > max(_PORTRAIT, 1.3 * down) else ""
    yield f'<section id="flowsheet"{sideways}><h2>Flowsheet</h2>'
    if any(PARTS in table.frame for table in page.tables):
        yield '<p class="about hint">Pick a stream or a unit to see its rows in the tables, '
        yield "or the name of a row to find it here.</p>"
    # Below this scale its text could not be read, so it scrolls instead.
    least = round(0.62 * across)
    yield f'<div class="scroll" style="--least:{least}px">{drawing.svg}</div></section>'
    yield '<div id="picked" hidden><span role="status"></span>'
    yield '<button type="button">Show all rows</button></div>'


def _sections(page: Page) -> Iterator[str]:
    for are_plots, sections in groupby(page.sections, lambda one: isinstance(one, Plot)):
        parts = "\n".join(_plot(one) if isinstance(one, Plot) else _table(one) for one in sections)
        yield f'<section class="plots">{parts}</section>' if are_plots else parts


def _plot(plot: Plot) -> str:
    return image(plotted(plot), plot.title, ' class="wide"' if plot.size[0] > 10 else "")


def _table(table: Table) -> str:
    if table.frame.drop(columns=list(HIDDEN), errors="ignore").empty:
        return ""
    about, name = f"{table.about} {table.legend}".strip(), safe(table.title)
    if len(table.frame) > table.most:
        about += f" This report holds the first {table.most:,} of {len(table.frame):,} rows."
    return (
        f'<section class="table" id="{name.lower().replace(" ", "-")}"'
        f"{' data-linked' if PARTS in table.frame else ''}>"
        f'<div class="top"><h2>{name}</h2><input type="search" aria-label="Filter {name}" '
        'placeholder="Filter" title="Words, or a column and a bound, such as z &gt; 2"></div>'
        f'<p class="about">{safe(about)}</p>'
        f'<div class="scroll">{html_table(table, table.most, _FIRST_ROWS)}</div>'
        '<p class="count"><span role="status"></span>'
        '<button type="button" hidden>Show more</button></p></section>'
    )
