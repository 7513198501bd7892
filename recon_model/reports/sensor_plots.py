"""Plots with a row for each sensor. Each draws on `ax` or a new figure, and returns the figure."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_count
from recon_model.errors import DataError
from recon_model.gross_errors import Diagnosis
from recon_model.history import Health
from recon_model.least_squares.result import with_statistics
from recon_model.plotting import ALARM, CALM, LIMIT, PALE, open_axes
from recon_model.reconciliation import Result
from recon_model.reports import axes as style
from recon_model.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_ROWS, _LONGEST = 40, 500
_AT_FAULT = ["bias", "drift", "frozen", "transient"]
# The fill and the hatching of each state in the health map.
_STATES = {
    "ok": ("#dcebf5", ""),
    "bias": (ALARM, "////"),
    "drift": ("#e39a2d", "\\\\\\\\"),
    "frozen": ("#2f4f73", "||||"),
    "transient": ("#8457a8", "xxxx"),
    "suspect": ("#f6d9a8", "...."),
    "not testable": ("#d9d9d9", "--"),
    "no data": ("#ffffff", ""),
}


def plot_adjustments(
    record: Result | Diagnosis | pd.DataFrame, *, most: int = MOST_ROWS, ax: "Axes | None" = None
) -> "Figure":
    """Plot each adjustment over its own standard deviation, against the measurement test's limit.

    Parameters
    ----------
    record : Result, Diagnosis or DataFrame
        A diagnosis is shown as it was read. A table is like `Result.measurements`.
    most : int, default 40
        Of more sensors, so many with the largest z are shown.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
    """
    record = record.original if isinstance(record, Diagnosis) else record
    table = _measurements(record, ["adjustment", "z", "limit"])
    shown = _largest(table, table["z"], most)
    ax, rows = open_axes(ax, style.size_for(len(shown))), np.arange(len(shown))
    z = np.copysign(shown["z"], shown["adjustment"]).to_numpy()
    limit, entries = shown["limit"].max(), style.Entries()
    failed = (shown["z"] > shown["limit"]).to_numpy()
    looks: dict[str, tuple[Any, dict[str, Any]]] = {
        "passes": (~failed & ~np.isnan(z), {"color": CALM}),
        "fails": (failed, {"color": ALARM, "hatch": "////", "edgecolor": "white", "linewidth": 0}),
    }
    for label, (which, look) in looks.items():
        if which.any():
            entries.append((ax.barh(rows[which], z[which], 0.66, **look), label))
    for row in rows[np.isnan(z)]:
        ax.text(0, row, "  not testable", va="center", color=LIMIT, fontsize="small")
    if np.isnan(limit):
        ax.set(xlim=(-1, 1), xticks=[0])
    else:
        ax.axvspan(-limit, limit, color=PALE, alpha=0.35, linewidth=0, zorder=0)
        lines = [ax.axvline(x, color=LIMIT, linestyle="--", linewidth=1) for x in (-limit, limit)]
        entries.append((lines[0], f"limit ±{limit:.2f}"))
        reach = 1.12 * max(limit, np.nanmax(np.abs(z)))
        if reach > 12 * limit:  # A gross error must not squash the limits against the axis.
            ax.set_xscale("symlog", linthresh=10, linscale=2)
            ax.xaxis.set_major_formatter("{x:g}")
            reach *= 1.5
        ax.set_xlim(-reach, reach)
    ax.axvline(0, color=LIMIT, linewidth=0.8)
    style.name_rows(ax, shown.index)
    across = "reads low  ←  adjustment / its sigma  →  reads high"
    title = "Adjustments against their limit"
    if ax.get_xscale() == "symlog":
        across = "adjustment / its sigma; logarithmic beyond ±10"
    return style.finish(ax, title, across, _among(shown, table, "largest"), entries)


def plot_uncertainty(
    record: Result | Diagnosis | pd.DataFrame, *, most: int = MOST_ROWS, ax: "Axes | None" = None
) -> "Figure":
    """Plot each reconciled sigma as a share of the sensor's own, so that all units fit one axis.

    Parameters
    ----------
    record : Result, Diagnosis or DataFrame
        A diagnosis is shown without its suspects. A table is like `Result.measurements`.
    most : int, default 40
        Of more sensors, so many are shown, spread from the most improved to the least.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
    """
    record = record.result if isinstance(record, Diagnosis) else record
    table = _measurements(record, ["sigma", "reconciled_sigma"])
    table = shown = table[table["sigma"] > 0]
    if len(table) > checked_count(most, "most", 1, _LONGEST):
        order = np.argsort((table["reconciled_sigma"] / table["sigma"]).to_numpy(), kind="stable")
        shown = table.iloc[order[np.linspace(0, len(table) - 1, most).round().astype(int)]]
    ax, rows = open_axes(ax, style.size_for(len(shown))), np.arange(len(shown))
    share = (100 * shown["reconciled_sigma"] / shown["sigma"]).to_numpy()
    entries: style.Entries = [
        (ax.barh(rows, 100, 0.76, color="white", edgecolor=LIMIT, linewidth=0.7), "as read"),
        (ax.barh(rows, share, 0.5, color=CALM), "reconciled"),
    ]
    reach = np.nanmax([100, *share])
    for row, (before, after) in enumerate(shown[["sigma", "reconciled_sigma"]].to_numpy()):
        words = f"{figure(before, before)} → {figure(after, after)}"
        ax.text(1.03 * reach, row, words, va="center", color=LIMIT, fontsize="small")
    ax.set_xlim(0, 1.45 * reach)
    ax.set_xticks([x for x in ax.get_xticks() if x <= reach])
    ax.spines["bottom"].set_bounds(0, reach)
    style.name_rows(ax, shown.index)
    if shown.empty:
        style.say(ax, "No reading has a sigma.")
        entries = []
    across, up = "sigma, % of the sensor's own", _among(shown, table, "a spread of")
    return style.finish(ax, "Uncertainty before and after", across, up, entries)


def plot_health(
    record: Health | pd.DataFrame, *, most: int = MOST_ROWS, ax: "Axes | None" = None
) -> "Figure":
    """Plot the state of each sensor in each period.

    Parameters
    ----------
    record : Health or DataFrame
        What `sensor_health` returns, or its table `status`.
    most : int, default 40
        Of more sensors, so many that are longest at fault are shown.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
    """
    from matplotlib.patches import Patch

    table = record.status if isinstance(record, Health) else record
    is_table = isinstance(table, pd.DataFrame) and not table.empty
    if not is_table or not table.isin(list(_STATES)).all(axis=None):
        raise DataError("Give plot_health the result of sensor_health(...), or its table status.")
    faulty = table.isin(_AT_FAULT).sum()
    shown = _largest(table.T, faulty + 0.5 * (table == "suspect").mean(), most)
    ax, entries = open_axes(ax, style.size_for(len(shown), 8.0)), style.Entries()
    for state, (fill, hatch) in _STATES.items():
        ink = "white" if state in _AT_FAULT else "#8a8a8a"
        look: dict[str, Any] = {"facecolor": fill, "hatch": hatch, "edgecolor": ink, "linewidth": 0}
        edges = np.diff((shown == state).to_numpy(dtype=int), prepend=0, append=0)
        for row in np.flatnonzero(edges.any(axis=1)):
            first, last = np.flatnonzero(edges[row] > 0), np.flatnonzero(edges[row] < 0)
            spells = list(zip(first - 0.5, last - first, strict=True))
            ax.broken_barh(spells, (row - 0.42, 0.84), **look)
        if edges.any():
            look["linewidth"] = 0.5 if state == "no data" else 0
            entries.append((Patch(**look), state))
    ax.set_xlim(-0.5, len(table) - 0.5)
    style.name_rows(ax, shown.index)
    style.name_periods(ax, table.index)
    ax.spines["left"].set_visible(False)
    return style.finish(ax, "Sensor health", "", _among(shown, table.T, "worst"), entries)


def _measurements(record: Any, columns: list[str]) -> pd.DataFrame:
    table = with_statistics(record).measurements if isinstance(record, Result) else record
    table = style.checked_table(table, columns, "a result, a diagnosis or ")
    return table[table["measured"].notna()] if "measured" in table else table


def _largest(table: pd.DataFrame, size: pd.Series, most: int) -> pd.DataFrame:
    """All rows in their own order, or if they are too many, the largest first."""
    if len(table) <= checked_count(most, "most", 1, _LONGEST):
        return table
    return table.iloc[np.argsort(-size.to_numpy(dtype=float), kind="stable")[:most]]


def _among(shown: pd.DataFrame, table: pd.DataFrame, which: str) -> str:
    return f"{which} {len(shown)} of {len(table):,} sensors" if len(shown) < len(table) else ""
