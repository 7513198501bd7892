"""Likely suspects, by serial elimination on the linearised balances."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from recon_model.errors import ReconError
from recon_model.least_squares.analysis import Analysis
from recon_model.statistics.elimination import Remaining, largest_above, serial_elimination
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints

_MOST_SUSPECTS = 200
_MOST_QUESTIONED = 12
_CLOSE = 6.0  # in the sum of squares: a likelihood within a factor of 20


def likely_suspects(plain: Analysis, limit: float) -> list[list[int]]:
    """Those seen from the least-squares solution, and on a nonlinear model from the readings.

    One wrong reading can hide a regime, and the ordinary equations then blame sound ones too. So
    where there are regimes, the worst reading is also tried alone.
    """
    problem, worst_first = plain.problem, eliminated(plain, limit=limit)[0]
    from_fit, from_readings = sorted(worst_first), []
    if not problem.equations.is_linear and plain.objective > limit**2:
        with suppress(ReconError, NoSolution):
            raw = Analysis(plain.snapshot, problem.start)
            unclosed = problem.evaluate(raw.x)[0]
            raw.statistics.residuals += raw.projection.P[:, : len(unclosed)] @ unclosed
            from_readings = sorted(eliminated(raw, limit=limit)[0])
    distinct = [from_fit] if from_fit == from_readings else [from_fit, from_readings]
    if plain.snapshot.models.regimes and worst_first[:1] not in distinct:
        distinct.append(worst_first[:1])
    return [suspects for suspects in distinct if suspects]


def eliminated(
    plain: Analysis, first: Sequence[int] = (), spared: Sequence[int] = (), *, limit: float
) -> tuple[list[int], float]:
    """Set aside `first`, and then the reading with the largest z while that is over the limit.

    Returns those set aside, and by how much the sum of squares falls.
    """
    projection, waiting = plain.projection, list(first)
    least = 1e-9 * projection.information
    least[list(spared)] = np.inf
    # Of readings that explain equally much, the one that needs the least bias is taken.
    preference = 1 + 1e-6 * np.minimum(projection.information * plain.problem.sigma**2, 1.0)

    def rows(faults: Ints, _: Ints) -> Floats:
        signature = projection.signatures[faults].toarray().ravel()
        return (projection.signatures @ projection.factor.solve(signature))[None]

    def choose(remaining: Remaining, _: Ints) -> Ints:
        while waiting:
            if remaining.information[0, next_one := waiting.pop()] > least[next_one]:
                return np.array([next_one])
        return largest_above(remaining.squares(least) * preference, limit**2)

    start = Remaining.of(plain.weighted_adjustments[None], projection.information)
    faults, fall = serial_elimination(start, rows, choose, min(_MOST_SUSPECTS, projection.dof))
    return faults[0].tolist(), float(fall[0])


def alternative(
    plain: Analysis, blamed: list[int], groups: list[Ints], limit: float
) -> tuple[list[int], list[int]] | None:
    """Blamed readings, and others that in their place would fit these data nearly as well.

    Exchanges within `groups` are known to fit exactly as well, and are left out.
    """
    if not 0 < len(blamed) <= _MOST_QUESTIONED:
        return None

    def score(suspects: list[int], fall: float) -> float:
        return limit**2 * len(suspects) - fall

    def with_group(k: int) -> list[int]:
        return next((group.tolist() for group in groups if k in group), [k])

    # Faults too small to flag are allowed for on both sides.
    own = eliminated(plain, blamed, limit=limit)
    known = {k for one in (*own[0], *blamed) for k in with_group(one)}
    trials = [eliminated(plain, spared=sorted(known), limit=limit)]
    for spared in map(with_group, blamed):
        others = [k for k in blamed if k not in spared]
        trials += [eliminated(plain, first, spared, limit=limit) for first in ([], others)]
    for suspects, fall in sorted(trials, key=lambda trial: score(*trial)):
        new = [k for k in suspects if k not in known]
        if new and score(suspects, fall) < score(*own) + _CLOSE:
            kept = {k for one in suspects for k in with_group(one)}
            if cleared := [k for k in blamed if k not in kept]:
                return cleared, new
    return None
