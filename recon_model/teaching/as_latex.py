"""Steps as LaTeX that needs only the packages of a basic installation."""

import re
from collections.abc import Iterator, Sequence

from recon_model.teaching.steps import Block, Equations, Formula, Name, Raised, Step, Table, Terms
from recon_model.wording import latex_signs, latex_text

_WIDTH, _MOST_BRACKETED_ROWS = 92, 30
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,iftex,longtable}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
  % A letter that pdfLaTeX lacks is shown by its code. To see the letter itself, load a package
  % for its script above this line (kotex, say), or use XeLaTeX and a font that has it.
  \newcommand\fallback[2]{\ifcsname u8:\detokenize{#1}\endcsname\else
    \DeclareUnicodeCharacter{#2}{[U+#2]}\fi}
\else
  \usepackage{fontspec}
  \newcommand\fallback[2]{}
\fi
\setlength\parindent{0pt}
\setlength\parskip{1ex}
\sloppy"""


def as_latex(title: str, steps: Sequence[Step], standalone: bool) -> str:
    """A whole document if `standalone`, and else its body."""
    parts = [rf"\section*{{{_text(title)}}}"]
    for number, step in enumerate(steps, 1):
        parts.append(rf"\subsection*{{{number}. {_text(step.title)}}}")
        parts += ["\n".join(_lines(block)) for block in step.blocks]
    body = "\n\n".join(parts)
    if not standalone:
        return body
    foreign = [rf"\fallback{{{c}}}{{{ord(c):04X}}}" for c in sorted(set(body)) if not c.isascii()]
    return "\n".join([_PREAMBLE, *foreign, r"\begin{document}", "", body, "", r"\end{document}"])


def _text(text: str) -> str:
    return latex_text(text).replace('"', r"\textquotedbl{}")  # The preamble's fonts have one.


def _math(formula: str) -> str:
    """Our own algebra, in which a root runs to the next wide gap or to the end."""
    formula = re.sub("√(.+?)(?=   |$)", r"\\sqrt{\1}", formula)
    formula = re.sub(r"([\d.]+)e([+-]\d+)", lambda n: rf"{n[1]}{{×}}10^{{{int(n[2])}}}", formula)
    formula = re.sub(r"(?<![\\\w])[A-Za-z_]{3,}\d*", _upright, formula)
    return latex_signs(formula).replace("   ", r"\qquad ")


def _upright(word: re.Match[str]) -> str:
    return rf"\mathrm{{{_text(word[0])}}}"


def _terms(terms: Terms) -> str:
    pieces = []
    for term in terms:
        if isinstance(term, Raised):
            pieces.append(f"^{{{_terms(term.terms)}}}")
        elif isinstance(term, Name):
            pieces.append(rf"\text{{{_text(term)}}}")
        else:
            pieces.append(f"{{{_math(term)}}}" if term[-1].isdigit() else _math(term))
    return "".join(pieces)


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, Formula):
        yield rf"\[ {_math(block.text)} \]"
    elif isinstance(block, Equations):
        yield r"{\raggedright\setlength\parskip{0.3ex}\setlength\leftskip{2em}"
        for label, terms in block.rows:
            start = rf"\textbf{{{_text(label)}:}}\quad " if label else ""
            yield rf"\noindent\hangindent=2em {start}${_terms(terms)}$\par"
        yield "}"
    elif isinstance(block, Table):
        for caption, part in block.parts(_WIDTH - 6 if block.symbol else _WIDTH):
            short = 0 < len(part.frame) <= _MOST_BRACKETED_ROWS
            if block.symbol and (caption or not short):
                yield rf"${_math(block.symbol)}${', ' + caption if caption else ''}:\nopagebreak"
            yield from _matrix(part, not caption) if block.symbol and short else _table(part)
    else:
        yield _text(block)


def _cells(table: Table) -> list[list[str]]:
    """Each cell for text mode."""
    left = table.is_text
    return [
        [
            _text(cell) if not i or left[j] else "--" if cell == "-" else f"${_math(cell)}$"
            for j, cell in enumerate(row)
        ]
        for i, row in enumerate(table.grid)
    ]


def _matrix(table: Table, named: bool) -> Iterator[str]:
    start = f"{_math(table.symbol)} = " if named else ""
    yield rf"{{\small\[ {start}\bordermatrix{{"
    for row in _cells(table):
        yield " & ".join(rf"\hfill\mbox{{{cell}}}" for cell in row) + r" \cr"
    yield r"} \]}"


def _table(table: Table) -> Iterator[str]:
    head, *rows = (" & ".join(row) + r" \\" for row in _cells(table))
    columns = "".join("l" if text else "r" for text in table.is_text)
    # As one chunk with no repeated head, its columns line up in a single run of LaTeX.
    yield r"{\small\setlength\tabcolsep{4pt}\LTchunksize=1000"
    yield rf"\begin{{longtable}}{{{columns}}}"
    yield rf"{head} \hline"
    yield from rows
    yield r"\end{longtable}}"
