"""The page of an audit: what to check first, then the key figures over time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recon_model.history.auditing import Audit, Review
from recon_model.history.health import LOSSES, NAMED
from recon_model.plotting import ALARM, CALM, LIMIT, time_axis
from recon_model.reports import axes as style
from recon_model.reports.digest import Digest
from recon_model.reports.highlights import DOUBTFUL, SUSPECT
from recon_model.reports.history_pages import digest_page, place_of
from recon_model.reports.page import BAD, DOUBT, GOOD, LEVEL, Page, Plot, Table, Verdict
from recon_model.reports.verdicts import names
from recon_model.statistics.limits import normal_limit
from recon_model.wording import counted, figure, short, unit_symbol, with_sigma

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FIGURES, _MOST_TRACES, _MOST_POINTS = 12, 4, 2000
_WIDE = (12.0, 2.6)


def audit_page(audit: Audit, brief: bool) -> Page:
    """Of one that is held in memory."""
    page = review_page(audit, Digest.of(audit.batch), audit.key_figures, audit.key_sigmas, ())
    return at_a_glance(page) if brief else page


def at_a_glance(page: Page) -> Page:
    """An audit's page with only the list and the key figures."""
    figures = [table for table in page.tables if table.title == "Key figures"]
    return replace(page, subject=None, sections=figures)


def review_page(
    review: Review, digest: Digest, values: pd.DataFrame, sigmas: pd.DataFrame, notes: Sequence[str]
) -> Page:
    """The page of the reconciled history, with the list and the figures put first."""
    page = digest_page(digest, review.health, [*review.notes, *notes])
    sections: list[Table | Plot] = [
        Plot(f"{name} over time", partial(_plot_figure, review, values, sigmas, name), _WIDE)
        for name in values.columns[:_MOST_FIGURES]
    ]
    about = "Over the steady windows. The sigma is typical of one window, and does not average out."
    summary = figure_summary(values, sigmas, values.attrs["units"])
    sections.append(Table("Key figures", "", summary, glance=40, legend=about))
    traced = [one for one in review.to_check.itertuples() if one.kind in ("bias", "drift")]
    sections += [
        Plot(f"The error of {one.tag}", partial(_plot_error, review, one), _WIDE)
        for one in traced[:_MOST_TRACES]
    ]
    states = review.windows["state"].value_counts()
    facts = {"Span": " to ".join(map(_when, review.windows.index[[0, -1]]))}
    facts |= {f"Windows, {state}": f"{count:,}" for state, count in states.items()}
    page = replace(page, kind="Audit", facts=facts, sections=[*sections, *page.sections])
    if not len(to_check := review.to_check):
        if page.verdict.tone == GOOD:
            return replace(page, verdict=replace(page.verdict, headline="Nothing to check."))
        return page
    about = (
        "Faults that go on come first. Times are estimates; a slow drift may have begun earlier."
    )
    first = Table("To check", about, _check_list(to_check), glance=len(to_check))
    totals = digest.periods.sum()
    details = [
        f"With the faults allowed for, the global test fails in {totals['alarms']:,} of the "
        f"{counted(int(totals['tested']), 'window')} that can be tested."
    ]
    return replace(page, verdict=Verdict(*_headline(to_check), details), first=[first])


def figure_summary(
    values: pd.DataFrame, sigmas: pd.DataFrame, units: Mapping[Any, str]
) -> pd.DataFrame:
    """Each figure's mean, typical sigma and range."""
    columns = {"mean": values.mean(), "sigma": sigmas.median()}
    columns |= {"lowest": values.min(), "highest": values.max()}
    frame = pd.DataFrame(columns).rename_axis("figure")
    return frame.assign(unit=[units.get(name, "") for name in frame.index])


def _headline(to_check: pd.DataFrame) -> tuple[str, str]:
    going_on = to_check[to_check["ended"].isna()]
    if going_on.empty:
        places = names(to_check["tag"], most=4)
        return DOUBT, f"No fault goes on, but there were faults in {places}."
    tone = BAD if (going_on["probability"] > NAMED).any() else DOUBT
    return tone, f"Check {names(map(place_of, going_on.itertuples()), most=4)}."


def _check_list(to_check: pd.DataFrame) -> pd.DataFrame:
    """`Audit.to_check` in words, for whoever goes out to the plant."""
    rows = [
        (
            place_of(fault),
            _what(fault) + (f" ({fault.faults} faults in all)" if fault.faults > 1 else ""),
            _when(fault.began),
            "" if pd.isna(fault.ended) else _when(fault.ended),
            _amount(fault),
            "> 99 %" if fault.probability > 0.99 else f"{100 * fault.probability:.0f} %",
            names(fault.alternatives, "or", most=3) if fault.alternatives else "",
        )
        for fault in to_check.itertuples()
    ]
    columns = ["check", "what", "since", "until", "by how much", "probability", "or else"]
    table = pd.DataFrame(rows, to_check.index.rename("no."), columns)
    table[LEVEL] = np.where(to_check["probability"] > NAMED, SUSPECT, DOUBTFUL)
    return table.loc[:, (table != "").any()]


def _what(fault: Any) -> str:
    side = "high" if fault.size > 0 else "low"
    if fault.kind in LOSSES:
        loss = fault.tag.rpartition(".")[2].replace("_leak", " side leak").replace("_", " ")
        loss = loss if fault.size > 0 else "heat gain"
        return loss if np.isnan(fault.rate) else f"growing {loss}"
    form = {"gain": ", in step with the load", "offset": ", at any load", "": ""}[fault.form]
    words = {"bias": f"reads {side}{form}", "drift": f"drifts {side}"}
    words["transient"] = f"briefly {side}"
    return words.get(fault.kind, fault.kind)


def _amount(fault: Any) -> str:
    unit = unit_symbol(fault.unit)
    if fault.kind == "frozen":
        return f"stands at {figure(fault.size)} {unit}".rstrip()
    text = with_sigma(abs(fault.size), fault.sigma, unit, digits=1)
    # A share of a temperature would depend on its scale.
    if abs(fault.percent) < 1000 and unit not in ("°C", "°F", "K"):
        share = abs(fault.percent)
        text += f" ({share:.0f} %)" if share >= 10 else f" ({share:.2g} %)"
    return text if np.isnan(fault.rate) else f"{text} by the end"


def _when(label: object) -> str:
    return f"{label:%Y-%m-%d %H:%M}" if isinstance(label, pd.Timestamp) else short(label)


def _plot_figure(
    review: Review, values: pd.DataFrame, sigmas: pd.DataFrame, name: str, ax: "Axes"
) -> None:
    alpha, windows = review.reconciler.alpha, review.windows
    steady = (windows["state"] == "steady").to_numpy()
    both = np.full((len(windows), 2), np.nan)
    both[steady] = np.column_stack([values[name], normal_limit(alpha) * sigmas[name]])
    # More points than the picture has pixels would only make the file large.
    step = -(-len(both) // _MOST_POINTS)
    value, half = pd.DataFrame(both).groupby(np.arange(len(both)) // step).mean().to_numpy().T
    x = _places(ax, windows.index)[::step]
    (line,) = ax.plot(x, value, color=CALM, linewidth=0.9, marker=".", markersize=1.5)
    band = ax.fill_between(x, value - half, value + half, color=CALM, alpha=0.25, linewidth=0)
    entries: style.Entries = [(line, "reconciled"), (band, f"{100 * (1 - alpha):g} % band")]
    if np.isnan(value).all():
        style.say(ax, "The readings do not determine it.")
        entries = []
    style.finish(ax, short(name, 80), "", unit_symbol(values.attrs["units"][name]), entries)


def _plot_error(review: Review, fault: Any, ax: "Axes") -> None:
    bias = review.health.bias[fault.tag]
    x = _places(ax, bias.index)
    began = x[np.flatnonzero(bias.index == fault.began)[:1]]
    entries: style.Entries = [
        (ax.plot(x, bias, ".", color=ALARM, markersize=3)[0], "by period"),
        (ax.vlines(began, bias.min(), bias.max(), color="black", linestyle="--"), "began"),
    ]
    ax.axhline(0, color=LIMIT, linewidth=0.8)
    title = f"{short(fault.tag, 60)}: reading less what the balances say"
    style.finish(ax, title, "", unit_symbol(fault.unit), entries)


def _places(ax: "Axes", index: pd.Index) -> Any:
    """Where these rows stand along the axis: if they have times, by the plant's clock."""
    if isinstance(index, pd.DatetimeIndex):
        return time_axis(ax, index, show_offset=False)
    style.name_periods(ax, index)
    return np.arange(len(index))
