"""Makes missing the readings of a history that its columns of quality do not call good."""

from collections.abc import Callable, Container, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from recon_model.errors import DataError
from recon_model.files.companions import flag_columns
from recon_model.files.numerals import CellError
from recon_model.files.quality import Flags, Heading
from recon_model.files.table import as_text
from recon_model.measurements.values import is_absent

_SAMPLE_ROWS = 10_000


def distinct(column: Any) -> tuple[NDArray[np.intp], list[str]]:
    """The different texts in a list, a Series or an Arrow array, and which of them each cell is."""
    if isinstance(column, list | pd.Series):
        codes, cells = pd.factorize(pd.Series(column, dtype=object), use_na_sentinel=False)
    else:
        encoded = column.cast("string").fill_null("").dictionary_encode()
        codes, cells = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
    return codes, ["" if is_absent(cell) else as_text(cell).strip() for cell in cells]


def rejected(
    column: Any,
    heading: Heading,
    flags: Flags,
    readings: Iterable[NDArray[np.bool_]],
    refuse: Callable[[int, str, CellError], DataError],
) -> NDArray[np.bool_]:
    """The rows whose flag is not good. Those of the `readings` that are there are counted.

    A flag that is not known counts as bad, since one odd state should not stop a year's run.
    """
    codes, texts = distinct(column)
    lost = np.bincount(codes, sum(readings, np.zeros(len(codes))), len(texts))
    bad = np.zeros(len(texts), dtype=bool)
    for code in np.flatnonzero(lost):
        try:
            bad[code] = flags.verdict(texts[code], heading) != "good"
        except CellError as error:
            raise refuse(int(np.argmax(codes == code)), texts[code], error) from None
        flags.count(texts[code], int(lost[code] * bad[code]))
    return bad[codes]


def without_flagged(frame: pd.DataFrame, tags: Container[str]) -> tuple[pd.DataFrame, list[str]]:
    """A DataFrame less its columns of flags and the readings that they reject; and notes.

    A column that is one of the `tags` holds readings, whatever it is called.
    """
    names = dict(enumerate(map(str, frame.columns)))
    if all(name in tags for name in names.values()):
        return frame, []
    found, notes = flag_columns(names, lambda n: distinct(frame.iloc[:_SAMPLE_ROWS, n])[1])
    if not (found := {n: one for n, one in found.items() if names[n] not in tags}):
        return frame, []
    flags = Flags(lambda: (text for n in found for text in distinct(frame.iloc[:, n])[1]))
    frame = frame.copy(deep=False)
    for position, (heading, owners) in found.items():

        def refuse(row: int, text: str, error: CellError, name: str = names[position]) -> DataError:
            return DataError(f'Column "{name}" at {frame.index[row]}: "{text}" {error}')

        present = (frame.iloc[:, n].notna().to_numpy() for n in owners)
        bad = rejected(frame.iloc[:, position], heading, flags, present, refuse)
        for owner in owners:
            frame.isetitem(owner, frame.iloc[:, owner].mask(bad))
    return frame.iloc[:, [n for n in names if n not in found]], notes + flags.notes()
