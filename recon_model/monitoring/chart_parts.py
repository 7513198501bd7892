"""What the monitoring charts are drawn from: points, control limits, bars and titles."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.plotting import ALARM, CALM, LIMIT, label_axes, literal, open_axes, time_axis
from recon_model.wording import escaped, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEVELS = {0.95: "--", 0.99: "-"}
_MOST_BARS = 25
# Above this many points a vector drawing grows too large to open.
_MOST_VECTOR_POINTS = 2_000


def draw_points(ax: "Axes", x: np.ndarray, y: np.ndarray, alarms: pd.Series, position: int) -> None:
    """A point for each row. Alarms are marked, and the row at `position` is ringed and named."""
    alarm, dense = alarms.to_numpy(), len(x) > _MOST_VECTOR_POINTS
    size = 4 if len(x) < 300 else 2
    ax.plot(x[~alarm], y[~alarm], "o", color=CALM, markersize=size, rasterized=dense)
    if alarm.any():
        style: dict[str, Any] = {"color": ALARM, "markersize": size + 2, "rasterized": dense}
        ax.plot(x[alarm], y[alarm], "^", label="alarm", **style)
    ax.scatter(x[position], y[position], 110, facecolors="none", edgecolors="black", zorder=3)
    left = bool(x[position] - np.nanmin(x) > np.nanmax(x) - x[position])
    label = escaped(alarms.index[position])
    ax.annotate(
        label,
        (x[position], y[position]),
        xytext=(-9 if left else 9, 0),
        textcoords="offset points",
        ha="right" if left else "left",
        va="center",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        **literal(label),
    )


def draw_by_sample(
    ax: "Axes | None", values: pd.Series, alarms: pd.Series, position: int, lines: dict
) -> "Axes":
    """The values along their index, with a line at the limit for each of LEVELS."""
    ax, index = open_axes(ax), values.index
    x = np.arange(1, len(index) + 1)
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        x = time_axis(ax, index)
    elif index.dtype.kind in "iuf":
        x = index.to_numpy()
    for level, style in LEVELS.items():
        label = f"{100 * level:g} %"
        ax.axhline(lines[level], color=LIMIT, linestyle=style, linewidth=1, label=label)
    draw_points(ax, x, values.to_numpy(), alarms, position)
    return ax


def from_zero(ax: "Axes", limit: float) -> "Axes":
    """A gross error must not squash the limits against the axis."""
    if (top := ax.get_ylim()[1]) > 30 * limit:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(limit)))
        top *= 2
    ax.set_ylim(0, top)
    return ax


def draw_bars(
    ax: "Axes | None", values: pd.Series, suspect: Hashable, normal: np.ndarray | None = None
) -> "Axes":
    """The largest values, with the suspect hatched and whiskers of the `normal` range."""
    ax, sizes = open_axes(ax), np.nan_to_num(np.abs(values.to_numpy()))
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_BARS])
    places = np.arange(len(shown))
    bars = ax.bar(places, values.iloc[shown].fillna(0), color=CALM)
    for bar, name in zip(bars, values.index[shown], strict=True):
        if name == suspect:
            bar.set(facecolor=ALARM, edgecolor="white", hatch="//", label="suspect")
    if normal is not None:
        style: dict[str, Any] = {"fmt": "none", "color": "black", "capsize": 3, "linewidth": 0.8}
        ax.errorbar(places, 0 * places, normal[shown], label="99 % of normal", **style)
    ax.axhline(0, color=LIMIT, linewidth=0.8)
    names = [short(name, 24) for name in values.index[shown]]
    slanted: dict[str, Any] = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(names) * max(map(len, names)) > 45
    ax.set_xticks(places, names, **literal("".join(names)), **(slanted if crowded else {}))
    if len(shown) < len(values):
        ax.set_xlabel(f"the largest {len(shown)} of {len(values)}")
    return ax


def finish(ax: "Axes", title: str, across: str, up: str) -> "Figure":
    """Add the title, labels and legend, and return the figure."""
    label_axes(ax, title, across or ax.get_xlabel(), up)
    if ax.get_legend_handles_labels()[0]:
        crowded = any(line.get_rasterized() for line in ax.lines)
        ax.legend(fontsize="small", loc="upper left" if crowded else "best")
    return ax.figure.figure
