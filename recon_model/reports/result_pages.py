"""The page of a result, and the tables of tests that a diagnosis has too."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from recon_model.flowsheet import Flowsheet
from recon_model.least_squares.result import with_statistics
from recon_model.least_squares.tables import DISAGREES
from recon_model.reconciliation import Result
from recon_model.reports import value_tables, verdicts
from recon_model.reports.highlights import (
    CLEAR,
    DOUBTFUL,
    SUSPECT,
    SYMBOLS,
    Mark,
    levels,
    result_marks,
)
from recon_model.reports.page import LEVEL, PARTS, Page, Plot, Table
from recon_model.reports.parts import UNIT, Owners, Part, balance_owners, streams_of
from recon_model.statistics.limits import FAILED
from recon_model.wording import counted

SENSOR_COLUMNS = "variable measured sigma reconciled reconciled_sigma unit adjustment weight"
SENSORS = "In each sensor's own unit. The adjustment is the reading less the reconciled value"

_SHORT = 50  # A longer table begins with its most suspect rows, and not in the model's order.
_FEW = 12  # So many readings fit beside a stream table.
_AT_A_GLANCE = "variable measured sigma reconciled reconciled_sigma unit prior weight z"
# The verdict says these in its own words.
_SAID = ("Unobservable, so", "No reading is redundant", "No balance checks", "Flagged: ")


def result_page(result: Result, brief: bool) -> Page:
    """The verdict, the readings that fail, the key figures, the streams, and then the rest."""
    result = with_statistics(result)
    owners = Owners.of(result)
    marks = result_marks(result, owners)
    columns = [*SENSOR_COLUMNS.split(), "z", "limit", "verdict", "status", "prior"]
    about = f"{SENSORS}, and z is its size in its own standard deviations."
    readings = sensor_table(result, result.measurements.filter(columns), "z", about, owners, marks)
    first = [value_tables.key_figures(result, brief), *value_tables.minima(result)]
    streams = value_tables.streams(result, marks, brief)
    sections: list[Table | Plot]
    if brief:
        failing, passing = _at_a_glance(readings)
        first.insert(0, failing)
        others = value_tables.other_variables(result)
        if streams:
            sections = [*streams, others, passing if len(readings.frame) <= _FEW else readings]
        else:
            sections = [passing, others]
        sections.append(Table("Balances", "", result.balances, glance=0, home="balances"))
    else:
        sections = [readings, *streams, value_tables.variables(result), balance_table(result)]
        sections += plots(result, result)
    facts = {"Global test": result.global_test.verdict} | global_test_facts(result)
    return Page(
        "Reconciliation",
        result.analysis.snapshot.compiled.title,
        verdicts.on_result(result),
        facts | {"Solver": result.solver},
        unsaid(result.notes),
        sections=sections,
        first=first,
        in_short=[global_test_sentence(result), _origin(result)],
    )


def unsaid(notes: Sequence[str]) -> list[str]:
    """The notes that the verdict does not hold already."""
    return [note for note in notes if not note.startswith(_SAID)]


def global_test_sentence(result: Result, name: str = "Global test") -> str:
    """The global test's outcome and figures."""
    test = result.global_test
    fit = f"objective {test.statistic:.5g} with {counted(test.dof, 'degree')} of freedom"
    if test.passed is None:
        return f"{name} not testable: no reading is checked by another."
    p = f"p = {test.p_value:.2g}" if test.p_value > 1e-12 else "p < 1e-12"
    return f"{name} {test.verdict}: {fit}, limit {test.limit:.4g}, {p}."


def global_test_facts(result: Result) -> dict[str, str]:
    """The same figures, each under its heading."""
    test, facts = result.global_test, {}
    if test.passed is not None:
        facts = {
            "Objective": f"{test.statistic:.5g}",
            f"Limit at {100 * result.reconciler.alpha:g} %": f"{test.limit:.5g}",
            "p": f"{test.p_value:.2g}" if test.p_value > 1e-12 else "below 1e-12",
        }
    readings = result.measurements["measured"].count()
    return facts | {"Degrees of freedom": f"{test.dof:,}", "Readings": f"{readings:,}"}


def sensor_table(
    result: Result, frame: pd.DataFrame, z: str, about: str, owners: Owners, marks: list[Mark]
) -> Table:
    """The measurements in `frame`. A sensor that states no unit is in the model's."""
    in_model = result.analysis.snapshot.compiled.display.in_model
    units = zip(frame["unit"], frame["variable"], strict=True)
    frame = frame.assign(unit=[own or in_model(variable) for own, variable in units])
    frame[LEVEL] = np.where(frame["verdict"] == DISAGREES, DOUBTFUL, frame.index.map(levels(marks)))
    frame[PARTS] = [[owners.sensors[tag]] for tag in frame.index]
    if len(frame) > _SHORT:
        frame = frame.sort_values([LEVEL, z], ascending=False, kind="stable")
        about += " Most suspect first."
    return Table("Measurements", about, frame, "measurements", glance=0)


def balance_table(result: Result) -> Table:
    """The nodal tests."""
    frame = result.balances.copy()
    frame[LEVEL] = np.where(frame["verdict"] == FAILED, DOUBTFUL, CLEAR)
    frame[PARTS] = [_with_streams(result, parts) for parts in balance_owners(result)]
    about = (
        "How far each is from closing, as read, in the model's units. Those joined by an "
        "unmeasured variable are one."
    )
    if len(frame) > _SHORT:
        frame = frame.sort_values("z", ascending=False, kind="stable")
        about += " Worst first."
    return Table("Balances", about, frame)


def plots(original: Result, result: Result) -> list[Plot]:
    """The adjustments of the one, and the uncertainty that the other leaves."""
    from recon_model.reports.axes import size_for
    from recon_model.reports.sensor_plots import MOST_ROWS, plot_adjustments, plot_uncertainty

    if not original.dof:
        return []
    size = size_for(min(original.measurements["measured"].count(), MOST_ROWS))
    return [
        Plot("Adjustments against their limit", partial(plot_adjustments, original), size),
        Plot("Uncertainty before and after", partial(plot_uncertainty, result), size),
    ]


def _origin(result: Result) -> str:
    readings = counted(result.measurements["measured"].count(), "reading")
    title = result.analysis.snapshot.compiled.title
    how = f"{result.solver} (approximate)" if result.approximate else result.solver
    if result.least_squares is not result:
        how += f" with the {type(result.reconciler.estimator).__name__} estimator"
    return f'{readings} of "{title}", reconciled by {how}. Each ± is one standard deviation.'


def _at_a_glance(readings: Table) -> tuple[Table, Table]:
    """The readings that fail their test, worst first, and the others."""
    frame = readings.frame.filter([*_AT_A_GLANCE.split(), LEVEL])
    failing, passing = frame[frame[LEVEL] != CLEAR], frame[frame[LEVEL] == CLEAR]
    # Round-off must not put equal values in order.
    failing = failing.sort_values("z", key=lambda z: -z.round(6), kind="stable")
    legend = f"Their z is above the limit of {readings.frame['limit'].max():.2f}"
    legend += f"; {SYMBOLS[SUSPECT]} marks the largest." if SUSPECT in readings.levels else "."
    title = "Other measurements" if len(failing) else "Measurements"
    return (
        Table("Suspects", "", failing, "measurements", glance=8, legend=legend),
        Table(title, "", passing, "measurements", glance=_SHORT if len(frame) <= _SHORT else _FEW),
    )


def _with_streams(result: Result, parts: Sequence[Part]) -> list[Part]:
    """Picking a stream also shows the balances that it is in."""
    if not isinstance(result.model, Flowsheet):
        return []
    known = result.model.units
    units = [known[part.name] for part in parts if part.kind == UNIT and part.name in known]
    streams = (stream for unit in units for stream in streams_of(unit))
    return list(dict.fromkeys([*parts, *streams]))
