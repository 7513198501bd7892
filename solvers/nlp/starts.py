"""Random starts, and the distinct minima that they lead to."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats, Mask
from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Minimum, Problem, Progress, has_values, with_more_readings
from solvers.core.scaling import scaling_at
from solvers.nlp.successive_qp import SuccessiveQP
from solvers.projection.jacobian import unmeasured, unobservable
from solvers.projection.projection import Projection

SAME_OBJECTIVE = 0.1  # minima that differ by less may be one
_WIDEST = 30.0  # sigmas
_SAME = 0.05  # sigmas
_MOST_DRAWS = 20
_GUIDED_STEPS = 4


def random_starts(problem: Problem, count: int, seed: int | None) -> Iterator[Floats]:
    """Points round the problem's start, within its bounds, at which the equations have a value.

    Each point has its own spread, between 1 and 30 sigmas. An unmeasured variable, temperatures
    apart, is known only in its order of magnitude, and is drawn so; of either sign, if it is not
    bounded. Unmeasured flows are drawn round the plant's mean flow, for a
    better minimum mostly lies where a small stream has become a large one.
    """
    generator, start, kinds = np.random.default_rng(seed), problem.start, problem.equations.kinds
    scale, flows = scaling_at(problem, start).variables, kinds.get("flows", np.empty(0, int))
    by_ratio = unmeasured(problem) & (start != 0)
    by_ratio[kinds.get("temperatures", [])] = False
    signed = (problem.lower < 0) & (problem.upper > 0)
    # A start on a bound would have its stream shut, so stop short of it.
    lower, upper = (start + 0.99 * (bound - start) for bound in (problem.lower, problem.upper))
    levelled = start.copy()
    levelled[flows] = np.abs(start[flows]).mean() if len(flows) else 0.0
    for _ in range(count):
        noise = generator.standard_normal(len(start))
        spread = _WIDEST ** generator.random()
        signs = np.where(signed, generator.choice([-1.0, 1.0], len(start)), 1.0)
        drawn = signs * levelled * np.exp(1.5 * noise)
        x = np.where(by_ratio, drawn, start + spread * scale * noise)
        x = np.clip(x, lower, upper)
        for _ in range(_MOST_DRAWS):
            if has_values(problem, x):
                break
            x = (x + start) / 2
        yield x


def guided_starts(problem: Problem, which: Mask, count: int, seed: int | None) -> Iterator[Floats]:
    """Random starts for these variables, with the rest of the plant brought into line.

    From a bare start, the first linearised step forgets the unmeasured flows that were drawn, and
    nearly all starts end alike. So most are first treated as readings, for a few steps.
    """
    generator, unknown = np.random.default_rng(seed), unmeasured(problem)
    scale = scaling_at(problem, problem.start).variables
    for drawn in random_starts(problem, count, seed):
        x = np.where(which, drawn, problem.start)
        chosen = generator.random(len(x)) < generator.uniform(0.3, 1.5)
        guides = np.flatnonzero(which & unknown & chosen)
        sigma = generator.uniform(0.1, 0.3) * np.where(x == 0, scale, np.abs(x))[guides]
        guided = with_more_readings(replace(problem, start=x), guides, x[guides], sigma)
        try:
            yield SuccessiveQP(guided, Progress("", None, _GUIDED_STEPS), curvature=False).run().x
        except NoSolution as stopped:
            yield stopped.x if isinstance(stopped.x, np.ndarray) else x


def distinct_minima(problem: Problem, points: Iterable[Floats]) -> tuple[Minimum, ...]:
    """The different minima among these, best first. Unobservable variables make no difference."""
    minima, sigmas = list[Minimum](), list[Floats]()
    for x in sorted(points, key=problem.objective):
        objective = problem.objective(x)
        for k, other in enumerate(minima):
            apart = (np.abs(x - other.x) > _SAME * sigmas[k]).any()
            if objective - other.objective < SAME_OBJECTIVE and not apart:
                minima[k] = other._replace(starts=other.starts + 1)
                break
        else:
            minima.append(Minimum(x, objective, 1))
            sigmas.append(_resolution(problem, x))
    return tuple(minima)


def _resolution(problem: Problem, x: Floats) -> Floats:
    """Each variable's sigma, but no less than its scale; NaN if it is unobservable."""
    scale = scaling_at(problem, x).variables
    try:
        return np.maximum(scale, np.sqrt(Projection(problem, x, scale).variances))
    except (NoSolution, Unsupported):
        return np.where(unobservable(problem, x, scale), np.nan, scale)
