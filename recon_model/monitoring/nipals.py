"""Components one at a time by alternating regressions (NIPALS), which skip missing cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from recon_model.errors import SolveError
from recon_model.monitoring.inner import Curve, fit_relation

# Below this share of a table's sum of squares there is only rounding error.
EXHAUSTED = 1e-18
# Across gaps, a row that has almost none of a component would get a score without bound.
_RIDGE = 1e-3


@dataclass(frozen=True)
class Components:
    """A column per component; fewer than were asked for if X has no more directions."""

    weights: np.ndarray
    loadings: np.ndarray
    curves: tuple[Curve, ...] = ()
    scores: np.ndarray | None = None


class _Residual:
    """What is left of a table, with zeros in its gaps."""

    def __init__(self, table: np.ndarray) -> None:
        gaps = np.isnan(table)
        self.cells = np.where(gaps, 0.0, table)
        self.present = (~gaps).astype(float) if gaps.any() else None
        self._floor = EXHAUSTED * np.vdot(self.cells, self.cells)

    @property
    def exhausted(self) -> bool:
        return bool(np.vdot(self.cells, self.cells) <= self._floor)

    def regress_rows(self, p: np.ndarray) -> np.ndarray:
        """Each row regressed on the unit vector p, over the cells that it has."""
        if self.present is None:
            return self.cells @ p
        return self.cells @ p / (self.present @ (p * p) + _RIDGE)

    def regress_columns(self, t: np.ndarray) -> np.ndarray:
        """Each column regressed on t, over the cells that it has."""
        squares = t @ t
        if self.present is not None:
            squares = (t * t) @ self.present + _RIDGE * squares
        return t @ self.cells / (squares + 1e-300)

    def largest_column(self) -> np.ndarray:
        return self.cells[:, np.argmax(np.einsum("ij,ij->j", self.cells, self.cells))]

    def deflate(self, t: np.ndarray) -> np.ndarray:
        p = self.regress_columns(t)
        part = t[:, None] * p
        self.cells -= part if self.present is None else part * self.present
        return p


def nipals_pca(
    x: np.ndarray, y: np.ndarray, count: int, *, tol: float, max_iter: int
) -> Components:
    """Repeat t = X p, p = Xᵀt / tᵀt until p settles; then take t pᵀ from X. Y plays no part."""
    left = _Residual(x)
    parts: list[tuple[np.ndarray, np.ndarray]] = []
    # A mix of all columns: any single one may be orthogonal to the leading component.
    start = _unit(np.random.default_rng(0).standard_normal(x.shape[1:]))
    while len(parts) < count and not left.exhausted:
        p = _converged(
            lambda p: left.regress_columns(left.regress_rows(p)), start, len(parts), tol, max_iter
        )
        t = left.regress_rows(p)
        parts.append((t, left.deflate(t)))
    scores, loadings = _stacked(parts, x.shape)
    return Components(loadings, loadings, scores=scores)


def nipals_pls(
    x: np.ndarray, y: np.ndarray, count: int, *, tol: float, max_iter: int, inner: str = "linear"
) -> Components:
    """Repeat t = X w, u = Y Yᵀt, w = Xᵀu until w settles; then take from X and Y what t explains.

    With another `inner` relation than the linear, u = f(t), and the weights are turned to suit f.
    """
    left, y_left = _Residual(x), _Residual(y)
    # A response with gaps counts as much as one without.
    boost = 1.0 if y_left.present is None else 1 / np.maximum(y_left.present.mean(axis=0), 1e-9)
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    curves = []
    while len(parts) < count and not left.exhausted:
        responses = y_left.cells * boost
        cross = left.cells.T @ responses
        reach = np.vdot(left.cells, left.cells) * np.vdot(responses, responses)
        if y_left.exhausted or np.vdot(cross, cross) <= EXHAUSTED * reach:
            # Y asks for nothing more, so the remaining components describe X.
            responses = left.largest_column()[:, None].copy()
            cross = left.cells.T @ responses

        def step(w: np.ndarray, responses: np.ndarray = responses) -> np.ndarray:
            turned = left.regress_columns(responses @ (left.regress_rows(w) @ responses))
            return turned if turned @ w >= 0 else -turned

        # Without gaps this start is already the answer, however close the next component is.
        start = _unit(cross @ np.linalg.eigh(cross.T @ cross)[1][:, -1])
        w = _converged(step, start, len(parts), tol, max_iter)
        t = explained = left.regress_rows(w)
        if inner != "linear":
            u = y_left.regress_rows(_unit(y_left.regress_columns(t)))
            if y_left.present is not None:
                u[~y_left.present.any(axis=1)] = np.nan
            w, curve = fit_relation(left.cells, u, w, inner)
            t = left.regress_rows(w)
            explained = curve(t)
            curves.append(curve)
        y_left.deflate(explained)
        parts.append((t, left.deflate(t), w))
    scores, loadings, weights = _stacked(parts, (*x.shape, x.shape[1]))
    return Components(weights, loadings, tuple(curves), scores)


def _converged(
    step: Callable[[np.ndarray], np.ndarray], w: np.ndarray, done: int, tol: float, max_iter: int
) -> np.ndarray:
    for _ in range(max_iter):
        previous, w = w, _unit(step(w))
        change = w - previous
        if change @ change <= tol * tol:
            return w if w[np.argmax(np.abs(w))] > 0 else -w
    raise SolveError(
        f"NIPALS did not converge on component {done + 1} in {max_iter:,} iterations: its weights "
        f"still change by {np.linalg.norm(change):.1e}. Two components may be almost equally "
        "strong, or too many values missing. Raise max_iter or tol, or take fewer components."
    )


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / ((vector @ vector) ** 0.5 or 1.0)


def _stacked(parts: list, lengths: tuple[int, ...]) -> list[np.ndarray]:
    return [
        np.array([vectors[part] for vectors in parts]).reshape(-1, length).T
        for part, length in enumerate(lengths)
    ]
