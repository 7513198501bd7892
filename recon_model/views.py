"""What is imported on first use: the views of a record, and the names that a package exports.

A record shows itself without importing the rooms that draw it, as pandas finds a plotting backend.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from pkgutil import resolve_name
from typing import Any

VIEWS = {
    "text": "recon_model.reports.reporting:text_of",
    "notebook": "recon_model.reports.notebook:cell",
    "table": "recon_model.reports.screen:table_text",
    "drawing": "recon_model.reports.drawing:draw",
    "working": "recon_model.teaching.lecture:explain",
}


def view(name: str, record: Any, **options: Any) -> Any:
    """The record as the view of this name shows it."""
    return resolve_name(VIEWS[name])(record, **options)


class Shown:
    """A record that has a page, and shows it when it is printed or ends a notebook's cell."""

    def _repr_html_(self) -> str:
        return view("notebook", self)

    def __repr__(self) -> str:
        return view("text", self)


def printed(
    heading: str, table: Any, notes: Sequence[str] = (), home: str = "", most: int = 40
) -> str:
    """How a record with one main table prints. `home` is the attribute that holds all its rows."""
    return view("table", table, heading=heading, notes=notes, home=home, most=most)


def on_first_use(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, given the submodule that holds each name."""

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return resolve_name(f"{package}.{homes[name]}:{name}")

    return attribute, lambda: sorted(sys.modules[package].__all__)
