"""What a column's heading means: its role, and the unit written beside it."""

import re
from collections.abc import Container, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from recon_model.errors import DataError
from recon_model.files.cells.missing import means_missing
from recon_model.files.cells.numerals import is_number
from recon_model.files.cells.sheet import Row, as_text, squeezed
from recon_model.files.tables.table import Table
from recon_model.units_of_measure.spelling import looks_like_unit
from recon_model.units_of_measure.units import same_unit

# Headings without case, spaces or marks. Those after the bar count only if none before it is there.
_SYNONYMS = {
    "tag": "tag tags tagname tagid tagno tagnumber planttag pitag dcstag sensortag instrumenttag "
    "태그 태그명 messstelle kks | sensor sensorid sensorname instrument meter point pointname 계기",
    "variable": "variable variables variablename variablenames modelvariable var varname 변수 "
    "변수명 | quantity property parameter",
    "name": "name 이름 | id label item",
    "stream": "stream streams streamname streamid streamno streamnumber 스트림 흐름 strom "
    "| edge arc pipe line",
    "from": "from fromunit fromnode source sourceunit sourcenode origin 출발 von "
    "| src start upstream",
    "to": "to tounit tonode destination destinationunit target targetunit targetnode 도착 nach "
    "| dest dst sink end downstream",
    "value": "value values reading readings measured measuredvalue measuredvalues measuredvaluex "
    "측정값 측정치 값 messwert wert valeur valor | measurement measurements meas pv val observed "
    "measuredflow flow flowrate massflow 유량 | mean average nominal nominalvalue y",
    "unit": "uom unitofmeasure unitsofmeasure unitofmeasurement engunit engunits engineeringunit "
    "engineeringunits unitsofmeasurement 단위 측정단위 einheit maßeinheit unité unidad unidade "
    "| meterunit meterunits sensorunit sensorunits instrumentunit instrumentunits tagunit tagunits "
    "readingunit readingunits valueunit valueunits measurementunit measurementunits measuredunit "
    "measuringunit pvunit pvunits | unit units eu | flowunit flowunits",
    "range": "range span fullscale fs instrumentrange meterrange 범위 messbereich",
    "low": "rangemin rangelow lrv lowrange minrange | zero",
    "high": "rangemax rangehigh urv highrange maxrange",
    "kind": "uncertaintytype uncertaintykind sigmatype sigmakind errortype uncertaintybasis "
    "accuracytype accuracybasis sigmabasis",
    "r": "r rho ρ correlation corr correlationcoefficient coefficient rxik 상관계수 korrelation",
}
_ROLES = {
    word: (role, rank)
    for role, ranks in _SYNONYMS.items()
    for rank, words in enumerate(ranks.split("|"))
    for word in words.split()
}
LONGEST_HEADING = 100  # characters; more is prose
_BRACKETED = re.compile(r"(.*\S)(\s*)(?:\(([^()]*(?:\([^()]*\))?)\)|\[([^\[\]]*)\])", re.DOTALL)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_SURELY_UNIT = re.compile("[/%°℃]")
_UNIT_LABEL = re.compile(r"(eng|engineering)?units?|uom|단위|einheit")
_UNIT_IN_TITLE = re.compile(
    r"(?i)(?:(?:\bunits?|단위|einheit)\s*[:=]?|\bin |[(\[])\s*(?=([^\s,;()\[\]]+))"
)
_SUMMARY = re.compile(
    r"(grand|sub|daily|weekly|monthly|period)?(totals?|sum|average|avg|mean|(min|max)(imum)?)|count|"
    r"median|stdd?ev|summe|gesamt|mittelwert|durchschnitt|anzahl|moyenne|somme|promedio|합계|평균"
)


class Column(NamedTuple):
    """Where a column stands, and the unit stated for it."""

    position: int
    unit: str = ""


class Role(NamedTuple):
    """What a column is for, the rank of its heading among the synonyms, and its unit."""

    name: str = ""
    rank: int = 0
    unit: str = ""


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in "FI-101 (t/h)". "S1.x[C]" and "T (inlet)" are only names."""
    heading = heading.translate(_WIDE_BRACKETS)
    if match := _BRACKETED.fullmatch(heading):
        unit = (match[3] or match[4] or "").strip()
        subscript = match[4] is not None and not match[2] and not _SURELY_UNIT.search(unit)
        if not subscript and (looks_like_unit(unit) or unit == "-"):
            return match[1], "" if unit == "-" else unit
    return heading, ""


def split_units(headings: Mapping[int, str], apart: Container[str]) -> dict[int, tuple[str, str]]:
    """As `split_unit`, but "Feed (N)" and "Feed (S)" stay whole: only the bracket tells them apart.

    A bracket with one of the words `apart`, as in "Feed (quality)", does not count in this.
    """
    brackets: dict[str, set[str]] = {}
    for heading in headings.values():
        if match := _BRACKETED.fullmatch(heading.translate(_WIDE_BRACKETS)):
            inside = (match[3] or match[4] or "").strip()
            if squeezed(inside) not in apart:
                brackets.setdefault(match[1], set()).add(inside)
    found = {}
    for position, heading in headings.items():
        name, unit = split_unit(heading)
        if name != heading and len(brackets.get(name, ())) > 1:
            name, unit = heading, unit if _SURELY_UNIT.search(unit) else ""
        found[position] = name, unit
    return found


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role:
    """The role has no name if the heading has no meaning to us."""
    heading = heading[:LONGEST_HEADING]
    name, unit = split_unit(heading)
    if squeezed(name) not in _ROLES and (match := _BRACKETED.fullmatch(heading)):
        name, unit = match[1], (match[3] or match[4] or "").strip()
    if (word := squeezed(name)) in _ROLES:
        return Role(*_ROLES[word], unit or ("%" if "%" in name else ""))
    for gap in re.finditer(r",| in |_| ", name):  # "flow in t/h", "flow_kg_per_h"
        word = squeezed(name[: gap.start()])
        unit = name[gap.end() :].strip().replace("_per_", "/").replace("_", "/")
        if word in _ROLES and looks_like_unit(unit):
            return Role(*_ROLES[word], unit)
    return Role()


def roles_in(row: Row) -> set[str]:
    """The names of the roles that a row has headings for."""
    headings = (cell for cell in row.cells if isinstance(cell, str) and len(cell) < LONGEST_HEADING)
    return {role_of(heading).name for heading in headings} - {""}


def find_columns(table: Table, *wanted: str) -> dict[str, Column]:
    """The column for each role that the header has. Two with an equal claim are an error."""
    claims: dict[str, list[tuple[int, Column]]] = {}
    for position, role in enumerate(map(role_of, table.headings)):
        if role.name in wanted:
            claims.setdefault(role.name, []).append((role.rank, Column(position, role.unit)))
    columns = {}
    for name, ranked in claims.items():
        ranked.sort()
        best = [column for rank, column in ranked if rank == ranked[0][0]]
        if len(best) > 1:
            first, second = (table.header.cells[column.position] for column in best[:2])
            raise DataError(
                f'{table.where(table.header.number)}: the columns "{first}" and "{second}" could '
                f'each be the "{name}". Rename or remove one.'
            )
        columns[name] = best[0]
    return columns


def unit_in(cell: Any) -> str:
    """The unit in a cell of a row or column of units, without brackets; "" for none."""
    text = as_text(cell)
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    return "" if text in ("-", "–", "—", "--") or _UNIT_LABEL.fullmatch(squeezed(text)) else text


def last_word(heading: str) -> str:
    """As "quality" is in "FI-1 (quality)"."""
    return squeezed(re.split(r"[\W_]+", heading.rstrip(")]"))[-1])


def are_units(cells: Iterable[Any]) -> bool:
    """Whether most of the cells that hold anything are units. Letters alone may be grades."""
    texts = [unit for cell in cells if (unit := unit_in(cell))]
    units = [text for text in texts if looks_like_unit(text)]
    return 2 * len(units) > len(texts) and any(len(u) > 1 or u in "%℃℉K" for u in units)


def units_above(table: Table, labels: Iterable[int]) -> Row | None:
    """The row of units over the header, if there is one. Over the `labels` it may have a name.

    A unit in a title may be that of any column, and gets a note.
    """
    above, skipped = table.rows_above(), set(labels)
    for row in map(table.padded, reversed(above)):
        cells = [as_text(row.cells[0]).lstrip("#/ "), *row.cells[1:]]
        rest = [cell for n, cell in enumerate(cells) if n not in skipped]
        # "Interval, min" is a setting of the export; "Units, t/h" and ", t/h" are not.
        named = any(unit_in(cells[n]) for n in skipped)
        if are_units(rest) and (not named or sum(bool(unit_in(cell)) for cell in rest) > 1):
            return Row(row.number, ["" if n in skipped else c for n, c in enumerate(cells)])
    for row in above:
        title = " ".join(map(as_text, row.cells))[:200]
        for match in _UNIT_IN_TITLE.finditer(title):
            if are_units([match[1]]):
                table.note(
                    f'the unit "{match[1]}" in the title is not applied to any column. Put units '
                    "in the headings, or in a row under them.",
                    number=row.number,
                )
                return None
    return None


def one_unit(table: Table, position: int, *units: str) -> str:
    """A column's unit, which may be stated in several places if they agree."""
    stated = [unit for unit in units if unit]
    if not same_unit(stated):
        raise DataError(
            f"{table.where(table.header.number, position)} is said to be in "
            f"{' and in '.join(dict.fromkeys(stated))}. Keep one."
        )
    return stated[0] if stated else ""


def is_units_row(row: Row, names: list[int]) -> bool:
    """Whether a row under the header holds units: it has no name, and no number."""
    if any(unit_in(row.cells[column]) for column in names):
        return False
    texts = [as_text(cell) for cell in row.cells if unit_in(cell)]
    return not any(is_number(text) or means_missing(text) for text in texts)


def is_summary(cell: Any) -> bool:
    """Whether this is the label of a row of totals or averages."""
    is_word = isinstance(cell, str) and cell[:1].isalpha()
    return is_word and bool(_SUMMARY.fullmatch(squeezed(cell)))
