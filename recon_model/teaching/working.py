"""The matrices behind a least-squares result: dense, labelled, and in the equations' own scale."""

from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from recon_model.reconciliation import Result
from solvers.core.arrays import Floats, Ints
from solvers.projection.jacobian import perturbed_jacobian, unmeasured

_LONGEST_LABEL = 18


class Working:
    """The balances are A_x x + A_u u = c, and P takes them to A x = b.

    `balances` are all the combinations free of u, in the order of `Result.balances`; those
    `kept` are independent, and are the rows of P and A.
    """

    def __init__(self, result: Result) -> None:
        self.result, self.analysis = result, result.analysis
        analysis, snapshot = self.analysis, self.analysis.snapshot
        self.problem, self.projection = problem, projection = analysis.problem, analysis.projection
        self.is_linear = problem.equations.is_linear
        self.sensors = result.measurements.iloc[snapshot.used]
        self.tags: list[str] = list(self.sensors.index)
        self.variables = problem.equations.variables
        self.unknown = np.flatnonzero(unmeasured(problem))
        self.unknowns = [self.variables[k] for k in self.unknown]
        self.ties = [(self.tags[k], self.variables[problem.measured[k]]) for k in projection.tied]
        self.rows = [*problem.equations.names, *(f"{tag} = {name}" for tag, name in self.ties)]

        self.y, self.sigma, self.Q = problem.readings, problem.sigma, problem.covariance.toarray()
        self.x = analysis.x[problem.measured]
        self.A_x, self.A_u, self.c = self._linearised()

        names, order = analysis.balance_names
        self.names = [names[k] for k in order]
        self.balances = projection.balances.toarray()[order]
        self.combinations = projection.combinations.toarray()[order]
        self.kept = _independent(self.balances * self.sigma, projection.dof)
        self.P, self.A = self.combinations[self.kept], self.balances[self.kept]
        self.totals = _zeroed(self.balances @ self.x, self._noise(self.balances, self.x))
        self.b = self.totals[self.kept]
        self.r = _zeroed(self.A @ (self.y - self.x), 1e-13 * np.abs(self.A) @ np.abs(self.y))
        spread = np.abs(self.A) @ np.abs(self.Q) @ np.abs(self.A).T
        self.V = _zeroed(self.A @ self.Q @ self.A.T, 1e-13 * spread)
        self.a = _zeroed(self.Q @ analysis.weighted_adjustments, 1e-11 * self.sigma)

    @cached_property
    def labels(self) -> list[str]:
        """The balances' names, or B1, B2, ... where they are sums too long to head a column."""
        combined = (np.count_nonzero(self.combinations, axis=1) > 1).any()
        if combined and max(map(len, self.names)) > _LONGEST_LABEL:
            return [f"B{k + 1}" for k in range(len(self.names))]
        return self.names

    @cached_property
    def multipliers(self) -> Floats:
        """V⁻¹r, from Aᵀ(V⁻¹r) = Q⁻¹a, which does not square the condition of A."""
        scale = np.sqrt(np.diag(self.V))
        whitened = (self.A * self.sigma).T / scale
        target = self.analysis.weighted_adjustments * self.sigma
        return _zeroed(np.linalg.lstsq(whitened, target, rcond=1e-15)[0], 1e-11) / scale

    @cached_property
    def matrices(self) -> dict[str, pd.DataFrame | pd.Series]:
        """With their labels, as `Explanation.matrices` gives them."""
        tags, rows, kept = self.tags, self.rows, [self.labels[k] for k in self.kept]
        vector = partial(pd.Series, copy=True)
        return {
            "y": vector(self.y, tags, name="y"),
            "c": vector(self.c, rows, name="c"),
            "b": vector(self.b, kept, name="b"),
            "r": vector(self.r, kept, name="r"),
            "a": vector(self.a, tags, name="a"),
            "Q": pd.DataFrame(self.Q, tags, tags),
            "A_x": pd.DataFrame(self.A_x, rows, tags),
            "A_u": pd.DataFrame(self.A_u, rows, self.unknowns),
            "P": pd.DataFrame(self.P, kept, rows),
            "A": pd.DataFrame(self.A, kept, tags),
            "V": pd.DataFrame(self.V, kept, kept),
        }

    def coaptation(self) -> list[tuple[str, Floats, float]]:
        """Each observable variable as factors of the reconciled readings, and a constant."""
        seen = self.unknown[~np.isnan(self.analysis.values[self.unknown])]
        if not len(seen):
            return []
        picked = sparse.eye_array(len(self.variables), format="csr")[seen]
        rows = np.vstack([block.real.toarray() for block, _ in self.projection.in_readings(picked)])
        rest = _zeroed(self.analysis.x[seen] - rows @ self.x, self._noise(rows, self.x))
        return [(self.variables[k], *parts) for k, *parts in zip(seen, rows, rest, strict=True)]

    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        problem, tied = self.problem, self.projection.tied
        # The projection of linear equations may have been kept from other readings.
        x = self.analysis.x if self.is_linear else self.projection.x
        residuals, entries = problem.evaluate(x)
        derivatives = perturbed_jacobian(problem.equations, x, entries).real.toarray()
        ties = np.eye(len(x))[problem.measured[tied]]
        jacobian = np.vstack([derivatives, ties])
        A_x, A_u = jacobian[:, problem.measured], jacobian[:, self.unknown]
        A_x[:, tied] = 0.0
        A_x[len(derivatives) + np.arange(len(tied)), tied] = -1.0
        both, point = np.hstack([A_x, A_u]), np.r_[self.x, x[self.unknown]]
        missed = np.r_[residuals, np.zeros(len(tied))]
        round_off = 1e-12 * np.abs(both) @ np.abs(point)
        if not self.is_linear:
            round_off += 2 * np.abs(missed)
        return A_x, A_u, _zeroed(both @ point - missed, round_off)

    def _noise(self, rows: Floats, x: Floats) -> Floats:
        """What the solver's tolerance and rounding may leave in rows @ x."""
        return np.abs(rows) @ (1e-13 * np.abs(x) + 1e-7 * self.sigma)


def _zeroed(values: Floats, round_off: Floats | float) -> Floats:
    return np.where(np.abs(values) <= round_off, 0.0, values)


def _independent(rows: Floats, rank: int) -> Ints:
    """So many rows that span the rest: the earliest, unless they are too nearly dependent."""
    if len(rows) == rank:
        return np.arange(rank)
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    left, kept = rows.copy(), []
    for k in range(len(rows)):
        if (length := np.linalg.norm(left[k])) > 1e-4:
            kept.append(k)
            left -= np.outer(left @ left[k], left[k]) / length**2
    if len(kept) == rank:
        return np.array(kept, dtype=int)
    return np.sort(linalg.qr(rows.T, mode="r", pivoting=True)[1][:rank])
