"""The outcome of a comparison over a suite: its summary, its profile, and its stored form."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice
from recon_model.comparison.table import FAILED, NOT_APPLICABLE, SOLVED, is_optimal, messages
from recon_model.errors import DataError
from recon_model.files.writing.documents import header, read_document
from recon_model.files.writing.tables import write_json
from recon_model.views import Shown
from recon_model.wording import counted
from solvers import Iterate

COSTS = ("cpu_seconds", "solve_seconds", "evaluations", "iterations")
COLUMNS: dict[str, Any] = {
    "problem": str,
    "solver": str,
    "start": int,
    "status": str,
    "approximate": bool,
    **dict.fromkeys(("objective", "gap", "lower_bound", "residual", "from_best"), float),
    **dict.fromkeys((*COSTS, "setup_seconds"), float),
    "message": str,
}
_KIND = "suite comparison"
_KEY = ["problem", "solver", "start"]
_PLACES = ("winner", "optimal"), ("runner_up", "runner_up_optimal")


@dataclass(frozen=True, eq=False, repr=False)
class SuiteComparison(Shown):
    """Strategies run on the same problems, from the same starts.

    A run is *optimal* if its objective is within 1e-4 (1 + objective) of the lowest that any run
    found on that problem. Only optimal runs count in a profile or an average.

    Attributes
    ----------
    runs : DataFrame
        A row for each problem, strategy and start, with the figures of `Comparison.runs`. It also
        has `cpu_seconds` (of the thread that solved), `approximate` and `lower_bound`.
    problems : DataFrame
        A row for each problem: its variables, equations and sensors, and its case's traits.
    histories : dict
        For each ``(problem, solver, start)`` that was solved, its progress by iteration.
    settings : dict
        The starts, the seed, the time limit, and each strategy with its options.
    versions : dict
        Of Python and of the libraries that solve.
    notes : tuple of str
        Why runs failed or did not apply.
    """

    runs: pd.DataFrame
    problems: pd.DataFrame
    histories: dict[tuple[str, str, int], pd.DataFrame]
    settings: dict[str, Any]
    versions: dict[str, str]
    notes: tuple[str, ...] = ()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each strategy, whose first five counts add up to its runs.

        They are `optimal`, `approximate` and `worse` (above the lowest objective, with and without
        saying so), `failed` and `not_applicable`. `fastest` counts its wins in CPU time, and
        `slowdown` is the geometric mean of its time over the winner's, where it was optimal.
        """
        runs, ratios = self.runs, self._ratios("cpu_seconds")
        above = (runs["status"] == SOLVED) & ~is_optimal(runs)
        kinds = {
            "optimal": is_optimal(runs),
            "approximate": above & runs["approximate"],
            "worse": above & ~runs["approximate"],
            "failed": runs["status"] == FAILED,
            "not_applicable": runs["status"] == NOT_APPLICABLE,
        }
        counts = pd.DataFrame(kinds).groupby(runs["solver"], sort=False).sum()
        return counts.assign(
            worst_gap=runs.groupby("solver")["gap"].max(),
            fastest=(ratios == 1).sum(),
            slowdown=np.exp(np.log(ratios).mean()),
        )

    def profile(self, cost: str = "cpu_seconds") -> pd.DataFrame:
        """The performance profile of Dolan and Moré (2002).

        ρ(τ) is the share of the problems, each start counting as one, that a strategy solves
        optimally at no more than τ times the least cost of any. Other runs never count as solved.

        Parameters
        ----------
        cost : {"cpu_seconds", "solve_seconds", "evaluations", "iterations"}
            What to compare; by default CPU time. A strategy that does not count it is left out.

        Returns
        -------
        DataFrame
            A column of ρ for each strategy, and a row for each τ at which one of them rises.
        """
        ratios = self._ratios(cost)
        taus = np.unique([1.0, *ratios.stack().dropna()])
        shares = {
            label: np.searchsorted(np.sort(column.dropna()), taus, side="right") / len(column)
            for label, column in ratios.items()
        }
        return pd.DataFrame(shares, pd.Index(taus, name="tau"))

    def winners(self, by: str = "problem", cost: str = "cpu_seconds") -> pd.DataFrame:
        """Which strategy wins where: that with the most optimal runs, and of those the cheapest.

        Parameters
        ----------
        by : str, default "problem"
            Or a column of `problems`, to group them by.
        cost : str, default "cpu_seconds"
            As for `profile`.

        Returns
        -------
        DataFrame
            For each group its `runs`, the `winner` with its `optimal` runs, and the `runner_up`
            with its `runner_up_optimal` ones. `cost_ratio` is the runner-up's cost over the
            winner's: a geometric mean over the runs in which both were optimal.
        """
        checked_choice(by, "trait", ["problem", *self.problems])
        ratios, rows = self._ratios(cost), {}
        names = ratios.index.get_level_values("problem")
        groups = names if by == "problem" else names.map(self.problems[by])
        for group, part in ratios.groupby(groups, sort=False):
            logs = np.log(part)
            ranks = pd.DataFrame({"misses": logs.isna().sum(), "cost": logs.mean()}).dropna()
            leaders = ranks.sort_values(["misses", "cost"]).index[:2]
            row = rows[group] = {"runs": len(part)}
            for label, (name, count) in zip(leaders, _PLACES, strict=False):
                row |= {name: label, count: part[label].count()}
            if len(leaders) == 2:
                row["cost_ratio"] = np.exp((logs[leaders[1]] - logs[leaders[0]]).mean())
        columns = ["runs", *_PLACES[0], *_PLACES[1], "cost_ratio"]
        return pd.DataFrame(rows.values(), pd.Index(rows, name=by), columns)

    def select(self, **traits: Any) -> "SuiteComparison":
        """The same comparison on some of its problems.

        Parameters
        ----------
        **traits
            The value that each of these columns of `problems` must have, as in ``family="size"``.

        Returns
        -------
        SuiteComparison
            With only those problems.
        """
        problems = self.problems
        for name, value in traits.items():
            problems = problems[problems[checked_choice(name, "trait", list(problems))] == value]
        if problems.empty:
            raise DataError(f"No problem of the suite has {traits}.")
        runs = self.runs[self.runs["problem"].isin(problems.index)].reset_index(drop=True)
        histories = {key: one for key, one in self.histories.items() if key[0] in problems.index}
        notes = tuple(messages(runs, "problem"))
        return replace(self, runs=runs, problems=problems, histories=histories, notes=notes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it, with its seed and versions, for `load` to read.

        Parameters
        ----------
        path : path
            A name that ends in .json. For a table to print, see `format_table`.
        """
        if Path(path).suffix.lower() != ".json":
            raise DataError(f"Cannot write {path}: a suite comparison is saved as .json.")
        write_json(document(self), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "SuiteComparison":
        """Read what `save` wrote. No strategy is run, or needs to be installed.

        Parameters
        ----------
        path : path
            The .json file.

        Returns
        -------
        SuiteComparison
            As it was saved.
        """
        file = Path(path).expanduser()
        try:
            saved = read_document(file, _KIND, _KIND)
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from None
        try:
            runs = pd.DataFrame(saved["runs"])[list(COLUMNS)].astype(COLUMNS)
            problems = pd.DataFrame(saved["problems"]).set_index("problem")
            if not runs["problem"].isin(problems.index).all() or runs.duplicated(_KEY).any():
                raise ValueError("its runs do not match its problems")
            histories = {
                (run["problem"], run["solver"], run["start"]): pd.DataFrame(
                    run["history"], columns=Iterate._fields, dtype=float
                ).rename_axis("iteration")
                for run in saved["runs"]
                if run["history"] is not None
            }
            settings, versions = dict(saved["settings"]), dict(saved["versions"])
            notes = tuple(map(str, saved["notes"]))
            return cls(runs, problems, histories, settings, versions, notes)
        except (KeyError, TypeError, ValueError) as error:
            raise DataError(f"{file.name} is a damaged {_KIND}: {error!s:.100}.") from None

    def _ratios(self, cost: str) -> pd.DataFrame:
        """Each optimal run's cost over the least, by problem and start; NaN for the others."""
        runs, optimal = self.runs, is_optimal(self.runs)
        # No count is below one, and no clock finer than a microsecond.
        least = 1e-6 if checked_choice(cost, "cost", COSTS).endswith("seconds") else 1.0
        costs = runs.assign(cost=runs[cost].clip(lower=least).where(optimal))
        table = costs.pivot(index=["problem", "start"], columns="solver", values="cost")
        uncounted = runs.loc[optimal & runs[cost].isna(), "solver"].unique()
        labels = [label for label in runs["solver"].unique() if label not in uncounted]
        table = table.loc[self.problems.index, labels]
        return table.div(table.min(axis="columns"), axis="index")


def heading(comparison: SuiteComparison) -> str:
    """The line above its printed summary."""
    problems, starts = len(comparison.problems), comparison.runs["start"].nunique()
    return f"Strategies on {counted(problems, 'problem')}, from {counted(starts, 'start')} each"


def document(comparison: SuiteComparison) -> dict[str, Any]:
    """The stored form. A history is a list of [objective, residual, seconds]."""
    runs = comparison.runs.to_dict("records")
    for run in runs:
        history = comparison.histories.get((run["problem"], run["solver"], run["start"]))
        run["history"] = None if history is None else history.to_numpy()
    return header(_KIND) | {
        "settings": comparison.settings,
        "versions": comparison.versions,
        "problems": comparison.problems.reset_index().to_dict("records"),
        "runs": runs,
        "notes": comparison.notes,
    }
