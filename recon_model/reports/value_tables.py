"""A result's values in the user's units: key figures, streams, variables and other minima."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recon_model.flowsheet import Flowsheet
from recon_model.measurements.display import Display
from recon_model.reconciliation import Result
from recon_model.reports.highlights import Mark, levels
from recon_model.reports.page import LEVEL, PARTS, Table
from recon_model.reports.parts import STREAM, Owners, Part
from recon_model.wording import unit_symbol

_STREAMS_AT_A_GLANCE, _MOST_MINIMA = 40, 3
_LEAST_DISTANCE = 0.1  # in sigmas, for a variable to differ between two minima
_STATUSES = (
    "Redundant: measured, and checked by the balances. Nonredundant: measured only. Observable: "
    "estimated from other readings. Unobservable: not determined."
)


def key_figures(result: Result, brief: bool) -> Table:
    """Each with the sigma that it would have without reconciliation."""
    frame = result.key_figures.drop(columns="status")
    frame = frame.rename(columns={"sensors": "variance from"})
    if brief:  # The leading sensor is enough, and keeps a figure to one line.
        frame["variance from"] = frame["variance from"].str.replace(r"(\d%), .*", r"\1", regex=True)
    about = "The raw sigma is that of the same figure worked out from the raw readings."
    return Table("Key figures", about, frame, glance=40, home="key_figures")


def streams(result: Result, marks: Sequence[Mark], brief: bool) -> list[Table]:
    """The stream table, if the model is a flowsheet. A long one begins with the marked streams."""
    if not isinstance(result.model, Flowsheet) or not result.model.streams:
        return []
    frame = result.streams.rename(columns=_as_written)
    # After the two ends, each quantity is followed by its sigma.
    sigmas = dict(zip(frame.columns[2::2], frame.columns[3::2], strict=True))
    for name, sigma in sigmas.items():  # A saturated liquid's quality is 0, and not 5e-15.
        round_off = 1e-12 * (1.0 if name == "quality" else frame[name].abs().max())
        frame.loc[frame[[name, sigma]].abs().lt(round_off).all(axis="columns"), [name, sigma]] = 0.0
    fixed = [x for x in sigmas if brief and x.startswith("x[") and (frame[sigmas[x]] == 0).all()]
    frame = frame.drop(columns=[*fixed, *map(sigmas.get, fixed)])
    parts, strongest = [Part(STREAM, name) for name in frame.index], levels(marks)
    frame[LEVEL], frame[PARTS] = [strongest[part] for part in parts], [[part] for part in parts]
    glance = _STREAMS_AT_A_GLANCE
    if len(frame) > glance:
        frame, glance = frame.sort_values(LEVEL, ascending=False, kind="stable"), 12
    about = "Reconciled values. A dash is what a stream lacks, or the readings do not determine."
    legend = "Fixed compositions are left out." if fixed else ""
    return [Table("Streams", about, frame, "streams", glance, legend=legend, sigmas=sigmas)]


def variables(result: Result) -> Table:
    """All of the model's variables."""
    frame = _converted(result, result.variables)
    owners = Owners.of(result)
    frame[PARTS] = [[owners.variables[name]] for name in frame.index]
    return Table("Variables", _STATUSES, frame, "variables", glance=0)


def other_variables(result: Result) -> Table:
    """Those that are not fixed, and that neither the stream table nor a sensor's row shows."""
    frame = result.variables
    if isinstance(result.model, Flowsheet) and result.model.streams:
        quantities = {heading.partition(" (")[0] for heading in result.streams.columns[2::2]}
        shown = [f"{stream}.{one}" for stream in result.streams.index for one in quantities]
    else:
        shown = list(result.measurements["variable"])
    frame = frame[~frame.index.isin(shown) & (frame["status"] != "fixed")]
    frame = frame.sort_values("value", key=pd.Series.isna, kind="stable")
    return Table("Other variables", "", _converted(result, frame), glance=12, home="variables")


def minima(result: Result) -> list[Table]:
    """If the strategy met others: the variables that differ there, by the most sigmas first."""
    if len(result.solution.minima) < 2:
        return []
    best = result.minima.iloc[: _MOST_MINIMA + 1]
    values = best.iloc[:, 2:].T
    here = result.variables.loc[values.index, ["value", "sigma"]]
    # Of several minima that fit equally well, the result need not be the first.
    distances = values.sub(here["value"], axis="index").abs().div(here["sigma"], axis="index")
    distances = distances.replace(np.inf, np.nan)
    others = distances.columns.drop(distances.sum().idxmin())
    names = [f"at minimum {k}" for k in range(2, len(others) + 2)]
    apart = distances[others].max(axis="columns").sort_values(ascending=False, kind="stable")
    rows = apart.index[apart > _LEAST_DISTANCE]
    frame = here.join(values[others].set_axis(names, axis="columns")).loc[rows]
    frame = _converted(result, frame.rename_axis("variable"), *names)
    objectives = ", ".join(f"{one:.5g}" for one in best.loc[others, "objective"])
    legend = f"The objective is {result.objective:.5g} here, and {objectives} there."
    owners = Owners.of(result)
    frame[PARTS] = [[owners.variables.get(name)] for name in rows]
    about = "The balances also close at other values, which the sigmas do not allow for."
    sigmas = dict.fromkeys(names, "sigma")
    return [Table("Other minima", about, frame, "minima", glance=6, legend=legend, sigmas=sigmas)]


def in_users_units(display: Display, frame: pd.DataFrame, values: Sequence[str]) -> pd.DataFrame:
    """A table of variables with its `values` and any sigma converted, and the unit after them."""
    scales = pd.DataFrame(map(display.of, frame.index), frame.index, ["unit", "gain", "offset"])
    gain, offset = scales["gain"].astype(float), scales["offset"].astype(float)
    converted = {name: (frame[name] - offset) / gain for name in values}
    converted |= {"sigma": frame["sigma"] / gain} if "sigma" in frame else {}
    frame = frame.assign(**converted)
    frame.insert(len(converted), "unit", scales["unit"].map(unit_symbol))
    return frame


def _as_written(heading: str) -> str:
    """As "T (°C)" for "T (degC)"."""
    return re.sub(r"\((\w+)\)$", lambda unit: f"({unit_symbol(unit[1])})", heading)


def _converted(result: Result, frame: pd.DataFrame, *others: str) -> pd.DataFrame:
    return in_users_units(result.analysis.snapshot.compiled.display, frame, ["value", *others])
