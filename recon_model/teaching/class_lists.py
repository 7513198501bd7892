"""A class list, and the times of handing in, as a registry or a portal saves them."""

import datetime
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from recon_model.errors import DataError
from recon_model.files.cells.date_order import settle_order
from recon_model.files.cells.dates import Order, parse_stamp
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.numerals import CellError
from recon_model.files.cells.sheet import Row, squeezed
from recon_model.files.tables.headings import is_summary
from recon_model.files.tables.table import Kind, Table, first_row, open_table

MOST_STUDENTS = 2_000

# Headings without case, spaces or marks. A later group counts only if no earlier one is there.
_IDENTIFIERS = (
    "studentid studentno studentnumber idnumber sisuserid orgdefinedid matriculationnumber "
    "matricno candidatenumber rollno rollnumber registrationnumber matrikelnummer matrikelnr 학번",
    "id identifier",
    "username userid login sisloginid",
    "student students",
    "email emailaddress",
)
_NAMES = "name fullname studentname student firstname givenname lastname surname familyname "
_NAMES += "vorname nachname 이름 성명"
_TIMES = (
    "submitted submittedat submittedon submissiontime submissiondate datesubmitted handedin "
    "lastmodifiedsubmission timestamp",
    "time date",
)


def comparable(identifier: str) -> str:
    """An identifier less what typing and spreadsheets change: case, and leading zeros."""
    text = unicodedata.normalize("NFKC", identifier).strip().lstrip("'#").casefold()
    return text.lstrip("0") or text if text.isdigit() else text


def read_class_list(
    path: Path, column: str | None = None, **how: Any
) -> tuple[dict[str, str], list[str]]:
    """Each student's identifier with their name, which may be empty; and notes on the file."""
    table, position = _opened(path, "a class list", column, how)
    named = [k for k, word in enumerate(table.words) if k != position and word in _NAMES.split()]
    students, rows = dict[str, str](), dict[str, int]()
    notes = [*table.notes, f'The students are those of the column "{table.headings[position]}".']
    for row in table.all_rows():
        student = table.text(row, position)
        if is_summary(student) or (not student and any(map(_is_no_student, row.cells))):
            notes.append(f"{table.where(row.number)} is not a student, and is left out.")
            continue
        if not student or len(student) > 100:
            raise table.refuse(row, position, "should identify this row's student.")
        if (first := rows.setdefault(comparable(student), row.number)) != row.number:
            raise table.refuse(row, position, f"is repeated from row {first}. List a student once.")
        students[student] = " ".join(filter(None, (table.text(row, k) for k in named)))
        if len(students) > MOST_STUDENTS:
            raise DataError(f"{table.name} has more than the limit of {MOST_STUDENTS:,} students.")
    if not students:
        raise table.lacks("students")
    return students, notes


def read_times(
    path: Path, column: str | None, order: Order | None, **how: Any
) -> dict[str, datetime.datetime]:
    """When each student last handed in, by their `comparable` identifier."""
    table, position = _opened(path, "a table of times", column, how)
    if (when := _column(table.header, _TIMES)) is None:
        raise DataError(f'{table.name} needs a column "submitted", with a date and a time.')
    rows = [row for row in table.all_rows() if not means_missing(table.text(row, when) or "-")]
    times: dict[str, datetime.datetime] = {}
    for row in rows:
        try:
            if row is rows[0]:
                order = settle_order([one.cells[when] for one in rows], order)[0]
            time = moment(row.cells[when], order)
        except CellError as error:
            raise table.refuse(row, when, error) from None
        student = comparable(table.text(row, position))
        times[student] = max(time, times.get(student, time))
    return times


def deadline(text: str, order: Order | None = None) -> datetime.datetime:
    """The last moment that is on time: the end of the minute, or of the day if none is given."""
    try:
        due = moment(text, settle_order([text], order)[0])
    except CellError:
        raise DataError(f'Write the deadline as in "2027-03-25 17:00", not "{text}".') from None
    if ":" not in text and due.time() == datetime.time():
        due = due.replace(hour=23, minute=59)
    return due.replace(second=59, microsecond=0)


def moment(cell: Any, order: Order | None) -> datetime.datetime:
    """A date and time, which is by this computer's clock unless it names a zone."""
    stamp = parse_stamp(cell, order)
    if stamp.form == "clock" or not 0 < stamp.microseconds < 4e15:
        raise CellError("is not a date and a time.")
    time = datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=stamp.microseconds)
    return (time.replace(tzinfo=datetime.UTC) if stamp.form == "utc" else time).astimezone()


def _opened(path: Path, noun: str, column: str | None, how: dict[str, Any]) -> tuple[Table, int]:
    groups = _IDENTIFIERS if column is None else (squeezed(column),)
    needs = (
        'a column "student id", or --column to name another' if column is None else f'"{column}"'
    )
    locate = first_row(lambda row: _column(row, groups) is not None)
    table = open_table(path, Kind(noun, locate, needs, ("students", "class", "class list")), **how)
    return table, _column(table.header, groups) or 0


def _column(header: Row, groups: Sequence[str]) -> int | None:
    headings = [squeezed(cell) for cell in header.cells]
    places = (k for group in groups for k, word in enumerate(headings) if word in group.split())
    return next(places, None)


def _is_no_student(cell: Any) -> bool:
    return is_summary(cell) or squeezed(cell) == "pointspossible"
