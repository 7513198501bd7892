"""From the files handed in to a table of marks, with a row for every student and every file."""

import datetime
import re
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from recon_model.files.cells.numerals import CellError
from recon_model.teaching.answer_sheets import WORDS, HandIn
from recon_model.teaching.assignment import QUESTIONS, Assignment, Student
from recon_model.teaching.class_lists import comparable
from recon_model.units_of_measure.units import same_unit
from recon_model.wording import counted, joined

_COLUMNS = [
    *("student", "name", "status", "counts", "mark", "out of", "review", "notes", "file", "time"),
    *(f"{item}{part}" for item in QUESTIONS for part in ("", ": expected", ": mark")),
    WORDS,
]


def marks(
    assignment: Assignment,
    hand_ins: Iterable[HandIn],
    times: Mapping[str, datetime.datetime] | None = None,
) -> pd.DataFrame:
    """For each student the row that counts, then their other files; last, the files of nobody.

    `times` says when each student handed in. Without it, that is when their file was saved.
    """
    register = _Register(assignment)
    files: dict[str, list[HandIn]] = {student: [] for student in [*assignment.students, ""]}
    for hand_in in hand_ins:
        register.identify(hand_in)
        files[hand_in.student].append(hand_in)
    rows = []
    for student in assignment.students:
        own = _students_rows(assignment, student, files[student], times)
        if mentions := register.mentions.get(student):
            own[0]["doubts"].append(f"This student is also named by {joined(mentions)}.")
        rows += own
    for hand_in in files[""]:
        hand_in.doubts.append("It names no student of this assignment.")
        rows.append(_row(hand_in, "unknown", hand_in.saved) | hand_in.answers)
    for row in rows:
        row.update(review=bool(row["doubts"]), notes=" ".join(row["doubts"] + row["notes"]))
    whole = ["mark", "out of", *(f"{item}: mark" for item in QUESTIONS)]
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(whole, "Int64"))


class _Register:
    """Whose a file is: by the student on its sheet, else by its code, else by its path."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.by_identifier = {comparable(one): one for one in assignment.students}
        self.by_code = {own.code: one for one, own in assignment.students.items()}
        self.by_words = {_words(assignment.file_name(one)): one for one in assignment.students}
        self.mentions: dict[str, list[str]] = {}

    def identify(self, hand_in: HandIn) -> None:
        """Set its student, and add what is doubtful about that."""
        written, code = hand_in.text("student"), hand_in.text("code")
        by_path = self._in_path(hand_in.name)
        claims = {
            "sheet": self.by_identifier.get(comparable(written), ""),
            "code": self.by_code.get(code.upper(), ""),
        }
        student = claims["sheet"] or claims["code"] or (by_path[0] if len(by_path) == 1 else "")
        if by_path and student not in by_path:
            claims["path"] = by_path[0]
        hand_in.student = student
        if hand_in.problem:
            hand_in.notes.append(hand_in.problem)
            return
        if student and (others := {one for one in claims.values() if one} - {student}):
            hand_in.is_disputed = True
            says = joined(f"its {source} says {one}" for source, one in claims.items() if one)
            hand_in.doubts.append(f"It is not clear whose this is: {says}.")
            for other in others:
                self.mentions.setdefault(other, []).append(hand_in.name)
        if written and not claims["sheet"]:
            hand_in.doubts.append(f'"{written:.100}" is not in the class list.')
        if code and not claims["code"]:
            hand_in.is_disputed = True
            hand_in.doubts.append(f'Its code "{code:.40}" is not of this assignment.')
        if student and not by_path:
            hand_in.notes.append("The file was renamed, and is known by what it holds.")

    def _in_path(self, name: str) -> list[str]:
        """The students whose identifiers stand in the path as whole words."""
        words = _words(str(PurePosixPath(name).with_suffix("")))
        spans = [(i, j) for i in range(len(words)) for j in range(i + 1, len(words) + 1)]
        named = [(i, j) for i, j in spans if words[i:j] in self.by_words]
        longest = (
            (i, j)
            for i, j in named
            if not any(a <= i and j <= b and b - a > j - i for a, b in named)
        )
        return list(dict.fromkeys(self.by_words[words[i:j]] for i, j in longest))


def _words(text: str) -> tuple[str, ...]:
    # The "(1)" of a second download is nobody's identifier.
    return tuple(map(comparable, re.findall(r"[^\W_]+", re.sub(r"\(\d+\)", "", text))))


def _students_rows(
    assignment: Assignment,
    student: str,
    files: list[HandIn],
    times: Mapping[str, datetime.datetime] | None,
) -> list[dict[str, Any]]:
    own, due = assignment.students[student], assignment.due
    common = {"student": student, "name": own.name}
    counting = {"counts": True, "out of": len(QUESTIONS)}
    listed = times.get(comparable(student)) if times else None
    if not files:
        absent = HandIn("")
        if listed:
            absent.doubts.append("The table of times has a hand-in, but no file was found.")
        return [_row(absent, "missing", listed) | common | counting]

    def is_late(hand_in: HandIn) -> bool:
        time = listed or hand_in.saved
        return bool(due and time and time > due)

    def rank(hand_in: HandIn) -> tuple[bool, bool, bool, bool, float]:
        saved = hand_in.saved.timestamp() if hand_in.saved else 0.0
        is_sheet = not hand_in.problem
        return bool(hand_in.answers), is_sheet, not hand_in.is_disputed, not is_late(hand_in), saved

    rows: list[dict[str, Any]] = []
    first, *others = sorted(files, key=rank, reverse=True)
    for hand_in in first, *others:
        scored = _scored(hand_in, own) if hand_in.answers else {}
        if hand_in.problem:
            status = "unreadable"
        elif not hand_in.answers:
            status = "blank"
        else:
            status = "duplicate" if rows else "late" if is_late(hand_in) else "marked"
        if is_late(hand_in):
            hand_in.notes.append(f"It came after the deadline of {due:%Y-%m-%d %H:%M}.")
        rows.append(_row(hand_in, status, listed or hand_in.saved) | common | scored)
        if status == "duplicate":
            mark = rows[-1].pop("mark")
            hand_in.notes.append(f"It would score {mark}, but {first.name} counts.")
            if hand_in.answers != first.answers:
                first.doubts.append(f"{hand_in.name} has other answers, and scores {mark}.")

    if others:
        first.notes.append(f"See also the {counted(len(others), 'row')} below.")
    if not first.answers:
        first.doubts.append("No answers could be marked.")
    elif not rows[0]["objective: mark"] and (source := _copied_from(first, assignment)):
        first.doubts.append(f"These are answers to the problem of {source}.")
    if times is not None and listed is None:
        first.doubts.append("The table of times lacks this student, so the file's time is used.")
    rows[0] |= counting
    return rows


def _row(hand_in: HandIn, status: str, time: datetime.datetime | None) -> dict[str, Any]:
    return {
        "status": status,
        "counts": False,
        "notes": hand_in.notes,
        "doubts": hand_in.doubts,
        "file": hand_in.name,
        "time": f"{time:%Y-%m-%d %H:%M}" if time else "",
    }


def _scored(hand_in: HandIn, own: Student) -> dict[str, Any]:
    row: dict[str, Any] = hand_in.answers | {"sensor: expected": own.sensor}
    row["sensor: mark"] = int(_names_sensor(hand_in, own))
    if not row["sensor: mark"] and own.sensor.casefold() in row.get("sensor", "").casefold():
        hand_in.doubts.append(
            f"The answer to sensor holds {own.sensor} and more: mark it yourself."
        )
    for item, (expected, tolerance) in own.numbers.items():
        value = _number(hand_in, item, own.unit) if item in hand_in.answers else None
        row[f"{item}: expected"] = expected
        row[f"{item}: mark"] = int(value is not None and abs(value - expected) <= tolerance)
        if value is not None and abs(value + expected) <= tolerance < abs(value - expected):
            hand_in.notes.append(f"The {item} has the wrong sign.")
    return row | {"mark": sum(row[f"{item}: mark"] for item in QUESTIONS)}


def _names_sensor(hand_in: HandIn, own: Student) -> bool:
    """Whether the tag is right. A stream's name stands for its flow meter."""
    given = comparable(hand_in.text("sensor").strip("\"'")).replace(" ", "")
    return comparable(own.sensor).replace(" ", "") in (given, f"{given}.f")


def _number(hand_in: HandIn, item: str, unit: str) -> float | None:
    """The answer's value, which its own unit or a "±" may follow."""
    try:
        value, rest = hand_in.numerals_of(item).quantity(hand_in.cells[item])
    except CellError:
        value, rest = None, ""
    has_unit = "bias" in item and unit and rest and same_unit([unit, rest])
    if value is not None and (not rest or has_unit or rest.startswith(("±", "+/-"))):
        return value
    shown = hand_in.text(item)
    hand_in.doubts.append(f'The {item}, "{shown:.60}", is not plainly a number: mark it yourself.')
    return None


def _copied_from(hand_in: HandIn, assignment: Assignment) -> str:
    """The student whose problem these answers solve, if the sensor and four numbers fit it."""
    given = {item: value for item, value in hand_in.answers.items() if isinstance(value, float)}
    for student, other in assignment.students.items():
        fits = [
            item
            for item, (expected, tolerance) in other.numbers.items()
            if item in given and abs(given[item] - expected) <= tolerance
        ]
        if len(fits) >= 4 and student != hand_in.student and _names_sensor(hand_in, other):
            return student
    return ""
