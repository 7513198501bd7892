"""Any solver in Pyomo's SolverFactory."""

import io
import logging
import math
import re
import subprocess
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from solvers.core.arrays import Floats, Ints
from solvers.core.errors import LimitReached, Unsupported
from solvers.core.problem import Iterate, Problem, Progress, Solution
from solvers.core.scaling import scaling_at
from solvers.external.pyomo_lookup import program, pyomo_solver
from solvers.external.pyomo_model import point_of, scaled_model
from solvers.external.restarts import solve_with_restarts
from solvers.nlp.optimality import verified, verified_despite

_LIKE_IPOPT = ("ipopt", "pounce")  # the same options and the same log
_ITERATION = re.compile(r"^ *(\d+)r? *(-?\d\.\d+e[-+]\d+) +(\d\.\d+e[-+]\d+) ", re.MULTILINE)
_EVALUATIONS = re.compile(
    r"^Number of (?:objective function|equality constraint) evaluations *= *(\d+)", re.MULTILINE
)
_ONE_AT_A_TIME = threading.Lock()  # Pyomo's temporary files and log are the whole process's


@dataclass(frozen=True)
class PyomoSolver:
    """The solver that `SolverFactory(name)` gives, with its own `options`.

    It gets a new, scaled model of the compiled problem, and never sees the user's own.

    Parameters
    ----------
    name : str
        Its name in Pyomo, such as "ipopt".
    options : dict, optional
        The solver's own, for the scaled problem.
    max_iterations : int, optional
        Only for Ipopt and POUNCE. Give other solvers their own limit in `options`.
    time_limit : float, optional
        In seconds.
    """

    name: str
    _: KW_ONLY
    options: Mapping[str, Any] = field(default_factory=dict)
    max_iterations: int | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", "pyomo:" + str(self.name).removeprefix("pyomo:"))

    def solve(self, problem: Problem) -> Solution:
        """Find a local minimum.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The minimum. If none is reached, `NoSolution` is raised.
        """
        from pyomo.common.log import LoggingIntercept
        from pyomo.common.tempfiles import TempfileManager

        name = self.name.removeprefix("pyomo:")
        if self.max_iterations is not None and program(name) not in _LIKE_IPOPT:
            raise Unsupported("Pyomo has no common limit on iterations. Give its own in options")
        with (
            _ONE_AT_A_TIME,
            LoggingIntercept(complaints := io.StringIO(), "pyomo", logging.ERROR),
            TempfileManager as files,
            pyomo_solver(name) as solver,
        ):
            session = _Session(self, solver, Path(files.create_tempfile(".log")), complaints)
            return solve_with_restarts(problem, session.progress, session.run)


class _Session:
    """One solve, which may take several runs of the solver."""

    def __init__(
        self, settings: PyomoSolver, solver: Any, log: Path, complaints: io.StringIO
    ) -> None:
        self.settings, self.solver, self.log, self.complaints = settings, solver, log, complaints
        self.progress = Progress(settings.name, settings.time_limit)
        self.iterations = 0
        self.like_ipopt = program(settings.name.removeprefix("pyomo:")) in _LIKE_IPOPT
        self.limit = (settings.options or {}).get("max_iter", settings.max_iterations)

    def run(self, problem: Problem, rows: Ints) -> Solution:
        scaling, progress = scaling_at(problem, problem.start), self.progress
        model = scaled_model(problem, rows, scaling)

        def record(x: Floats) -> None:
            progress.record(problem.objective(x), scaling.worst(problem.evaluate(x)[0]))

        record(problem.start)
        if not len(model.balance) and problem.fixed[problem.measured].all():
            return progress.solution(problem.start, np.zeros(problem.equations.shape[0]))
        results = self._call(model)
        if len(results.solution):
            results.solver.status = "ok"  # Pyomo loads no failed run, but its point is of use
            model.solutions.load_from(results)
        x, ending = point_of(model, problem, scaling), str(results.solver.termination_condition)
        counted = self._read_log()
        record(x)
        if ending == "maxTimeLimit":
            raise LimitReached("it reached its time limit", x)
        if ending == "maxIterations" and (self.limit is not None or not self.like_ipopt):
            limit = f"limit of {self.limit} iterations" if self.limit is not None else "own limit"
            raise LimitReached(f"it reached its {limit}", x)
        solution = replace(progress.solution(x, None), iterations=self.iterations)
        if not counted:  # a count that leaves out the solver's own would mislead
            solution = replace(solution, evaluations=0)
        if ending == "optimal":
            return verified(problem, solution)
        return verified_despite(problem, solution, f'Pyomo reports "{ending}"')

    def _call(self, model: Any) -> Any:
        from pyomo.common.tee import capture_output
        from pyomo.opt.solver import SystemCallSolver

        options, keywords = dict(self.settings.options or {}), dict[str, Any]()
        if self.like_ipopt:
            options = {"nlp_scaling_method": "none", "mu_init": 1e-3, "max_iter": 500} | options
            if self.limit is not None:
                options["max_iter"] = max(int(self.limit) - self.iterations, 0)
        if self.progress.time_limit < math.inf:
            keywords["timelimit"] = left = max(self.progress.seconds_left(), 1e-3)
            if self.like_ipopt:
                options.setdefault("max_cpu_time", left)
        if isinstance(self.solver, SystemCallSolver):
            keywords["logfile"] = str(self.log)
        elif self.like_ipopt:  # the newer interfaces only print their log
            keywords["tee"] = True
        try:
            with capture_output(str(self.log)) if "tee" in keywords else nullcontext():
                return self.solver.solve(model, options=options, load_solutions=False, **keywords)
        except subprocess.TimeoutExpired:
            raise self.progress.out_of_time() from None
        except Exception as error:  # each interface has its own, for a model or option it refuses
            last = (self.complaints.getvalue() or self._logged()).strip().splitlines()[-3:]
            said = " ".join(" ".join([str(error), *last]).split())
            raise Unsupported(f'Pyomo says "{said:.400}"') from None

    def _logged(self) -> str:
        return self.log.read_text(errors="replace") if self.log.exists() else ""

    def _read_log(self) -> bool:
        """Take the counts and iterates (not their times) from a log like Ipopt's, if it is one."""
        text = self._logged()
        lines = {int(k): (2 * float(f), float(worst)) for k, f, worst in _ITERATION.findall(text)}
        self.progress.history += [Iterate(*line, math.nan) for line in list(lines.values())[1:-1]]
        self.iterations += max(lines, default=0)
        counts = [int(count) for count in _EVALUATIONS.findall(text)]
        self.progress.evaluations += max(counts, default=0)
        return bool(counts)
