"""Steps as plain text."""

from collections.abc import Iterator, Sequence

from recon_model.teaching.steps import Block, Equations, Formula, Raised, Step, Table, Terms
from recon_model.wording import aligned, cell_width, escaped, wrapped

_WIDTH, _INDENT = 100, "    "


def as_text(title: str, steps: Sequence[Step]) -> str:
    """With underlined headings, and matrices in brackets."""
    parts = [_underlined(title, "=")]
    for number, step in enumerate(steps, 1):
        parts.append(_underlined(f"{number}. {step.title}", "-"))
        parts += ["\n".join(_lines(block)).rstrip() for block in step.blocks]
    return "\n\n".join(parts)


def _underlined(title: str, mark: str) -> str:
    shown = escaped(title)
    return f"{shown}\n{mark * min(cell_width(shown), _WIDTH)}"


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, Formula):
        yield _INDENT + block.text
    elif isinstance(block, Equations):
        labels = [f"{escaped(label)}: " if label else "" for label, _ in block.rows]
        width = min(max(map(cell_width, labels), default=0), 36)
        for label, (_, terms) in zip(labels, block.rows, strict=True):
            start = _INDENT + label + " " * (width - cell_width(label))
            yield from wrapped(_written(terms), _WIDTH, start, _INDENT + " " * (width + 2))
    elif isinstance(block, Table):
        for caption, part in block.parts(_WIDTH - len(_INDENT) - 2):
            if block.symbol:
                yield f"{_INDENT}{block.symbol}{f', {caption}' if caption else ''} ="
            yield from _rows(part)
            yield ""
    else:
        yield from wrapped(escaped(block), _WIDTH)


def _written(terms: Terms) -> str:
    pieces = []
    for term in terms:
        if isinstance(term, Raised):
            inner = _written(term.terms)
            pieces.append(f"^{inner}" if len(term.terms) == 1 else f"^({inner})")
        else:
            pieces.append(escaped(term))
    return "".join(pieces)


def _rows(table: Table) -> Iterator[str]:
    columns = zip(zip(*table.grid, strict=True), table.is_text, strict=True)
    padded = [aligned(column, right=not is_text) for column, is_text in columns]
    for k, (label, *cells) in enumerate(zip(*padded, strict=True)):
        opening, closing = ("[", "]") if table.symbol and k else (" ", " ")
        if k or any(table.grid[0]):
            yield f"{_INDENT}{label} {opening} {'  '.join(cells)} {closing}".rstrip()
