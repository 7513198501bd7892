"""CSV and its kin: any separator, encoding and line end."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc

from recon_model.errors import DataError
from recon_model.files.cells.limits import LINE_CHARACTERS, TABLE_BYTES
from recon_model.files.cells.sheet import Block, Row, Sheet, cleaned
from recon_model.files.formats import decoding

_SEPARATORS = "\t;|,"
_BLOCK_CHARACTERS = 4_000_000
_END = "\ue000end"


def text_sheets(path: Path, encoding: str | None, streaming: bool) -> list[Sheet]:
    """The file as split by each separator that it may have, the likeliest first."""
    wanted = 1_000_000 if streaming else TABLE_BYTES + 1
    with path.open("rb") as file:
        sample = file.read(min(wanted, path.stat().st_size + 1))
    if len(sample) == wanted:  # Do not cut a character in two.
        sample = sample[: max(sample.rfind(b"\n"), sample.rfind(b"\r"), 0)] or sample
    decoded = decoding.detect(sample, path.name, encoding)
    with _opened(path, decoded.encoding) as text:
        top = islice(_lines(text, path.name), 100_000)
        lines = list(islice((line for line in top if not line.startswith(("# ", "//"))), 300))
    return [
        Sheet(
            path.name,
            partial(_rows, path, decoded.encoding, separator),
            partial(_blocks, path, decoded.encoding, separator),
            separator=separator,
            encoding=decoded.encoding,
            doubt=decoded.doubt,
            notes=[decoded.note] if decoded.note else [],
        )
        for separator in _separators(lines)
    ]


def _separators(lines: list[str]) -> list[str]:
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"])"?\W*', lines[0], re.IGNORECASE)):
        return [declared[1]]
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in lines]
    bare = [line for line in bare if line]
    counts = Counter({mark: sum(mark in line for line in bare) for mark in _SEPARATORS})
    # Commas come last: beside any other separator they are decimal marks or prose.
    usual = [mark for mark in _SEPARATORS if 2 * counts[mark] > len(bare)]
    rare = [mark for mark, count in counts.most_common() if count and mark not in usual]
    return usual + rare or [",", " "]


def _opened(path: Path, encoding: str) -> TextIO:
    return path.open(encoding=encoding, errors="replace")


def _lines(text: TextIO, name: str) -> Iterator[str]:
    for line in iter(partial(text.readline, LINE_CHARACTERS), ""):
        if len(line) == LINE_CHARACTERS:
            raise DataError(f"{name} has a line above the limit of {LINE_CHARACTERS:,} characters.")
        yield line


def _rows(path: Path, encoding: str, separator: str) -> Iterator[Row]:
    with _opened(path, encoding) as text:
        yield from _split(_lines(text, path.name), separator, path.name, 0)


def _split(lines: Iterable[str], separator: str, name: str, before: int) -> Iterator[Row]:
    # An open quote swallows every later row, and the closing mark with them.
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    number = before + 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if (row := cleaned(number, cells)) is not None:
                yield row
            number = before + reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, row {number}: {error}. Is a quote left open?") from None
    raise DataError(f'{name}, row {number}: a quote (") is opened and never closed.')


def _blocks(
    path: Path, encoding: str, separator: str, after: int, width: int
) -> Iterator[Block | list[Row]]:
    """Regular stretches are split by Arrow; any other by the same reader as a small file."""
    with _opened(path, encoding) as file:
        lines = _lines(file, path.name)
        for _ in islice(lines, after):
            pass
        while text := file.read(_BLOCK_CHARACTERS):
            text += "" if text.endswith("\n") else next(lines, "")
            if _has_open_quote(text):  # A quoted cell goes on in the next lines.
                for line in islice(lines, 1000):
                    text += line
                    if line.count('"') % 2:
                        break
            text += "" if text.endswith("\n") else "\n"
            count = text.count("\n")
            if (columns := _arrow_columns(text, separator, width, count)) is not None:
                yield Block(range(after + 1, after + count + 1), columns)
            else:
                own = (line + "\n" for line in text.split("\n")[:-1])
                yield list(_split(own, separator, path.name, after))
            after += count


def _has_open_quote(text: str) -> bool:
    return '"' in text and text.count('"') % 2 == 1  # Searching is much faster than counting.


def _arrow_columns(text: str, separator: str, width: int, count: int) -> list[object] | None:
    from pyarrow import csv as arrow

    if separator == " " or _has_open_quote(text) or ('"' in text and f'{separator} "' in text):
        return None
    data, names = text.encode(), [str(column) for column in range(width)]
    try:
        table = arrow.read_csv(
            pa.BufferReader(data),
            arrow.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow.ParseOptions(delimiter=separator),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    comments = pc.match_substring_regex(table.column(0), r"^\s*(#|//|```)")
    if table.num_rows != count or pc.any(comments).as_py():
        return None
    return [column.combine_chunks() for column in table.columns]
