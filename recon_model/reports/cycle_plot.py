"""A cycle on its temperature–entropy diagram."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet
from recon_model.least_squares.estimate import values_and_sigmas
from recon_model.least_squares.result import Result
from recon_model.plotting import ALARM, CALM, LIMIT, PALE, literal, open_axes
from recon_model.wording import escaped, listing
from solvers.core.arrays import Floats
from unit_library.properties.fluid import Fluid, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELSIUS = 273.15
_MOST_LABELS = 60


def plot_cycle(result: Result, fluid: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the reconciled states of a fluid's streams on its T–s diagram, with the units between.

    Heating is red, cooling blue, and machines and valves are black. A stream whose state is
    unobservable is left out, and named under the axes.

    Parameters
    ----------
    result : Result
        Of a flowsheet with a fluid.
    fluid : str, optional
        Which fluid, if there are several. By default the one that goes through the most machines
        and valves.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from case_studies import steam_cycle
    >>> from recon_model import reconcile
    >>> from recon_model.reports import plot_cycle
    >>> plot_cycle(reconcile(steam_cycle.flowsheet(), steam_cycle.measurements())).get_ylabel()
    'Temperature (°C)'
    """
    streams = _streams_of(result, fluid)
    medium, sheet = streams[0].fluid, result.model
    values, _ = values_and_sigmas(result.analysis, [v for s in streams for v in (s.P, s.h)])
    pairs = zip(streams, values.reshape(-1, 2), strict=True)
    states = {stream.label: state for stream, state in pairs if not np.isnan(state).any()}

    ax = open_axes(ax, (7.5, 5.2))
    points = {label: _point(medium, *state) for label, state in states.items()}
    dome = _dome(medium, min((T for _, T in points.values()), default=0.0))
    ax.fill(*dome, color=PALE, alpha=0.45, linewidth=0)
    ax.plot(*dome, color=LIMIT, linewidth=0.8)
    for start, end, is_isobar in _passages(sheet, states):
        path = _isobar(medium, start, end) if is_isobar else np.array([start, end]).T
        colour = (ALARM if end[1] > start[1] else CALM) if is_isobar else "black"
        ax.plot(*_point(medium, *path), color=colour, linewidth=1.3)
    ax.plot(*np.reshape(list(points.values()), (-1, 2)).T, "o", color="black", markersize=3.5)
    ax.set(xlabel="Entropy (kJ/(kg K))", ylabel="Temperature (°C)")
    ax.set_title(f"{escaped(sheet.title)}: {medium.name}", **literal(sheet.title))
    ax.margins(0.07)
    _label(ax, points)
    if hidden := [escaped(s.label) for s in streams if s.label not in states]:
        across = f"{ax.get_xlabel()}\nUnobservable: {listing(hidden)}"
        ax.set_xlabel(across, **literal(across))
    return ax


def _streams_of(result: Result, fluid: str | None) -> list[Any]:
    if not isinstance(result, Result):
        raise DataError(f"Give the result of reconcile(...), not a {type(result).__name__}.")
    sheet, wanted = result.model, None if fluid is None else named(fluid)
    every = sheet.streams.values() if isinstance(sheet, Flowsheet) else ()
    streams = [s for s in every if s.is_fluid and wanted in (None, s.fluid)]
    if not streams:
        what = "a fluid" if wanted is None else wanted.name
        raise DataError(f"A T–s diagram needs streams of {what}, and this model has none.")
    counts = Counter(s.fluid for s in streams)
    for unit in sheet.units.values():
        if unit.inlets and unit.inlets[0] in streams and not _keeps_pressure(unit):
            counts[unit.inlets[0].fluid] += len(streams)
    return [s for s in streams if s.fluid is counts.most_common(1)[0][0]]


def _keeps_pressure(unit: Any) -> bool:
    """Whether it heats, cools, mixes or splits, and is no machine or valve."""
    return len(unit.inlets) > 1 or (
        unit.component("pressure") is not None and unit.component("power") is None
    )


def _passages(sheet: Flowsheet, states: dict[str, Floats]) -> Iterator[tuple[Floats, Floats, bool]]:
    """Each way through a unit, as its two states and whether it follows an isobar."""
    for unit in sheet.units.values():
        for side in unit.sides.values():
            for inlet, outlet in product(side.inlets, side.outlets):
                if inlet.label in states and outlet.label in states:
                    yield states[inlet.label], states[outlet.label], _keeps_pressure(unit)


def _isobar(fluid: Fluid, start: Floats, end: Floats) -> Floats:
    """Rows of P and h, with a point at each corner where the fluid starts or stops boiling."""
    shares = np.linspace(0, 1, 30)
    quality = fluid.quality(*(start + shares[:, None] * (end - start)).T)
    if np.isfinite(quality).all():
        order = np.argsort(quality)
        shares = np.union1d(shares, np.interp([0, 1], quality[order], shares[order]))
    return (start + shares[:, None] * (end - start)).T


def _point(fluid: Fluid, P: Any, h: Any) -> tuple[Any, Any]:
    return fluid.entropy(P, h) / 1e3, fluid.temperature(P, h) - _CELSIUS


def _dome(fluid: Fluid, coldest: float) -> tuple[Floats, Floats]:
    """The liquid line up to the critical point and the vapour line down, from under `coldest`."""
    T = min(coldest + _CELSIUS, fluid.critical_temperature) - 30
    lowest = np.fmax(fluid.triple_pressure * 1.001, fluid.vapor_pressure(T))
    shares = np.linspace(1, 0.01, 70) ** 2  # closer together near the top, where it bends
    rising = fluid.critical_pressure * (lowest / fluid.critical_pressure) ** shares
    P = np.r_[rising, rising[::-1]]
    s, T = _point(fluid, P, fluid.saturated_enthalpy(P, np.repeat([0.0, 1.0], len(rising))))
    return s[np.isfinite(s)], T[np.isfinite(s)]


def _label(ax: "Axes", points: dict[str, tuple[float, float]]) -> None:
    """Streams that lie together share a label, on the side that faces away from the middle."""
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    entropies = [s for s, _ in points.values()] or [0.0]
    middle = (min(entropies) + max(entropies)) / 2
    groups: dict[tuple[float, float], list[str]] = defaultdict(list)
    for label, (s, T) in points.items():
        near = (
            at
            for at in groups
            if abs(at[0] - s) < 0.04 * (right - left) and abs(at[1] - T) < 0.025 * (high - low)
        )
        groups[next(near, (s, T))].append(label)
    for (s, T), labels in list(groups.items())[:_MOST_LABELS]:
        side = 1 if s > middle else -1
        text = escaped(", ".join(labels[:3])) + (", …" if len(labels) > 3 else "")
        words = ax.annotate(text, (s, T), (5 * side, 3), textcoords="offset points")
        words.set(ha="left" if side > 0 else "right", fontsize=7.5, **literal(text))
