"""The plot of a power study."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from recon_model.arguments import checked_choice
from recon_model.gross_errors import PowerStudy
from recon_model.plotting import PALE, open_axes
from recon_model.reports import axes as style
from recon_model.reports.method_plots import WIDE
from recon_model.wording import counted, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIGURES = {
    "power": "share of the faults named",
    "alarms": "share of trials with an alarm",
    "exact": "share of trials named exactly",
    "blamed": "sound meters blamed in a trial",
    "units_blamed": "sound units blamed in a trial",
    "error_reduction": "error reduction",
}


def plot_power(
    record: PowerStudy | pd.DataFrame, *, y: str = "power", ax: "Axes | None" = None
) -> "Figure":
    """Each method's power against the size of the fault, with 95 % intervals.

    A range of sizes stands at its middle. The legend has each method's false alarms, without which
    power means little.

    Parameters
    ----------
    record : PowerStudy or DataFrame
        A study, or its table.
    y : str, default "power"
        Or another figure of the study, such as "exact" or "blamed".
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Figure
        The figure that holds the plot.
    """
    checked_choice(y, "y axis", list(_FIGURES))
    table = record.table if isinstance(record, PowerStudy) else record
    table = style.checked_table(table, ["method", "size", y], "a power study or ")
    table = table.assign(
        **{name: 0 for name in ("biases", "leaks", f"{y}_se") if name not in table}
    )
    sizes = table["size"].map(_middle)
    clean = table[sizes.isna()].drop_duplicates("method").set_index("method")
    table = (
        table.assign(middle=sizes).dropna(subset=["middle", y]).sort_values("middle", kind="stable")
    )
    mixed = len(table[["biases", "leaks"]].drop_duplicates()) > 1
    ax, entries = open_axes(ax, WIDE), list[tuple[Any, object]]()
    curves = table.groupby(["method", "biases", "leaks"], sort=False)
    for ((method, biases, leaks), rows), look in zip(curves, style.styles(), strict=False):
        bars = ax.errorbar(rows["middle"], rows[y], 1.96 * rows[f"{y}_se"], capsize=2.5, **look)
        kinds = {counted(biases, "bias", "biases"): biases, counted(leaks, "leak"): leaks}
        label = [short(method)]
        if mixed:
            label.append(" and ".join(words for words, count in kinds.items() if count))
        if "alarms" in clean and method in clean.index:
            label.append(f"{100 * clean.at[method, 'alarms']:.1f} % false alarms")
        entries.append((bars[0], label))
    if not entries:
        style.say(ax, "The study has no such figure for any fault.")
    elif y in ("power", "alarms", "exact"):
        ax.set_ylim(-0.02, 1.02)
    ax.grid(axis="y", color=PALE)
    title = y.replace("_", " ").capitalize()
    return style.finish(ax, title, "size of the fault, in sigmas", _FIGURES[y], entries)


def _middle(size: Any) -> float:
    """A study writes a size as "5", a range as "5 to 10", and no fault as "-"."""
    return float(pd.to_numeric(pd.Series(str(size).split(" to ")), errors="coerce").mean())
