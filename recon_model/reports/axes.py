"""The look of the reports' plots: lines, labels, legends, and text that stays text."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.plotting import ALARM, CALM, LIMIT, SIZE, label_axes, literal
from recon_model.wording import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_COLOURS = (CALM, ALARM, "#2a8a6b", "#8457a8", "#c28a12", "#333333", "#3aa0c4")
#: A legend's artists, each with a label or a list of its lines.
Entries = list[tuple[Any, object]]


def size_for(rows: int, across: float = SIZE[0]) -> tuple[float, float]:
    """Of a figure with a row for each of so many names."""
    return across, max(1.6 + 0.22 * rows, 3.0)


def styles() -> Iterator[dict[str, Any]]:
    """Lines that differ in marker and dash as well as in colour."""
    for colour, marker, dash in zip(
        cycle(_COLOURS), cycle("os^DvPX*"), cycle(["-", "--", "-.", ":"])
    ):
        yield {"color": colour, "marker": marker, "linestyle": dash, "markersize": 5}


def name_rows(ax: "Axes", names: Iterable[object]) -> None:
    """Label the rows 0, 1, 2, … from the top down."""
    labels = [short(name) for name in names]
    ax.set_yticks(range(len(labels)), labels, **literal("".join(labels)))
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def name_periods(ax: "Axes", index: pd.Index) -> None:
    """Label a few of the columns 0, 1, 2, … with the times or labels at which they begin."""
    places = np.unique(np.linspace(0, len(index), 6, endpoint=False).astype(int))
    labels = [short(label, 19) for label in index[places]]
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        times = index[places].tz_localize(None)  # A zone may lack a midnight, or have two.
        days = "%Y-%m-%d" if times.normalize().is_unique else "%Y-%m-%d\n%H:%M"
        labels = list(times.strftime(days if times.strftime(days).is_unique else f"{days}:%S"))
    ax.set_xticks(places - 0.5, labels, fontsize="small", **literal("".join(labels)))


def decimal_ticks(axis: "Axis") -> None:
    """Label a logarithmic axis in plain decimals, however much or little it spans."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)) if high > 4 * low else MaxNLocator(5))
    axis.set_major_formatter(lambda value, _: f"{Decimal(f'{value:.10g}'):,f}")
    axis.set_minor_formatter(NullFormatter())


def say(ax: "Axes", words: str) -> None:
    """In place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, words, ha="center", va="center", color=LIMIT, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def finish(ax: "Axes", title: str, across: str, up: str, entries: Entries) -> "Figure":
    """Label the axes, and put the legend beside them."""
    label_axes(ax, title, across, up)
    ax.set_axisbelow(True)
    if entries:
        # Labels are set afterwards, as Matplotlib would drop one that begins with "_".
        legend = ax.legend(
            [artist for artist, _ in entries],
            ["-"] * len(entries),
            fontsize="small",
            frameon=False,
            handlelength=2.6,
            labelspacing=0.8,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            borderaxespad=0,
        )
        for shown, (_, label) in zip(legend.get_texts(), entries, strict=True):
            lines = label if isinstance(label, list) else [label]
            words = "\n".join(short(line, 36) for line in lines)
            shown.set(text=words, **literal(words))
    return ax.figure.figure


def checked_table(given: Any, columns: Iterable[str], wanted: str) -> pd.DataFrame:
    """The table, if it is one with these columns. `wanted` says what else would have done."""
    columns = list(columns)
    if isinstance(given, pd.DataFrame) and all(name in given for name in columns):
        return given
    has = f"this {type(given).__name__}"
    if isinstance(given, pd.DataFrame):
        has = "a table without " + ", ".join(name for name in columns if name not in given)
    raise DataError(f"Give {wanted}a table with the columns {', '.join(columns)}; not {has}.")
