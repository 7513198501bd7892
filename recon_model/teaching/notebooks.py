"""The students' version of a notebook, made from the lecturer's. Nothing in it is run."""

import ast
import json
import re
from itertools import groupby
from typing import Any

from recon_model.errors import DataError
from recon_model.teaching.checks import key_of, sealed

Cell = dict[str, Any]
_CHECKER = re.compile(r"\bChecker\(\)")
_EXPECTED = re.compile(r"\bcheck\(.*\bexpected\s*=", re.DOTALL)
_MAGIC = re.compile(r"^[%!].*", re.MULTILINE)
_SOLUTION_TAGS = {"solution", "solutions"}


def students_version(content: bytes, name: str) -> bytes | None:
    """The notebook without its solutions and outputs; None if it holds no solution.

    A solution is a cell tagged "solution". Beside a `Checker`, a forgotten tag is made up for: a
    cell that states what is `expected`, or begins with a bold "Solution", is one too.
    Each run of such cells gives way to a cell for the working, and one for words if it had any.
    """
    try:
        notebook = json.loads(content)
        cells = notebook["cells"]
        has_checker = any(map(_makes_checker, cells))
        hidden = [_is_solution(cell, has_checker) for cell in cells]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise DataError(f"{name} is not a whole Jupyter notebook.") from None
    if not any(hidden):
        return None

    entries: dict[str, dict[str, Any]] = {}
    kept: list[Cell] = []
    for is_hidden, pairs in groupby(zip(hidden, cells, strict=True), key=lambda pair: pair[0]):
        run = [cell for _, cell in pairs]
        kept += _blanks(run, entries, name) if is_hidden else run
    if entries and not any(map(_makes_checker, kept)):
        raise DataError(f"{name} needs `check = Checker()` in a cell that is not a solution.")
    for number, cell in enumerate(kept, 1):
        if notebook.get("nbformat_minor", 0) >= 5:
            cell["id"] = f"cell-{number}"
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
        if _makes_checker(cell):
            keyed = _CHECKER.sub(f'Checker("{key_of(entries)}")', _source(cell))
            cell["source"] = keyed.splitlines(keepends=True)
            cell.setdefault("metadata", {})["jupyter"] = {"source_hidden": True}
    notebook["cells"] = kept
    notebook.get("metadata", {}).pop("widgets", None)  # Their saved state is an output too.
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def _source(cell: Cell) -> str:
    return "".join(cell["source"])


def _makes_checker(cell: Cell) -> bool:
    return cell["cell_type"] == "code" and bool(_CHECKER.search(_source(cell)))


def _is_solution(cell: Cell, has_checker: bool) -> bool:
    if any(tag.lower() in _SOLUTION_TAGS for tag in cell.get("metadata", {}).get("tags", [])):
        return True
    if cell["cell_type"] == "code":
        return has_checker and bool(_EXPECTED.search(_source(cell)))
    return has_checker and _source(cell).lstrip().startswith("**Solution")


def _blanks(run: list[Cell], entries: dict[str, dict[str, Any]], name: str) -> list[Cell]:
    """The cells that stand for one solution. Its checks are sealed into `entries`."""
    code = [_source(cell) for cell in run if cell["cell_type"] == "code"]
    variables = {}
    for call in (call for source in code for call in _checks(source, name)):
        label, variable, entry = _question(call, name)
        if label in entries:
            raise DataError(f'{name} has two checks called "{label}". Rename one.')
        entries[label], variables[label] = entry, variable

    lines = ["# Your working."]
    if variables:
        lines += ["", *(f"{variable} = ..." for variable in dict.fromkeys(variables.values())), ""]
        lines += [f"check({json.dumps(label)}, {one})" for label, one in variables.items()]
    blanks = [_cell("code", "\n".join(lines))] if code else []
    if len(code) < len(run):
        blanks.append(_cell("markdown", "*Your answer in words.*"))
    return blanks


def _cell(kind: str, source: str) -> Cell:
    return {"cell_type": kind, "metadata": {}, "source": source.splitlines(keepends=True)}


def _checks(source: str, name: str) -> list[ast.Call]:
    if not _EXPECTED.search(source):
        return []
    try:
        tree = ast.parse(_MAGIC.sub("", source))
    except SyntaxError as error:
        raise DataError(f"{name}: a solution is not valid Python: {error.text}") from None
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    checks = (call for call in calls if isinstance(call.func, ast.Name) and call.func.id == "check")
    return sorted(checks, key=lambda call: call.lineno)


def _question(call: ast.Call, name: str) -> tuple[str, str, dict[str, Any]]:
    """A check's label, the variable that holds the answer, and its entry in the key."""
    match call.args:
        case [ast.Constant(str(label)), ast.Name(variable)]:
            try:
                options = {str(one.arg): ast.literal_eval(one.value) for one in call.keywords}
                return label, variable, sealed(label, **options)
            except DataError as error:
                raise DataError(f"{name}, {error}") from None
            except (ValueError, TypeError):
                pass
    raise DataError(
        f"{name}: cannot seal `{ast.unparse(call):.80}`. Give it a label, a variable and plain "
        'values, as in check("1.1 flow", flow, expected=101.3, within=0.01).'
    )
