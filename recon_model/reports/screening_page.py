"""The page of a screening."""

from functools import partial

import pandas as pd

from recon_model.monitoring import charts
from recon_model.monitoring import verdicts as said
from recon_model.monitoring.outcome import Screening
from recon_model.reports.highlights import CLEAR, DOUBTFUL, SUSPECT, Mark
from recon_model.reports.history_pages import with_marks
from recon_model.reports.page import (
    BAD,
    DOUBT,
    GOOD,
    LEVEL,
    PARTS,
    UNKNOWN,
    Page,
    Plot,
    Table,
    Verdict,
)
from recon_model.reports.parts import Owners
from recon_model.reports.verdicts import is_beyond_chance, names
from recon_model.wording import counted, short

_LEVELS = {said.CONFIRMED: SUSPECT, said.CLEARED: CLEAR}
_MEANINGS = {SUSPECT: "confirmed by the balances", DOUBTFUL: "named by history, not confirmed"}
_CHARTS = {
    "Squared prediction error by sample": charts.plot_spe,
    "Hotelling's T² by sample": charts.plot_t2,
    "Score plane": charts.plot_scores,
}


def screening_page(screening: Screening, brief: bool) -> Page:
    """The verdict, the control charts, the suspect sensors and the rows that are not normal."""
    rows, batch = screening.rows, screening.batch
    sections: list[Table | Plot] = []
    if rows["t2"].notna().any():
        data, confidence = (screening.monitor, screening.readings), screening.confidence
        sections += [
            Plot(title, partial(chart, *data, confidence=confidence))
            for title, chart in _CHARTS.items()
        ]
        sections.append(Plot("Errors of the worst sample", partial(charts.plot_errors, *data)))

    owners = {} if batch is None else Owners(batch.reconciler.least_squares.compiled).sensors
    by_sensor = _by_sensor(screening.suspects)
    marks = [
        Mark(owners[tag], tag, level, (f"{short(tag)}: {finding}", counted(count, "row")))
        for tag, level, finding, count in by_sensor[[LEVEL, "finding", "rows"]].itertuples()
        if level and tag in owners
    ]
    by_sensor[PARTS] = [[owners.get(tag)] for tag in by_sensor.index]
    about = "In how many rows history names each, what the balances say, and the median bias."
    sections.append(Table("Suspect sensors", about, by_sensor, "suspects"))

    odd = rows[rows["verdict"] != said.NORMAL]
    odd = odd.filter(["t2", "spe", "p_value", "verdict", "suspects", "dropped", "rivals", "reason"])
    odd[PARTS] = [list(map(owners.get, tags)) for tags in odd["suspects"]]
    about = "T² and SPE are history's tests, and p is the global test's on the row as read."
    sections.append(Table("Rows that are not normal", about, odd, "rows", glance=10, most=2000))

    facts = {"Rows": f"{len(rows):,}"}
    facts |= {k.capitalize(): f"{n:,}" for k, n in rows["verdict"].value_counts().items()}
    facts["Components"] = str(screening.monitor.n_components)
    facts["Confidence"] = f"{100 * screening.confidence:g} %"
    title = "" if batch is None else batch.reconciler.least_squares.compiled.title
    verdict = Verdict(*_headline(screening), screening.summary.splitlines())
    model = f"{repr(screening.monitor).strip('<>')}."
    page = Page("Monitoring", title, verdict, facts, screening.notes, sections, in_short=[model])
    return page if batch is None or brief else with_marks(page, batch.reconciler, marks, _MEANINGS)


def _by_sensor(suspects: pd.DataFrame) -> pd.DataFrame:
    """A row for each sensor and finding, with the gravest and most frequent first."""
    tally = suspects.groupby(["tag", "finding", "unit"], sort=False)["bias"]
    table = tally.agg(rows="size", bias="median").reset_index().set_index("tag")
    table[LEVEL] = [_LEVELS.get(finding, DOUBTFUL) for finding in table["finding"]]
    table = table.sort_values([LEVEL, "rows"], ascending=False, kind="stable")
    return table.filter(["finding", "rows", "bias", "unit", LEVEL])


def _headline(screening: Screening) -> tuple[str, str]:
    rows, suspects = screening.rows, screening.suspects
    if not (read := int(rows["t2"].count())):
        return UNKNOWN, "No row has readings to test."
    alpha, all_rows = 1 - screening.confidence, counted(len(rows), "row")
    confirmed = suspects["tag"][suspects["finding"] == said.CONFIRMED].value_counts()
    if len(confirmed):
        count = int(rows["dropped"].map(bool).sum())
        where = f"{names(confirmed.index, most=4)}, in {count:,} of {all_rows}"
        return BAD, f"History and the balances agree on a sensor fault: {where}."
    if is_beyond_chance(rows["verdict"].isin([said.IMBALANCE, said.AMBIGUOUS]).sum(), read, alpha):
        return BAD, "The balances break, but no one sensor can be blamed."
    if is_beyond_chance(rows["alarm"].sum(), read, alpha):
        return DOUBT, "The readings depart from their history, but no sensor fault is confirmed."
    if count := int((rows["verdict"] != said.NORMAL).sum()):
        return DOUBT, f"No sensor fault is confirmed; not normal: {count:,} of {all_rows}."
    return GOOD, "Every row looks like normal operation."
