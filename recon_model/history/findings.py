"""From the sums of a history to its faults, each with its span, size and probability."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recon_model.history import error_model
from recon_model.history.attribution import Attribution, Choice
from recon_model.history.error_model import ErrorModel
from recon_model.history.periods import Accumulator
from recon_model.history.regression import Regression
from recon_model.history.runs import true_runs
from recon_model.history.shapes import DRIFT
from recon_model.least_squares.faults import LEAK
from solvers.core.arrays import Floats, Ints

_REFITS = 3
_DISTINCT = 2  # sigmas of a fitted fault, within which it comes to nothing
_LARGE = 5  # the z that a fault has in a single row
_WORTH_NAMING = 0.02  # an alternative's probability, beside that of the first


class Finding(NamedTuple):
    """A fault in one column, over a `span` of periods.

    `size` is its mean, or if it drifts, where it ends; else `rate` is NaN. `choice` is that of its
    strongest term.
    """

    column: int
    span: slice
    size: float
    sigma: float
    rate: float
    choice: Choice
    probability: float
    alternatives: list[int]


class Fit:
    """The faults that the sums show. `random` has the shares of noise if the user gave them.

    `faults` and `systematic` are the fitted errors by period and column.
    """

    def __init__(self, history: Accumulator, alpha: float, random: Floats | None) -> None:
        self._history, self._alpha, self._random = history, alpha, random
        sums, even = history.periods.sums, history.even.sums
        self.faults = np.zeros(sums.weighted.shape)
        self._search(self._error_model(np.zeros(even.weighted.shape)))
        # The faults themselves have passed for some of the noise, and large ones for load.
        for again in range(_REFITS if self.terms else 0):
            fitted = _regrouped(self.faults + self.systematic, sums.rows, even.rows)
            errors = self._error_model(fitted)
            large = (self.faults**2 * self.regression.w > _LARGE**2 * sums.rows[:, None]).any()
            if np.allclose(errors, self.errors, rtol=0.1, atol=0.002) and (again or not large):
                break
            self._search(errors)

    def findings(self) -> Iterator[Finding]:
        """The terms of each column together, cut where they come to nothing."""
        regression = self.regression
        sizes, covariance = regression.sizes(self.terms)
        for column in dict.fromkeys(term.column for term in self.terms):
            courses = np.array([regression.course(t) * (t.column == column) for t in self.terms])
            variances = np.einsum("kp,kl,lp->p", courses, covariance, courses)
            at_fault = self.faults[:, column] ** 2 > _DISTINCT**2 * variances
            for span in true_runs(at_fault):
                if not len(read := np.flatnonzero(regression.w[span, column])):
                    continue
                own = np.flatnonzero(courses[:, span].any(axis=1))
                choice, chances = max((self._account[k] for k in own), key=lambda pair: pair[0].z)
                size, rate = self._size_and_rate(column, span, courses, own, sizes)
                others = np.argsort(-chances, kind="stable")
                others = others[chances[others] >= _WORTH_NAMING * chances[column]]
                yield Finding(
                    column=column,
                    span=slice(span.start + read[0], span.stop),
                    size=float(size @ sizes),
                    sigma=float(np.sqrt(size @ covariance @ size)),
                    rate=float(rate @ sizes),
                    choice=choice,
                    probability=min(chances[column], 1.0),
                    alternatives=others[others != column].tolist(),
                )

    def _size_and_rate(
        self, column: int, span: slice, courses: Floats, own: Ints, sizes: Floats
    ) -> tuple[Floats, Floats]:
        """Those of a fault made of its `own` terms, as linear functions of all terms' `sizes`."""
        edges, periods = self.regression.edges, np.arange(span.start, span.stop)
        start, end = edges[span.start], edges[span.stop]
        # A fault may fill only part of its first and its last period.
        if len(own) > 1 and np.count_nonzero(self.regression.w[periods[1:-1], column]) > 2:
            periods = periods[1:-1]
        w, t = self.regression.w[periods, column], (edges[periods] + edges[periods + 1]) / 2
        courses = courses[:, periods]
        centre, level = np.average(t, weights=w), np.average(courses, axis=1, weights=w)
        if np.count_nonzero(w) > 2 and any(self.terms[k].shape.form == DRIFT for k in own):
            rate = courses @ (w * (t - centre)) / (w @ (t - centre) ** 2)
            # A bias that only wobbles is still a bias.
            if abs(rate @ sizes) * (end - start) > abs(level @ sizes) / 2:
                return courses[:, -1] + rate * (end - t[-1]), rate
        return level, np.full(len(level), np.nan)

    def _error_model(self, fitted: Floats) -> ErrorModel:
        noise, systematic = error_model.estimate(self._history.even.sums.less(fitted))
        if self._random is not None:
            noise, systematic = np.maximum(noise, self._random), 1 - self._random
        # An estimate is the same in every row, so none of its error averages out.
        return ErrorModel(noise, np.where(self._history.sensors.prior, 1, systematic))

    def _search(self, errors: ErrorModel) -> None:
        history, self.errors = self._history, errors
        sums, edges, pooler = history.periods.sums, history.periods.edges, history.pooler
        self.regression = Regression(sums, edges, errors, history.flows, self.faults)
        one_sided = np.zeros(pooler.columns, bool)
        one_sided[len(history.sensors) :] = [loss.kind == LEAK for loss in pooler.losses]
        search = Attribution(self.regression, sums.sigmas, one_sided, pooler.is_linear, self._alpha)
        self._account = search.search()
        self.terms = [choice.term for choice, _ in self._account]
        self.faults, self.systematic = self.regression.errors(self.terms)


def _regrouped(means: Floats, rows: Floats, other_rows: Floats) -> Floats:
    """Means by period, as those of other periods of the same rows."""
    totals = np.cumsum(np.vstack([0 * means[:1], means * rows[:, None]]), axis=0)
    old, new = np.append(0, rows.cumsum()), np.append(0, other_rows.cumsum())
    at_new = np.column_stack([np.interp(new, old, total) for total in totals.T])
    return np.diff(at_new, axis=0) / other_rows[:, None]
