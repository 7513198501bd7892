"""The outcome of a robust reconciliation, and the way to it from least squares."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from recon_model.errors import ModelError, SolveError
from recon_model.least_squares.result import Result
from recon_model.least_squares.zero_readings import with_zeros_doubted
from recon_model.robust.analysis import RobustAnalysis
from recon_model.robust.estimators import Estimator
from recon_model.robust.reweighting import Reweighting
from recon_model.robust.suspects import alternative
from recon_model.statistics.classical import GlobalTest
from recon_model.wording import listing
from solvers import NoSolution

_MOST_GROUPS = 5


@dataclass(frozen=True, eq=False, repr=False)
class RobustResult(Result):
    """Values, sigmas and the measurement test follow the weights; the other tests do not.

    `objective` is still the sum of squared adjustments over the stated sigmas. The global and
    nodal tests are those of `least_squares`: they ask whether the readings fit the balances.

    Attributes
    ----------
    reconciler, analysis, solution, has_statistics, remarks
        As for `Result`.
    """

    analysis: RobustAnalysis
    _plain: Result = field(kw_only=True)

    @property
    def estimator(self) -> Estimator:
        """The estimator, with its constants."""
        return self.analysis.minimum.objective.estimator

    @property
    def robust_objective(self) -> float:
        """What was minimised: 2 Σ ρ(u), which for small errors is the sum of squares."""
        return 2 * self.analysis.minimum.loss

    @cached_property
    def least_squares(self) -> Result:
        """The same readings reconciled with no estimator, now or in whatever follows from it."""
        reconciler = copy(self.reconciler)
        reconciler.estimator = None
        return replace(self._plain, reconciler=reconciler)

    @cached_property
    def global_test(self) -> GlobalTest:
        """That of least squares, so that no weight excuses a misfit."""
        return self._plain.global_test

    @cached_property
    def balances(self) -> pd.DataFrame:
        """The nodal test of least squares."""
        return self._plain.balances

    @cached_property
    def indistinguishable(self) -> list[tuple[str, ...]]:
        """Groups that hold a flagged sensor, within which the balances cannot place the blame."""
        return [self._tags(group) for group in self.analysis.ambiguity[0]]

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """As for least squares, with each reading's weight: 1 is trusted fully, 0 is ignored."""
        table = super().measurements
        weights = np.full(len(table), np.nan)
        weights[self.analysis.snapshot.used] = self.analysis.weights
        table.insert(list(table.columns).index("z"), "weight", weights)
        return table

    @cached_property
    def notes(self) -> list[str]:
        """As for least squares, with the flagged sensors and what could take their place."""
        estimator = (
            f"Estimator {self.estimator!r}: values, sigmas and z follow the weights. The global "
            "and nodal tests are those of least squares on the stated sigmas."
        )
        suspects = list(self._on_suspects()) if self.has_statistics else []
        return [*super().notes, estimator, *suspects]

    def _on_suspects(self) -> Iterator[str]:
        analysis = self.analysis
        if not analysis.flagged.any() and self.global_test.passed is False:
            hint = "Is there a leak?"
            if analysis.plain.cost_of_bounds > self.global_test.limit:
                hint = "The readings break a bound; a diagnosis says which."
            yield f"No sensor stands out, though the global test fails. {hint}"
        if not self.flagged:
            return
        yield f"Flagged: {listing(self.flagged)}."
        for group in self.indistinguishable[:_MOST_GROUPS]:
            yield (
                f"The balances cannot tell which of {listing(group)} to blame. The weights are "
                "one choice among them, so the values are uncertain and their sigmas are widened."
            )
        if (more := len(self.indistinguishable) - _MOST_GROUPS) > 0:
            yield f"{more:,} more such groups are in .indistinguishable."
        blamed = np.flatnonzero(analysis.flagged).tolist()
        if sides := alternative(analysis.plain, blamed, analysis.ambiguity[0], analysis.limit):
            cleared, instead = (listing(self._tags(side)) for side in sides)
            yield (
                f"Blaming {instead} in place of {cleared} fits these readings about as well or "
                "better. A diagnosis ranks the explanations."
            )

    def _tags(self, readings: Iterable[int]) -> tuple[str, ...]:
        snapshot = self.analysis.snapshot
        return tuple(snapshot.compiled.sensors.tags[snapshot.used[k]] for k in readings)


def reweighted(stated: Result, estimator: Estimator) -> RobustResult:
    """Go on from a least-squares result to the estimator's optimum."""
    reconciler, snapshot = stated.reconciler, stated.analysis.snapshot
    plain = with_zeros_doubted(reconciler, snapshot, stated, stated.remarks) or stated
    both = f'solver "{reconciler.solver.name}" with estimator "{estimator.name}"'
    try:
        minimum, solution = Reweighting(plain).minimise(estimator)
    except (NoSolution, SolveError) as error:
        raise SolveError(
            f"Least squares succeeds, but {both} does not. {str(error).rstrip('.')}. Try another "
            "solver or estimator, or a diagnosis."
        ) from None
    except ModelError as error:
        raise ModelError(f"The {both} cannot be used. {error}") from None
    analysis = RobustAnalysis(plain.analysis, minimum, reconciler.alpha, reconciler.sidak)
    if plain.has_statistics:
        _ = analysis.sigmas
    return RobustResult(
        reconciler, analysis, solution, plain.has_statistics, plain.remarks, _plain=stated
    )
