"""Plots that compare methods. Each draws on `ax` or on a new figure, and returns the figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice
from recon_model.comparison import Comparison
from recon_model.errors import DataError
from recon_model.gross_errors import PowerStudy
from recon_model.plotting import LIMIT, PALE, open_axes
from recon_model.reconciliation import Result
from recon_model.reports import axes as style
from recon_model.reports.text import short
from recon_model.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDE = (7.4, 4.2)
_FLOOR = 1e-12  # where a logarithmic axis shows zero
_PROGRESS = {
    "objective": "|objective − lowest found|",
    "residual": "worst residual, in units of its noise",
}
_FIGURES = {
    "power": "share of the faults named",
    "alarms": "share of trials with an alarm",
    "exact": "share of trials named exactly",
    "blamed": "sound meters blamed in a trial",
    "units_blamed": "sound units blamed in a trial",
    "error_reduction": "error reduction",
}


def plot_convergence(
    record: Comparison | Result | Mapping[str, Result | pd.DataFrame] | pd.DataFrame,
    *,
    y: str = "objective",
    x: str = "iteration",
    set_number: int = 0,
    ax: "Axes | None" = None,
) -> "Figure":
    """How each strategy nears the optimum: of a comparison, a result, or `{label: result}`.

    y: "objective", as its distance from the lowest at which any ended; or "residual".
    x: "iteration" or "seconds".
    set_number: which of a comparison's sets of readings.
    """
    checked_choice(y, "y axis", list(_PROGRESS))
    checked_choice(x, "x axis", ["iteration", "seconds"])
    histories = _histories(record, set_number, [y] + ["seconds"] * (x == "seconds"))
    ax, entries = open_axes(ax, WIDE), list[tuple[Any, object]]()
    ends = [table[y].iloc[-1] for table in histories.values()]
    best = pd.Series(ends, dtype=float).min() if y == "objective" else 0.0
    longest = max(map(len, histories.values()), default=0)
    floored = False
    for (label, table), look in zip(histories.items(), style.styles(), strict=False):
        distance = (table[y] - best).abs().to_numpy()
        floored |= bool((distance < _FLOOR).any())
        along = np.arange(len(table)) if x == "iteration" else table["seconds"]
        look |= {"markevery": max(longest // 40, 1), "markerfacecolor": "none", "markersize": 6}
        entries.append((ax.plot(along, np.maximum(distance, _FLOOR), **look)[0], label))
    if not entries:
        style.say(ax, "No strategy recorded its iterations.")
    else:
        ax.set_yscale("log")
        ax.grid(axis="y", color=PALE)
        if x == "iteration":
            ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    if floored:
        line = ax.axhline(_FLOOR, color=LIMIT, linewidth=0.6, zorder=1)
        entries.append((line, f"{_FLOOR:g} or less"))
    return style.finish(ax, "Convergence", x, _PROGRESS[y], entries)


def plot_scaling(
    record: Mapping[float, Comparison] | pd.DataFrame, *, ax: "Axes | None" = None
) -> "Figure":
    """Time against size on logarithmic axes, with the power of the size that fits each line.

    Give `{size: comparison}`; or a table with the columns solver, size and seconds; or one with
    a row of seconds for each size and a column for each strategy. Repeats count by their median.
    """
    seconds = _seconds(record)
    ax, entries = open_axes(ax, WIDE), list[tuple[Any, object]]()
    for (label, times), look in zip(seconds.items(), style.styles(), strict=False):
        if len(times := times[times > 0]):
            sizes, name = times.index.to_numpy(dtype=float), short(label, 22)
            if len(times) > 1:
                name += f" (slope {np.polyfit(np.log(sizes), np.log(times), 1)[0]:z.1f})"
            entries.append((ax.plot(sizes, times, **look)[0], name))
    ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        style.decimal_ticks(axis)
    if len(seconds) <= 8:
        ax.set_xticks(seconds.index)
    ax.grid(color=PALE)
    return style.finish(
        ax, "Time against size", str(seconds.index.name or "size"), "seconds", entries
    )


def plot_power(
    record: PowerStudy | pd.DataFrame, *, y: str = "power", ax: "Axes | None" = None
) -> "Figure":
    """Each method's power against the size of the fault, with 95 % intervals.

    y: another figure of the study, such as "exact" or "blamed". A range of sizes stands at its
    middle. The legend has each method's false alarms, without which power means little.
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
        faults = [counted(biases, "bias", "biases")] * bool(biases)
        faults += [counted(leaks, "leak")] * bool(leaks)
        label = [short(method)] + [" and ".join(faults)] * mixed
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


def _histories(record: Any, number: int, columns: list[str]) -> dict[str, pd.DataFrame]:
    if isinstance(record, Comparison):
        if number not in list(record.runs["set"]):
            last = record.runs["set"].max()
            raise DataError(f"set_number runs from 0 to {last}, so it cannot be {number!r}.")
        record = {label: table for (label, k), table in record.histories.items() if k == number}
    elif not isinstance(record, Mapping):
        record = {record.solver if isinstance(record, Result) else "history": record}
    tables = {k: one.history if isinstance(one, Result) else one for k, one in record.items()}
    wanted = "a comparison, a result or "
    return {k: one for k, one in tables.items() if len(style.checked_table(one, columns, wanted))}


def _seconds(record: Any) -> pd.DataFrame:
    """A row for each size and a column for each strategy."""
    if isinstance(record, Mapping) and all(isinstance(c, Comparison) for c in record.values()):
        record = pd.DataFrame({size: c.summary["solve_seconds"] for size, c in record.items()}).T
    elif not isinstance(record, pd.DataFrame) or {"solver", "size", "seconds"} & set(record):
        long = style.checked_table(record, ["solver", "size", "seconds"], "{size: comparison} or ")
        record = long.pivot_table("seconds", "size", "solver", "median", sort=False)
    try:
        table = record.astype(float).set_axis(record.index.astype(float))
    except (TypeError, ValueError):
        raise DataError("plot_scaling needs numbers for the sizes and the seconds.") from None
    if not (table.index > 0).all() or not (table > 0).any().any():
        raise DataError("plot_scaling needs sizes above 0, and at least one time above 0.")
    return table.groupby(level=0).median()


def _middle(size: Any) -> float:
    """A study writes a size as "5", a range as "5 to 10", and no fault as "-"."""
    return float(pd.to_numeric(pd.Series(str(size).split(" to ")), errors="coerce").mean())
