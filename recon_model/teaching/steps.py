"""A lecturer's steps, described once and in no format. Any string here may hold a user's text."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from recon_model.wording import cell_width, escaped


class Name(str):
    """A variable's name in an equation, as against a number or an operator."""


@dataclass(frozen=True)
class Raised:
    """An exponent."""

    terms: "Terms"


Terms = list[str | Raised]


@dataclass(frozen=True)
class Formula:
    """A line of algebra in the textbook's letters. It never holds a user's text."""

    text: str


@dataclass(frozen=True)
class Equations:
    """Each row is a label, which may be empty, and an equation."""

    rows: list[tuple[str, Terms]]


@dataclass(frozen=True, eq=False)
class Table:
    """Labelled rows and columns. With a `symbol`, it is the matrix of that name."""

    frame: pd.DataFrame
    symbol: str = ""

    @cached_property
    def grid(self) -> list[list[str]]:
        """The cells as text, with the labels as first row and first column."""
        rows = zip(self.frame.index, self.frame.to_numpy(dtype=object), strict=True)
        grid = [["", *self.frame.columns], *([label, *row] for label, row in rows)]
        return [[escaped(six_figures(cell)) for cell in row] for row in grid]

    @property
    def is_text(self) -> list[bool]:
        """For each column of the grid, whether it is set flush left."""
        return [True, *(dtype.kind not in "fiu" for dtype in self.frame.dtypes)]

    def parts(self, width: int) -> Iterator[tuple[str, "Table"]]:
        """Runs of columns that fit in this many characters, each with its caption."""
        widths = [max(map(cell_width, column)) + 2 for column in zip(*self.grid, strict=True)]
        starts, used = [0], widths[0]
        for k, needed in enumerate(widths[1:]):
            if used + needed > width and k > starts[-1]:
                starts.append(k)
                used = widths[0]
            used += needed
        if len(starts) == 1:
            yield "", self
            return
        for start, stop in zip(starts, [*starts[1:], len(widths) - 1], strict=True):
            part, caption = self.frame.iloc[:, start:stop], f"columns {start + 1} to {stop}"
            if self.symbol and not (filled := (part != 0).any(axis=1)).all():
                part, caption = part[filled], f"{caption}, without rows of zeros"
            yield caption, Table(part, self.symbol)


# A plain string is a paragraph.
Block = str | Formula | Equations | Table


@dataclass(frozen=True)
class Step:
    """A heading, which gets a number, and what stands under it."""

    title: str
    blocks: Sequence[Block]


def six_figures(value: Any) -> str:
    """Six significant figures; a dash for what has no value."""
    if not isinstance(value, float):
        return str(value)
    return "-" if math.isnan(value) else f"{value + 0.0:.6g}"
