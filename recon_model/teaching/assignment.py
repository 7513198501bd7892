"""An exercise for each student of a class, and the lecturer's record from which it is marked."""

import datetime
import hmac
import json
import re
import secrets
from dataclasses import asdict, dataclass, field
from pathlib import Path

from recon_model.errors import DataError
from recon_model.files.cells.limits import TABLE_BYTES, checked_file
from recon_model.files.writing.atomic import atomic_write
from recon_model.files.writing.documents import header, read_document
from recon_model.teaching.answer import estimated_bias
from recon_model.teaching.class_lists import comparable
from recon_model.teaching.exercises import Exercise

# Each is worth one mark. They hold no comma or semicolon, so that the sheet is easy to type into.
QUESTIONS = {
    "objective": "The least sum of squares with all the readings",
    "sensor": "The tag of the biased sensor",
    "z": "That sensor's z in the measurement test",
    "objective without": "The least sum of squares without that sensor",
    "bias": "The estimate of its bias in its own unit (negative if it reads low)",
    "sigma of bias": "The standard deviation of that estimate",
}
RECORD = Path("lecturer", "assignment.json")
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Student:
    """One student's problem. `code` is on their answer sheet, and tells nothing of `seed`.

    `numbers` has each numerical question's answer and tolerance; `unit` is the faulty sensor's.
    """

    name: str
    seed: int
    code: str
    sensor: str
    unit: str
    numbers: dict[str, list[float]]
    readings: dict[str, float]


@dataclass
class Assignment:
    """Marking needs this alone, so a later release or a changed model changes no mark."""

    case: str
    due: datetime.datetime | None = None
    secret: str = field(default_factory=lambda: secrets.token_hex(16))
    students: dict[str, Student] = field(default_factory=dict)

    def seed(self, student: str) -> int:
        """That of the student's exercise, which cannot be found without the secret."""
        return int(self._derived("seed", student)[:32], 16)

    def student(self, student: str, name: str, made: Exercise) -> Student:
        """The record of the exercise that was made from this student's seed."""
        result, rest = made.result, made.result.without(made.tag)
        bias, sigma = estimated_bias(result, rest, made.tag)
        own = result.measurements.loc[made.tag]
        # Wide enough for what the commands print, which is rounded.
        numbers = {
            "objective": [result.objective, max(0.005 * result.objective, 0.06)],
            "z": [float(own["z"]), 0.06],
            "objective without": [rest.objective, max(0.005 * rest.objective, 0.06)],
            "bias": [bias, 0.2 * sigma],
            "sigma of bias": [sigma, 0.06 * sigma],
        }
        # The letter keeps a spreadsheet from taking the code for a number.
        code = "K" + self._derived("code", student)[:10].upper()
        readings = made.readings["value"].dropna().to_dict()
        return Student(name, self.seed(student), code, made.tag, own["unit"], numbers, readings)

    def file_name(self, student: str) -> str:
        """The identifier, made safe as a file's name on any system, and still no other's."""
        safe = re.sub(r"[^\w@.-]|^[.-]|\.$", "_", student)[:40]
        if safe == student and not _DEVICES.fullmatch(safe):
            return safe
        return f"{safe.replace('.', '_')}-{self.students[student].code}"

    def save(self, folder: Path) -> None:
        """Write the record, which only its owner may read."""
        document = header("assignment") | asdict(self)
        with atomic_write(folder / RECORD) as draft:
            draft.chmod(0o600)
            draft.write_text(json.dumps(document, indent=1, default=str) + "\n", encoding="ascii")

    @classmethod
    def load(cls, path: Path) -> "Assignment":
        """From the record, or from the folder that `recon assign` wrote it into."""
        if path.is_dir():
            path = path / RECORD.name if (path / RECORD.name).exists() else path / RECORD
        record = read_document(checked_file(path, TABLE_BYTES), "assignment", "class assignment")
        try:
            students = {one: Student(**fields) for one, fields in record["students"].items()}
            due = record["due"] and datetime.datetime.fromisoformat(record["due"]).astimezone()
            return cls(record["case"], due, record["secret"], students)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise DataError(f"{path} is damaged. Restore it from a copy.") from None

    def _derived(self, purpose: str, student: str) -> str:
        message = f"{purpose}:{comparable(student)}"
        return hmac.new(self.secret.encode(), message.encode(), "sha256").hexdigest()
