"""Charts that find a bad sample and name its sensor.

Each takes a fitted model and rows of readings, draws on `ax` or on a new figure, and returns the
figure. `sample` is a row's label; by default it is the row furthest beyond its limits.
"""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_count
from recon_model.errors import DataError
from recon_model.monitoring import limits
from recon_model.monitoring.chart_parts import (
    LEVELS,
    draw_bars,
    draw_by_sample,
    draw_points,
    finish,
    from_zero,
)
from recon_model.monitoring.detection import LatentModel
from recon_model.monitoring.fitted import fit_of
from recon_model.plotting import LIMIT, open_axes
from recon_model.statistics.limits import normal_limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_scores(
    model: LatentModel,
    X: Any,
    *,
    components: tuple[int, int] | None = None,
    sample: Hashable = None,
    confidence: float = 0.99,
    ax: "Axes | None" = None,
) -> "Figure":
    """The plane of two scores, with the regions that hold 95 % and 99 % of normal rows.

    A model with one component has no plane, so its score is drawn by sample.

    Parameters
    ----------
    model : PCA, PLS, PCR or MLR
        A fitted model.
    X : DataFrame or array
        Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
    components : pair of int, default (1, 2)
        The scores to draw, counted from 1.
    sample : label, optional
        The row to mark or draw; by default the one furthest beyond its limits.
    confidence : float, default 0.99
        Of the alarms that are marked.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
        The figure that was drawn on.
    """
    table, scores = model.monitor(X, confidence=confidence), model.transform(X)
    position, rows = _position(model, table, sample), fit_of(model).rows
    if model.n_components == 1 and components is None:
        sigma = model.score_sigmas[1]
        bands = {c: sigma * limits.hotelling(1, rows, c) ** 0.5 for c in LEVELS}
        ax = draw_by_sample(ax, scores[1], table["alarm"], position, bands)
        for level, style in LEVELS.items():
            ax.axhline(-bands[level], color=LIMIT, linestyle=style, linewidth=1)
        return finish(ax, "Score by sample", "sample", "score 1")
    if len(pair := components or (1, 2)) != 2 or pair[0] == pair[1]:
        raise DataError(f"components must be two different ones, such as (1, 2); got {pair!r}.")
    for component in pair:
        checked_count(component, "A component", 1, model.n_components)
    ax = open_axes(ax)
    angle = np.linspace(0, 2 * np.pi, 200)
    across, up = (model.score_sigmas[component] for component in pair)
    for level, style in LEVELS.items():
        radius = limits.hotelling(2, rows, level) ** 0.5
        x, y = radius * across * np.cos(angle), radius * up * np.sin(angle)
        ax.plot(x, y, style, color=LIMIT, linewidth=1, label=f"{100 * level:g} %")
    x, y = (scores[component].to_numpy() for component in pair)
    draw_points(ax, x, y, table["alarm"], position)
    shares = model.explained["X"].diff().fillna(model.explained["X"])
    return finish(ax, "Score plane", *(f"score {c} ({shares[c]:.0f} % of X)" for c in pair))


def plot_spe(
    model: LatentModel,
    X: Any,
    *,
    sample: Hashable = None,
    confidence: float = 0.99,
    ax: "Axes | None" = None,
) -> "Figure":
    """The squared prediction error by sample, with its 95 % and 99 % limits.

    Parameters
    ----------
    model : PCA, PLS, PCR or MLR
        A fitted model.
    X : DataFrame or array
        Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
    sample : label, optional
        The row to mark or draw; by default the one furthest beyond its limits.
    confidence : float, default 0.99
        Of the alarms that are marked.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
        The figure that was drawn on.
    """
    table = model.monitor(X, confidence=confidence)
    lines = {level: model.spe_limit(level) for level in LEVELS}
    ax = draw_by_sample(ax, table["spe"], table["alarm"], _position(model, table, sample), lines)
    return finish(from_zero(ax, lines[0.99]), "Squared prediction error", "sample", "SPE")


def plot_t2(
    model: LatentModel,
    X: Any,
    *,
    sample: Hashable = None,
    confidence: float = 0.99,
    ax: "Axes | None" = None,
) -> "Figure":
    """Hotelling's T² by sample, with its 95 % and 99 % limits.

    Parameters
    ----------
    model : PCA, PLS, PCR or MLR
        A fitted model.
    X : DataFrame or array
        Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
    sample : label, optional
        The row to mark or draw; by default the one furthest beyond its limits.
    confidence : float, default 0.99
        Of the alarms that are marked.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
        The figure that was drawn on.
    """
    table = model.monitor(X, confidence=confidence)
    lines = {level: model.t2_limit(level) for level in LEVELS}
    ax = draw_by_sample(ax, table["t2"], table["alarm"], _position(model, table, sample), lines)
    return finish(from_zero(ax, lines[0.99]), "Hotelling's T²", "sample", "T²")


def plot_errors(
    model: LatentModel, X: Any, *, sample: Hashable = None, ax: "Axes | None" = None
) -> "Figure":
    """One sample's prediction error by variable, with the range of 99 % of normal errors.

    Parameters
    ----------
    model : PCA, PLS, PCR or MLR
        A fitted model.
    X : DataFrame or array
        Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
    sample : label, optional
        The row to mark or draw; by default the one furthest beyond its limits.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
        The figure that was drawn on.
    """
    position = _position(model, table := model.monitor(X), sample)
    errors, suspect = model.errors(X).iloc[position], table["suspect"].iloc[position]
    ax = draw_bars(ax, errors, suspect, normal_limit(0.01) * model.error_sigmas.to_numpy())
    return finish(ax, f"Prediction error of sample {errors.name}", "", "error (scaled)")


def plot_identification(
    model: LatentModel,
    X: Any,
    *,
    sample: Hashable = None,
    component: int | None = None,
    start: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Each variable's part in one sample's move along a score.

    Parameters
    ----------
    model : PCA, PLS, PCR or MLR
        A fitted model.
    X : DataFrame or array
        Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
    sample : label, optional
        The row to mark or draw; by default the one furthest beyond its limits.
    component : int, optional
        By default the score that the sample's suspect moves most, in the score's sigmas; without a
        suspect, the one that has moved most.
    start : row of readings, optional
        Where the move starts; by default at the mean of normal operation.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Figure
        The figure that was drawn on.
    """
    position = _position(model, table := model.monitor(X), sample)
    suspect = table["suspect"].iloc[position]
    if component is None:
        move = model.transform(X).iloc[position].to_numpy()
        if suspect is not None:
            move = fit_of(model).subspace.rotation[model.columns.index(suspect)]
        elif start is not None:
            move = move - model.transform(start).iloc[0].to_numpy()
        component = 1 + int(np.argmax(np.abs(move) / model.score_sigmas.to_numpy()))
    parts = model.score_contributions(X, component, start=start).iloc[position]
    title = f"Move of sample {parts.name} along score {component}"
    return finish(draw_bars(ax, parts, suspect), title, "", "contribution")


def plot_overview(
    model: LatentModel, X: Any, *, sample: Hashable = None, confidence: float = 0.99
) -> "Figure":
    """The score plane, SPE by sample, and one sample's errors and identification chart.

    Parameters
    ----------
    model : PCA, PLS, PCR or MLR
        A fitted model.
    X : DataFrame or array
        Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
    sample : label, optional
        The row to mark or draw; by default the one furthest beyond its limits.
    confidence : float, default 0.99
        Of the alarms that are marked.

    Returns
    -------
    matplotlib Figure
        The figure that was drawn on.
    """
    from matplotlib import pyplot

    _position(model, model.monitor(X, confidence=confidence), sample)  # Fail before a figure opens.
    figure, axes = pyplot.subplots(2, 2, figsize=(11, 8), layout="constrained")
    plot_scores(model, X, sample=sample, confidence=confidence, ax=axes[0, 0])
    plot_spe(model, X, sample=sample, confidence=confidence, ax=axes[0, 1])
    plot_errors(model, X, sample=sample, ax=axes[1, 0])
    plot_identification(model, X, sample=sample, ax=axes[1, 1])
    return figure


def _position(model: LatentModel, table: pd.DataFrame, sample: Hashable) -> int:
    if table["t2"].isna().all():
        raise DataError("X has no readings to draw.")
    if sample is None:
        excess = np.maximum(table["t2"] / model.t2_limit(), table["spe"] / model.spe_limit())
        return int(np.nanargmax(excess))
    return position_of(sample, table.index)


def position_of(label: Hashable, index: pd.Index) -> int:
    """The place of the one row with this label."""
    try:
        found = np.atleast_1d(np.arange(len(index))[index.get_loc(label)])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        found = np.empty(0, dtype=int)
    if len(found) != 1:
        raise DataError(
            f"There are {len(found) or 'no'} rows labelled {label!r}; name exactly one. "
            f"The rows run from {index[0]} to {index[-1]}."
        )
    return int(found[0])
