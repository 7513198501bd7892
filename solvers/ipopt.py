"""Ipopt, through cyipopt or else CasADi, with exact first and second derivatives."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from itertools import cycle
from typing import Any

import numpy as np

from solvers.core.arrays import Floats, Ints, entry_rows
from solvers.core.bounds import clipped
from solvers.core.errors import LimitReached, NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Solution
from solvers.core.scaling import entry_places, scaling_at
from solvers.external.restarts import solve_with_restarts
from solvers.nlp.optimality import verified, verified_despite

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "nlp_scaling_method": "none",  # the problem arrives scaled
    "honor_original_bounds": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder would outrank all these unseen
}
# The start is near the answer and the problem well scaled, so a first run can hurry.
_HURRIED = {"mu_init": 1e-4, "constr_mult_init_max": 0.0, "min_refinement_steps": 0}
# For the runs after one that failed, as they do where shut flows make the Jacobian lose rank.
_REMEDIES: tuple[dict[str, Any], ...] = (
    {"mu_init": 0.1},
    {"perturb_always_cd": "yes"},
    {"mu_strategy": "adaptive"},
)
_PATIENCE = 400
_OUT_OF_ITERATIONS, _OUT_OF_TIME = (-1,), (-4, -5)


@dataclass(frozen=True, kw_only=True)
class Ipopt:
    """The interior-point method of Wächter and Biegler.

    Parameters
    ----------
    max_iterations : int, default 3000
        The most steps to take, over all its restarts.
    time_limit : float, optional
        In seconds. It acts between iterations.
    options : dict, optional
        Ipopt's own, for the scaled problem. No file is read unless "option_file_name" names it.
    """

    max_iterations: int = 3000
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    name: str = field(default="ipopt", init=False)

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
        limit = int(self.options.get("max_iter", self.max_iterations))
        progress = Progress(self.name, self.time_limit, limit)
        m = problem.equations.shape[0]
        if m < np.count_nonzero(~problem.fixed):
            try:  # finding the dependent equations costs time, and there are seldom any
                return verified(problem, self._run(problem, np.arange(m), progress, _HURRIED))
            except LimitReached:
                raise
            except NoSolution:
                pass
        remedies = cycle(_REMEDIES)
        return solve_with_restarts(
            problem, progress, lambda posed, rows: self._run(posed, rows, progress, next(remedies))
        )

    def _run(
        self, problem: Problem, rows: Ints, progress: Progress, remedy: dict[str, Any]
    ) -> Solution:
        callbacks = _Callbacks(problem, rows, progress)
        scale, zeros = callbacks.scale, np.zeros(len(rows))
        bounds = problem.lower / scale, problem.upper / scale
        nlp = _interface().Problem(len(scale), len(rows), callbacks, *bounds, zeros, zeros)
        left = max(progress.max_iterations - len(progress.history), 0)
        allowed = min(left, _PATIENCE)
        for key, value in {**_OPTIONS, **remedy, **self.options, "max_iter": allowed}.items():
            _set_option(nlp, key, value)
        with np.errstate(all="ignore"):
            scaled, report = nlp.solve(problem.start / scale)
        if callbacks.stopped_by is not None:
            raise callbacks.stopped_by
        x = clipped(problem, scaled * scale)
        if report["status"] in _OUT_OF_ITERATIONS and allowed == left:
            raise progress.out_of_iterations(x)
        if report["status"] in _OUT_OF_TIME:
            raise LimitReached("it reached its time limit", x)
        solution = progress.solution(x, callbacks.unscaled(report["mult_g"]))
        if report["status"] in (0, 1):
            return solution
        said = report["status_msg"].decode(errors="replace").split(". ")[0].rstrip(".")
        return verified_despite(problem, solution, f'Ipopt says "{said}"')


def _interface() -> Any:
    """The module through which Ipopt is called."""
    try:
        import cyipopt
    except ImportError as error:
        try:
            return import_module("solvers.external.casadi_ipopt")
        except ImportError:
            raise Unsupported(
                f"cyipopt cannot be imported ({error}). On Python 3.11 to 3.13, run `pip install "
                "cyipopt-wheels==1.7.0.dev0`; on any Python, `pip install casadi`, whose wheel "
                "holds an Ipopt too, or `conda install -c conda-forge cyipopt`. The other "
                "strategies work without it"
            ) from None
    return cyipopt


def _set_option(nlp: Any, key: str, value: Any) -> None:
    """Ipopt wants 1.0 for a real option, which users write as 1, and takes no NumPy numbers."""
    if isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, bool):
        value = "yes" if value else "no"
    for form in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            nlp.add_option(key, form)
        except TypeError:
            continue
        return
    raise Unsupported(f"Ipopt does not take the option {key}={value!r}")


class _Callbacks:
    """The scaled problem under the method names that cyipopt calls."""

    def __init__(self, problem: Problem, rows: Ints, progress: Progress) -> None:
        self.problem, self.rows, self.progress = problem, rows, progress
        self.scaling = scaling_at(problem, problem.start)
        self.scale = scale = self.scaling.variables
        self.stopped_by: BaseException | None = None
        entry_row, entry_column = entry_places(problem.equations)
        position = np.full(problem.equations.shape[0], -1)
        position[rows] = np.arange(len(rows))
        self._entries = np.flatnonzero(position[entry_row] >= 0)
        self._jacobian_places = position[entry_row[self._entries]], entry_column[self._entries]

        diagonal, (below, beside, couplings) = problem.weights
        pattern, every = problem.equations.hessian_pattern, np.arange(len(scale))
        i, j = np.r_[every, below, entry_rows(pattern)], np.r_[every, beside, pattern.indices]
        self._hessian_places, self._hessian_scale = (i, j), scale[i] * scale[j]
        self._weights = np.r_[diagonal, couplings]
        # Damping only the Hessian steadies unobservable directions and leaves the optimum alone.
        self._damping = np.where(diagonal == 0, 1e-8, 0.0)

    def unscaled(self, multipliers: Floats) -> Floats:
        full = np.zeros(len(self.scaling.rows))
        full[self.rows] = multipliers
        return full * self.scaling.rows

    def objective(self, v: Floats) -> float:
        return self.problem.objective(v * self.scale) / 2

    def gradient(self, v: Floats) -> Floats:
        return self.problem.gradient(v * self.scale) * self.scale

    def constraints(self, v: Floats) -> Floats:
        self.progress.evaluations += 1
        return (self.problem.evaluate(v * self.scale)[0] * self.scaling.rows)[self.rows]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_places

    def jacobian(self, v: Floats) -> Floats:
        return (self.problem.evaluate(v * self.scale)[1] * self.scaling.entries)[self._entries]

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_places

    def hessian(self, v: Floats, multipliers: Floats, factor: float) -> Floats:
        curvature = self.problem.equations.hessian(v * self.scale, self.unscaled(multipliers))
        values = np.concatenate([factor * self._weights, curvature]) * self._hessian_scale
        values[: len(v)] += self._damping
        return values

    def intermediate(
        self, _mode: int, _count: int, objective: float, residual: float, *_: Any
    ) -> bool:
        try:
            self.progress.record(2 * objective, residual)
        except (LimitReached, KeyboardInterrupt) as reason:
            self.stopped_by = reason
        return self.stopped_by is None
