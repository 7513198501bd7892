"""Random flowsheets with a known truth: failures, worse minima, and how often intervals cover.

`python -m benchmarks.random_plants 10000` runs that many; a second number is the first seed.
"""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import UnaryFunctionExpression
from pyomo.core.expr.numvalue import value

from benchmarks.timing import Row
from recon_model import ReconError, Result, reconcile
from tests.random_flowsheets import Case, random_case
from tests.random_steam import FluidCase, random_fluid_case

WORSE = 0.5  # in the objective


class Trial(NamedTuple):
    """One plant. `covered` and `intervals` are 0 where a reading has a gross error."""

    seed: int
    failed: bool
    excess: float = np.nan  # over the independent solve; NaN if that failed
    covered: int = 0
    intervals: int = 0
    wrong_regime: bool = False


def plant(seed: int) -> tuple[Case, dict[str, tuple[float, float]], int]:
    """A plant, its readings, and how many of those have a gross error of 10 to 30 sigmas."""
    rng = np.random.default_rng([seed, 3])
    is_fluid, traces, missing = rng.random() < 0.1, rng.random() < 0.3, rng.uniform(0, 0.5)
    case = random_fluid_case(seed) if is_fluid else random_case(seed, traces=traces, varied=True)
    biases = int(rng.choice([0, 1, 2], p=[0.6, 0.25, 0.15]))
    return case, case.measurements(seed, missing / 2 if is_fluid else missing, biases), biases


def trial(seed: int) -> Trial:
    """Reconcile one plant, and judge the result."""
    case, readings, biases = plant(seed)
    try:
        result = reconcile(case.flowsheet, readings)
    except ReconError:
        return Trial(seed, True)
    is_fluid = isinstance(case, FluidCase)
    best = case.best_objective(readings) if is_fluid else by_casadi(case, readings, result)
    if biases:
        return Trial(seed, False, result.objective - best)
    errors = standard_errors(case, result)
    found = {
        regime.unit.label: regime.declared.name for regime, _ in result.analysis.snapshot.assumed
    }
    # A unit on a shut line is in whichever regime it likes.
    wrong = any(case.regimes.get(unit) not in (name, "shut") for unit, name in found.items())
    covered = int((errors.abs() <= 1.96).sum())
    return Trial(seed, False, result.objective - best, covered, len(errors), wrong)


def standard_errors(case: Case, result: Result) -> Any:
    """(value − truth) / sigma of each variable that has a truth, a value and a sigma."""
    table = result.variables[result.variables.index.isin(case.truth)]
    table = table[table["sigma"] > 1e-9]
    return (table["value"] - table.index.map(case.truth)) / table["sigma"]


def by_casadi(case: Case, readings: dict[str, tuple[float, float]], result: Result) -> float:
    """The objective that Ipopt reaches from the truth, on Pyomo's own expressions in CasADi.

    The equations are those of the regimes that the result is in. Our compiler plays no part.
    """
    import casadi

    compiled = result.analysis.snapshot.compiled
    count = len(compiled.free)
    x = casadi.SX.sym("x", count)
    known = {id(variable): x[k] for k, variable in enumerate(compiled.free.values())}

    def symbolic(node: Any) -> Any:
        if id(node) not in known:
            if not hasattr(node, "args"):
                return value(node)
            parts = [symbolic(part) for part in node.args]
            if isinstance(node, UnaryFunctionExpression):
                known[id(node)] = getattr(casadi, node.getname())(parts[0])
            else:
                known[id(node)] = node._apply_operation(parts)
        return known[id(node)]

    rows = [symbolic(c.body) - value(c.upper) for c in compiled.constraints.values()]
    errors = [(symbolic(compiled.variables[name]) - y) / s for name, (y, s) in readings.items()]
    problem = {"x": x, "f": casadi.sumsqr(casadi.vertcat(*errors)), "g": casadi.vertcat(*rows)}
    options = {"print_level": 0, "sb": "yes", "max_iter": 100, "constr_viol_tol": 1e-7}
    options |= {"mu_init": 1e-4, "bound_push": 1e-6, "bound_relax_factor": 0.0}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    solver = casadi.nlpsol("peer", "ipopt", problem, {"ipopt": options, **quiet})
    start = [case.truth.get(name, result.analysis.x[k]) for k, name in enumerate(compiled.free)]
    limits = {"lbx": compiled.lower[:count], "ubx": compiled.upper[:count], "lbg": 0, "ubg": 0}
    found = solver(x0=start, **limits)
    return float(found["f"]) if solver.stats()["return_status"] == "Solve_Succeeded" else np.nan


def summary(trials: Iterable[Trial]) -> Iterator[Row]:
    """The figures of some trials."""
    seeds, failed, excess, covered, intervals, wrong = map(np.array, zip(*trials, strict=True))
    count, compared, clean = len(seeds), int(np.isfinite(excess).sum()), intervals > 0

    def listed(which: np.ndarray, among: int) -> str:
        some = ", ".join(map(str, seeds[which][:12]))
        return f"{which.sum()} of {among:,}" + (f" (seeds {some})" if some else "")

    work, worse, coverage = "Random flowsheets", excess > WORSE, covered.sum() / intervals.sum()
    yield Row(f"{work}: failures", listed(failed, count), "≤ 0.5 %", failed.sum() <= 0.005 * count)
    yield Row(
        f"{work}: worse than an independent solve from the truth by over {WORSE}",
        listed(worse, compared),
        "≤ 2 %",
        worse.sum() <= 0.02 * compared,
    )
    yield Row(
        f"{work}: better than it by over {WORSE}", f"{(excess < -WORSE).sum()} of {compared:,}"
    )
    yield Row(f"{work}: a regime that is not the true one", listed(wrong, clean.sum()))
    yield Row(
        f"{work}: 95 % intervals that cover the truth",
        f"{coverage:.1%} of {intervals.sum():,}",
        "93 to 97 %",
        0.93 <= coverage <= 0.97,
    )


def run(count: int = 100, first: int = 0) -> Iterator[Row]:
    """The figures of `count` plants."""
    return summary(map(trial, range(first, first + count)))


if __name__ == "__main__":
    for row in run(*map(int, sys.argv[1:])):
        print(f"{row.work}: {row.measured}")
