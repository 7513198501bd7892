"""Faults fitted to the pooled balances, with the sensors' systematic errors integrated out.

Within its specification, a sensor may have an error that is constant, one that follows its
reading, and another where it cuts off to zero. Each is normal with the systematic share of its
variance. That leaves a change in time as evidence, and a constant error only if it is too large.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recon_model.history.error_model import ErrorModel, reweighted
from recon_model.history.information import diagonals
from recon_model.history.periods import Sums
from recon_model.history.shapes import Shape, Shapes
from recon_model.statistics.columns import column_means
from solvers.core.arrays import Floats, Mask

_KEPT_CELLS = 20_000_000


class Term(NamedTuple):
    """A sensor's error or a unit's loss, by its column, with a size that is N(0, tau²)."""

    column: int
    shape: Shape
    tau: float


# By shape and column: d and its information once some terms are fitted, and d before.
Tests = tuple[Floats, Floats, Floats]


class Regression:
    """`d` and `W` are by period, weighted by the noise. `flows` marks the flow meters.

    `known` has the faults of an earlier fit by period and column, which would distort the loads.
    """

    def __init__(
        self, sums: Sums, edges: Floats, errors: ErrorModel, flows: Mask, known: Floats
    ) -> None:
        self.edges, self.rows, self.shapes = edges, sums.rows, Shapes.every(edges)
        variances = sums.variances_of_means
        self.d, self.W = reweighted(sums.weighted, sums.information, errors.noise, variances)
        self.w = diagonals(self.W) * (diagonals(sums.information) > 0)
        values = self._reconciled(sums, errors.noise, known)
        self.levels, self.loads = _loads(values, flows, self.d.shape[1])

        n = len(flows)
        loads, zeros = self.loads[:, :n], sums.zeros / np.maximum(sums.counts, 1)
        courses = np.stack([np.ones(loads.shape), loads - loads.mean(axis=0), zeros], axis=1)
        courses *= np.sqrt(errors.systematic) * sums.sigmas
        kind, self._owners = np.nonzero((courses * self.w[:, None, :n]).any(axis=0))
        self.has_systematic = len(kind) > 0
        self._courses = courses[:, kind, self._owners]
        crossed = self.W[:, :, self._owners] * self._courses[:, None, :]
        gram = np.eye(len(kind))
        for course, of_period in zip(self._courses, crossed, strict=True):
            gram += course[:, None] * of_period[self._owners]
        self._root = np.linalg.inv(np.linalg.cholesky(gram)).T
        # Integrating the systematic errors out takes H Hᵀ from W, across all periods.
        for of_period in crossed:  # in place, as the array may be large
            of_period[:] = of_period @ self._root
        self._H = crossed
        self._shown = (self._courses * self.d[:, self._owners]).sum(axis=0) @ self._root
        self._left = self.d - self._H @ self._shown
        self._before = self.shapes.sums(self._left, self.loads)
        self._information = np.hstack([self._own(self.shapes, j) for j in range(self.d.shape[1])])
        self._kept: dict[tuple[int, Shape], tuple[Floats, Floats]] = {}

    def course(self, term: Term) -> Floats:
        """The term's error in each period, for a size of 1."""
        return term.shape.course(self.edges, self.loads[:, term.column])

    def normal_equations(self, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """d and the information matrix of these terms' sizes."""
        columns, shape = [term.column for term in terms], (len(terms), len(self.d))
        courses = np.reshape([self.course(term) for term in terms], shape).T
        C = [(courses * self._effect(term)[0][:, columns]).sum(axis=0) for term in terms]
        return (courses * self._left[:, columns]).sum(axis=0), np.reshape(C, (len(terms),) * 2)

    def sizes(self, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """The least-squares sizes and their covariance."""
        d, C = self.normal_equations(terms)
        covariance = np.linalg.inv(C + np.diag([1e-4 / term.tau**2 for term in terms]))
        return covariance @ d, covariance.astype(float)

    def errors(self, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """The fitted faults, and the fitted systematic errors, by period and column."""
        faults, systematic = np.zeros((2, *self.d.shape))
        for term, size in zip(terms, self.sizes(terms)[0], strict=True):
            faults[:, term.column] += size * self.course(term)
        sizes = self._root @ (self._shown - np.tensordot(faults, self._H, 2))
        np.add.at(systematic.T, self._owners, (self._courses * sizes).T)
        return faults, systematic

    def tests(self, terms: Sequence[Term]) -> Tests:
        """Of every shape in every column, as one more term."""
        crossed = [self._effect(term)[1] for term in terms]
        return self._given(terms, self._before, self._information, crossed)

    def tests_of(self, shapes: Shapes, column: int, terms: Sequence[Term]) -> Tests:
        """The same for other shapes, in one column."""
        parts = [self._left, *(self._effect(term)[0] for term in terms)]
        by_part = np.column_stack([part[:, column] for part in parts])
        before, *crossed = shapes.sums(by_part, self.loads[:, [column]]).T[:, :, None]
        return self._given(terms, before, self._own(shapes, column), crossed)

    def _reconciled(self, sums: Sums, noise: Floats, known: Floats) -> Floats:
        """Each sensor's value by period. Unlike its reading, this is independent of d."""
        n, means = len(noise), sums.readings / np.maximum(sums.counts, 1)
        left = (self.d - np.einsum("pij,pj->pi", self.W, known))[:, :n]
        # A meter that has died has no say in its own value.
        sizes = np.abs(means)
        has_fallen = (4 * sizes <= sizes.max(axis=0)) & (4 * sizes < np.abs(known[:, :n]))
        dead = has_fallen & (self.w[:, :n] > 0)
        weights = np.divide(1, self.w[:, :n], noise * sums.variances_of_means, where=dead)
        return np.where(sums.counts > 0, means - known[:, :n] - weights * left, np.nan)

    def _given(
        self, terms: Sequence[Term], before: Floats, information: Floats, crossed: list[Floats]
    ) -> Tests:
        """Eliminate all the terms in one block. `crossed` has each one's effect on `before`."""
        d, C = self.normal_equations(terms)
        root = np.linalg.inv(np.linalg.cholesky(C + np.diag([term.tau**-2 for term in terms])))
        rows = root @ np.reshape(crossed, (len(terms), before.size))
        weighted = before - (root @ d @ rows).reshape(before.shape)
        left = information - np.einsum("kc,kc->c", rows, rows).reshape(before.shape)
        seen = (left > 1e-9 * information) & (information > 0)
        return weighted * seen, left * seen, before

    def _own(self, shapes: Shapes, j: int) -> Floats:
        """The information on each shape in column j, with only systematic errors allowed for."""
        w, load = self.w[:, [j]], self.loads[:, [j]]
        taken = shapes.sums(self._H[:, j], load)
        left = shapes.squares(w, load) - np.einsum("sk,sk->s", taken, taken)[:, None]
        return left * (left > 1e-10 * w.sum())  # less is the rounding of the running sums

    def _effect(self, term: Term) -> tuple[Floats, Floats]:
        """What a size of 1 adds to d: by period, and by shape."""
        if (key := (term.column, term.shape)) not in self._kept:
            if len(self._kept) > 100 + _KEPT_CELLS // self._before.size:
                self._kept.clear()
            g, j = self.course(term), term.column
            effect = self.W[:, j] * g[:, None] - self._H @ (g @ self._H[:, j])
            self._kept[key] = effect, self.shapes.sums(effect, self.loads)
        return self._kept[key]


def _loads(values: Floats, flows: Mask, columns: int) -> tuple[Floats, Floats]:
    """Each sensor's typical value, and by period, each column's load relative to it.

    The load of a unit's loss is that of the flow meters together.
    """
    n, read = len(flows), ~np.isnan(values)
    levels = np.copysign(np.sqrt(column_means(values**2)), np.nansum(values, axis=0))
    loads = np.ones((len(values), columns))
    np.divide(values, levels, out=loads[:, :n], where=read & (levels != 0))
    if flows.any():
        loads[:, n:] = np.median(loads[:, :n][:, flows], axis=1, keepdims=True)
    return levels, loads
