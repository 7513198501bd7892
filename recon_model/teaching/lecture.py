"""From the readings to the reconciled values, as on a blackboard."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.least_squares.result import with_statistics
from recon_model.reconciliation import Result
from recon_model.teaching import two_levels, verdicts
from recon_model.teaching.algebra import Algebra, combination, definitions, signed
from recon_model.teaching.explanation import Explanation
from recon_model.teaching.steps import Block, Equations, Formula, Step, Table, six_figures
from recon_model.teaching.working import Working
from recon_model.wording import counted, joined

LARGEST = 100  # variables, equations or sensors


def explain(result: Result) -> Explanation:
    """What `Result.explain` returns."""
    title = f"Reconciling {result.analysis.snapshot.compiled.title}, step by step"
    return Explanation(title, *worked(result))


def worked(result: Result) -> tuple[dict[str, pd.DataFrame | pd.Series], list[Step]]:
    """The matrices of a result, and the steps that lead through them."""
    check_size(result.analysis.problem.equations.shape, len(result.reconciler.sensors))
    robust = result if result.least_squares is not result else None
    plain = with_statistics(result.least_squares)
    working = Working(plain)
    steps = [
        Step("The readings", list(_readings(working, robust is not None))),
        Step("The balances", list(_balances(working))),
        Step("The balances as matrices", list(_matrices(working))),
        Step("The balances that check the readings", list(_projection(working))),
        Step("The residuals and their covariance", list(_residuals(working))),
        Step("The adjustments", list(_adjustments(working))),
        Step("The unmeasured variables", list(_unmeasured(working))),
        *verdicts.steps(working, robust and with_statistics(robust)),
        *two_levels.steps(working),
    ]
    return working.matrices, steps


def check_size(shape: tuple[int, int], sensors: int) -> None:
    """Refuse a problem whose matrices nobody could read. `shape` is that of its equations."""
    if max(*shape, sensors) > LARGEST:
        raise DataError(
            f"This problem is too large to walk through: it has {shape[1]:,} variables, "
            f"{shape[0]:,} equations and {sensors:,} sensors, and the limit is {LARGEST} of each. "
            "Explain a part of the flowsheet, or read the result's tables."
        )


def _readings(working: Working, robust: bool) -> Iterator[Block]:
    if robust:
        yield "A robust estimator starts from least squares, so that is worked through first."
    table, snapshot = working.sensors, working.analysis.snapshot
    if len(table):
        yield (
            "Each reading y is its true value plus a random error of standard deviation σ. "
            "We seek the values x̂ that satisfy the balances and make this least:"
        )
        yield Formula("(y − x̂)ᵀ Q⁻¹ (y − x̂)")
        columns = {"variable": table["variable"]} if any(table["variable"] != table.index) else {}
        if _is_converted(working):
            yield "The working is in the model's units, to which y and σ are converted first."
            columns |= {"as read": table["measured"], "its σ": table["sigma"]}
        columns |= {"y": working.y, "σ": working.sigma}
        if table["unit"].any():
            columns |= {"sensor's unit": table["unit"]}
        yield Table(pd.DataFrame(columns, table.index))
        if np.count_nonzero(working.Q) > len(table):
            yield "Some errors are correlated, so their covariance Q has entries off its diagonal:"
            yield Table(working.matrices["Q"], "Q")
        else:
            yield "The errors are independent, so their covariance Q is diagonal and holds each σ²."
    else:
        yield "There is no reading to adjust."
    every = working.result.measurements
    if len(exact := every.iloc[snapshot.exact]):
        values = [f"{tag} = {six_figures(value)}" for tag, value in exact["measured"].items()]
        yield f"Exact (σ = 0), and so treated as constant: {joined(values)}."
    if absent := list(every.index[every["measured"].isna()]):
        yield f"Without a reading, and so left out: {joined(absent)}."


def _is_converted(working: Working) -> bool:
    return not np.array_equal(working.y, working.sensors["measured"])


def _balances(working: Working) -> Iterator[Block]:
    algebra, names = Algebra(working.analysis.snapshot), working.problem.equations.names
    if not names:
        yield "The model has no equations."
    else:
        yield f"The true values satisfy {counted(len(names), 'equation')}:"
        yield Equations(list(zip(names, algebra.equations, strict=True)))
    constants = {name: signed(value) for name, value in algebra.constants.items()}
    if meanings := algebra.definitions | constants:
        yield "where"
        yield definitions(meanings.items())
    if len(working.variables) > len(working.analysis.snapshot.compiled.free):
        yield (
            "An inequality, or a sensor on something other than a free variable, has been given a "
            "variable of its own and an equation that defines it."
        )
    if working.ties:
        yield (
            "A further sensor on a variable must agree with it. That is one more equation for "
            "each, in which the tag stands for what the sensor should read:"
        )
        differences = (combination([1, -1], [name, tag]) for tag, name in working.ties)
        yield Equations([("", [*difference, " = ", "0"]) for difference in differences])


def _matrices(working: Working) -> Iterator[Block]:
    matrices = working.matrices
    if not working.rows:
        yield "With no equations there are no matrices."
        return
    if not working.is_linear:
        yield (
            f"The equations are not linear, so the solver ({working.result.solver}) found the "
            "solution by iterating. Here each is replaced by its tangent at that solution: the "
            "matrices hold its derivatives there. The linear formulas below lead back to the same "
            "solution, and give its sigmas and tests to first order."
        )
        if working.analysis.unobservable.any():
            yield "Unobservable variables enter at one of the many sets of values that fit."
    if not working.unknowns:
        yield "With x for the true values of the readings, the equations are"
        yield Formula("Aₓ x = c")
    else:
        yield "With x for the true values of the readings and u for the unmeasured variables,"
        yield Formula("Aₓ x + Aᵤ u = c")
    for key, symbol in ("A_x", "Aₓ"), ("A_u", "Aᵤ"):
        if matrices[key].size:
            yield Table(matrices[key], symbol)
    yield Table(matrices["c"].to_frame(""), "c") if working.c.any() else "Here c = 0."


def _projection(working: Working) -> Iterator[Block]:
    matrices, dof, dependent = working.matrices, len(working.kept), working.projection.dependent
    spent = len(working.rows) - dof - dependent
    if working.unknowns:
        yield (
            "An equation that holds an unmeasured variable checks nothing, since that variable can "
            "make up any difference. Crowe's projection combines the equations so that u cancels; "
            "in a flow network, it merges the units that an unmeasured stream joins."
        )
        yield Formula("P Aᵤ = 0,   A = P Aₓ,   b = P c,   A x = b")
    else:
        yield "No variable is unmeasured, so there is nothing to project out."
    count = f"Of {counted(len(working.rows), 'equation')}, "
    if spent:
        count += f"the unmeasured variables use up {spent} (the rank of Aᵤ)"
        count += ", and " if dependent else ". "
    if dependent:
        count += f"{dependent} can be derived from the others and the constants. "
    if spent or dependent:
        yield f"{count}That leaves {counted(dof, 'degree')} of freedom."
    if not dof:
        yield "No balance is left to check the readings: every one of them is nonredundant."
        return
    if not spent and not dependent:
        yield f"The equations are independent, and give {counted(dof, 'degree')} of freedom:"
        yield Formula("A = Aₓ,   b = c,   A x = b")
    else:
        yield from _reduced(working)
        yield Table(matrices["P"], "P")
        yield Table(matrices["A"], "A")
        yield Table(matrices["b"].to_frame(""), "b") if working.b.any() else "Here b = 0."
    if alone := list(working.sensors.index[~working.projection.redundant]):
        yield (
            "A reading whose column of A is zero is nonredundant: no balance checks it. "
            f"That is so of {joined(alone)}. The others are redundant."
        )
    else:
        yield "No column of A is zero, so every reading is redundant: the others can check it."


def _reduced(working: Working) -> Iterator[Block]:
    yield "These balances hold among the readings alone:"
    balances = zip(working.balances, working.totals, strict=True)
    equations = [[*combination(row, working.tags), " = ", *signed(b)] for row, b in balances]
    yield Equations(list(zip(working.labels, equations, strict=True)))
    if spare := [label for k, label in enumerate(working.labels) if k not in working.kept]:
        yield (
            f"We leave {joined(spare)} out of A: a row that follows from the others says nothing "
            "new, and would make V singular. Each row of P says how much of each equation is taken."
        )
    else:
        yield "Each row of P says how much of each equation is taken."


def _residuals(working: Working) -> Iterator[Block]:
    if not len(working.kept):
        yield "With no balance among the readings, there are no residuals."
        return
    yield (
        "The readings miss the balances by the residuals r. If their errors are only random, r has "
        "a mean of zero and the covariance V."
    )
    yield Formula("r = A y − b,   V = A Q Aᵀ")
    yield Table(working.matrices["r"].to_frame(""), "r")
    yield Table(working.matrices["V"], "V")


def _adjustments(working: Working) -> Iterator[Block]:
    table, bounded = working.sensors, verdicts.is_bounded(working)
    if len(working.kept):
        yield (
            "The smallest adjustments a that close the balances follow from Lagrange's multipliers "
            "λ. Reconciling also takes variance away: what is left of each σ is σ̂."
        )
        yield Formula("λ = V⁻¹ r,   a = Q Aᵀ λ,   x̂ = y − a")
        yield Formula("W = Aᵀ V⁻¹ A,   σ̂ⱼ² = σⱼ² − (Q W Q)ⱼⱼ")
        yield Table(pd.DataFrame({"": working.multipliers}, working.matrices["r"].index), "λ")
    else:
        yield "With nothing to check them, the balances adjust no reading and improve no σ."
    if not len(table):
        return
    columns = {"y": working.y, "a": working.a}
    if bounded:
        names = working.result.active_bounds or ["an unobservable variable"]
        yield (
            f"These formulas know nothing of bounds, and y − a would cross one. So x̂ is the best "
            f"point within the bounds, which has {joined(names)} on a bound. Sigmas, and the nodal "
            "and measurement tests, stay those of the balances without bounds."
        )
        columns["y − a"] = working.y - working.a
    columns |= {"x̂": working.x, "σ": working.sigma}
    columns["σ̂"] = working.analysis.sigmas[working.problem.measured]
    if _is_converted(working):
        columns |= {"x̂ in the sensor's unit": table["reconciled"], "unit": table["unit"]}
    yield Table(pd.DataFrame(columns, table.index))
    if working.a[~working.projection.redundant].any():
        yield "A nonredundant reading moves too if its error is correlated with a checked one."


def _unmeasured(working: Working) -> Iterator[Block]:
    if not working.unknowns:
        yield "There are none to compute."
        return
    if observable := working.coaptation():
        near = "" if working.is_linear else " Near the solution,"
        yield (
            "The equations now give each observable variable from the reconciled readings, a step "
            f"called coaptation. Its σ̂ follows from their covariance, Q − Q W Q.{near}"
        )
        yield definitions((name, combination(row, working.tags, c)) for name, row, c in observable)
    values = working.analysis.values[working.unknown]
    sigmas = working.analysis.sigmas[working.unknown]
    status = np.where(np.isnan(values), "unobservable", "observable")
    yield Table(pd.DataFrame({"value": values, "σ̂": sigmas, "status": status}, working.unknowns))
    if len(observable) < len(working.unknowns):
        yield (
            "An unobservable variable can change, together with others, without upsetting any "
            "equation or reading. No value is given for it; only another sensor could find one."
        )
