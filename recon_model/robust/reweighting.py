"""Minimise the robust objective by a sequence of least-squares solves, with any strategy."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from recon_model.errors import SolveError
from recon_model.least_squares.regimes.running_flows import still_true
from recon_model.least_squares.result import Result
from recon_model.robust.estimators import Estimator, Huber
from recon_model.robust.objective import LEAST_WEIGHT, Objective, Point
from recon_model.robust.suspects import likely_suspects
from recon_model.statistics.limits import normal_limit
from solvers import Problem, Solution
from solvers.core.arrays import Floats
from solvers.core.problem import Progress
from solvers.core.scaling import scaling_at
from solvers.nlp.feasibility import nearly_feasible

_SETTLED = 1e-8  # the imbalance left in any weighted adjustment, in sigmas
_ROUGHLY = 1e-2
_OUTLYING = 3.0  # sigmas
_FAR_OUT = 1e4  # sigmas of adjustment, beyond which least squares is no place to start
_MOST_STEPS, _MOST_IDLE = 500, 6  # in all, and in a row without a gain
_LEAST_DAMPING = 1e-4


class Reweighting:
    """Starts from a least-squares result, and solves with its strategy."""

    def __init__(self, plain: Result) -> None:
        self._route, self.plain = plain.reconciler.least_squares, plain.analysis
        self.progress = Progress(plain.solver)
        self.progress.evaluations = plain.evaluations
        self.notes = dict.fromkeys(plain.solution.notes)

    def minimise(self, estimator: Estimator) -> tuple[Point, Solution]:
        """The lowest minimum reached from least squares, or from without the likely suspects.

        Going on from least squares alone would side with a precise sensor that is wrong against
        coarse ones that are right, and stay where an outlier has shut a stream.
        """
        problem, objective = self.plain.problem, Objective(self.plain.snapshot, estimator)
        self._record(problem, self.plain.x)
        has_outlier = np.abs(objective.at(self.plain.x, problem).u).max(initial=0.0) > _FAR_OUT
        minima, failure = [], None
        if not has_outlier:
            try:
                minima.append(self._from_least_squares(objective))
            except SolveError as error:
                failure = error
        is_convex = estimator.convex and problem.equations.is_linear
        if not (minima and is_convex) or self.plain.snapshot.models.regimes:
            limit = max(_OUTLYING, normal_limit(0.05, len(problem.readings)))
            for suspects in likely_suspects(self.plain, limit):
                if not any(self._is_settled(one, suspects, limit) for one in minima):
                    with suppress(SolveError):
                        minima.append(self._from_without(estimator, suspects))
        if failure and not minima:
            raise failure
        minima = minima or [self._from_least_squares(objective)]
        lowest = min(minimum.loss for minimum in minima)
        best = next(minimum for minimum in minima if minimum.loss <= lowest + 1e-6)
        x = self._with_balances_closed(best.objective.problem, best.x)
        notes = still_true(self.notes, best.objective.snapshot, x)
        return replace(best, x=x), self.progress.solution(x, None, *notes)

    def _is_settled(self, minimum: Point, suspects: list[int], limit: float) -> bool:
        """Whether it rejects just these readings, and leaving them out could change no regime."""
        size = np.abs(minimum.u)
        rejects = (size[suspects] > _OUTLYING).all() and (np.delete(size, suspects) <= limit).all()
        return bool(rejects) and not minimum.objective.snapshot.assumed

    def _with_balances_closed(self, problem: Problem, x: Floats) -> Floats:
        """Rejected readings close their balances only to their wide sigmas, too little for rank."""
        infeasibility = scaling_at(problem, self.plain.x).worst(problem.evaluate(x)[0])
        return x if infeasibility < 1e-9 else nearly_feasible(replace(problem, start=x))

    def _from_least_squares(self, objective: Objective) -> Point:
        """A redescending estimator would ignore every smeared reading, so Huber's goes first."""
        x, solved = self.plain.x, self.plain.problem
        if not objective.estimator.convex:
            convex = Objective(objective.snapshot, Huber())
            start = self._descend(convex.at(x, solved), _ROUGHLY)
            x, solved = start.x, convex.surrogate(start, convex.estimator.weight(start.u))
        return self._descend(objective.at(x, solved), _SETTLED)

    def _from_without(self, estimator: Estimator, suspects: list[int]) -> Point:
        """From least squares on the other readings, and in the regimes that those show."""
        snapshot = self.plain.snapshot
        rest = self._route.solve(snapshot.without(snapshot.used[suspects]))
        self.progress.evaluations += rest.evaluations
        snapshot, x = snapshot.assuming(rest.analysis.snapshot.assumed), rest.analysis.x
        problem, weights = snapshot.problem, np.ones(len(snapshot.used))
        self._record(problem, x)
        weights[suspects] = LEAST_WEIGHT
        cleaned = np.where(weights < 1, x[problem.measured], problem.readings)
        objective = Objective(snapshot, estimator)
        solved = replace(objective.widened(weights), readings=cleaned)
        return self._descend(objective.at(x, solved), _SETTLED)

    def _descend(self, point: Point, tolerance: float) -> Point:
        """Newton's method, held back towards plain reweighting, which always descends.

        Damping 1 weights each reading by ψ/u, and damping near 0 by the curvature ψ′. What is
        damped is the weights, and each trial is a full solve, so there is no line to search along.
        """
        objective, estimator, damping, idle = point.objective, point.objective.estimator, 1.0, 0
        for _ in range(_MOST_STEPS):
            weights = estimator.weight(point.u)
            curvature = np.maximum(_curvature(estimator, point.u), 0.0)
            model = objective.surrogate(point, curvature + damping * (weights - curvature))
            try:
                trial = objective.at(self._solve(model), model)
            except SolveError:
                if damping == 1.0:
                    raise
                damping = min(100 * damping, 1.0)
                continue
            rounding = 1e-12 * (1 + point.loss)
            # The model is stationary; where the true weighted adjustments agree, so is the loss.
            modelled = objective.unit * model.weighted(model.readings - trial.x[model.measured])
            imbalance = np.abs(trial.weighted - modelled).max(initial=0.0)
            if imbalance <= tolerance and trial.loss <= point.loss + 1e4 * rounding:
                return trial
            idle = idle + 1 if trial.loss > point.loss - rounding else 0
            if trial.loss <= point.loss + rounding:
                point, damping = trial, max(damping / 5, _LEAST_DAMPING)
            elif damping < 1.0:
                damping = min(10 * damping, 1.0)
            else:
                return point  # the strategy's own precision is reached
            if idle > _MOST_IDLE:
                return point
        raise SolveError(f"The weights had not settled after {_MOST_STEPS} solves.")

    def _solve(self, problem: Problem) -> Floats:
        snapshot = replace(self.plain.snapshot, problem=problem)
        solution = self._route.solve(snapshot, choose_regimes=False).solution
        self.progress.evaluations += solution.evaluations
        self.notes |= dict.fromkeys(solution.notes)
        self._record(problem, solution.x)
        return solution.x

    def _record(self, solved: Problem, x: Floats) -> None:
        stated = self.plain.problem
        # The scaling is kept with a problem, so the stated one serves wherever it can.
        same = stated if solved.equations is stated.equations else solved
        infeasibility = scaling_at(same, self.plain.x).worst(solved.evaluate(x)[0])
        self.progress.record(stated.objective(x), infeasibility)


def _curvature(estimator: Estimator, u: Floats) -> Floats:
    """ψ′(u). Its accuracy affects only the number of steps."""
    step = 1e-6 * np.maximum(np.abs(u), 1.0)
    return (estimator.influence(u + step) - estimator.influence(u - step)) / (2 * step)
