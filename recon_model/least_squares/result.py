"""The outcome of one reconciliation."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from recon_model.flowsheet.names import is_quantity
from recon_model.least_squares import estimate, handing_on, minima, notes
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.fluids.notes import on_fluids
from recon_model.least_squares.key_figures import key_figure_table
from recon_model.least_squares.snapshot import Snapshot
from recon_model.least_squares.streams import stream_table
from recon_model.least_squares.tables import Tables
from recon_model.measurements import Measurement, Sensors
from recon_model.statistics.classical import GlobalTest, global_test
from recon_model.views import Shown, view
from solvers import Iterate, Solution, Strategy


class ReconcilerLike(Protocol):
    """What the rooms below `Reconciler` know of it."""

    model: Any
    sensors: Sensors
    solver: Strategy
    correlations: dict[tuple[str, str], float]
    bounds: dict[str, Any]
    alpha: float
    sidak: bool
    estimator: Any
    least_squares: Any

    def run(self, readings: Any, statistics: bool = True) -> "Result":
        """Reconcile one set of readings."""

    def run_many(self, frame: Any, statistics: bool = True) -> Any:
        """Reconcile a table of them."""

    def solve(
        self, snapshot: Snapshot, statistics: bool, remarks: tuple[str, ...] = ()
    ) -> "Result":
        """Reconcile readings that are posed already."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown):
    """Reconciled values, how certain they are, and the tests of the readings.

    After `run(..., statistics=False)` the tables hold values only, with NaN for sigmas and z.
    Anything else that needs the statistics works them out when it is asked for.

    Attributes
    ----------
    reconciler : Reconciler
        The one that made it, ready for other readings.
    analysis, solution
        The linearised problem and the strategy's answer, which the tables are made from.
    has_statistics : bool
        Whether the tables hold sigmas and tests.
    remarks : tuple of str
        The part of `notes` that is about this set of readings.

    Examples
    --------
    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Splitter
    >>> fs = Flowsheet("tee")
    >>> fs.tee = Splitter("A", ["B", "C"])
    >>> result = reconcile(fs, {"A.F": (103, 1), "B.F": (60, 1), "C.F": (40, 1)})
    >>> round(result.objective, 6), result.dof, result.global_test.verdict
    (3.0, 1, 'passed')
    >>> round(result.estimate("B.F").sigma, 3)
    0.816
    """

    reconciler: ReconcilerLike
    analysis: Analysis
    solution: Solution
    has_statistics: bool
    remarks: tuple[str, ...] = ()

    @property
    def model(self) -> Any:
        """The flowsheet or Pyomo block that was reconciled."""
        return self.reconciler.model

    @property
    def solver(self) -> str:
        """The strategy that ran."""
        return self.solution.solver

    @property
    def iterations(self) -> int:
        """How many steps the strategy took."""
        return self.solution.iterations

    @property
    def evaluations(self) -> int:
        """At how many points the strategy evaluated the model."""
        return self.solution.evaluations

    @property
    def history(self) -> pd.DataFrame:
        """Objective, worst residual (in units of its noise) and seconds, by iteration."""
        table = pd.DataFrame(self.solution.history, columns=Iterate._fields, dtype=float)
        return table.rename_axis("iteration")

    @cached_property
    def objective(self) -> float:
        """The weighted sum of squared adjustments."""
        return self.analysis.objective

    @property
    def approximate(self) -> bool:
        """Whether the strategy only approximates the optimum. The balances close all the same."""
        return self.solution.approximate

    @property
    def lower_bound(self) -> float | None:
        """An objective that no fit is below, as proved by the strategy "global"; else None."""
        return self.solution.lower_bound

    @property
    def gap(self) -> float | None:
        """The objective less `lower_bound`: the most that another minimum could be better."""
        return None if self.lower_bound is None else max(self.objective - self.lower_bound, 0.0)

    @property
    def minima(self) -> pd.DataFrame:
        """The distinct minima that the strategy met, a row each, best first.

        The columns are `objective`, `starts` (how many led there) and the free variables, in the
        model's units and NaN where unobservable. After a single start there is a single row.
        """
        return minima.minima_table(self.analysis, self.solution)

    @property
    def dof(self) -> int:
        """The degrees of freedom: how many independent checks the balances make."""
        return self.analysis.projection.dof

    @cached_property
    def global_test(self) -> GlobalTest:
        """The χ² test of `objective`: whether all the readings together fit the balances."""
        dof = self.dof and self.dof + self.analysis.bound_dof
        return global_test(self.objective, dof, self.reconciler.alpha)

    @cached_property
    def active_bounds(self) -> list[str]:
        """The variables that lie on a bound, and the inequalities that hold as equalities."""
        analysis = self.analysis
        names = analysis.problem.equations.variables
        return [names[k] for k in np.flatnonzero(analysis.active & ~analysis.unobservable)]

    @cached_property
    def notes(self) -> list[str]:
        """What was done or assumed that the user should know, in sentences."""
        compiled = self.analysis.snapshot.compiled
        return [
            *compiled.notes,
            *compiled.sensors.notes,
            *self.remarks,
            *self.solution.notes,
            *compiled.valid_ranges.notes(self.analysis.values, self.analysis.snapshot.given),
            *on_fluids(self.analysis, self.has_statistics),
            *(() if self.reconciler.estimator else minima.notes(self.analysis, self.solution)),
            *notes.on_plausibility(self.analysis),
            *notes.on_readings(self.analysis),
            *self._tables.notes_on_priors(),
            *notes.on_solution(self.analysis, self.has_statistics),
        ]

    @cached_property
    def variables(self) -> pd.DataFrame:
        """value, sigma and status of every variable, in the model's units."""
        return self._tables.variables()

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """Each sensor in its own unit, with its test. adjustment is measured − reconciled."""
        return self._tables.measurements()

    @cached_property
    def balances(self) -> pd.DataFrame:
        """The nodal test. Balances joined by an unmeasured variable are tested as one."""
        return self._tables.balances()

    @cached_property
    def key_figures(self) -> pd.DataFrame:
        """The model's `KeyFigure`s, each in its own `unit`.

        Beside `value`, `sigma` and `status`, `raw_sigma` is the sigma that the figure would have
        without reconciliation, and `sensors` names those that contribute most to its variance.
        """
        return key_figure_table(self.analysis.uncertain, self.analysis)

    @cached_property
    def streams(self) -> pd.DataFrame:
        """A flowsheet's stream table: a row for each stream with its ends, flow, state and makeup.

        Each quantity is in the unit that its heading names, and is followed by its sigma.
        """
        return stream_table(self.analysis.uncertain, self.variables, self.has_statistics)

    @property
    def flagged(self) -> list[str]:
        """The tags of the meters that fail the measurement test, worst first. No prior is one."""
        return self._tables.failing(priors=False)

    @property
    def least_squares(self) -> "Result":
        """The same readings reconciled without an estimator; this very result if it had none."""
        return self

    def estimate(self, expression: Any) -> estimate.Estimate:
        """Give any quantity with its sigma, and each sensor's share of its variance.

        Parameters
        ----------
        expression : str, or Pyomo variable or expression
            A name such as "S1.F" or "S1.mass_flow", a sensor's tag, or a formula of variables.

        Returns
        -------
        Estimate
            Its `value`, `sigma`, `unit` and `status`, in the model's units.
        """
        return estimate.estimate(self.analysis.uncertain, expression)

    def covariance(self, names: Iterable[Any] | None = None) -> pd.DataFrame:
        """Give the covariance of reconciled quantities. It is dense.

        Parameters
        ----------
        names : list, optional
            Names, Pyomo variables or expressions; by default all variables.

        Returns
        -------
        DataFrame
            In the model's units, with NaN for what is unobservable.
        """
        wanted = self.variables.index if names is None else names
        return estimate.covariance(self.analysis.uncertain, _listed(wanted))

    def without(self, tags: Iterable[str] | str) -> "Result":
        """Reconcile the same readings again, less some.

        Parameters
        ----------
        tags : str or list of str
            The sensors to leave out. A variable's name stands for all the sensors on it.

        Returns
        -------
        Result
            A new result.
        """
        snapshot = self.analysis.snapshot
        readings = snapshot.readings.copy()
        for tag in _listed(tags):
            readings[snapshot.compiled.sensors_called(tag)] = np.nan
        again = snapshot.with_readings(readings, snapshot.sigmas)
        return self.reconciler.solve(again, statistics=True, remarks=self.remarks)

    def load_into(self, model: Any) -> list[str]:
        """Write the reconciled values into a model's variables, as a Pyomo solver would.

        Nothing is fixed or freed. An unobservable variable keeps its value, and is marked `stale`.

        Parameters
        ----------
        model : Flowsheet or Pyomo block
            The one that was reconciled, or another with the same names and units, such as a clone.

        Returns
        -------
        list of str
            The variables that are unobservable, and so were not written.
        """
        values = self.variables["value"]
        return handing_on.load_values(self.analysis.snapshot.compiled, values, model)

    def as_readings(
        self, names: Iterable[Any] | None = None
    ) -> tuple[dict[str, Measurement], dict[tuple[str, str], float]]:
        """Give reconciled values as the readings of another reconciliation.

        Parameters
        ----------
        names : list, optional
            The variables or named quantities to hand on; by default every free variable that is
            not unobservable.

        Returns
        -------
        readings : dict
            A `Measurement` for each, under the tag "reconciled NAME".
        correlations : dict
            ``{(tag, tag): r}``. Pass them to `reconcile` too, or the first readings count twice.
        """
        if names is None:
            known = self.variables["value"].notna() & ~self.analysis.snapshot.compiled.is_fixed
            names = self.variables.index[known]
        return handing_on.as_readings(self.analysis.uncertain, _listed(names))

    def explain(self) -> Any:
        """The working of a small problem, step by step: as text, in a notebook, or as LaTeX."""
        return view("working", self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file.

        Parameters
        ----------
        path : str or path
            Its extension chooses the format: .xlsx, .json, .csv, .tsv or .parquet.
        """
        from recon_model.files.writing.results import write_result

        write_result(self, path)

    @property
    def by_column(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, sigmas and status codes as arrays, in the order of the compiled equations."""
        return self._tables.by_column

    @cached_property
    def _tables(self) -> Tables:
        reconciler = self.reconciler
        return Tables(self.analysis, self.has_statistics, reconciler.alpha, reconciler.sidak)


def with_statistics(result: Result) -> Result:
    """The same result, whose tables have sigmas and tests even if it was run without."""
    return result if result.has_statistics else replace(result, has_statistics=True)


def _listed(names: Any) -> list[Any]:
    """One name or Pyomo quantity stands for a list of one."""
    return [names] if isinstance(names, str) or is_quantity(names) else list(names)
