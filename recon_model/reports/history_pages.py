"""The pages of a batch, and of the sensors' health over time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from recon_model.flowsheet import Flowsheet
from recon_model.history.health import LOSSES, NAMED, Health
from recon_model.least_squares.result import ReconcilerLike
from recon_model.plotting import CALM
from recon_model.reports import axes as style
from recon_model.reports.digest import MOST_ROWS, Digest
from recon_model.reports.drawing import Subject
from recon_model.reports.highlights import DOUBTFUL, SUSPECT, Mark, levels
from recon_model.reports.page import (
    BAD,
    DOUBT,
    GOOD,
    LEVEL,
    PARTS,
    ROUNDING,
    UNKNOWN,
    Page,
    Plot,
    Table,
    Verdict,
)
from recon_model.reports.parts import Owners
from recon_model.reports.sensor_plots import MOST_ROWS as MOST_SENSORS
from recon_model.reports.sensor_plots import plot_health
from recon_model.reports.value_tables import in_users_units
from recon_model.reports.verdicts import names, on_alarms
from recon_model.wording import counted, short, unit_symbol, with_sigma

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SENTENCES = 5
_VERY_UNLIKELY = 0.001  # a p-value
_SOME_SYSTEMATIC = 0.05  # the share of a stated variance that is systematic
_KINDS = {
    "bias": "is biased",
    "drift": "drifts",
    "frozen": "is frozen",
    "transient": "is briefly off",
    "leak": "leaks",
    "heat loss": "loses heat",
}
_MEANINGS = {SUSPECT: "at fault at some time", DOUBTFUL: "possible, but not singled out"}


def digest_page(
    digest: Digest, health: Health | None, notes: Sequence[str], brief: bool = False
) -> Page:
    """The page of a batch: its alarms, the sensors' health if that is given, and its values."""
    reconciler, totals = digest.reconciler, digest.periods.sum()
    compiled = reconciler.least_squares.compiled
    owners, marks = Owners(compiled), list[Mark]()
    sections: list[Table | Plot] = []
    if totals["tested"]:
        sections.append(Plot("Alarms over time", partial(_plot_alarms, digest), (12.0, 2.8)))
    if health is not None:
        marks, notes = list(_marks(health, owners)), [*notes, *health.notes]
        sections += [_map(health), _faults(health, owners)]
    about = f"Those that fail the global test by the largest objective, at most {MOST_ROWS}."
    snapshots = partial(Table, glance=5, home="summary")
    sections += [
        _sensors(digest, health, owners, marks),
        _variables(digest, owners),
        snapshots("Worst snapshots", about, digest.worst.round({"objective": 1})),
        snapshots("Snapshots with no solution", f"At most {MOST_ROWS}.", digest.failures),
    ]
    facts = {"Snapshots": f"{digest.length:,}", "Reconciled": f"{totals['solved']:,}"}
    facts |= {"Tested": f"{totals['tested']:,}", "Failed the test": f"{totals['alarms']:,}"}
    if digest.span:
        facts["Span"] = " to ".join(map(short, digest.span))
    solved = f'"{compiled.title}": {totals["solved"]:,} of {digest.length:,} snapshots reconciled.'
    verdict = _verdict(digest, health)
    page = Page("History", compiled.title, verdict, facts, notes, sections, in_short=[solved])
    return page if brief else with_marks(page, reconciler, marks, _MEANINGS)


def health_page(health: Health, brief: bool) -> Page:
    """The faults, and the state of each sensor over time."""
    if len(health.faults):
        verdict = Verdict(BAD, _headline(health), list(_findings(health)))
    elif health.status.isin(["not testable", "no data"]).all(axis=None):
        verdict = Verdict(UNKNOWN, "No sensor can be tested for a bias or a drift.")
    else:
        verdict = Verdict(GOOD, "No sensor shows a bias, a drift or a frozen signal.")
    about = "The state of each at the end."
    sensors = Table("Sensors", about, health.sensors, glance=0, home="sensors")
    facts = {"Sensors": f"{len(health.sensors):,}", "Periods": f"{len(health.status):,}"}
    sections: list[Table | Plot] = [_map(health), _faults(health, None), sensors]
    faults = counted(len(health.faults), "fault") if len(health.faults) else "no fault"
    in_short = [f"{len(health.sensors):,} sensors over {len(health.z):,} periods: {faults}."]
    return Page("Sensor health", "", verdict, facts, health.notes, sections, in_short=in_short)


def with_marks(
    page: Page, reconciler: ReconcilerLike, marks: list[Mark], meanings: dict[int, str]
) -> Page:
    """The page gains the flowsheet with marks but no values, as a history has no one set."""
    if not isinstance(model := reconciler.model, Flowsheet):
        return page
    return replace(page, subject=replace(Subject.of(model), marks=marks, meanings=meanings))


def place_of(fault: Any) -> str:
    """The sensor or the unit that is at fault, in a row of `Health.faults`."""
    return fault.tag.rpartition(".")[0] if fault.kind in LOSSES else fault.tag


def _verdict(digest: Digest, health: Health | None) -> Verdict:
    _, solved, tested, alarms = (int(total) for total in digest.periods.sum())
    alpha, unsolved, details = digest.reconciler.alpha, digest.length - solved, []
    if tested:
        details.append(
            f"The global test fails in {alarms:,} of the {counted(tested, 'snapshot')} that can be "
            f"tested ({100 * alarms / tested:.3g} %). Chance alone would fail {100 * alpha:g} %."
        )
        if special.bdtr(alarms, tested, alpha) < _VERY_UNLIKELY:
            details.append(
                "That is fewer than chance gives: the sigmas are larger than the scatter, and "
                "small faults may hide within them."
            )
    if unsolved:
        details.append(f"No solution was found for {counted(unsolved, 'snapshot')}.")
    if tested and (untested := solved - tested):
        details.append(f"No reading is checked by another in {counted(untested, 'snapshot')}.")
    if health is not None and len(health.faults):
        return Verdict(BAD, _headline(health), [*_findings(health), *details])
    by_count = on_alarms(solved, tested, alarms, alpha)
    if tested and health is not None:
        details.append("No lasting bias, drift, frozen signal or leak is found.")
        if by_count.tone == BAD and health.sensors["systematic"].median() >= _SOME_SYSTEMATIC:
            details.append(
                "Systematic errors are the same in every snapshot, so even within specification "
                "they can fail most of them."
            )
            headline = "No fault is found, but many snapshots break the balances."
            return Verdict(DOUBT, headline, details)
    if by_count.tone != GOOD:
        return replace(by_count, details=details)
    # One outlier does not show in the count.
    if len(digest.worst) and digest.worst["p_value"].min() * tested < _VERY_UNLIKELY:
        return Verdict(DOUBT, "Some snapshots break the balances by more than chance can.", details)
    if unsolved:
        return Verdict(DOUBT, "Some snapshots have no solution; the rest show no fault.", details)
    return replace(by_count, details=details)


def _is_placed(faults: pd.DataFrame) -> pd.Series:
    return (faults["probability"] > NAMED) | ~faults["alternatives"].astype(bool)


def _headline(health: Health) -> str:
    is_placed, places = _is_placed(health.faults), []
    if len(placed := health.faults["tag"][is_placed].unique()):
        places.append(f"{'Suspects' if len(placed) > 1 else 'Suspect'}: {names(placed, most=4)}")
    if unplaced := int((~is_placed).sum()):
        places.append(f"{counted(unplaced, 'fault')} that the balances cannot place")
    return "; and ".join(places) + "."


def _findings(health: Health) -> Iterator[str]:
    for fault in health.faults.head(_MOST_SENTENCES).itertuples():
        since = "from" if fault.kind == "frozen" else "from about"  # to within a period
        text = f"{short(place_of(fault), 60)} {_KINDS[fault.kind]} {since} {fault.began}"
        text += "" if pd.isna(fault.ended) else f" to {fault.ended}"
        if fault.kind != "frozen":
            steady = "by" if fault.kind in LOSSES else "reading"
            size = with_sigma(abs(fault.size), fault.sigma, unit_symbol(fault.unit))
            text += f", {steady if np.isnan(fault.rate) else 'reaching'} {size}"
            if fault.kind not in LOSSES:
                text += f" too {'high' if fault.size > 0 else 'low'}"
            elif fault.size < 0:
                text += " gained"
        if fault.probability < 0.99:
            text += f" (probability {100 * fault.probability:.0f} %)"
        if fault.alternatives:
            text += f"; otherwise the fault is in {names(fault.alternatives, 'or')}"
        yield f"{text}."
    if (more := len(health.faults) - _MOST_SENTENCES) > 0:
        yield f"The table has {counted(more, 'more fault')}."


def _marks(health: Health, owners: Owners) -> Iterator[Mark]:
    for fault, placed in zip(health.faults.itertuples(), _is_placed(health.faults), strict=True):
        for name in (fault.tag, *fault.alternatives):
            if placed and name == fault.tag:
                level = SUSPECT
                words = fault.kind if fault.kind in LOSSES else f"{short(name)}: {fault.kind}"
            else:
                level, words = DOUBTFUL, f"{short(name)}: possible"
            yield Mark(owners.fault(name), name, level, (words,))


def _map(health: Health) -> Plot:
    size = style.size_for(min(len(health.sensors), MOST_SENSORS), 12.0)
    return Plot("The state of each sensor over time", partial(plot_health, health), size)


def _faults(health: Health, owners: Owners | None) -> Table:
    frame = health.faults.set_index("tag").drop(columns=["z", "p_value"])
    about = (
        "A size is the reading less the truth; of a frozen signal, the value at which it stood. "
        "A rate is by the day, or by the row if there are no times. A fault with no end goes on. "
        "The probability is that it is this fault, rather than an alternative or none."
    )
    frame[LEVEL] = np.where(_is_placed(frame), SUSPECT, DOUBTFUL)
    if owners is not None:
        rows = frame["alternatives"].items()
        frame[PARTS] = [list(map(owners.fault, (tag, *others))) for tag, others in rows]
    return Table("Sensor faults", about, frame.dropna(axis="columns", how="all"), "faults")


def _sensors(digest: Digest, health: Health | None, owners: Owners, marks: list[Mark]) -> Table:
    frame = digest.sensors.sort_values("rms z", ascending=False, kind="stable")
    if not frame["tested"].any():
        frame = pd.DataFrame(index=frame.index)
    if health is not None:
        frame["readings"] = health.sensors["readings"]
        frame["at the end"] = health.sensors["status"]
    about = (
        f"How often z is beyond {digest.limit:.2f}, which by chance is "
        f"{100 * digest.reconciler.alpha:g} %, and its root mean square, which by chance is 1. "
        "One bad sensor raises its neighbours' figures too."
    )
    glance = 8 if len(frame.columns) else 0
    frame[LEVEL] = frame.index.map(levels(marks))
    frame[PARTS] = [[owners.sensors[tag]] for tag in frame.index]
    return Table("Sensors", "", frame, "z", glance, legend=about)


def _variables(digest: Digest, owners: Owners) -> Table:
    display = digest.reconciler.least_squares.compiled.display
    values = ["mean", "lowest", "highest"]
    frame = in_users_units(display, digest.variables, values)
    frame[ROUNDING] = (frame["highest"] - frame["lowest"]) / 4
    about = "Reconciled values over the snapshots in which they are known."
    frame[PARTS] = [[owners.variables[name]] for name in frame.index]
    sigmas = dict.fromkeys(values, ROUNDING)
    return Table("Variables", about, frame, "values", glance=12, sigmas=sigmas)


def _plot_alarms(digest: Digest, ax: "Axes") -> None:
    periods, chance = digest.periods, 100 * digest.reconciler.alpha
    edges, index = np.arange(len(periods) + 1) - 0.5, periods.index
    share = 100 * periods["alarms"] / periods["tested"].where(periods["tested"] > 0)
    entries: style.Entries = [
        (ax.stairs(share, edges, fill=True, color=CALM), "failed"),
        (ax.axhline(chance, color="black", linestyle="--", linewidth=1), "by chance"),
    ]
    top = min(1.08 * max(share.max(), 4 * chance), 102)
    if share.isna().any():
        untested = ax.stairs(top * share.isna(), edges, fill=True, linewidth=0)
        untested.set(facecolor="#eeeeee", edgecolor="#999999", hatch="--")
        entries.append((untested, "none tested"))
    ax.set(xlim=edges[[0, -1]], ylim=(0, top))
    if all(isinstance(label, str) and label.count("-") >= 2 for label in index):
        with suppress(ValueError):  # Times that were read back from a text file.
            index = pd.to_datetime(index, format="ISO8601")
    style.name_periods(ax, index)
    up = f"% of every {periods['snapshots'].iloc[0]:,} snapshots"
    style.finish(ax, "Global test over time", "", up, entries)
