"""Any record as its page, and that as an HTML file or as text."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from recon_model.errors import DataError
from recon_model.files.writing.atomic import checked_target
from recon_model.flowsheet import Flowsheet
from recon_model.reconciliation import Result
from recon_model.reports.page import Page
from recon_model.reports.screen import Screen
from recon_model.wording import has_colour, is_terminal

# By the name of the record's class, so that only the room that made the record is imported.
_PAGES = {
    "Result": "result_pages:result_page",
    "Diagnosis": "diagnosis_page:diagnosis_page",
    "Comparison": "method_pages:comparison_page",
    "SuiteComparison": "method_pages:suite_page",
    "Batch": "batch_report:batch_page",
    "Screening": "screening_page:screening_page",
    "Health": "history_pages:health_page",
    "Audit": "audit_page:audit_page",
    "PowerStudy": "method_pages:power_page",
}


def report(
    record: Any,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    model: Any = None,
    units: str | Iterable[str] | None = None,
) -> Path:
    """Write one HTML file that works offline: the verdict, the flowsheet, tables and plots.

    Parameters
    ----------
    record : Result, Diagnosis, Batch, Health, Audit, Screening, Comparison or PowerStudy
        What to report on. A `SuiteComparison` will do too.
    path : str or path
        It ends in .html.
    title : str, optional
        The heading; by default the model's name.
    model : Flowsheet, optional
        One to draw, for a record that does not hold its own, such as a comparison.
    units : str or list of str, optional
        The units of measure of the drawing, as for `draw`.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import reconcile, report
    >>> report(reconcile(bypass.flowsheet(), bypass.measurements()), "bypass.html").name
    'bypass.html'
    """
    from recon_model.reports.document import write
    from recon_model.reports.drawing import Subject

    check_path(path)
    page = with_drawing(page_of(record), record, units)
    if page.subject is None and isinstance(model, Flowsheet):
        page = replace(page, name=page.name or model.title, subject=Subject.of(model))
    return write(page if title is None else replace(page, name=str(title)), path)


def show(record: Any, *, everything: bool = False) -> None:
    """Print a record as the command does: like `print`, but in colour where the terminal has it.

    Parameters
    ----------
    record : Result, Diagnosis, or any other that `report` takes
        What to print.
    everything : bool, default False
        Print every row of every table, and not only what matters most.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import reconcile
    >>> from recon_model.reports import show
    >>> show(reconcile(bypass.flowsheet(), bypass.measurements()))  # doctest: +ELLIPSIS
    The readings agree with the balances.
    ...
    """
    screen = Screen(has_colour(), is_terminal(), everything, "everything=True")
    print(text_of(record, screen))


def text_of(record: Any, screen: Screen | None = None) -> str:
    """By default as `str` gives it, which has no colour because it may end up in a file."""
    screen = screen or Screen()
    return screen.page(page_of(record, brief=not screen.everything))


def page_of(record: Any, brief: bool = False) -> Page:
    """A `brief` page is for a terminal or a notebook, and leaves out what takes long to make."""
    for kind in type(record).__mro__:
        if kind.__name__ in _PAGES and kind.__module__.startswith("recon_model."):
            return resolve_name(f"{__package__}.{_PAGES[kind.__name__]}")(record, brief)
    hint = " A flowsheet alone can be drawn: use draw." if isinstance(record, Flowsheet) else ""
    kinds = ", ".join(_PAGES)
    raise DataError(f"A report is made of one of {kinds}; not this {type(record).__name__}.{hint}")


def with_drawing(page: Page, record: Any, units: str | Iterable[str] | None = None) -> Page:
    """The page of a flowsheet's result or diagnosis gains its flow diagram."""
    from recon_model.gross_errors import Diagnosis
    from recon_model.reports.drawing import Subject

    result = record.result if isinstance(record, Diagnosis) else record
    if isinstance(result, Result) and isinstance(result.model, Flowsheet):
        return replace(page, subject=Subject.of(record, units))
    return page


def check_path(path: Any) -> None:
    """Only a page is ever replaced, so a slip cannot overwrite the readings."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the report's path after the record, not {type(path).__name__}.")
    if (target := Path(path).expanduser()).suffix.lower() not in (".html", ".htm"):
        raise DataError(f"Cannot write {path}: the name of a report ends in .html.")
    if not os.access(checked_target(path).parent, os.W_OK):
        raise DataError(f'Cannot write {path}: the folder "{target.parent}" is read-only.')
