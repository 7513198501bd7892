"""The table that a student fills in and hands in. It is read as cells of text, and never run."""

import datetime
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from recon_model.errors import DataError
from recon_model.files.cells.numerals import CellError, Numerals, marks_of
from recon_model.files.cells.sheet import Row, as_text, filled, is_empty, squeezed
from recon_model.files.tables.table import Kind, Table, first_row, open_table
from recon_model.teaching.assignment import QUESTIONS

WORDS = "smearing"
_VERSION = 1
_ITEMS = {squeezed(item): item for item in ["format", "student", "code", *QUESTIONS, WORDS]}
_MOST_BYTES, _MOST_ROWS, _MOST_FILES = 5_000_000, 1_000, 50_000
_TABLES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\._.*|~\$.*|\.~lock\..*")


def _heads_answers(row: Row) -> bool:
    return {"item", "answer"} <= set(map(squeezed, row.cells))


_SHEET = Kind("an answer sheet", first_row(_heads_answers), 'the columns "item" and "answer"')


@dataclass
class HandIn:
    """One file. `name` is its path within the folder; `problem` says why it could not be read.

    Marking finds its `student` and adds `notes`. A doubt also asks for the lecturer's eye.
    """

    name: str
    saved: datetime.datetime | None = None
    cells: dict[str, Any] = field(default_factory=dict)
    numerals: Numerals = field(default_factory=Numerals)
    problem: str = ""
    student: str = ""
    is_disputed: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def text(self, item: str) -> str:
        """What stands beside the item; "" if nothing does."""
        return as_text(self.cells.get(item, ""))

    @cached_property
    def answers(self) -> dict[str, Any]:
        """What was answered: as a number where it plainly is one, and else as it was written."""
        answers: dict[str, Any] = {}
        for item in () if self.problem else filter(self.text, [*QUESTIONS, WORDS]):
            answers[item] = self.text(item)
            if item not in ("sensor", WORDS):
                with suppress(CellError):
                    answers[item] = self.numerals_of(item).number(self.cells[item])
        return answers

    def numerals_of(self, item: str) -> Numerals:
        """Students mix decimal marks, so the other answers decide only where this one cannot."""
        return Numerals() if len(marks_of(self.cells[item])) == 1 else self.numerals


def blank_sheet(student: str, code: str) -> pd.DataFrame:
    """The sheet as the student gets it."""
    rows = [
        ("format", "Leave this as it is", f"recon-model answers {_VERSION}"),
        ("student", "Leave this as it is", student),
        ("code", "Leave this as it is", code),
        *((item, question, "") for item, question in QUESTIONS.items()),
        (WORDS, "In words: why do the sound sensors near it move too?", ""),
    ]
    return pd.DataFrame(rows, columns=["item", "question", "answer"])


def hand_ins(folder: Path) -> list[HandIn]:
    """Every file in the folder and below it, but for what file managers leave behind."""
    if not folder.is_dir():
        raise DataError(f"{folder} is not a folder. Put the hand-ins in one, and unpack any zip.")
    paths = list(islice(_files(folder), _MOST_FILES + 1))
    if len(paths) > _MOST_FILES:
        raise DataError(f"{folder} holds more than the limit of {_MOST_FILES:,} files.")
    return [_read(path, path.relative_to(folder).as_posix()) for path in paths]


def _files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not path.is_symlink() and os.access(path, os.R_OK | os.X_OK):
            yield from _files(path)
        elif not _LITTER.fullmatch(path.name):
            yield path


def _read(path: Path, name: str) -> HandIn:
    # A name that is not valid text could not be written into the marks.
    hand_in = HandIn(name.encode(errors="replace").decode())
    try:
        status = path.lstat()
        hand_in.saved = datetime.datetime.fromtimestamp(int(status.st_mtime)).astimezone()
        if path.is_symlink():
            raise DataError("It is a link, which is not followed.")
        if status.st_size > _MOST_BYTES:
            raise DataError(f"It is above the limit of {_MOST_BYTES // 10**6} MB for a sheet.")
        _fill(hand_in, open_table(path, _SHEET))
    except (DataError, OSError) as error:
        hand_in.problem = str(error).encode(errors="replace").decode()
        if path.suffix.lower() == ".zip":
            hand_in.problem = "It is an archive. Unpack it, and mark again."
        elif path.suffix.lower() not in _TABLES:
            hand_in.problem = "It is not an answer sheet in CSV or a workbook."
    return hand_in


def _fill(hand_in: HandIn, table: Table) -> None:
    headings = table.words
    item_at, answer_at = headings.index("item"), headings.index("answer")
    below = (row for row in table.sheet.rows() if row.number > table.header.number)
    rows = list(islice(below, _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise DataError(f"It has more than the limit of {_MOST_ROWS:,} rows for a sheet.")
    for row in rows:
        cells = row.cells + [""] * len(headings)
        answer = cells[answer_at]
        beyond = [as_text(cell) for cell in filled(cells[len(headings) :])]
        if beyond and table.sheet.separator and answer_at == len(headings) - 1:
            # Typed into a text editor, a comma in a sentence or a number is not in quotes.
            gap = "" if beyond[0][0].isdigit() else " "
            answer, beyond = (table.sheet.separator + gap).join([answer, *beyond]), []
        item = _ITEMS.get(squeezed(cells[item_at]))
        if item is None or beyond or hand_in.cells.get(item, "") not in ("", answer):
            shown = " | ".join(map(as_text, row.cells))
            hand_in.doubts.append(f"Row {row.number} has more than was asked for: {shown:.300}")
        if item is not None and is_empty(hand_in.cells.get(item, "")):
            hand_in.cells[item] = answer
    numbers = [cell for item, cell in hand_in.cells.items() if item in QUESTIONS]
    hand_in.numerals = Numerals.infer(numbers, table.sheet.separator, None)
    version = re.fullmatch(r"recon-model answers (\d{1,9})", hand_in.text("format"))
    if version and int(version[1]) > _VERSION:
        raise DataError(f"It is a sheet of version {version[1]}. Upgrade recon-model.")
