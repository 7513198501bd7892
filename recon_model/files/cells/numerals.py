"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5 and (12.5) and "12.5 t/h"."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from recon_model.errors import DataError
from recon_model.files.cells.sheet import Percent

_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<minus>-$)? ?(?P<rest>.*)",
    re.ASCII | re.DOTALL,
)
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?",
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?", re.ASCII)
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_OPTION = "--decimal point or --decimal comma (decimal= in Python)"


class CellError(ValueError):
    """A cell cannot be read. The message follows the cell's text; its place is added later."""


@dataclass(frozen=True)
class Numerals:
    """How a file writes numbers. With no `decimal` mark known, each must speak for itself."""

    decimal: str | None = None

    @classmethod
    def infer(cls, cells: Iterable[Any], separator: str, given: str | None) -> "Numerals":
        """The mark of the first number that can be read only one way; others must then agree."""
        if given is not None:
            if given not in _MARKS:
                raise DataError(f'The decimal mark is "point" or "comma", not "{given}".')
            return cls(_MARKS[given])
        commas = False
        for cell in cells:
            if len(marks := marks_of(cell)) == 1:
                return cls(marks[0])
            commas |= bool(marks) and "," in cell
        # Semicolons are the sign of a country where 1.234 may be more than a thousand.
        return cls(None if commas or separator == ";" else ".")

    def quantity(self, cell: Any) -> tuple[float, str]:
        """The number in a cell, and the text after it."""
        if isinstance(cell, Percent):
            return float(cell), "%"
        if not isinstance(cell, str):
            if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
                raise CellError("is not a number.")
            return float(cell), ""
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell), ""
        if not (match := _QUANTITY.fullmatch(_normalised(cell))):
            raise CellError("is not a number.")
        digits, marks = match["digits"], _possible_marks(match["digits"])
        if not marks or (match["minus"] and match["sign"]):
            raise CellError("is not a number.")
        if self.decimal is not None and self.decimal not in marks:
            name = "point" if self.decimal == "." else "comma"
            raise CellError(
                f"does not fit the decimal {name} of the other numbers. Write all alike."
            )
        if self.decimal is None and len(marks) == 2 and re.search("[.,]", digits):
            small, large = digits.replace(",", "."), re.sub("[.,]", "", digits)
            raise CellError(f"may mean {small} or {large}. Say which with {_OPTION}.")
        mark = self.decimal or marks[0]
        spelt = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (match["exponent"] or "")
        return float(("-" if match["minus"] else match["sign"]) + spelt), match["rest"].strip()

    def number(self, cell: Any) -> float:
        """The number in a cell that holds nothing else."""
        value, rest = self.quantity(cell)
        if rest:
            raise CellError("is not a number.")
        return value


def is_number(cell: Any) -> bool:
    """Whether the cell is a bare number, whichever the decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
    match = _QUANTITY.fullmatch(_normalised(cell))
    return bool(match and not match["rest"] and _possible_marks(match["digits"]))


def marks_of(cell: Any) -> list[str]:
    """The decimal marks that a number with a point or a comma may have: both, for 1.234."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return []
    match = _QUANTITY.fullmatch(_normalised(cell).lstrip("±<> "))
    return _possible_marks(match["digits"]) if match and re.search("[.,]", match["digits"]) else []


def points_may_group(columns: list[list[Any]], dotted_dates: bool) -> bool:
    """Whether numbers such as 1.012 may well be above a thousand, where none shows otherwise.

    They may where 987 stands in the same column, or where dates are written as in 17.03.2026.
    """
    marks = [{len(marks_of(cell)) for cell in column} for column in columns]
    if any(1 in found for found in marks):
        return False
    return any(
        dotted_dates or any(re.fullmatch(r"-?\d{2,3}", str(cell)) for cell in column)
        for column, found in zip(columns, marks, strict=True)
        if 2 in found
    )


def _normalised(text: str) -> str:
    if not text.isascii():
        # A raised digit is a power or a footnote, never one more digit.
        text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴-⁹])", "^", text)
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative number.
        return f"-{text[1:-1]}"
    return text.removeprefix("'")


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
