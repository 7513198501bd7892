"""Why a solve failed, in the user's names."""

from contextlib import suppress

import numpy as np
from pyomo.core.expr import identify_variables

from recon_model.errors import SolveError
from recon_model.flowsheet.names import sides_of
from recon_model.least_squares.snapshot import Snapshot
from recon_model.wording import listing
from solvers import LimitReached, NoSolution
from solvers.nlp.feasibility import Conflict, conflict_at
from solvers.nlp.runaway import ran_away
from solvers.projection.jacobian import unmeasured

_IMPOSSIBLE = 10.0  # sigmas outside a bound


def explained(error: NoSolution, solver: str, snapshot: Snapshot) -> SolveError:
    """The user's error for a strategy's failure, with the readings or equations to look at."""
    problem, compiled, conflict = snapshot.problem, snapshot.compiled, None
    if len(absurd := snapshot.used[np.abs(problem.readings) > 1e12 * problem.sigma]):
        return SolveError(
            f"No solution: the reading of {compiled.list_sensors(absurd)} is over 1e12 times its "
            "sigma, which is too fine to compute with. If it marks a failed sensor, make it NaN; "
            "if exact, use sigma 0."
        )
    if isinstance(error.x, np.ndarray):
        with suppress(NoSolution):
            conflict = conflict_at(problem, error.x)
    message = f'No solution: solver "{solver}" failed, as {error}.'
    message += _on_impossible(snapshot) + _on_runaway(snapshot, error)
    if conflict is None or not len(conflict.equations):
        return SolveError(message)
    balances = listing(problem.equations.names[k] for k in conflict.equations)
    exact = _exact_and_fixed(conflict, snapshot)
    causes = [f"the exact or fixed values of {listing(exact)}"] if exact else []
    if bounded := [k for k in conflict.variables if not problem.fixed[k]]:
        causes.append(f"the bounds of {compiled.list_variables(bounded)}")
    if conflict.linear_only:
        advice = "Correct one, or give it a sigma above 0." if exact else "Check them."
        opposed = " and ".join(causes) or "one another"
        return SolveError(f"No solution: the equations {balances} contradict {opposed}. {advice}")
    message += f" Furthest from closing: {balances}."
    if causes and not isinstance(error, LimitReached):
        return SolveError(f"{message} They may contradict {' and '.join(causes)}.")
    unknown = np.unique(problem.equations.pattern[conflict.equations].indices)
    unknown = unknown[unmeasured(problem)[unknown]]
    names = f": {compiled.list_variables(unknown)}" if len(unknown) else ""
    advice = f"Check them, or set start values on their unmeasured variables{names}."
    return SolveError(f"{message} {advice}")


def _on_impossible(snapshot: Snapshot) -> str:
    """A sentence on readings that no state of the model can come near, if there are any."""
    problem = snapshot.problem
    lower, upper = problem.lower, problem.upper.copy()
    fractions = problem.equations.kinds.get("fractions", np.empty(0, int))
    upper[fractions] = np.minimum(upper[fractions], 1.0)
    nearest = np.clip(problem.readings, lower[problem.measured], upper[problem.measured])
    far = np.abs(problem.readings - nearest) > _IMPOSSIBLE * problem.sigma
    if not len(sensors := snapshot.used[far & ~problem.fixed[problem.measured]]):
        return ""
    return (
        f" The reading of {snapshot.compiled.list_sensors(sensors)} is far outside what is "
        "possible. Check its decimal point and its unit, or leave it out."
    )


def _on_runaway(snapshot: Snapshot, error: NoSolution) -> str:
    """A sentence on a flowsheet's unmeasured flows that had grown without bound, if any had."""
    problem = snapshot.problem
    if not problem.equations.kinds or not len(far := np.flatnonzero(ran_away(problem, error.x))):
        return ""
    return (
        f" The readings do not bound {snapshot.compiled.list_variables(far)}, which "
        "grew without end. Suspect a gross error. A flow meter on one of them would bound it."
    )


def _exact_and_fixed(conflict: Conflict, snapshot: Snapshot) -> list[str]:
    """The names of such variables in the conflict."""
    problem, compiled = snapshot.problem, snapshot.compiled
    exact = [problem.equations.variables[k] for k in conflict.variables if problem.fixed[k]]
    fixed = {id(v): name for name, v in compiled.variables.items() if v.fixed}
    for row in conflict.equations:
        if (constraint := compiled.constraints.get(problem.equations.names[row])) is not None:
            used = (v for side in sides_of(constraint) for v in identify_variables(side))
            exact += [fixed[id(v)] for v in used if id(v) in fixed]
    return list(dict.fromkeys(exact))
