"""Each test, worked out and set against its limit."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from recon_model.reconciliation import Result
from recon_model.statistics.limits import FAILED, sidak_level
from recon_model.teaching.steps import Block, Formula, Step, Table, six_figures
from recon_model.teaching.working import Working
from recon_model.wording import counted, joined

_AGAINST = ["z", "limit", "verdict"]
_ROUND_OFF = 1e-9  # a smaller z is shown as 0


def steps(working: Working, robust: Result | None) -> Iterator[Step]:
    """The three tests, and then the values of the `robust` result, if there is one."""
    if len(working.kept):
        yield Step("The global test", list(_global(working)))
        yield Step("The nodal test", list(_nodal(working)))
        yield Step("The measurement test", list(_measurement(working)))
    else:
        untestable = (
            "With no degree of freedom, the readings are not testable: a faulty sensor would break "
            "no balance. That is not the same as passing."
        )
        yield Step("The tests", [untestable])
    if robust is not None:
        yield Step("The robust estimate", list(_robust(robust)))


def is_bounded(working: Working) -> bool:
    """Whether bounds keep the solution from where the formulas would put it."""
    moved = np.abs(working.y - working.a - working.x) > 1e-6 * working.sigma
    return bool(working.analysis.active.any() and moved.any())


def _global(working: Working) -> Iterator[Block]:
    test, alpha = working.result.global_test, working.result.reconciler.alpha
    yield (
        "Do the readings as a whole fit the balances? With random errors only, the least sum of "
        "squares has the χ² distribution, with a degree of freedom for each row of A."
    )
    if is_bounded(working):
        yield Formula(f"rᵀ V⁻¹ r = {six_figures(float(working.r @ working.multipliers))}")
        yield (
            f"The bounds raise this to {six_figures(test.statistic)}, which is what is tested. "
            "Each bound that acts as a further balance adds a degree of freedom: "
            f"{len(working.kept)} + {test.dof - len(working.kept)}."
        )
    else:
        yield Formula(f"aᵀ Q⁻¹ a = rᵀ V⁻¹ r = {six_figures(test.statistic)}")
    outcome = (
        "The test is passed: noise can account for the residuals. A small bias may still hide."
        if test.passed
        else "The test is failed: suspect a sensor, a balance, or sigmas that are too small."
    )
    yield (
        f"At α = {alpha:g} and {counted(test.dof, 'degree')} of freedom the limit is "
        f"{six_figures(test.limit)}, and the p-value is {test.p_value:.3g}. {outcome}"
    )


def _nodal(working: Working) -> Iterator[Block]:
    table = working.result.balances.set_axis(working.labels)
    yield "Which balance is broken? Each residual is divided by its own standard deviation."
    yield Formula("zᵢ = |rᵢ| / √Vᵢᵢ")
    yield _limit(working.result, table)
    noise = table["z"] < _ROUND_OFF
    table = table.assign(residual=table["residual"].mask(noise, 0.0), z=table["z"].mask(noise, 0.0))
    shown = table[["residual", "sigma", *_AGAINST]]
    yield Table(shown.rename(columns={"residual": "r", "sigma": "its σ"}))
    if len(table) > len(working.kept):
        yield "A balance that was left out of A can still be tested on its own, and is."
    failed = list(table.index[table["verdict"] == FAILED])
    yield f"Above the limit: {joined(failed)}." if failed else "No balance is above the limit."


def _measurement(working: Working) -> Iterator[Block]:
    table, flagged = working.sensors, working.result.flagged
    yield "Which sensor is to blame? Each adjustment is divided by its own standard deviation."
    yield Formula("zⱼ = |aⱼ| / √(Q W Q)ⱼⱼ")
    yield _limit(working.result, table)
    spread = np.sqrt(np.maximum(working.projection.adjustment_variances, 0.0))
    shown = pd.DataFrame({"a": working.a, "its σ": spread}, table.index).join(table[_AGAINST])
    yield Table(shown.assign(z=shown["z"].mask(shown["z"] < _ROUND_OFF, 0.0)))
    if not flagged:
        yield "No sensor is above the limit."
        return
    yield f"Above the limit, worst first: {joined(flagged)}."
    equivalent = _like_the_first(working, flagged)
    if len(equivalent) > 1:
        yield (
            f"The columns of A for {joined(equivalent)} are proportional, so a bias in any of them "
            "leaves the same residuals. No test of these balances can tell them apart."
        )
    if len(flagged) > len(equivalent):
        yield (
            "Least squares smears one gross error over its neighbours, so these need not all be "
            "faulty. Leave out the worst, and reconcile again."
        )


def _like_the_first(working: Working, tags: list[str]) -> list[str]:
    """Those whose columns of A are proportional to that of the first."""
    columns = working.projection.A.toarray()[:, list(map(working.tags.index, tags))]
    columns /= np.linalg.norm(columns, axis=0)
    return list(compress(tags, 1 - np.abs(columns[:, 0] @ columns) < 1e-12))


def _limit(result: Result, table: pd.DataFrame) -> str:
    alpha, count = result.reconciler.alpha, int(table["z"].notna().sum())
    limit = six_figures(float(table["limit"].max()))
    if not result.reconciler.sidak or count == 1:
        return f"At α = {alpha:g}, the normal distribution gives each z the limit {limit}."
    return (
        f"To keep the chance of any false alarm in {count} tests within α = {alpha:g}, each is "
        f"made at Šidák's level {sidak_level(alpha, count):.3g}. The normal distribution then "
        f"gives the limit {limit}."
    )


def _robust(result: Result) -> Iterator[Block]:
    yield (
        f"The estimator {result.reconciler.estimator!r} goes on from here. It gives less weight to "
        "a reading that lies far from its reconciled value and solves again, until the weights "
        "settle: 1 is trusted fully, and 0 is ignored. These are the result's values, in the "
        "sensors' own units. Each z now compares a reading with what the others say as they are "
        "weighted; the global and nodal tests stay as above."
    )
    sensors = result.measurements.iloc[result.analysis.snapshot.used]
    columns = {"measured": "y", "weight": "weight", "reconciled": "x̂", "reconciled_sigma": "σ̂"}
    yield Table(sensors[[*columns, *_AGAINST]].rename(columns=columns))
    if len(others := result.variables.query("status in ['observable', 'unobservable']")):
        yield Table(others.rename(columns={"sigma": "σ̂"}))
