"""Plots that compare strategies, or methods of diagnosis. Each returns its figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice, checked_count
from recon_model.comparison import Comparison, SuiteComparison
from recon_model.comparison.table import is_optimal
from recon_model.errors import DataError
from recon_model.gross_errors import PowerStudy
from recon_model.plotting import LIMIT, PALE, open_axes
from recon_model.reconciliation import Result
from recon_model.reports import axes as style
from recon_model.wording import counted, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDE = (7.4, 4.2)
_FLOOR = 1e-12  # where a logarithmic axis shows zero
_PROGRESS = {
    "objective": "|objective − lowest found|",
    "residual": "worst residual, in units of its noise",
}
_COSTS = {
    "cpu_seconds": "CPU seconds",
    "solve_seconds": "seconds",
    "evaluations": "evaluations",
    "iterations": "iterations",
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
    record: Comparison
    | SuiteComparison
    | Result
    | Mapping[str, Result | pd.DataFrame]
    | pd.DataFrame,
    *,
    y: str = "objective",
    x: str = "iteration",
    set_number: int = 0,
    problem: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """How each strategy nears the optimum.

    Parameters
    ----------
    record : Comparison, SuiteComparison, Result or dict
        A dict is ``{label: result}``; a table of history will do for a result.
    y : {"objective", "residual"}, default "objective"
        The objective is shown as its distance from the lowest at which any strategy ended.
    x : {"iteration", "seconds"}, default "iteration"
        What runs along the axis.
    set_number : int, default 0
        Which of a comparison's sets of readings, or of a suite's starts.
    problem : str, optional
        Which of a suite's problems; by default the first.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Figure
        The figure that holds the plot.
    """
    checked_choice(y, "y axis", list(_PROGRESS))
    checked_choice(x, "x axis", ["iteration", "seconds"])
    if isinstance(record, SuiteComparison):
        record = _of_problem(record, problem, set_number)
    elif problem is not None:
        raise DataError("problem picks one of a suite's problems, and this is no suite.")
    histories = _histories(record, set_number, [y, x] if x == "seconds" else [y])
    ax, entries = open_axes(ax, WIDE), style.Entries()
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


def plot_profile(
    record: SuiteComparison, *, cost: str = "cpu_seconds", ax: "Axes | None" = None
) -> "Figure":
    """The performance profile of Dolan and Moré: higher is better.

    A line starts at the share of runs that its strategy wins, and ends at the share in which it
    reaches the lowest objective at all.

    Parameters
    ----------
    record : SuiteComparison
        As `compare_suite` returns it.
    cost : str, default "cpu_seconds"
        As for `SuiteComparison.profile`.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Figure
        The figure that holds the plot.
    """
    if not isinstance(record, SuiteComparison):
        raise DataError(f"A profile is of a SuiteComparison, not of this {type(record).__name__}.")
    profile = record.profile(cost)
    ax, entries = open_axes(ax, WIDE), style.Entries()
    end = 1.5 * max(profile.index[-1], 2.0)
    for k, ((label, shares), look) in enumerate(zip(profile.items(), style.styles(), strict=False)):
        look |= {"markevery": (0.015 * k, 0.2), "markerfacecolor": "none"}
        (line,) = ax.step([*profile.index, end], [*shares, shares.iloc[-1]], where="post", **look)
        entries.append((line, label))
    ax.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
    style.decimal_ticks(ax.xaxis)
    ax.grid(color=PALE)
    across = f"τ: {_COSTS[cost]} over the least of any strategy"
    return style.finish(ax, "Performance profile", across, "share solved within τ", entries)


def plot_scaling(
    record: SuiteComparison | Mapping[float, Comparison] | pd.DataFrame,
    *,
    size: str = "variables",
    cost: str = "cpu_seconds",
    ax: "Axes | None" = None,
) -> "Figure":
    """Time against size on logarithmic axes, with the power of the size that fits each line.

    Parameters
    ----------
    record : SuiteComparison, dict or DataFrame
        A suite, whose optimal runs are shown; or ``{size: comparison}``; or a table with the
        columns solver, size and seconds; or one with a row of seconds for each size and a column
        for each strategy. Repeats count by their median.
    size : str, default "variables"
        For a suite, the column of its `problems` that runs along the axis.
    cost : str, default "cpu_seconds"
        For a suite, as for `SuiteComparison.profile`.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Figure
        The figure that holds the plot.
    """
    title, up = "Time against size", "seconds"
    if isinstance(record, SuiteComparison):
        up = _COSTS[checked_choice(cost, "cost", list(_COSTS))]
        record, title = _by_size(record, size, cost), "Cost against size"
    elif (size, cost) != ("variables", "cpu_seconds"):
        raise DataError("size and cost choose columns of a suite, and this is no suite.")
    seconds = _seconds(record)
    ax, entries = open_axes(ax, WIDE), style.Entries()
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
    return style.finish(ax, title, str(seconds.index.name or "size"), up, entries)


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
    optional = [name for name in ("biases", "leaks", f"{y}_se") if name not in table]
    table = table.assign(**dict.fromkeys(optional, 0))
    sizes = table["size"].map(_middle)
    clean = table[sizes.isna()].drop_duplicates("method").set_index("method")
    table = table.assign(middle=sizes).dropna(subset=["middle", y])
    table = table.sort_values("middle", kind="stable")
    mixed = len(table[["biases", "leaks"]].drop_duplicates()) > 1
    ax, entries = open_axes(ax, WIDE), style.Entries()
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


def _of_problem(suite: SuiteComparison, problem: str | None, start: int) -> dict[str, pd.DataFrame]:
    names = list(suite.problems.index)
    problem = checked_choice(names[0] if problem is None else problem, "problem", names)
    checked_count(start, "set_number", 0, suite.runs["start"].max())
    return {key[1]: one for key, one in suite.histories.items() if key[::2] == (problem, start)}


def _by_size(suite: SuiteComparison, size: str, cost: str) -> pd.DataFrame:
    sizes = suite.problems[checked_choice(size, "trait", list(suite.problems))]
    runs = suite.runs[is_optimal(suite.runs)].join(sizes, on="problem")
    table = runs.pivot_table(cost, size, "solver", "median")
    return table.reindex(columns=suite.runs["solver"].unique())  # each keeps its colour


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
