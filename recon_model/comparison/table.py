"""The outcome of a comparison of strategies."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from recon_model.views import Shown

SOLVED, FAILED, NOT_APPLICABLE = "solved", "failed", "not applicable"

# Each figure of a run, and how the summary takes it over the sets that were solved.
FIGURES = {
    "objective": "mean",
    "gap": "max",
    "residual": "max",
    "from_best": "max",
    "from_truth": "mean",
    "iterations": "mean",
    "evaluations": "mean",
    "setup_seconds": "median",
    "solve_seconds": "median",
}
_AVERAGES = ["objective", "from_truth", "iterations", "evaluations", "solve_seconds"]
_SAME = 1e-4  # a gap in the objective, relative to 1 + objective
_BRIEF = ("gap", "residual", "from_best", "setup_seconds", "solve_seconds")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Strategies run on the same readings, from the same start.

    Attributes
    ----------
    runs : DataFrame
        A row for each strategy and set of readings. `status` is "solved", "failed" or "not
        applicable", and `message` says why. `gap` is the objective less the set's lowest.
        `residual` is the worst, in units of its noise. `from_best` is the largest distance of a
        reconciled reading from the best answer's, and `from_truth` the root mean square distance
        from the true values; both are in the sensors' sigmas.
    histories : dict
        For each ``(solver, set)`` that was solved, its objective, residual and seconds by
        iteration.
    notes : tuple of str
        Why runs failed, and what else to know.
    approximate : tuple of str
        The strategies that marked an answer as approximate. Their `gap` shows by how much.
    """

    runs: pd.DataFrame
    histories: dict[tuple[str, int], pd.DataFrame]
    notes: tuple[str, ...] = ()
    approximate: tuple[str, ...] = ()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each strategy: worst gaps and residuals, median times, and otherwise means.

        `solved`, `failed` and `not_applicable` add up to the sets. A strategy that missed a set
        which another solved has no averages, since giving up on the hard sets would lower them.
        """
        runs, solved = self.runs, self.runs[self.runs["status"] == SOLVED]
        kinds = {status: runs["status"] == status for status in (SOLVED, FAILED, NOT_APPLICABLE)}
        counts = pd.DataFrame(kinds).groupby(runs["solver"], sort=False).sum()
        table = counts[[SOLVED, FAILED]].join(solved.groupby("solver").agg(FIGURES))
        table.loc[counts[SOLVED] < solved["set"].nunique(), _AVERAGES] = np.nan
        return table.assign(not_applicable=counts[NOT_APPLICABLE])


def brief_table(comparison: Comparison) -> pd.DataFrame:
    """The summary as it is printed: without what is empty, and with no idle digits."""
    summary = comparison.summary
    table = summary[summary[SOLVED] + summary[FAILED] > 0]
    if not table["not_applicable"].any():
        table = table.drop(columns="not_applicable")
    rounded = {name: table[name].map(lambda value: float(f"{value:.2g}")) for name in _BRIEF}
    return table.assign(**rounded).dropna(axis="columns", how="all")


def is_optimal(runs: pd.DataFrame) -> pd.Series:
    """Which runs reached the lowest objective that any found on their problem."""
    lowest = runs["gap"] <= _SAME * (1 + runs["objective"])
    if "approximate" not in runs:
        return lowest
    # An approximation is not the optimum merely because nothing better was found.
    return lowest & (lowest & ~runs["approximate"]).groupby(runs["problem"]).transform("any")


def in_worse_minima(comparison: Comparison) -> list[str]:
    """The strategies that claimed a minimum above another's answer."""
    runs = comparison.runs
    higher = runs.loc[(runs["status"] == SOLVED) & ~is_optimal(runs), "solver"]
    return [label for label in higher.unique() if label not in comparison.approximate]


def messages(runs: pd.DataFrame, by: str) -> Iterator[str]:
    """A sentence for each strategy and status that has a message. `by` is "set" or "problem"."""
    count, said = runs[by].nunique(), runs[runs["message"] != ""]
    for (label, status), rows in said.groupby(["solver", "status"], sort=False):
        verb = {FAILED: " failed", NOT_APPLICABLE: " does not apply"}.get(status, "")
        affected = rows[by].nunique()
        where = f" on {affected} of {count} {by}s, first on {by} {rows[by].iloc[0]}"
        why = rows["message"].iloc[0]
        end = "" if why.endswith((".", "?")) else "."
        yield f'"{label}"{verb}{"" if affected == count else where}: {why}{end}'
