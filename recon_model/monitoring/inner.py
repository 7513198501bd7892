"""The inner relation of PLS: a curve u = f(t) from a score of X to a score of Y."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.nlp.descent import Proposal, damped_newton

# The degrees, numbers of knots and numbers of neurons among which a curve is chosen.
SIZES = {"polynomial": range(2, 5), "spline": (3, 4, 5, 7, 9, 12), "network": (1, 2, 4)}
KINDS = ("linear", *SIZES)
_NETWORK_ROWS = 1_000
_WORTH_A_STEP = 0.995  # the most of the sum of squares that a step may leave


@dataclass(frozen=True)
class Curve:
    """f = c₀ + c₁s + Σ cᵢ gᵢ(s), with s = t / spread.

    `shape` fixes the terms gᵢ: the powers of a polynomial, the knots of a natural cubic spline,
    or the gains and then the offsets of a network's neurons tanh(gain · s + offset).
    """

    kind: str
    spread: float
    shape: np.ndarray
    coefficients: np.ndarray

    def __call__(self, t: np.ndarray) -> np.ndarray:
        """The curve's values at the scores t."""
        return self.terms(t) @ self.coefficients

    def terms(self, t: np.ndarray) -> np.ndarray:
        """The basis functions at the scores t, a column for each coefficient."""
        s = (t / self.spread)[:, None]
        if self.kind == "spline":
            cubes = np.maximum(s - self.shape, 0) ** 3
            steps = (cubes[:, :-1] - cubes[:, -1:]) / (self.shape[-1] - self.shape[:-1])
            nonlinear = steps[:, :-1] - steps[:, -1:]
        elif self.kind == "network":
            gains, offsets = self.shape.reshape(2, -1)
            nonlinear = np.tanh(s * gains + offsets)
        else:
            nonlinear = s**self.shape
        return np.hstack([np.ones_like(s), s, nonlinear])

    def refitted(self, t: np.ndarray, u: np.ndarray) -> "Curve":
        """The same terms, with coefficients by least squares."""
        curve = replace(self, spread=float(np.sqrt(np.mean(t * t))) or 1.0)
        return replace(curve, coefficients=np.linalg.lstsq(curve.terms(t), u, rcond=1e-8)[0])


# A component's weights w, and its curve along t = X w.
Relation = tuple[np.ndarray, Curve]


def fit_relation(x: np.ndarray, u: np.ndarray, w: np.ndarray, kind: str) -> Relation:
    """Weights and a curve for one component, given the weights `w` of linear PLS.

    Every extra parameter must pay its way by the Bayesian information criterion, so on linear
    data the answer is `w` and a straight line. A curve is tried along `w` and, where there are
    rows enough, along directions turned to suit it.
    """
    x, u = x[~np.isnan(u)], u[~np.isnan(u)]
    if len(u) < 3:
        return w, Curve("linear", 1.0, np.empty(0), np.array([0.0, 1.0]))
    line, curve = _line(x @ w, u), _best_curve(x @ w, u, kind)
    choices = [(w, line, 0), (w, curve, 0)]
    if len(u) > 3 * len(w) > 3:
        # A symmetric curve has no covariance with X, but shows in the second moments.
        values, vectors = np.linalg.eigh(x.T @ (x * (u - line(x @ w))[:, None]))
        other = vectors[:, np.argmax(np.abs(values))]
        starts = [(w, curve), (other, _best_curve(x @ other, u, kind))]
        tried = [_turned(x, u, start) for start in starts]
        turned, _ = min(tried, key=lambda pair: _criterion(pair[1], x @ pair[0], u))
        t = x @ turned
        curve = _best_curve(t, u, kind)
        # Turning helps a line too. Only a curve that is clearly better than that may claim it.
        if _criterion(curve, t, u, extra=1) < _criterion(_line(t, u), t, u):
            choices.append((turned, curve, len(w) - 1))
    best = min(choices, key=lambda choice: _criterion(choice[1], x @ choice[0], u, choice[2]))
    return best[0], best[1]


def _criterion(curve: Curve, t: np.ndarray, u: np.ndarray, extra: int = 0) -> float:
    """BIC = n ln(RSS) + parameters · ln(n)."""
    parameters = len(curve.coefficients) + extra
    if curve.kind == "network":
        parameters += len(curve.shape)
    if curve.kind != "linear" and 2 * parameters > len(u):
        return np.inf
    squares = max(np.sum((u - curve(t)) ** 2), 1e-20 * (u @ u), 1e-300)
    return len(u) * np.log(squares) + parameters * np.log(len(u))


def _line(t: np.ndarray, u: np.ndarray) -> Curve:
    return Curve("linear", 1.0, np.empty(0), np.empty(0)).refitted(t, u)


def _best_curve(t: np.ndarray, u: np.ndarray, kind: str) -> Curve:
    curves, line = [], _line(t, u)
    s = t / line.spread
    for size in SIZES[kind]:
        if kind == "polynomial":
            shape = np.arange(2.0, size + 1)
        elif kind == "spline":
            # Halfway between equal shares of the data and equal steps, so the tails get knots.
            shares = np.quantile(s, np.linspace(0.005, 0.995, size))
            shape = (shares + np.linspace(shares[0], shares[-1], size)) / 2
            if shares[0] == shares[-1]:
                continue
        else:
            shape = _neurons(s, u - line(t), size)
        curves.append(replace(line, kind=kind, shape=shape).refitted(t, u))
    return min(curves, key=lambda curve: _criterion(curve, t, u), default=line)


def _neurons(s: np.ndarray, u: np.ndarray, size: int) -> np.ndarray:
    """Gains and offsets of a hidden layer, by Levenberg-Marquardt with a little weight decay."""
    from scipy.optimize import leastsq

    chosen = np.argsort(s)[:: -(-len(s) // _NETWORK_ROWS)]
    s, u = s[chosen, None], u[chosen] / (u.std() or 1.0)
    line = np.hstack([np.ones_like(s), s])
    decay = 0.03 * np.eye(3 * size + 2)

    def errors(weights: np.ndarray) -> np.ndarray:
        gains, offsets, outputs = weights[2:].reshape(3, -1)
        fitted = line @ weights[:2] + np.tanh(s * gains + offsets) @ outputs
        return np.concatenate([fitted - u, decay @ weights])

    def jacobian(weights: np.ndarray) -> np.ndarray:
        gains, offsets, outputs = weights[2:].reshape(3, -1)
        hidden = np.tanh(s * gains + offsets)
        steepness = (1 - hidden**2) * outputs
        return np.vstack([np.hstack([line, steepness * s, steepness, hidden]), decay])

    centres = np.quantile(s, (np.arange(size) + 0.5) / size)
    linear = np.linalg.lstsq(np.hstack([line, np.tanh(s - centres)]), u, rcond=1e-3)[0]
    start = np.concatenate([linear[:2], np.ones(size), -centres, linear[2:]])
    # An unfinished search is good enough: the criterion judges what it found.
    weights = leastsq(errors, start, Dfun=jacobian, ftol=1e-3, maxfev=40, full_output=True)[0]
    return weights[2 : 2 + 2 * size]


def _turned(x: np.ndarray, u: np.ndarray, start: Relation) -> Relation:
    """Gauss-Newton steps on w that lessen |u − f(X w)|², damped to keep off X's weak directions."""

    def propose(point: Relation) -> Proposal[Relation]:
        w, curve = point
        t, h = x @ w, 1e-4 * curve.spread
        error, jacobian = u - curve(t), x * ((curve(t + h) - curve(t - h)) / (2 * h))[:, None]
        normal = jacobian.T @ jacobian
        normal += (1e-2 * np.trace(normal) / len(w) + 1e-300) * np.eye(len(w))
        step = np.linalg.solve(normal, jacobian.T @ error)

        def trial(length: float) -> tuple[Relation, float]:
            turned = w + length * step
            turned /= np.linalg.norm(turned)
            refitted = curve.refitted(x @ turned, u)
            left = u - refitted(x @ turned)
            return (turned, refitted), left @ left

        return Proposal(_WORTH_A_STEP * (error @ error), None, trial)

    return damped_newton(start, propose, max_steps=20, tries=2)[0]
