"""A page as text, for a terminal or for `print`. Numbers are never cut, and never wrapped."""

import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from recon_model.reports.cells import BLANK, Column, columns
from recon_model.reports.highlights import SYMBOLS
from recon_model.reports.page import BAD, DOUBT, UNKNOWN, Page, Table, Verdict
from recon_model.wording import (
    aligned,
    cell_width,
    encodable,
    escaped,
    short,
    styled,
    wrapped,
)

_LONGEST_NAME, _LEAST_ROOM, _PROSE = 40, 24, 100
_WITHOUT_A_TERMINAL = (120, 24)
_ROW_STYLES = ("", DOUBT, BAD)  # by level
_SIGN = re.compile(r" (±|\+/-|=|<) ")
_WHOLE_PART = re.compile(r"[^.e]*")


class _Block(NamedTuple):
    """A column's lines, its heading first. Only words can be wrapped."""

    lines: list[str]
    width: int
    is_words: bool


@dataclass(frozen=True)
class Screen:
    """Where text is going. `flag` is what the user would add to see everything."""

    colour: bool = False
    wraps: bool = False
    everything: bool = False
    flag: str = ""

    @property
    def width(self) -> int:
        """In letters."""
        return shutil.get_terminal_size(_WITHOUT_A_TERMINAL).columns

    def page(self, page: Page) -> str:
        """The verdict, the tables and the notes, and where to find what is left out."""
        verdict = page.verdict
        lines = self.prose(verdict.headline, f"bold {verdict.tone}")
        lines += [line for sentence in verdict.details for line in self.prose(sentence)]
        lines += [line for sentence in page.in_short for line in self.prose(sentence, "dim")]
        for table in page.tables:
            if table.glance or self.everything:
                lines += ["", *self.table(table)]
        lines += self.notes(page.notes)
        if not self.everything and (left_out := page.left_out(self.flag)):
            lines += ["", *self.prose(left_out, "dim")]
        return "\n".join(lines)

    def notes(self, notes: Sequence[str]) -> list[str]:
        """Each once, under a heading."""
        lines = [line for note in dict.fromkeys(notes) for line in self.prose(note, bullet="- ")]
        return ["", *self.prose("Notes", "bold"), *lines] if lines else []

    def prose(self, text: str, style: str = "", bullet: str = "") -> list[str]:
        """The lines of a paragraph, in a style as `styled` takes it."""
        lines = [encodable(bullet + escaped(text))]
        if self.wraps:
            lines = _wrapped(lines[0], min(self.width, _PROSE), "  ")
        return [self._styled(line, style) for line in lines]

    def table(self, table: Table) -> list[str]:
        """Columns that do not fit go on below, after the rows' names again."""
        most = None if self.everything else table.glance
        names, *others = columns(table, most)
        levels = table.levels[:most]
        first, styles = self._names(names, levels), ["dim", *(_ROW_STYLES[k] for k in levels)]
        lines = self.prose(table.title, "bold") if table.title else []
        for k, group in enumerate(_even_groups([*_blocks(others)], self.width - first.width)):
            lines += [""] if k else []
            for style, row in zip(styles, _rows([first, *group], self.width), strict=True):
                lines += [self._styled(line, style) for line in row]
        if not self.everything and (remainder := table.remainder(self.flag)):
            lines += self.prose(remainder, "dim")
        return lines + (self.prose(table.legend, "dim") if table.legend else [])

    def _names(self, names: Column, levels: list[int]) -> _Block:
        longest = max(min(_LONGEST_NAME, self.width // 2), 12)
        texts = [text if self.everything else short(text, longest) for text in names.texts]
        marked = [f"{text} {SYMBOLS[k]}".rstrip() for text, k in zip(texts, levels, strict=True)]
        return _block(names.heading, marked, right=False)

    def _styled(self, line: str, style: str) -> str:
        return styled(line, style) if self.colour else line


def table_text(
    frame: pd.DataFrame, heading: str, notes: Sequence[str], home: str, most: int
) -> str:
    """A heading, the start of a table, and notes. The frame's attrs may hold its rows' "units"."""
    if "units" in frame.attrs and "unit" not in frame:
        frame = frame.copy()
        units = [frame.attrs["units"].get(name, "") for name in frame.index]
        frame.insert(list(frame.columns).index("sigma") + 1, "unit", units)
    headline, *details = heading.split("\n")
    verdict = Verdict(UNKNOWN, headline, details)
    table = Table("", "", frame, glance=most, home=home)
    return Screen().page(Page("", "", verdict, notes=notes, first=[table]))


def _blocks(others: list[Column]) -> Iterator[_Block]:
    """A value and its sigma make one, as in "1.23 ± 0.05"."""
    for column, following in zip(others, [*others[1:], None], strict=False):
        if column.is_sigma:
            continue
        texts = _on_the_point(column.texts) if column.numeric else column.texts
        if following is not None and following.is_sigma:
            sigmas = ("" if text in ("0", BLANK) else f" ± {text}" for text in following.texts)
            pairs = zip(texts, sigmas, strict=True)
            texts = aligned([encodable(value + sigma) for value, sigma in pairs])
        yield _block(column.heading, texts, right=column.numeric)


def _on_the_point(texts: list[str]) -> list[str]:
    """Padded so that their decimal points line up."""
    wholes = [len(_WHOLE_PART.findall(text)[0]) for text in texts]
    most = max(wholes, default=0)
    return aligned([" " * (most - whole) + text for text, whole in zip(texts, wholes, strict=True)])


def _block(heading: str, texts: list[str], right: bool) -> _Block:
    lines = aligned([encodable(text) for text in (heading, *texts)], right)
    return _Block(lines, cell_width(lines[0]), is_words=not right)


def _even_groups(blocks: list[_Block], room: int) -> list[list[_Block]]:
    """The fewest groups that fit, with no column left on its own in the last."""
    groups = _groups(blocks, room)
    while len(groups) > 1 and room > 0 and len(closer := _groups(blocks, room - 1)) == len(groups):
        groups, room = closer, room - 1
    return groups


def _groups(blocks: list[_Block], room: int) -> list[list[_Block]]:
    """As many columns side by side as fit. The last of a group may be words that wrap."""
    groups: list[list[_Block]] = [[]]
    left = room
    for block in blocks:
        needed = min(block.width, _LEAST_ROOM) if block.is_words else block.width
        if groups[-1] and needed + 2 > left:
            groups.append([])
            left = room
        groups[-1].append(block)
        left -= block.width + 2
    return groups


def _rows(blocks: list[_Block], width: int) -> Iterator[list[str]]:
    """The lines of each row."""
    indent = sum(block.width + 2 for block in blocks[:-1])
    room = max(width - indent, _LEAST_ROOM)
    for *cells, last in zip(*(block.lines for block in blocks), strict=True):
        wraps = blocks[-1].is_words and len(last.rstrip()) > room
        head, *rest = _wrapped(last, room) if wraps else [last]
        yield ["  ".join([*cells, head]).rstrip(), *(" " * indent + line for line in rest)]


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Lines that break between words, but not within "1.2 ± 0.3" or "p = 0.05"."""
    lines = wrapped(_SIGN.sub("\0\\1\0", text), width, rest=indent)
    return [line.replace("\0", " ") for line in lines] or [""]
