"""Steps as HTML, for a notebook or a page. It needs no script, font or network."""

import html
import re
from collections.abc import Sequence

from recon_model.teaching.steps import Block, Equations, Formula, Raised, Step, Table, Terms
from recon_model.wording import escaped

_STYLE = """<style>
.recon-working { line-height: 1.45 }
.recon-working p { max-width: 48em }
.recon-working .formula { font: italic 1.15em serif; margin: .6em 2em; white-space: pre-wrap }
.recon-working .shown { display: flex; align-items: center; gap: .6em; margin: .7em 0 .7em 2em;
  overflow-x: auto }
.recon-working .shown .formula { margin: 0; white-space: nowrap }
.recon-working .shown table { border-collapse: separate; border-spacing: 0; margin: 0; width: auto;
  table-layout: auto; font-variant-numeric: tabular-nums }
.recon-working .shown th, .recon-working .shown td { padding: .15em .6em; text-align: right;
  white-space: nowrap }
.recon-working .shown .text { text-align: left }
.recon-working .shown .equation { text-align: left; white-space: normal }
.recon-working .matrix td:first-of-type { border-left: 2px solid #777 }
.recon-working .matrix td:last-of-type { border-right: 2px solid #777 }
.recon-working .matrix tr:nth-child(2) td:first-of-type { border-top-left-radius: .7em }
.recon-working .matrix tr:nth-child(2) td:last-of-type { border-top-right-radius: .7em }
.recon-working .matrix tr:last-child td:first-of-type { border-bottom-left-radius: .7em }
.recon-working .matrix tr:last-child td:last-of-type { border-bottom-right-radius: .7em }
.recon-working .zero { color: #999 }
</style>"""
_SUBSCRIPTS = str.maketrans("ᵢⱼₓᵤ", "ijxu")


def as_html(title: str, steps: Sequence[Step]) -> str:
    """One element, which brings its own style."""
    parts = [
        '<div class="recon-working tex2jax_ignore mathjax_ignore">',
        _STYLE,
        f"<h3>{_text(title)}</h3>",
    ]
    for number, step in enumerate(steps, 1):
        parts += [f"<h4>{number}. {_text(step.title)}</h4>", *map(_block, step.blocks)]
    return "\n".join([*parts, "</div>"])


def as_page(title: str, steps: Sequence[Step]) -> str:
    """The same as a whole file."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f"<title>{html.escape(escaped(title))}</title>\n"
        f'<body style="font-family: sans-serif; margin: 2em">\n{as_html(title, steps)}\n'
        "</body>\n</html>"
    )


def _text(text: str) -> str:
    # MathJax does not pair delimiters that stand in elements of their own.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(escaped(text)))


def _formula(text: str) -> str:
    shown = re.sub("[ᵢⱼₓᵤ]+", r"<sub>\g<0></sub>", _text(text)).translate(_SUBSCRIPTS)
    shown = shown.replace("ᵀ", "<sup>T</sup>").replace("⁻¹", "<sup>−1</sup>")
    return f'<div class="formula">{shown}</div>'


def _terms(terms: Terms) -> str:
    return "".join(
        f"<sup>{_terms(term.terms)}</sup>" if isinstance(term, Raised) else _text(term)
        for term in terms
    )


def _block(block: Block) -> str:
    if isinstance(block, Formula):
        return _formula(block.text)
    if isinstance(block, Equations):
        rows = "\n".join(
            f'<tr><th class="text">{_text(label)}</th>'
            f'<td class="equation">{_terms(terms)}</td></tr>'
            for label, terms in block.rows
        )
        return f'<div class="shown"><table>\n{rows}\n</table></div>'
    return _table(block) if isinstance(block, Table) else f"<p>{_text(block)}</p>"


def _table(table: Table) -> str:
    rows, left = [], table.is_text
    for i, row in enumerate(table.grid):
        cells = []
        for j, cell in enumerate(row):
            tag, zero = "td" if i and j else "th", table.symbol and i and cell == "0"
            kind = ' class="text"' if left[j] else ' class="zero"' if zero else ""
            cells.append(f"<{tag}{kind}>{_text(cell)}</{tag}>")
        rows.append(f"<tr>{''.join(cells)}</tr>")
    start = f'{_formula(table.symbol + " =")}<table class="matrix">' if table.symbol else "<table>"
    return "\n".join([f'<div class="shown">{start}', *rows, "</table></div>"])
