"""What all plots share: their colours, and the axes that they are drawn on."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CALM, ALARM, LIMIT, PALE = "#3b6ea5", "#c8401e", "#555555", "#d5dce4"
SIZE = (6.4, 4.2)


def open_axes(ax: "Axes | None", size: tuple[float, float] = SIZE) -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]
