"""From normal operation to a fitted model: scaling, gaps, cross-validation and limits."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from recon_model.errors import DataError
from recon_model.monitoring import validation
from recon_model.monitoring.blocks import Blocks, Centred
from recon_model.monitoring.columns import Columns
from recon_model.monitoring.latent_model import Curves, Response, Subspace, inner_scores
from recon_model.monitoring.limits import Spread, Tally, power_sums
from recon_model.monitoring.nipals import Components
from recon_model.monitoring.outliers import outlier_notes
from recon_model.wording import listing

_MOST_REFILLS = 100

# Components of centred and scaled X and Y, at most so many.
Extract = Callable[[np.ndarray, np.ndarray, int], Components]


@dataclass(frozen=True)
class Algorithm:
    """How a model finds its components: for good, in each fold, and while it fills gaps."""

    final: Extract
    fold: Extract
    across_gaps: Extract
    refill: Extract
    linear: bool = True


@dataclass(frozen=True)
class Fit:
    """Everything that fitting learns, and all that a saved model holds."""

    names: tuple[Hashable, ...]
    y_names: tuple[Hashable, ...]
    units: tuple[str, ...]
    y_units: tuple[str, ...]
    flat_y: bool
    rows: int
    subspace: Subspace
    response: Response | None
    explained_y: np.ndarray
    spread: Spread
    press: np.ndarray  # a row per number of components tried: mean square, its sigma, Q²
    notes: tuple[str, ...] = ()


class Training:
    """The rows of one fit. Y has no columns for PCA."""

    def __init__(self, x: Columns, y: Columns | None, algorithm: Algorithm, scale: bool) -> None:
        self._algorithm, self._autoscale = algorithm, scale
        self._names, self._y_names = x.names, y.names if y else ()
        self._units, self._y_units = x.units, y.units if y else ()
        self._x, self._y = x.values, y.values if y else np.empty((len(x.values), 0))
        self._condense = (y is None or y.check()) and algorithm.linear
        self._blocks = Blocks(self._joined(self._x), condense=self._condense)
        # Condensing succeeds only on a clean table, which saves reading a large one twice.
        self._complete = self._blocks.condensed or x.check()
        self._notes = (*outlier_notes(x, self._blocks), *(outlier_notes(y) if y else ()))
        if not self._complete:
            read = ~np.isnan(self._x).all(axis=1)
            self._x, self._y = self._x[read], self._y[read]
            self._blocks = Blocks(self._joined(self._x), condense=False)
        self.rows, self.width = self._x.shape
        if self.rows < 3:
            raise DataError(f"Too few rows: X has {self.rows} with readings; fitting needs 3.")
        self._all = self._blocks.centred()
        self._scale, self._y_scale = np.split(self._deviations(), [self.width])

    def fit(self, count: int | None, *, at_most: bool = False, flat_y: bool = False) -> Fit:
        """With no `count`, cross-validation chooses. `at_most` accepts fewer if X has no more."""
        press = np.empty((0, 3))
        if count is None:
            count, press = self._choose()
        self._fill(count)
        subspace, curves = self._subspace(self._all, self._algorithm.final, count)
        if subspace.count < count and not at_most:
            raise DataError(
                f"X varies in only {subspace.count} independent directions, since some columns are "
                f"combinations of others. Take at most {subspace.count} components, not {count}."
            )
        response, explained = None, []
        for size in range(1, subspace.count + 1) if self._y_names else ():
            response, share = self._response(self._all, subspace.first(size), curves[:size])
            explained.append(share)
        return Fit(
            names=self._names,
            y_names=self._y_names,
            units=self._units,
            y_units=self._y_units,
            flat_y=flat_y,
            rows=self.rows,
            subspace=subspace,
            response=response,
            explained_y=np.array(explained),
            spread=self._spread(subspace),
            press=press,
            notes=self._notes,
        )

    def _joined(self, x: np.ndarray) -> np.ndarray:
        return np.hstack([x, self._y]) if self._y_names else x

    def _use(self, x: np.ndarray, *, condense: bool) -> None:
        self._blocks = Blocks(self._joined(x), condense=condense)
        self._all = self._blocks.centred()

    def _deviations(self) -> np.ndarray:
        names = self._names + self._y_names
        read = self.rows - np.isnan(self._all.rows).sum(axis=0)
        deviations = np.sqrt(np.nansum(self._all.rows**2, axis=0) / np.maximum(read - 1, 1))
        for faulty, problem in (
            (read < 2, "has fewer than two values; the rest are missing"),
            (deviations <= 1e-13 * np.abs(self._all.mean), "is constant, so it tells nothing"),
        ):
            if faulty.any():
                columns = listing([names[column] for column in np.flatnonzero(faulty)])
                subject = "Column" if faulty.sum() == 1 else "Each of the columns"
                raise DataError(f"{subject} {columns} {problem}. Drop it before fitting.")
        return deviations if self._autoscale else np.ones_like(deviations)

    def _scaled(self, centred: Centred, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return centred.rows[:, : self.width] / scale, centred.rows[:, self.width :] / self._y_scale

    def _subspace(
        self, centred: Centred, extract: Extract, count: int, scale: np.ndarray | None = None
    ) -> tuple[Subspace, Curves]:
        scale = self._scale if scale is None else scale
        x, y = self._scaled(centred, scale)
        components = extract(x, y, count)
        scores = x @ components.weights if components.scores is None else components.scores
        variances = np.sum(scores**2, axis=0) / (centred.count - 1)
        total = float(np.vdot(x, x)) / (centred.count - 1)
        mean = centred.mean[: self.width]
        subspace = Subspace(mean, scale, components.weights, components.loadings, variances, total)
        if not self._complete:
            # Filled cells lack the scatter of readings: give it back, to the errors and the scores.
            rest = (total - subspace.explained.sum()) / self._share(subspace)
            subspace = replace(subspace, total=subspace.explained.sum() + rest)
            scatter = np.isnan(self._x).mean(axis=0) / np.diag(subspace.precision)
            subspace = replace(subspace, variances=variances + scatter @ subspace.rotation**2)
            subspace = replace(subspace, total=subspace.explained.sum() + rest)
        return subspace, components.curves

    def _share(self, subspace: Subspace) -> float:
        return 1.0 if self._complete else max(subspace.spe_share(np.isnan(self._x)).mean(), 0.2)

    def _response(
        self, centred: Centred, subspace: Subspace, curves: Curves
    ) -> tuple[Response, float]:
        """Y regressed on all scores at once, and the share of its variance that this explains."""
        x, y = self._scaled(centred, subspace.scale)
        inputs = inner_scores(x @ subspace.rotation, curves)
        if self._condense:
            offsets, loadings = np.zeros(y.shape[1]), np.linalg.lstsq(inputs, y)[0].T
        else:
            design, read = np.column_stack([np.ones(len(y)), inputs]), ~np.isnan(y)
            pairs = zip(y.T, read.T, strict=True)
            fits = np.array([np.linalg.lstsq(design[has], column[has])[0] for column, has in pairs])
            offsets, loadings = fits[:, 0], fits[:, 1:]
        left = np.nansum((y - offsets - inputs @ loadings.T) ** 2)
        mean = centred.mean[self.width :] + offsets * self._y_scale
        return Response(mean, self._y_scale, loadings, curves), 1 - left / (np.nansum(y**2) or 1)

    def _fill(self, count: int) -> None:
        """NIPALS gives a first value for each gap; then model and gaps are improved in turn.

        NIPALS alone lets the weaker components leak into a gappy row's scores, which tilts the
        subspace by more than the noise of good sensors.
        """
        if self._complete:
            return
        self._use(self._x, condense=False)
        gaps, filled = np.isnan(self._x), self._x.copy()
        first = self._algorithm.across_gaps(*self._scaled(self._all, self._scale), count)
        guess = self._all.mean[: self.width] + self._scale * (first.scores @ first.loadings.T)
        filled[gaps] = guess[gaps]
        for _ in range(_MOST_REFILLS):
            mean = filled.mean(axis=0)
            rows = np.hstack([filled - mean, self._all.rows[:, self.width :]])
            centred = Centred(rows, mean, self.rows)
            subspace, _ = self._subspace(centred, self._algorithm.refill, count)
            z = subspace.filled(subspace.scaled(self._x))
            change = (z - subspace.scaled(filled))[gaps]
            filled[gaps] = (mean + self._scale * z)[gaps]
            if change @ change <= 1e-3 * subspace.noise * change.size:
                break
        self._use(filled, condense=self._condense)

    def _folds(self, count: int) -> Iterator[tuple[np.ndarray, Centred, Subspace, Curves]]:
        """Each block's sampled rows, the other blocks, and the model of those."""
        for block in range(len(self._blocks)):
            rest = self._blocks.centred(without=block)
            scale = self._scale
            if self._autoscale:
                # New rows suffer from errors in the scale too. The floor is for a column that
                # hardly moves outside this block.
                ratio = _rms(rest) / _rms(self._all)
                scale = scale * np.maximum(ratio[: self.width], 0.5)
            subspace, curves = self._subspace(rest, self._algorithm.fold, count, scale)
            yield self._blocks.sample(block), rest, subspace, curves

    def _y_errors(
        self, rows: np.ndarray, rest: Centred, subspace: Subspace, curves: Curves
    ) -> np.ndarray:
        response, _ = self._response(rest, subspace, curves[: subspace.count])
        scores, _ = subspace.project(subspace.scaled(self._x[rows]))
        return (self._y[rows] - response(scores)) / self._y_scale

    def _choose(self) -> tuple[int, np.ndarray]:
        if not self._complete:
            means = np.where(np.isnan(self._x), self._all.mean[: self.width], self._x)
            self._use(means, condense=self._condense)
        room = self.width if self._y_names else self.width - 1
        most = max(min(validation.MOST_TRIED, room, self.rows // 2), 1)
        counts: list[int] = []
        while True:
            press = self._press(most)
            count = validation.fewest_good(press)
            if not self._y_names:
                largest, _ = self._subspace(self._all, self._algorithm.fold, most)
                count = max(count, validation.last_strong(largest))
            if self._complete or count in counts or len(counts) == 3:
                return count, press
            # The choice depends on how the gaps are filled, and that on the choice.
            counts.append(count)
            self._fill(count)

    def _press(self, most: int) -> np.ndarray:
        """Held-out errors: of Y, or for PCA of each reading as predicted from the others."""
        folds = list(self._folds(most))
        most = max(min(subspace.count for _, _, subspace, _ in folds), 1)
        errors = []
        for rows, rest, whole, curves in folds:
            subspaces = [whole.first(count) for count in range(1, most + 1)]
            if self._y_names:
                target = (self._y[rows] - rest.mean[self.width :]) / self._y_scale
                misses = [self._y_errors(rows, rest, subspace, curves) for subspace in subspaces]
            else:
                target, seen = whole.scaled(self._x[rows]), self._scaled(rest, whole.scale)[0]
                seen /= np.sqrt(rest.count - 1)
                misses = [
                    validation.from_the_others(subspace, seen, target) for subspace in subspaces
                ]
            errors.append(np.array([target, *misses]))
        return validation.press_table(errors)

    def _spread(self, subspace: Subspace) -> Spread:
        fitted, held_out, held_out_y = Tally(), Tally(), Tally()
        for rows, rest, other, curves in self._folds(subspace.count):
            x = self._x[rows]
            share = np.ones(len(x)) if self._complete else subspace.spe_share(np.isnan(x))
            fitted.add(subspace.project(subspace.scaled(x))[1], share)
            held_out.add(other.project(other.scaled(x))[1], share)
            if self._y_names:
                errors = self._y_errors(rows, rest, other, curves)
                held_out_y.add(errors, 1 - np.isnan(errors).mean(axis=1))
        x = self._scaled(self._all, self._scale)[0]
        left = x - x @ subspace.rotation @ subspace.loadings.T
        theta = power_sums(left / np.sqrt(self._share(subspace) * (self.rows - 1)))
        y_moments = held_out_y.moments() if self._y_names else np.empty(0)
        return Spread(theta, fitted.moments(), held_out.moments(), y_moments, held_out.variances())


def _rms(centred: Centred) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", centred.rows, centred.rows) / (centred.count - 1))
