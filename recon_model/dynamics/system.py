"""The compiled balances as a state, what the sensors read of it, and how it moves in time."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from recon_model.dynamics.kalman import Link, Readings, span, split
from recon_model.errors import DataError, ModelError
from recon_model.flowsheet import Flowsheet
from recon_model.reconciliation import Reconciler
from recon_model.statistics.columns import column_means
from solvers.core.arrays import Floats
from solvers.core.scaling import scaling_at

MOST_VARIABLES = 1500
# The weight of the rate at the end of a time step, against that at its start.
RULES = {"mean": 1.0, "sampled": 0.5, "held": 0.0}


class System:
    """Every set of values that meets the balances of one instant is origin + basis @ state.

    `shape` is the basis in units of each variable's `scale`, and is orthonormal.
    """

    def __init__(
        self,
        reconciler: Reconciler,
        readings: Floats,
        flows: str,
        drift: Mapping[str, float] | None,
        inventories: Mapping[str, str] | None,
        step: float,
    ) -> None:
        if flows not in RULES:
            raise DataError(f'flows is "mean", "sampled" or "held", not {flows!r}.')
        self.sensors, self._weight = reconciler.sensors, RULES[flows]
        self.snapshot = reconciler.least_squares.blank()
        self.compiled, equations = self.snapshot.compiled, self.snapshot.problem.equations
        if not equations.is_linear:
            name = equations.names[equations.products()[0].min()]
            raise ModelError(
                f'Dynamic reconciliation needs linear balances, and "{name}" is not linear. Make '
                "the flowsheet without species and energy, so that it balances total flows."
            )
        if equations.shape[1] > MOST_VARIABLES:
            raise ModelError(
                f"{equations.shape[1]:,} variables are past the limit of {MOST_VARIABLES:,} for "
                "dynamic reconciliation. Take the plant in parts."
            )
        self._places, model = self.compiled.columns, self.compiled.model
        units = model.units.values() if isinstance(model, Flowsheet) else ()
        self._holdups = [holdup for unit in units for holdup in unit.holdups()]
        pairs = self._inventories(inventories)
        self._stocks = np.array([self._column(stock, "an inventory") for stock, _ in pairs])
        self._rates = np.array([self._places.get(id(rate), -1) for _, rate in pairs])
        self._fixed_rates = np.array([rate.value if rate.fixed else 0.0 for _, rate in pairs])
        self.openings = self._openings(readings)
        correlation = reconciler.least_squares.correlation
        self._correlation = None if correlation is None else correlation.toarray()
        self._span_balances(reconciler, readings, step)
        self._walk = self._random_walk({} if drift is None else drift)
        self.link = lru_cache(maxsize=64)(self._link)

    def readings(self, values: Floats, sigmas: Floats) -> Readings:
        """One row of readings and their sigmas, in the sensors' own units."""
        used = np.flatnonzero(~np.isnan(values))
        columns = self.compiled.sensor_columns[used]
        scale = self.scale[columns]
        seen = (self.sensors.to_model(values)[used] - self.origin[columns]) / scale
        spread = self.sensors.to_model(sigmas, difference=True)[used] / scale
        if self._correlation is None:
            return Readings(self.shape[columns], seen, np.diag(spread**2))
        covariance = self._correlation[np.ix_(used, used)] * np.outer(spread, spread)
        return Readings(self.shape[columns], seen, covariance)

    def _link(self, step: float) -> Link:
        """inventory[k] − inventory[k − 1] = step × rate, and the random walk of what drifts."""
        free, weight = self._rates >= 0, self._weight
        stock = self.basis[self._stocks]
        moved = step * self.basis[self._rates] * free[:, None]
        constant = step * np.where(free, self.origin[self._rates], self._fixed_rates)
        size = np.hypot(self.scale[self._stocks], step * self.scale[self._rates] * free)
        rows, variances = self._walk
        # A loose walk is scaled by its own noise, so that it does not swamp the rest.
        shrink = 1 / np.sqrt(np.maximum(variances * step, 1.0))
        walk = rows * shrink[:, None]
        return Link(
            np.vstack([-(stock + (1 - weight) * moved) / size[:, None], -walk]),
            np.vstack([(stock - weight * moved) / size[:, None], walk]),
            np.concatenate([constant / size, np.zeros(len(walk))]),
            np.concatenate([np.zeros(len(size)), variances * step * shrink**2]),
        )

    def _inventories(self, given: Mapping[str, str] | None) -> list[tuple[Any, Any]]:
        find = self.compiled.find
        pairs = [(holdup.inventory, holdup.accumulation) for holdup in self._holdups]
        if not isinstance(given, Mapping | None):
            raise DataError("Give inventories as {name of the amount: name of its rate of change}.")
        for stock, rate in (given or {}).items():
            pairs.append((find(stock, "inventories"), find(rate, "inventories")))
            if not pairs[-1][1].is_variable_type():
                raise ModelError(f'inventories: the rate "{rate}" must be a variable.')
        if not pairs:
            raise ModelError(
                "Nothing in this model holds material. Add a Tank, or name inventories; or else "
                "reconcile each row alone with Reconciler.run_many."
            )
        return pairs

    def _openings(self, readings: Floats) -> list[int]:
        """The columns of the opening stocks of tanks with a period, which mean nothing here."""
        stocks = [holdup.opening for holdup in self._holdups]
        columns = [self._places.get(id(stock), -1) for stock in stocks if stock is not None]
        read = np.isin(self.compiled.sensor_columns, columns) & ~np.isnan(readings).all(axis=0)
        if read.any() or -1 in columns:
            raise ModelError(
                "A tank's opening stock belongs to one period's balance, so over time it cannot be "
                "read or fixed. Give it as the first row's reading of the tank's inventory."
            )
        return columns

    def _column(self, variable: Any, role: str) -> int:
        if id(variable) not in self._places:
            name = self.compiled.names.name_of(variable) or variable.name
            raise ModelError(f'"{name}" is fixed or an expression, so it cannot be {role}.')
        return self._places[id(variable)]

    def _span_balances(self, reconciler: Reconciler, readings: Floats, step: float) -> None:
        """Scale each variable by the noise that reaches it, and solve the balances for a basis."""
        level, sigma = column_means(readings), column_means(self.sensors.sigmas(readings))
        sigma = np.where(sigma > 0, sigma, 0.01 * np.abs(level))
        usual = np.where(sigma > 0, level, np.nan)
        problem = reconciler.least_squares.pose(usual, sigma, self.snapshot).problem
        equations, start = problem.equations, problem.start
        self.scale = scale = scaling_at(problem, start).variables.copy()
        unread = ~np.isin(self._stocks, problem.measured) & (self._rates >= 0)
        scale[self._stocks[unread]] = step * scale[self._rates[unread]]

        fixed = np.flatnonzero(problem.fixed)
        matrix = np.vstack([equations.jacobian(start).toarray(), np.eye(len(start))[fixed]]) * scale
        norms = np.linalg.norm(matrix, axis=1)
        norms[norms == 0] = 1.0
        matrix /= norms[:, None]
        residuals = np.append(equations.residuals(start), np.zeros(len(fixed))) / norms
        inverse, _, self.shape = split(matrix, 1e-11)
        move = inverse @ residuals
        if (misfit := np.abs(residuals - matrix @ move)).max(initial=0.0) > 1e-6:
            name = equations.names[int(misfit[: equations.shape[0]].argmax())]
            raise ModelError(f'"{name}" contradicts the other equations and the fixed values.')
        self.origin, self.basis = start - scale * move, scale[:, None] * self.shape

    def _random_walk(self, drift: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Independent combinations of what drifts, and the variance each gains in unit time."""
        if not isinstance(drift, Mapping):
            raise DataError('Give drift by variable, as in {"feed.F": 0.5}.')
        columns = []
        for name, size in drift.items():
            columns.append(self._column(self.compiled.find(name, "drift"), "given a drift"))
            if columns[-1] in self._stocks:
                raise DataError(f'drift: "{name}" is an inventory, which its balance moves.')
            if not (isinstance(size, Real) and 0 <= float(size) < np.inf):
                raise DataError(f'drift: "{name}" needs a number of 0 or more, not {size!r}.')
        rows, sizes = self.shape[columns], np.array(list(drift.values())) / self.scale[columns]
        constant = span(rows[sizes == 0].T).T
        rows, sizes = rows[sizes > 0], sizes[sizes > 0]
        space = span((rows - rows @ constant.T @ constant).T).T
        _, values, right = np.linalg.svd(rows @ space.T / sizes[:, None], full_matrices=False)
        variances = np.append(np.zeros(len(constant)), values**-2.0)
        return np.vstack([constant, right @ space]), variances
