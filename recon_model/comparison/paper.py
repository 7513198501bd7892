"""A table as LaTeX, Markdown or CSV, in which the user's text stays text."""

import re
from numbers import Real
from typing import Any

import pandas as pd

from recon_model.arguments import checked_choice
from recon_model.comparison.suite_comparison import SuiteComparison
from recon_model.comparison.table import Comparison
from recon_model.errors import DataError
from recon_model.files.writing.tables import csv_text
from recon_model.wording import escaped, latex_text, three_figures

STYLES = ("markdown", "latex", "csv")


def format_table(
    table: Comparison | SuiteComparison | pd.DataFrame, style: str = "markdown"
) -> str:
    """A comparison's summary, or any table, as text for a paper.

    Parameters
    ----------
    table : Comparison, SuiteComparison or DataFrame
        Of a comparison, the summary is taken.
    style : {"markdown", "latex", "csv"}, default "markdown"
        LaTeX is a ``tabular`` that needs no package. CSV has every digit; the others have
        whole numbers in full, and three significant digits of the rest.

    Returns
    -------
    str
        The table, with its index as the first column.

    Examples
    --------
    >>> import pandas as pd
    >>> from recon_model.comparison import format_table
    >>> table = pd.DataFrame({"gap": [0.12345]}, pd.Index(["crowe"], name="solver"))
    >>> print(format_table(table))
    | solver | gap |
    | --- | ---: |
    | crowe | 0.123 |
    <BLANKLINE>
    """
    checked_choice(style, "style of table", STYLES)
    frame = table.summary if isinstance(table, Comparison | SuiteComparison) else table
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Give a comparison or a DataFrame, not this {type(table).__name__}.")
    if frame.index.names != [None] or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame]
    if style == "csv":
        return csv_text(frame.set_axis(names, axis="columns"))
    cell = _latex if style == "latex" else _markdown
    head = [cell(name.replace("_", " ")) for name in names]
    body = [[cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]
    numeric = [dtype.kind in "fiu" for dtype in frame.dtypes]
    if style == "markdown":
        rule = ["---:" if right else "---" for right in numeric]
        return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))
    first, *rest = (" & ".join(row) + r" \\" for row in (head, *body))
    columns = "".join("r" if right else "l" for right in numeric)
    lines = rf"\begin{{tabular}}{{{columns}}}", r"\hline", first, r"\hline", *rest
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _number(value: Any) -> str | None:
    """None for what is not a number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number = float(value)
    return f"{number:,.0f}" if number.is_integer() else three_figures(number)


def _markdown(value: Any) -> str:
    if pd.isna(value) is True:  # A cell may hold a list, for which this is an array.
        return "–"
    return _number(value) or re.sub(r"([\\`*_<>\[\]|$&~])", r"\\\1", escaped(value))


def _latex(value: Any) -> str:
    if pd.isna(value) is True:
        return "--"
    if (number := _number(value)) is None:
        return latex_text(value)
    number = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number)
    return "$" + number.replace(",", "{,}").replace("inf", r"\infty") + "$"
