"""Minimise the robust objective by a sequence of least-squares solves, with any strategy."""

from dataclasses import replace

import numpy as np

from recon_model.reconciliation.analysis import Analysis
from recon_model.robust.estimators import Estimator, Huber
from recon_model.robust.objective import LEAST_WEIGHT, Fit, Objective
from solvers import NoSolution, Problem, Solution, Strategy
from solvers.arrays import Floats
from solvers.problem import Progress
from solvers.registry import solve
from solvers.scaling import scaling_at

_SETTLED = 1e-8  # the imbalance left in any reading's pull, in sigmas
_ROUGHLY = 1e-2
_MOST_STEPS = 500
_LEAST_CAUTION = 1e-4
_OUTLYING = 3.0
_MOST_SET_ASIDE = 200


class Reweighting:
    """Starts from least squares, given with its analysis."""

    def __init__(self, strategy: Strategy, plain: Analysis, solution: Solution) -> None:
        self.strategy, self.plain, self.first = strategy, plain, solution
        self.progress = Progress(solution.solver)
        self.progress.evaluations = solution.evaluations
        self.notes = dict.fromkeys(solution.notes)

    def minimise(self, estimator: Estimator) -> tuple[Objective, Fit, Solution]:
        problem, x = self.plain.problem, self.plain.x
        objective, solved = Objective(problem, estimator), problem
        self._record(problem, x)
        if not estimator.convex:
            convex = Objective(problem, Huber())
            start = self._descend(convex, convex.fit(x, problem), _ROUGHLY)
            x, solved = start.x, convex.stand_in(start, convex.estimator.weight(start.u))
        fit = self._descend(objective, objective.fit(x, solved), _SETTLED)
        if not estimator.convex:
            fit = self._second_opinion(objective, fit)
        return objective, fit, self.progress.solution(fit.x, None, *self.notes)

    def _descend(self, objective: Objective, fit: Fit, tolerance: float) -> Fit:
        """Newton's method, held back towards plain reweighting, which always descends.

        Caution 1 weights each reading by ψ/u, and caution near 0 by the curvature ψ′.
        """
        estimator, caution, idle = objective.estimator, 1.0, 0
        for _ in range(_MOST_STEPS):
            weights = estimator.weight(fit.u)
            curvature = np.maximum(_slope(estimator, fit.u), 0.0)
            model = objective.stand_in(fit, curvature + caution * (weights - curvature))
            try:
                trial = objective.fit(self._solve(model), model)
            except NoSolution:
                if caution == 1.0:
                    raise
                caution = min(100 * caution, 1.0)
                continue
            rounding = 1e-12 * (1 + fit.loss)
            # The strategy has balanced the model's pulls; where the true ones agree, so are they.
            modelled = objective.unit * model.weighted(model.readings - trial.x[model.measured])
            imbalance = np.abs(trial.pulls - modelled).max(initial=0.0)
            if imbalance <= tolerance and trial.loss <= fit.loss + 1e4 * rounding:
                return trial
            idle = idle + 1 if trial.loss > fit.loss - rounding else 0
            if trial.loss <= fit.loss + rounding:
                fit, caution = trial, max(caution / 5, _LEAST_CAUTION)
            elif caution < 1.0:
                caution = min(10 * caution, 1.0)
            else:
                return fit  # the strategy's own precision is reached
            if idle > 6:
                return fit
        raise NoSolution(f"its weights had not settled after {_MOST_STEPS} solves", fit.x)

    def _second_opinion(self, objective: Objective, fit: Fit) -> Fit:
        """Start again without the likeliest culprits, and keep the lower minimum.

        A convex estimator sides with a precise sensor that is wrong, against any number of coarse
        ones that are right. The measurement test does not.
        """
        if np.abs(fit.u).max(initial=0.0) < _OUTLYING:
            return fit
        weights = _without_culprits(self.plain)
        if np.array_equal(weights < 1, np.abs(fit.u) >= _OUTLYING):
            return fit
        widened, x = objective.widened(weights), self.plain.x
        problem = replace(widened, start=objective.problem.start)
        try:
            for _ in range(3):
                x = self._solve(problem)
                if (np.abs(problem.readings - x[problem.measured]) < problem.sigma)[
                    weights < 1
                ].all():
                    break
                # A wild reading still pulls at the least weight, so it is moved to the fit.
                readings = np.where(weights < 1, x[problem.measured], problem.readings)
                problem = replace(problem, readings=readings, start=x)
            other = self._descend(objective, objective.fit(x, problem), _SETTLED)
        except NoSolution:
            return fit
        return other if other.loss < fit.loss - 1e-6 else fit

    def _solve(self, problem: Problem) -> Floats:
        solution = solve(problem, self.strategy)
        self.progress.evaluations += solution.evaluations
        self.notes |= dict.fromkeys(solution.notes)
        self._record(problem, solution.x)
        return solution.x

    def _record(self, solved: Problem, x: Floats) -> None:
        stated = self.plain.problem
        open_by = scaling_at(stated, self.plain.x).violation(solved.evaluate(x)[0])
        self.progress.record(stated.objective(x), open_by.max(initial=0.0))


def _slope(estimator: Estimator, u: Floats) -> Floats:
    """ψ′(u). Its accuracy affects only the number of steps."""
    step = 1e-6 * np.maximum(np.abs(u), 1.0)
    return (estimator.influence(u + step) - estimator.influence(u - step)) / (2 * step)


def _without_culprits(plain: Analysis) -> Floats:
    """Weights that set aside the reading with the largest z, again and again, while that is large."""
    projection = plain.projection
    pulls, information = plain.pulls.copy(), projection.information.copy()
    weights, columns = np.ones(len(pulls)), np.empty((0, len(pulls)))
    while len(columns) < _MOST_SET_ASIDE:
        testable = (information > 1e-9 * projection.information) & (weights == 1)
        squares = np.where(testable, pulls**2 / np.where(testable, information, 1.0), 0.0)
        worst = int(squares.argmax())
        if squares[worst] < _OUTLYING**2:
            break
        signature = projection.signatures[[worst]].toarray().ravel()
        column = projection.signatures @ projection.factor.solve(signature)
        column = (column - columns[:, worst] @ columns) / np.sqrt(information[worst])
        pulls -= column * pulls[worst] / column[worst]
        information -= column**2
        weights[worst], columns = LEAST_WEIGHT, np.vstack([columns, column])
    return weights
