"""Several strategies on each problem of a suite, from one start or from many."""

import platform
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from recon_model.arguments import as_list, check_executor, checked_count
from recon_model.comparison.runs import Run, Runner, Solvers, labelled, scored
from recon_model.comparison.suite_comparison import COLUMNS, SuiteComparison
from recon_model.comparison.table import messages
from recon_model.errors import DataError, ReconError
from recon_model.least_squares.compiled import Bounds, check_model
from recon_model.measurements import as_measurements
from recon_model.progress import progress_bar
from recon_model.reconciliation import Reconciler
from recon_model.reconciliation.tasks import in_order, portable
from recon_model.wording import listing
from solvers import NoSolution, Strategy
from solvers.nlp.starts import random_starts

_USUAL = ("linearization", "decomposition", "ipopt", "sqp")
_MOST_STARTS = 10_000
_SIZES = ("variables", "equations", "sensors")
_LIBRARIES = "recon-model numpy scipy pyomo qdldl numba cyipopt cyipopt-wheels pyscipopt"

_Key = tuple[str, str, int]  # problem, solver, start
# A problem's sizes, its rows of the table, and its histories.
_Outcome = tuple[dict[str, int], list[dict[str, Any]], dict[_Key, pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class Case:
    """One problem of a suite.

    Parameters
    ----------
    name : str
        Its name in the tables.
    model : Flowsheet, Pyomo block or callable
        The balances, or a function with no arguments that builds them when their turn comes.
    measurements : dict, DataFrame or path
        As for `reconcile`.
    correlations, bounds : optional
        As for `reconcile`.
    traits : dict, optional
        Numbers or words to group and plot by, such as ``{"family": "size", "seed": 3}``.
    """

    name: str
    model: Any = field(repr=False)
    measurements: Any = field(repr=False)
    correlations: Any = field(default=None, kw_only=True, repr=False)
    bounds: Bounds | None = field(default=None, kw_only=True, repr=False)
    traits: Mapping[str, str | float] = field(default_factory=dict, kw_only=True)


def compare_suite(
    cases: Iterable[Case],
    solvers: Solvers | None = None,
    *,
    starts: int = 1,
    seed: int | None = 0,
    time_limit: float | None = None,
    executor: Any = None,
    progress: bool = False,
) -> SuiteComparison:
    """Run each strategy on each problem, from the same starts. A failure is a row of the table.

    Parameters
    ----------
    cases : iterable of Case
        The problems, such as ``case_studies.suite.cases()``.
    solvers : list or dict, optional
        Names or strategies, or ``{label: either}``. By default "linearization", "decomposition",
        "ipopt" and "sqp".
    starts : int, default 1
        Starts for each problem. Start 0 is the usual one, and the others are random.
    seed : int or None, default 0
        Of the random starts. With None, one is drawn and recorded.
    time_limit : float, optional
        Seconds for each solve by a built-in strategy to which you gave no limit of its own.
    executor : Executor, optional
        A process pool, or a Dask client's executor. Each problem is one task.
    progress : bool, default False
        Whether to show a bar.

    Returns
    -------
    SuiteComparison
        Every run, with the seed and the versions that made it.

    Examples
    --------
    >>> from case_studies import bypass, mixer8
    >>> from recon_model.comparison import Case, compare_suite
    >>> cases = [Case(c.__name__, c.flowsheet, c.measurements()) for c in (bypass, mixer8)]
    >>> compare_suite(cases, ["linear", "ipopt"], starts=2).summary["optimal"].to_dict()
    {'linear': 2, 'ipopt': 4}
    """
    suite = _checked(cases)
    strategies = labelled(_USUAL if solvers is None else solvers, time_limit)
    starts = checked_count(starts, "starts", 1, _MOST_STARTS)
    seed = secrets.randbits(32) if seed is None else checked_count(seed, "seed", 0)
    problems, rows, histories = {}, [], dict[_Key, pd.DataFrame]()
    with progress_bar("Problems", len(suite), progress) as advance:
        outcomes = in_order(_tasks(suite, executor, strategies, starts, seed), executor)
        for case, (sizes, own_rows, own_histories) in zip(suite, outcomes, strict=True):
            problems[case.name] = sizes | dict(case.traits)
            rows += own_rows
            histories |= own_histories
            advance(1)
    runs = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    settings = {
        "starts": starts,
        "seed": seed,
        "time_limit": time_limit,
        "solvers": {label: repr(chosen) for label, chosen in strategies.items()},
    }
    table = pd.DataFrame(problems.values(), pd.Index(problems, name="problem"))
    notes = tuple(messages(runs, "problem"))
    return SuiteComparison(runs, table, histories, settings, _versions(), notes)


def _checked(cases: Any) -> list[Case]:
    suite = as_list(cases)
    if not suite or not all(isinstance(case, Case) for case in suite):
        raise DataError("Give the suite as a list of Case(name, model, measurements).")
    for case in suite:
        if not isinstance(case.name, str):
            raise DataError(f"A case's name is text, not {case.name!r:.60}.")
        if taken := [name for name in case.traits if name in _SIZES or name in COLUMNS]:
            raise DataError(f'Case "{case.name}": the tables already have {listing(taken)}.')
    if twice := [name for name, n in Counter(case.name for case in suite).items() if n > 1]:
        raise DataError(f"Each case needs a name of its own, but several are {listing(twice)}.")
    return suite


def _tasks(suite: list[Case], executor: Any, *settings: Any) -> list[Callable[[], _Outcome]]:
    tasks: list[Callable[[], _Outcome]] = [partial(_run_case, case, *settings) for case in suite]
    if executor is None:
        return tasks
    check_executor(executor)
    advice = "Give a model as a function that builds it."
    return [
        portable(task, executor, f'Case "{case.name}" or a strategy', advice)
        for case, task in zip(suite, tasks, strict=True)
    ]


def _run_case(case: Case, strategies: dict[str, Strategy], starts: int, seed: int) -> _Outcome:
    try:
        is_builder = callable(case.model) and not hasattr(case.model, "component")
        model = check_model(case.model() if is_builder else case.model)
        sensors, readings = as_measurements(case.measurements, model)
        options = {"correlations": case.correlations, "bounds": case.bounds}
        compile_model = partial(Reconciler, model, sensors, **options)
        problem = compile_model().least_squares.pose(readings).problem
        points = [None, *random_starts(problem, starts - 1, seed)] if starts > 1 else [None]
    except (ReconError, NoSolution) as error:
        raise DataError(f'Case "{case.name}": {error}') from None
    done: dict[_Key, Run] = {}
    for label, chosen in strategies.items():
        runner = Runner(chosen, compile_model)
        done |= {(case.name, label, k): runner.run(readings, x) for k, x in enumerate(points)}
    rows = [
        dict(zip(("problem", "solver", "start"), key, strict=True)) | figures
        for key, figures in scored(done, problem).items()
    ]
    equations, variables = problem.equations.shape
    sizes = dict(zip(_SIZES, (variables, equations, len(problem.readings)), strict=True))
    return sizes, rows, {key: run.history for key, run in done.items() if run.history is not None}


def _versions() -> dict[str, str]:
    machine = f"{platform.system()} {platform.machine()}"
    found = {"python": platform.python_version(), "machine": machine}
    for name in _LIBRARIES.split():
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
