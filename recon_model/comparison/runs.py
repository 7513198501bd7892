"""One strategy's runs: named, warmed up, timed, scored, and never allowed to stop the others."""

import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Constraint, Var

from recon_model.arguments import as_list
from recon_model.comparison.table import FAILED, NOT_APPLICABLE, SOLVED
from recon_model.errors import DataError, ReconError
from recon_model.reconciliation import Reconciler, Result, reconcile
from solvers import Problem, SolverError, Strategy, Unsupported
from solvers.core.arrays import Floats
from solvers.core.scaling import scaling_at
from solvers.registry import NotASolution, strategy

Solvers = str | Strategy | Iterable[str | Strategy] | Mapping[str, str | Strategy]
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Run:
    """One strategy on one problem. `figures` are columns of the table."""

    figures: dict[str, Any]
    reconciled: Floats | None = None  # by reading, in the model's units
    history: pd.DataFrame | None = None


def labelled(solvers: Solvers, time_limit: float | None) -> dict[str, Strategy]:
    """The strategies by their labels in the table. A repeated name gets a number."""
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise DataError(f"The time limit must be a number of seconds above 0, not {time_limit!r}.")
    entries: list[tuple[Any, Any]] = [(None, choice) for choice in as_list(solvers)]
    if isinstance(solvers, Mapping):
        entries = list(solvers.items())
    if not entries:
        raise DataError('Name at least one solver, as in solvers=["ipopt", "sqp"].')
    found: dict[str, Strategy] = {}
    for given, choice in entries:
        try:
            chosen: Any = strategy(choice)
        except Unsupported as error:
            raise DataError(str(error)) from None
        own = getattr(chosen, "time_limit", 0)
        has_no_limit_given = own is None or (own and isinstance(choice, str))
        if time_limit and _is_built_in(chosen) and has_no_limit_given:
            chosen = replace(chosen, time_limit=time_limit)
        name = label = str(chosen.name if given is None else given)
        number = 1
        while label in found:
            label = f"{name} #{(number := number + 1)}"
        found[label] = chosen
    return found


def _warm_up(chosen: Strategy) -> None:
    """Solve a toy problem, so that no strategy is charged for importing its libraries."""
    if not _is_built_in(chosen):
        return
    toy = ConcreteModel()
    toy.a, toy.b, toy.c = Var(bounds=(0, None)), Var(), Var()
    outcome = toy.a + toy.b if chosen.name == "linear" else toy.a * toy.b
    toy.law = Constraint(expr=toy.c == outcome)
    with suppress(ReconError):  # the real problem will show the same fault
        reconcile(toy, {"a": (2.1, 0.1), "b": (1.9, 0.1), "c": (4.1, 0.1)}, solver=chosen.name)


class Runner:
    """Has a compiled model of its own, so that it gains nothing from another's factorisations."""

    def __init__(self, chosen: Strategy, compile_model: Callable[[], Reconciler]) -> None:
        _warm_up(chosen)
        with PauseGC():
            started = time.perf_counter()
            self._least_squares = compile_model().least_squares
            self._compile_seconds = time.perf_counter() - started
        self._strategy = chosen

    def run(self, readings: Floats, start: Floats | None = None) -> Run:
        """Solve for these readings, from the usual start or from this one."""
        started = time.perf_counter()
        snapshot = self._least_squares.pose(readings.copy())
        setup = self._compile_seconds + time.perf_counter() - started
        started, cpu = time.perf_counter(), time.thread_time()
        outcome: Result | BaseException
        try:
            outcome = self._least_squares.solve(snapshot, solver=self._strategy, start=start)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a user's strategy may even call exit()
            outcome = error
        times = {
            "setup_seconds": setup,
            "solve_seconds": time.perf_counter() - started,
            "cpu_seconds": time.thread_time() - cpu,
        }
        return _solved(outcome, times) if isinstance(outcome, Result) else _unsolved(outcome, times)


def scored(
    runs: Mapping[Key, Run], problem: Problem, true: Floats | None = None
) -> dict[Key, dict[str, Any]]:
    """Each run's figures, with its answer measured on a problem that no strategy has touched."""
    answers = {key: run.reconciled for key, run in runs.items() if run.reconciled is not None}
    errors = {key: answer - problem.readings for key, answer in answers.items()}
    objectives = {key: float(error @ problem.weighted(error)) for key, error in errors.items()}
    figures = {key: dict(run.figures) for key, run in runs.items()}
    if not answers:
        return figures
    best = min(objectives, key=objectives.__getitem__)
    for key, answer in answers.items():
        figures[key] |= {
            "objective": objectives[key],
            "gap": objectives[key] - objectives[best],
            "from_best": np.abs((answer - answers[best]) / problem.sigma).max(initial=0.0),
        }
        if true is not None and (known := ~np.isnan(true)).any():
            misses = ((answer - true) / problem.sigma)[known]
            figures[key]["from_truth"] = np.sqrt(np.mean(misses**2))
    return figures


def _solved(result: Result, times: dict[str, float]) -> Run:
    solution, problem = result.solution, result.analysis.problem
    noise = scaling_at(problem, solution.x).rows
    figures = {
        "status": SOLVED,
        "residual": np.abs(problem.equations.residuals(solution.x) * noise).max(initial=0.0),
        "approximate": solution.approximate,
        "lower_bound": solution.lower_bound,
        "message": " ".join(solution.notes),
    }
    if solution.evaluations or solution.iterations:  # a strategy need not count
        figures["iterations"] = float(solution.iterations)
        figures["evaluations"] = float(solution.evaluations or "nan")
    return Run(figures | times, solution.x[problem.measured], result.history)


def _unsolved(error: BaseException, times: dict[str, float]) -> Run:
    # The table has the strategy's own words, and not the advice that the route adds to them.
    if isinstance(error, ReconError) and isinstance(error.__context__, SolverError):
        error = error.__context__
    if isinstance(error, Unsupported) and not isinstance(error, NotASolution):
        return Run({"status": NOT_APPLICABLE, "approximate": False, "message": str(error)})
    ours = isinstance(error, SolverError | ReconError)
    why = str(error) if ours else f"{type(error).__name__}: {error}"
    return Run({"status": FAILED, "approximate": False, "message": why} | times)


def _is_built_in(chosen: Strategy) -> bool:
    return type(chosen).__module__.startswith("solvers.")
