"""The page of a diagnosis."""

from dataclasses import replace

import numpy as np
import pandas as pd

from recon_model.gross_errors import Diagnosis
from recon_model.least_squares.result import with_statistics
from recon_model.reconciliation import Result
from recon_model.reports import result_pages, value_tables, verdicts
from recon_model.reports.highlights import DOUBTFUL, SUSPECT, SYMBOLS, Mark, diagnosis_marks, levels
from recon_model.reports.page import LEVEL, PARTS, Page, Table, appendix
from recon_model.reports.parts import Owners

_WORTH_A_ROW = 0.05  # the probability of a fault that is not named
_LEAST_PROBABILITY, _LEAST_EXPLANATIONS = 0.02, 3  # of those that are listed
_MISSING = "No reading, so"


def diagnosis_page(diagnosis: Diagnosis, brief: bool) -> Page:
    """The verdict, the suspects, the values with those allowed for, and the reasoning."""
    original, result = with_statistics(diagnosis.original), with_statistics(diagnosis.result)
    owners = Owners.of(original)
    marks = diagnosis_marks(diagnosis, owners)
    readings = _sensors(original, result, owners, marks)
    faults = _faults(diagnosis, owners, marks, readings.frame["unit"])
    first = [value_tables.key_figures(result, brief), *value_tables.minima(result)]
    streams = value_tables.streams(result, marks, brief)
    reasoning = _reasoning(diagnosis)
    if brief:
        first.insert(0, _likeliest(faults))
        values = streams or [replace(value_tables.variables(result), glance=20)]
        tables = [*values, *reasoning, readings, faults]
    else:
        tables = [*reasoning, readings, *streams, faults, value_tables.variables(result)]
        tables.append(result_pages.balance_table(original))

    facts = {"Global test, as read": original.global_test.verdict}
    facts |= result_pages.global_test_facts(original)
    in_short = [result_pages.global_test_sentence(original)]
    if diagnosis.suspects:
        facts["Suspects allowed for"] = result.global_test.verdict
        name = "Below, the suspects are allowed for. Global test"
        in_short.append(result_pages.global_test_sentence(result, name))
    title, method = original.analysis.snapshot.compiled.title, diagnosis.method.replace("_", " ")
    in_short.append(f'"{title}", diagnosed by {method}. Each ± is one standard deviation.')
    # A suspect's reading is left out on purpose, and is not missing.
    missing = [note for note in original.notes if note.startswith(_MISSING)]
    notes = [note for note in result.notes if not note.startswith(_MISSING)]
    plots = [] if brief else result_pages.plots(original, result)
    return Page(
        "Diagnosis",
        title,
        verdicts.on_diagnosis(diagnosis, original, result),
        facts | {"Method": method},
        result_pages.unsaid([*diagnosis.notes, *missing, *notes]),
        sections=[*map(_of_result, tables), *plots],
        first=[_of_result(one) for one in first],
        in_short=in_short,
    )


def _of_result(table: Table) -> Table:
    """A result's tables are found in a diagnosis under `result`."""
    return replace(table, home=f"result.{table.home}") if hasattr(Result, table.home) else table


def _sensors(original: Result, result: Result, owners: Owners, marks: list[Mark]) -> Table:
    before, after = original.measurements, result.measurements
    left_out = before["measured"].notna() & after["measured"].isna()
    frame = after.assign(
        measured=before["measured"],
        sigma=before["sigma"],
        adjustment=before["measured"] - after["reconciled"],
        verdict=after["verdict"].mask(left_out, "left out"),
        **{"z as read": before["z"]},
    )
    columns = [*result_pages.SENSOR_COLUMNS.split(), "z as read", "z", "limit", "verdict", "status"]
    about = f"{result_pages.SENSORS}. Values, z and verdict are with the suspects allowed for."
    frame = frame.filter(columns)
    return result_pages.sensor_table(original, frame, "z as read", about, owners, marks)


def _reasoning(diagnosis: Diagnosis) -> list[Table]:
    columns = ["probability", "objective", "dof", "p_value", "explanation"]
    ranked = diagnosis.explanations[columns].dropna(axis="columns", how="all")
    ranked = ranked.round({"objective": 2})
    about = (
        "The best sets of faults that would explain the readings, and the global test with each."
    )
    if "probability" in ranked:
        is_probable = ranked["probability"] >= _LEAST_PROBABILITY
        ranked = ranked[is_probable | (ranked.index <= _LEAST_EXPLANATIONS)]
        about += " A fault's own probability is the sum over all the sets that hold it."
    steps = "The largest statistic at each step, and what was done about it."
    return [
        Table("Steps", steps, diagnosis.steps, home="steps"),
        Table("Explanations", about, ranked, glance=6, home="explanations"),
    ]


def _faults(diagnosis: Diagnosis, owners: Owners, marks: list[Mark], units: pd.Series) -> Table:
    frame = diagnosis.faults
    frame = frame.assign(unit=units.reindex(frame.index).fillna(frame["unit"]))
    frame[LEVEL] = frame.index.map(levels(marks)).astype(int)
    frame[PARTS] = [[owners.fault(name)] for name in frame.index]
    strength = frame["probability"].fillna((frame["size"] / frame["sigma"]).abs())
    order = np.lexsort((-strength, frame["size"].isna(), -frame[LEVEL]))
    frame = frame.iloc[order].drop(columns="suspect").dropna(axis="columns", how="all")
    about = (
        "Every fault considered, likeliest first. A size is the reading less the truth, or what a "
        "unit loses. One without a size is beyond what the balances can see."
    )
    return appendix("Faults", about, frame, "faults")


def _likeliest(faults: Table) -> Table:
    """The marked faults, and any other that is not improbable."""
    frame, marked = faults.frame, faults.levels
    rows = np.array(marked, dtype=bool)
    if "probability" in frame and "size" in frame:
        rows |= ((frame["probability"] > _WORTH_A_ROW) & frame["size"].notna()).to_numpy()
    meanings = {SUSPECT: "is a suspect", DOUBTFUL: "is possible"}
    keys = [f"{SYMBOLS[level]} {words}." for level, words in meanings.items() if level in marked]
    legend = " ".join([*keys, "A size is the reading less the truth, or what a unit loses."])
    glance = max(8, marked.count(SUSPECT))
    return Table("Likeliest faults", "", frame[rows], "faults", glance, legend=legend)
