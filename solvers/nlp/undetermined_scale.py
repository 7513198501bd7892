"""Flows whose size nothing sets, as in a plant with assays and no flow meter.

Shutting them would close their balances whatever the readings, so a solver may slide there. One
flow of each such group is therefore fixed as a basis, and all come out unobservable.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Mask, component_labels
from solvers.core.bounds import with_fixed
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Run, Solution
from solvers.core.scaling import scaling_at
from solvers.nlp.optimality import verified
from solvers.projection.jacobian import unmeasured, unobservable

VANISHED = 1e-5  # of a variable's start value
_MOST_ROUNDS = 4


def kept_flowing(problem: Problem, solution: Solution, run: Run) -> Solution:
    """The solution, or one with flows open that shut only because nothing sets their size."""
    fixed: Ints = np.empty(0, int)
    for _ in range(_MOST_ROUNDS):
        bases = vanished(problem, solution.x)
        opened, with_bases = _with_bases(problem, fixed, bases, run)
        if opened is None or _only_circulates(problem, solution.x, opened.x):
            break
        solution, fixed = opened, with_bases
    if not len(fixed):
        return solution
    names = ", ".join(f'"{problem.equations.variables[k]}"' for k in fixed[:5])
    more = ", …" if len(fixed) > 5 else ""
    note = (
        f"No reading sets the size of {names}{more}, so it is taken to be "
        "flowing, and only ratios are known there. If it is shut, give it a reading of 0."
    )
    return replace(solution, notes=(*solution.notes, note))


def _with_bases(
    problem: Problem, fixed: Ints, bases: Ints, run: Run
) -> tuple[Solution | None, Ints]:
    """The optimum with those of the bases fixed that the readings then say nothing of."""
    with suppress(NoSolution):
        while len(bases):
            every = np.r_[fixed, bases]
            which = np.isin(range(len(problem.start)), every)
            solution = run(with_fixed(problem, which, problem.start))
            scale = scaling_at(problem, solution.x).variables
            free = unobservable(problem, solution.x, scale)[bases]
            if free.all():
                return verified(problem, solution), every
            bases = bases[free]
    return None, fixed


def _only_circulates(problem: Problem, before: Floats, after: Floats) -> bool:
    """Whether the flows that opened go round and round, while the streams beside them stay shut."""
    flows, incidence = problem.equations.kinds["flows"], problem.equations.incidence
    assert incidence is not None
    was_shut, is_shut = (x[flows] < VANISHED * problem.start[flows] for x in (before, after))
    opened, links = was_shut & ~is_shut, abs(incidence)
    beside = links.T @ (links @ opened.astype(float)) > 0
    return bool(not incidence.sum(axis=0)[opened].any() and (beside & is_shut).any())


def vanished(problem: Problem, x: Floats) -> Ints:
    """The largest flow at the start of each group that has vanished, if no total fixes it."""
    equations, start = problem.equations, problem.start
    if equations.is_linear or equations.incidence is None:
        return np.empty(0, int)
    flows = equations.kinds["flows"]
    if np.count_nonzero(x[flows] < VANISHED * start[flows]) < 2:
        return np.empty(0, int)
    unknown = unmeasured(problem)
    # Duties and extents vanish with the flows, and tie one side's size to the other's.
    size = np.maximum(np.abs(start), scaling_at(problem, start).variables)
    gone = np.flatnonzero(unknown & (np.abs(x) < VANISHED * size))
    links = equations.pattern[:, gone]
    groups = np.full(len(x), -1)
    groups[gone] = component_labels(links.T @ links)
    places = np.flatnonzero((groups[flows] >= 0) & (start[flows] > 0))
    places = places[np.argsort(-start[flows[places]], kind="stable")]
    _, first, counts = np.unique(groups[flows[places]], return_index=True, return_counts=True)
    largest = places[first[counts > 1]]
    return flows[[k for k in largest if _on_a_loop(equations.incidence, unknown[flows], k)]]


def _on_a_loop(incidence: sparse.csr_array, unknown: Mask, stream: int) -> bool:
    """Whether other unmeasured streams join its two ends, counting the surroundings as a unit."""
    ends = abs(sparse.vstack([incidence, incidence.sum(axis=0)[None]], format="csc"))
    others = ends[:, unknown & (np.arange(len(unknown)) != stream)]
    labels = component_labels(others @ others.T)
    return len(set(labels[ends[:, [stream]].indices])) == 1
