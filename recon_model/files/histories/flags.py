"""Makes missing the readings of a history that its columns of quality do not call good."""

from collections.abc import Callable, Container, Iterable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.errors import DataError
from recon_model.files.cells.numerals import CellError
from recon_model.files.cells.sheet import Block
from recon_model.files.histories.auxiliary_columns import flag_columns
from recon_model.files.histories.blocks import distinct
from recon_model.files.tables.quality import Flags, are_flags, are_telling

_MOST_TEXTS = 1000
_SAMPLE_ROWS = 1000


def texts_in(blocks: Iterable[Block], positions: Iterable[int]) -> dict[int, list[str]]:
    """The different texts in each of these columns; of very many, the first and any flags."""
    found: dict[int, dict[str, None]] = {position: {} for position in positions}
    for block in blocks if found else ():
        for position, seen in found.items():
            for text in distinct(block.columns[position])[1]:
                if len(seen) < _MOST_TEXTS or (text[:1].isalpha() and are_flags([text])):
                    seen[text] = None
    return {position: list(seen) for position, seen in found.items()}


def rejected(
    flags: Flags,
    block: Block,
    position: int,
    readings: Iterable[NDArray[np.bool_]],
    refuse: Callable[[Any, int, str, CellError], DataError],
) -> NDArray[np.bool_]:
    """The rows whose flag at this position is not good, if any of their `readings` are there.

    `refuse` is told the row's number, the position, the flag and what is wrong with it.
    """
    codes, texts = distinct(block.columns[position])
    counts = np.bincount(codes, sum(readings, np.zeros(len(codes))), len(texts))
    bad = np.zeros(len(texts), dtype=bool)
    for code in np.flatnonzero(counts):
        try:
            bad[code] = flags.rejects(position, texts[code], int(counts[code]))
        except CellError as error:
            number = block.numbers[int(np.argmax(codes == code))]
            raise refuse(number, position, texts[code], error) from None
    return bad[codes]


def flags_in(blocks: Callable[[], Iterable[Block]], positions: list[int]) -> Iterator[str]:
    """Every text in these columns, at least once."""
    return (text for block in blocks() for n in positions for text in distinct(block.columns[n])[1])


def without_flagged(frame: pd.DataFrame, tags: Container[str]) -> tuple[pd.DataFrame, list[str]]:
    """A DataFrame less its columns of flags and the readings that they reject; and notes.

    A column that is one of the `tags` holds readings, whatever it is called.
    """
    names = dict(enumerate(map(str, frame.columns)))
    if all(name in tags for name in names.values()):
        return frame, []
    block = Block(frame.index, [column for _, column in frame.items()])

    @cache
    def texts(position: int) -> list[str]:
        first = distinct(block.columns[position].iloc[:_SAMPLE_ROWS])[1]
        return first if are_telling(first) else texts_in([block], [position])[position]

    def refuse(label: Any, position: int, text: str, error: CellError) -> DataError:
        return DataError(f'Column "{names[position]}" at {label}: "{text}" {error}')

    found, notes = flag_columns(names, texts)
    if not (found := {n: one for n, one in found.items() if names[n] not in tags}):
        return frame, []
    flags, frame = Flags(found, partial(flags_in, lambda: [block])), frame.copy(deep=False)
    for position, column in found.items():
        present = (frame.iloc[:, n].notna().to_numpy() for n in column.owners)
        bad = rejected(flags, block, position, present, refuse)
        for owner in column.owners:
            frame.isetitem(owner, frame.iloc[:, owner].mask(bad))
    return frame.iloc[:, [n for n in names if n not in found]], notes + flags.notes()
