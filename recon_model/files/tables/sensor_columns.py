"""The reading, sigma and unit in one row of a table of measurements, sensors or streams."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import product
from typing import Any

from recon_model.errors import DataError
from recon_model.files.cells.missing import is_past_limit, means_missing, missing_note
from recon_model.files.cells.numerals import CellError, is_number
from recon_model.files.cells.sheet import Percent, Row, as_text, column_of, is_empty
from recon_model.files.tables import uncertainty
from recon_model.files.tables.headings import (
    LONGEST_HEADING,
    Column,
    are_units,
    find_columns,
    is_summary,
    is_units_row,
    one_unit,
    role_of,
    unit_in,
    units_above,
)
from recon_model.files.tables.row_flags import row_flags
from recon_model.files.tables.table import Table
from recon_model.files.tables.uncertainty import Convention, Sigma
from recon_model.units_of_measure.spelling import UnitError, looks_like_unit
from recon_model.units_of_measure.units import linear_map, same_unit


class SensorColumns:
    """Takes the table's rows, less a row of units and a row of totals, and reads each on demand."""

    def __init__(self, table: Table, names: list[int], kind: str | None) -> None:
        self.table = table
        self.rows = table.all_rows()
        self.columns = find_columns(table, "value", "unit", "range", "low", "high", "kind")
        self.conventions = _conventions(table)
        if self.rows and is_units_row(self.rows[0], names):
            self._take_units(self.rows.pop(0))
        if (above := units_above(table, names)) is not None:
            self._take_units(above)
        self._check_other_units(names)
        self._flags = row_flags(table, self.rows, {*names, *self.conventions})
        if kind is not None:
            option = uncertainty.convention_named(kind)
            for position, convention in self.conventions.items():
                self.conventions[position] = uncertainty.overruled(convention, option)
        roles = ("value", "range", "low", "high")
        numeric = [self.columns[role].position for role in roles if role in self.columns]
        self.numerals = table.numerals(self.rows, [*numeric, *self.conventions])
        if table.decimal is None and self.numerals.decimal == ",":
            self._note_thousands([*numeric, *self.conventions])
        self._words: Counter[str] = Counter()
        self._assumed = False
        if self.rows and self._is_total(self.rows[-1], names):
            table.notes.append(f"{table.where(self.rows.pop().number)} holds totals: left out.")

    def read(self, row: Row, tag: str = "") -> tuple[float, float | str, str]:
        """The reading or NaN; the sigma as a number, a text with "%", or NaN; and the unit."""
        try:
            value, unit = self._reading(row)
            sigma = self._sigma(row, value, unit)
            if sigma is None and not math.isnan(value):
                raise self._no_sigma(row)
        except DataError as error:
            raise DataError(f'{error} (The row is that of "{tag}".)' if tag else error) from None
        if sigma is None:
            return value, math.nan, unit
        self._assumed |= sigma.assumed
        if not sigma.percent:
            return value, sigma.absolute, unit or sigma.unit
        fixed = f"{sigma.absolute!r} + " if sigma.absolute else ""
        return value, f"{fixed}{sigma.percent!r}%".replace(".0%", "%"), unit

    def add_notes(self) -> None:
        """Note in the table what was missing or assumed, once all rows are read."""
        self.table.note(*missing_note(self._words), *self._flags.notes())
        if self._assumed:
            self.table.note(
                "each percentage is taken as one standard deviation. If they are 95 % limits, "
                "give --uncertainty half-width."
            )

    def has_sigma(self, row: Row) -> bool:
        """Whether any of the row's cells of uncertainty is filled."""
        return any(not _is_blank(row.cells[position]) for position in self.conventions)

    def _take_units(self, row: Row) -> None:
        for role, column in self.columns.items():
            if unit := unit_in(self.table.text(row, column.position)):
                if role == "value" and looks_like_unit(unit) and column.unit != "%":
                    unit = one_unit(self.table, column.position, unit, column.unit)
                self.columns[role] = Column(column.position, unit)
        for position, convention in self.conventions.items():
            if unit := unit_in(self.table.text(row, position)):
                whole = uncertainty.convention_of(f"{self.table.header.cells[position]} ({unit})")
                self.conventions[position] = whole or replace(convention, unit=unit)

    def _check_other_units(self, names: list[int]) -> None:
        """A column of units under a heading that is not known must not be passed over."""
        for position, heading in enumerate(self.table.headings):
            if position in (*names, *self.conventions) or role_of(heading).name not in ("", "unit"):
                continue
            if not are_units(column_of(self.rows[:1000], position)):
                continue
            for row in self.rows:
                unit, own = unit_in(row.cells[position]), unit_in(self._cell(row, "unit"))
                own = own or (self.columns["value"].unit if "value" in self.columns else "")
                if not unit or (own and same_unit([own, unit])):
                    continue
                if re.search(r"(?i)sigma|σ|std|dev|unc|err|accur|range|span", heading):
                    advice = f'Write it beside its number, as in "2 {unit}", and remove the column.'
                elif not own and "unit" not in self.columns:
                    advice = 'If it is the reading\'s, head the column "unit"; if not, remove it.'
                else:
                    self.table.notes.append(
                        f"{self.table.where(self.table.header.number, position)} holds other "
                        "units than the readings', and is ignored."
                    )
                    break
                raise self.table.refuse(row, position, f"is a unit that would be ignored. {advice}")

    def _note_thousands(self, positions: list[int]) -> None:
        for row, position in product(self.rows, positions):
            cell = row.cells[position]
            if isinstance(cell, str) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell):
                whole = cell.replace(".", "")
                note = f'"{cell}" is read as {whole}, because other numbers have a decimal comma.'
                self.table.note(note, number=row.number, column=position)
                return

    def _is_total(self, row: Row, names: list[int]) -> bool:
        """A sensor may be called "total" too; but its sigma is not the sum of the others'."""
        if not any(is_summary(row.cells[position]) for position in names):
            return False
        for position in self.conventions:
            try:
                *parts, whole = (
                    self.numerals.quantity(one.cells[position])[0]
                    for one in self.rows
                    if is_number(one.cells[position]) or one is row
                )
            except CellError:
                continue
            # The sum of cells shown as percentages may be shown as a fraction.
            return len(parts) > 2 and any(math.isclose(sum(parts), whole * n) for n in (1, 100))
        return not self.has_sigma(row)

    def _cell(self, row: Row, role: str) -> Any:
        return row.cells[self.columns[role].position] if role in self.columns else ""

    def _reading(self, row: Row) -> tuple[float, str]:
        unit = ""
        if "unit" in self.columns:
            unit = unit_in(self.table.text(row, self.columns["unit"].position))
        if (column := self.columns.get("value")) is None:
            return math.nan, unit
        cell, value, typed = row.cells[column.position], math.nan, ""
        try:
            if not is_empty(cell) and not self._is_flagged(row):
                value, typed = self._quantity(cell)
            if math.isinf(value):
                raise CellError("is infinite.")
            if typed and not looks_like_unit(typed):
                raise CellError("is not a number, or one with a unit.")
            stated = [one for one in (unit, typed, column.unit) if one]
            if typed == "%" and all("%" in one for one in stated):
                return value, max(stated, key=len)
            if len(stated) > 1 and not same_unit(stated):
                units = " and in ".join(dict.fromkeys(stated))
                raise CellError(f"is said to be in {units}. Keep one.")
        except CellError as error:
            raise self.table.refuse(row, column.position, error) from None
        return value, stated[0] if stated else ""

    def _quantity(self, cell: Any) -> tuple[float, str]:
        """The reading and the text after it; NaN for a historian's word."""
        try:
            return self.numerals.quantity(cell)
        except CellError as error:
            if isinstance(cell, str) and means_missing(cell):
                self._words[cell] += 1
                return math.nan, ""
            if "not a number" in str(error):
                raise CellError(f"{error} Leave it empty if there is no reading.") from None
            raise

    def _is_flagged(self, row: Row) -> bool:
        for position in self._flags.columns:
            try:
                if self._flags.rejects(position, row.cells[position]):
                    return True
            except CellError as error:
                raise self.table.refuse(row, position, error) from None
        return False

    def _sigma(self, row: Row, value: float, unit: str) -> Sigma | None:
        found: list[tuple[int, Sigma]] = []
        for position, convention in self.conventions.items():
            if _is_blank(cell := row.cells[position]):
                continue
            try:
                stated = self._convention(row, convention)
                sigma = uncertainty.read_sigma(cell, stated, self.numerals, self._span(row, unit))
                if sigma.percent and self._may_be_points(row, cell, stated):
                    raise CellError(
                        "may be percentage points or a percentage of the reading. Write points "
                        'without a percent sign in cell and heading, or write "% of reading".'
                    )
                if sigma.unit:
                    sigma = replace(sigma, absolute=sigma.absolute * _factor(sigma.unit, unit))
            except CellError as error:
                raise self.table.refuse(row, position, error) from None
            found.append((position, sigma))
        sizes = [one.absolute + one.percent / 100 * abs(value) for _, one in found]
        for (position, _), size in zip(found[1:], sizes[1:], strict=True):
            if not math.isclose(size, sizes[0], rel_tol=0.02):
                other = self.table.header.cells[found[0][0]]
                raise self.table.refuse(row, position, f'disagrees with "{other}". Fill only one.')
        return found[0][1] if found else None

    def _convention(self, row: Row, convention: Convention) -> Convention:
        if is_empty(kind := self._cell(row, "kind")):
            return convention
        try:
            return uncertainty.with_kind(convention, as_text(kind))
        except CellError as error:
            raise self.table.refuse(row, self.columns["kind"].position, error) from None

    def _may_be_points(self, row: Row, sigma: Any, convention: Convention) -> bool:
        """In 48.2 % ± 0.5 %, the second sign may be the reading's unit."""
        if "value" not in self.columns or convention.scale == "reading":
            return False
        reading = self._cell(row, "value")
        signed = isinstance(reading, Percent) or "%" in as_text(reading)
        signed |= "%" in self.columns["value"].unit
        return signed and not re.search(r"%\s*\w", as_text(sigma))

    def _span(self, row: Row, unit: str) -> float | None:
        """The width of the instrument's range, in the reading's unit."""
        role = next((role for role in ("range", "high") if role in self.columns), None)
        if role is None:
            return None
        if _is_blank(cell := self._cell(row, role)):
            return math.nan
        low = self._cell(row, "low") if role == "high" else ""
        ends = r"(.*?\d)\s*(?:\.{2,3}|…|~|to|–|-)\s*([-+]?\d.*)"
        if isinstance(cell, str) and not is_number(cell) and (match := re.fullmatch(ends, cell)):
            low, cell = match.groups()
        try:
            high, own = self.numerals.quantity(cell)
            span = high - (0.0 if is_empty(low) else self.numerals.quantity(low)[0])
            return span * _factor(own or self.columns[role].unit or unit, unit)
        except CellError:
            return math.nan  # An error only for a sigma that needs it.

    def _no_sigma(self, row: Row) -> DataError:
        if not self.conventions:
            return DataError(f'{self.table.name} has no column of uncertainties. Add one, "sigma".')
        return self.table.refuse(
            row,
            next(iter(self.conventions)),
            'leaves this sensor without a sigma. Give a number or a percentage such as "1%".',
        )


def _conventions(table: Table) -> dict[int, Convention]:
    """The columns of uncertainty. Vague ones count only where there is no clear one."""
    headings = enumerate(heading[:LONGEST_HEADING] for heading in table.headings)
    found = {n: one for n, text in headings if (one := uncertainty.convention_of(text))}
    clear = {
        n: one for n, one in found.items() if one.coverage or one.scale in ("reading", "range")
    }
    return clear or found


def _is_blank(cell: Any) -> bool:
    if not isinstance(cell, str) or cell[:1].isdigit() or is_past_limit(cell):
        return False
    return not cell or means_missing(cell)


def _factor(source: str, target: str) -> float:
    """From a difference in one unit to the same difference in another."""
    if source == target:
        return 1.0
    if not looks_like_unit(source):
        raise CellError('is not an uncertainty. Write it as in "0.5", "1%" or "1% of range".')
    if not target:  # The sensor then takes this unit.
        return 1.0
    try:
        return linear_map(source, target, difference=True)[0]
    except UnitError as error:
        raise CellError(f"cannot be brought to the reading's unit: {error}") from None
