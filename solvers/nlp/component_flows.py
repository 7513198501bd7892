"""Bilinear balances in total flows F and component flows N = F·x, in which they are linear."""

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints
from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Problem
from solvers.core.scaling import scaling_at


class ComponentFlows:
    """The variables z: those of the problem, with each fraction x replaced by its N = F·x.

    Flows and fractions are found from which variables multiply each other, so a temperature with
    a constant heat capacity is a fraction too. `flows[k]` is the column of the F of
    `fractions[k]`. `scale` is a typical change in each z, and is 0 for a fixed variable.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, equations = problem, problem.equations
        self.fractions, self.flows = fractions, flows = _pairs(problem)
        start, scaling = problem.start, scaling_at(problem, problem.start)
        self.scale = scaling.variables * ~problem.fixed
        self.scale[fractions] *= np.maximum(np.abs(start), scaling.variables)[flows]

        # Each equation is constant + linear @ z + by_fraction @ x. Read these off its Jacobian.
        origin = np.where(problem.fixed, start, 0.0)
        constant, linear = equations.residuals(origin), equations.jacobian(origin).toarray()
        linear[:, problem.fixed] = 0.0
        by_fraction = linear[:, fractions].copy()
        origin[flows] = 1.0
        linear[:, fractions] = equations.jacobian(origin).toarray()[:, fractions] - by_fraction

        # An equation in one stream's fractions alone, such as Σx = 1, is multiplied by its flow.
        for row in np.flatnonzero(by_fraction.any(axis=1) & ~linear.any(axis=1)):
            if len(stream := np.unique(flows[by_fraction[row] != 0])) == 1:
                linear[row, fractions], linear[row, stream] = by_fraction[row], constant[row]
                by_fraction[row], constant[row] = 0.0, 0.0
        self._constant, self._linear, self._by_fraction = constant, linear, by_fraction
        #: False where fractions of different streams are equated, as in a splitter.
        self.is_linear = not by_fraction.any()

    def of(self, x: Floats) -> Floats:
        """The z of the problem's variables."""
        z = x.copy()
        z[self.fractions] *= x[self.flows]
        return z

    def variables(self, z: Floats) -> Floats:
        """The problem's variables: x = N / F."""
        x = z.copy()
        x[self.fractions] /= self._flows(z)
        return x

    def expansion(self, z: Floats) -> sparse.csr_array:
        """∂variables/∂z. For a fraction, dx = (dN − x dF) / F."""
        F, n = self._flows(z), len(z)
        own = np.ones(n)
        own[self.fractions] = 1 / F
        by_flow = -z[self.fractions] / F**2, (self.fractions, self.flows)
        return sparse.diags_array(own, format="csr") + sparse.csr_array(by_flow, shape=(n, n))

    def balances(self, z: Floats) -> tuple[Floats, Floats]:
        """B and r, such that B @ step = −r closes the balances. Each row of B · scale has length 1.

        B is the same at every z, but for a splitter's equal fractions, which are expanded about z.
        """
        B = self._linear + self._by_fraction @ self.expansion(z)[self.fractions]
        r = self._constant + self._linear @ z
        r += self._by_fraction @ self.variables(z)[self.fractions]
        lengths = np.linalg.norm(B * self.scale, axis=1)
        lengths[lengths == 0] = 1.0
        return B / lengths[:, None], r / lengths

    def _flows(self, z: Floats) -> Floats:
        for k in self.flows[np.abs(z[self.flows]) <= 1e-9 * self.scale[self.flows]]:
            name = self.problem.equations.variables[k]
            raise NoSolution(f'"{name}" is zero, so its fractions cannot be found as N / F')
        return z[self.flows]


def _pairs(problem: Problem) -> tuple[Ints, Ints]:
    """Each fraction, and the one flow that multiplies it; `Unsupported` if that is not so."""
    equations, n = problem.equations, len(problem.start)
    products = np.stack(equations.products())
    rows, left, right = products[:, ~problem.fixed[products[1:]].any(axis=0)]

    # A flow multiplies more variables than a fraction does, and stands in more equations.
    partners = np.bincount(np.unique(np.sort([left, right], axis=0), axis=1).ravel(), minlength=n)
    uses = np.bincount(equations.pattern.indices, minlength=n)
    named = np.isin(np.arange(n), equations.kinds.get("flows", []))
    rank = np.argsort(np.lexsort((np.abs(problem.start), uses, partners, named)))
    flows, fractions = np.where(rank[left] > rank[right], [left, right], [right, left])

    flow_of = np.full(n, -1)
    order = np.argsort(rank[flows])
    flow_of[fractions[order]] = flows[order]  # the likeliest flow is written last
    odd = (flow_of[fractions] != flows) | (flow_of[flows] >= 0)
    if odd.any():
        offending = rows[left == right] if (left == right).any() else rows[odd]
        raise Unsupported(
            f'"{equations.names[offending.min()]}" is not bilinear: each product must be a flow '
            "times a fraction, and each fraction must belong to one flow"
        )
    return np.flatnonzero(flow_of >= 0), flow_of[flow_of >= 0]
