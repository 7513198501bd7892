"""Start values: readings where there are any, and for the rest what their neighbours suggest."""

import numpy as np
from scipy import sparse

from recon_model.errors import ModelError
from recon_model.flowsheet import Flowsheet
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.start.fluid_states import FluidStates
from solvers.core.arrays import Floats, Mask, Sparse, component_labels
from solvers.core.equations import Equations
from solvers.core.scaling import entry_places
from solvers.linalg.cholesky import Cholesky
from solvers.nlp.feasibility import by_substitution
from solvers.projection.jacobian import curved_variables

_MOST_RINGS = 12  # of neighbours, beyond which a plant's mean will do


class StartValues:
    """A value that the user set on an unmeasured variable is kept as its start."""

    def __init__(self, compiled: CompiledModel) -> None:
        self._compiled, n = compiled, len(compiled.lower)
        variables = list(compiled.free.values())
        self.hints = np.full(n, np.nan)
        self.hints[: len(variables)] = [variable.value for variable in variables]
        self.hints[np.isinf(self.hints)] = np.nan
        self.curved = curved_variables(compiled.equations)
        self._defaults = _defaults(compiled)
        # The members of one indexed variable are a family. Family 0 is our auxiliary variables.
        parents = [id(variable.parent_component()) for variable in variables]
        self._family = np.zeros(n, int)
        self._family[: len(variables)] = 1 + np.unique(parents, return_inverse=True)[1]
        streams = compiled.model.streams if isinstance(compiled.model, Flowsheet) else {}
        self._streams = _Streams(compiled) if len(streams) else None
        self.fluids = FluidStates(compiled) if any(s.is_fluid for s in streams.values()) else None
        self._derivatives_are_checked = not compiled.equations.functions
        #: Variables that would start from no more than a guess, had they no reading.
        self.blind = np.isnan(self.hints)
        for columns in compiled.equations.kinds.values():
            self.blind[columns] = False
        for stream in self.fluids.streams if self.fluids else ():
            self.blind[[k for k in (stream.P, stream.h) if k < n]] = False

    def fill(self, known: Floats, given: Floats, sigmas: Floats) -> Floats:
        """`known` has NaN for each unmeasured variable; `given` has the fixed values.

        `sigmas` are by variable too, and 0 where there is no reading.
        """
        x = np.where(np.isnan(known), self.hints, known)
        if self._streams and np.isnan(x).any():
            x = self._streams.fill(x, given)
        if self.fluids:
            x = self.fluids.guessed(x, given, sigmas)[0]
        equations = self._compiled.equations_with(given)
        if (unknown := np.isnan(x)).any():
            family, limits = self._family, (self._compiled.lower, self._compiled.upper)
            counts = np.bincount(family, ~unknown & (family > 0))
            means = np.bincount(family, np.nan_to_num(x)) / np.maximum(counts, 1)
            x = np.where(unknown, np.where(counts[family] > 0, means[family], self._defaults), x)
            x = by_substitution(equations, np.clip(x, *limits), unknown, *limits)
        if not self._derivatives_are_checked and not np.isnan(known).all():
            for sentence in equations.wrong_slopes(x):
                raise ModelError(f"{sentence}. Correct it, or leave it out to have it differenced.")
            self._derivatives_are_checked = True
        return x


def _defaults(compiled: CompiledModel) -> Floats:
    """Where nothing suggests a start: 0 or 1, but well inside the bounds."""
    lower, upper, x = compiled.lower, compiled.upper, np.zeros(len(compiled.lower))
    _, left, right = compiled.equations.products()
    x[left] = x[right] = 1.0  # Zero is the worst place for a variable that multiplies or divides.
    x = np.clip(x, lower + 1, np.maximum(upper - 1, lower + 1))
    narrow = upper - lower < 2
    x[narrow] = (lower[narrow] + upper[narrow]) / 2
    return x


def evaluable(
    equations: Equations, x: Floats, unknown: Mask, lower: Floats, upper: Floats
) -> Floats:
    """A point near x at which every equation has a value and a slope, if one is found."""
    generator, trial = np.random.default_rng(0), x
    rows, columns = entry_places(equations)
    for attempt in range(200):
        residuals, jacobian = equations.evaluate(trial)
        bad = ~np.isfinite(residuals)
        bad[rows[~np.isfinite(jacobian)]] = True
        if not bad.any():
            return trial
        movable = np.zeros(len(x), bool)
        movable[columns[bad[rows]]] = True
        reach = 1e-3 * 1.08 ** (attempt % 100) * np.where(unknown | (attempt >= 100), 1.0, 1e-3)
        moved = x + reach * np.where(x == 0, 1.0, np.abs(x)) * generator.standard_normal(len(x))
        trial = np.where(movable, np.clip(moved, lower, upper), trial)
    return x


class _Streams:
    """A flowsheet's flows, temperatures and fractions as a table with a row for each stream."""

    def __init__(self, compiled: CompiledModel) -> None:
        sheet, n = compiled.model, len(compiled.lower)
        self.incidence = compiled.incidence
        touching = abs(self.incidence).astype(float)
        self._units, self._ends = touching, sparse.csr_array(touching.T)
        place = compiled.places()
        absent, basis = n + len(compiled.given), sheet.basis
        rows = []
        for stream in sheet.streams.values():
            fractions = [stream.x[j] if j in stream.species else None for j in basis.species]
            parts = stream.F, stream.T if basis.energy else None, *fractions
            rows.append([place.get(id(part), absent) for part in parts])
        self._places = np.array(rows)
        self._absent = self._places == absent
        self._whole = not basis.partial_assays
        fraction = 0.5 / max(len(basis.species), 1)
        self._defaults = np.array([0.0, basis.t_ref, *[fraction] * len(basis.species)])
        self._balance: tuple[Mask, Sparse, Sparse, Cholesky] | None = None

    def fill(self, x: Floats, given: Floats) -> Floats:
        every = np.concatenate([x, given, [0.0]])
        table = every[self._places]
        unknown, flows = np.isnan(table), table[:, 0].copy()
        table[self._absent] = np.nan
        # Flows spread as logarithms, so that a flood does not swamp the trickle beside it.
        table[:, 0] = np.log(np.where(flows > 0, flows, np.nan))
        table = self._from_neighbours(table, unknown.copy())
        table[:, 0] = np.where(unknown[:, 0], np.exp(table[:, 0]), flows)
        table[self._absent] = 0.0
        if unknown[:, 0].any():
            table[:, 0] = self._closing_totals(table[:, 0], unknown[:, 0])
        if self._whole and unknown[:, 2:].any():
            guessed = np.where(unknown[:, 2:], np.maximum(table[:, 2:], 1e-3), 0.0)
            left = np.maximum(1 - np.where(unknown[:, 2:], 0.0, table[:, 2:]).sum(axis=1), 1e-3)
            table[:, 2:] = guessed * (left / np.maximum(guessed.sum(axis=1), 1e-3))[:, None]
        every[self._places[unknown]] = table[unknown]
        return every[: len(x)]

    def _from_neighbours(self, table: Floats, wanted: Mask) -> Floats:
        """Spread known values through the units, a ring of streams at a time."""
        for _ in range(_MOST_RINGS):
            known = ~np.isnan(table)
            both = self._ends @ (self._units @ np.hstack([np.where(known, table, 0.0), known]))
            totals, counts = both[:, : table.shape[1]], both[:, table.shape[1] :]
            reached = wanted & (counts > 0)
            table[reached] = totals[reached] / counts[reached]
            wanted &= ~reached
            if not (reached.any() and wanted.any()):
                break
        if wanted.any():
            counts = (~np.isnan(table)).sum(axis=0)
            means = np.nansum(table, axis=0) / np.maximum(counts, 1)
            table = np.where(wanted, np.where(counts > 0, means, self._defaults), table)
        return table

    def _closing_totals(self, flows: Floats, unknown: Mask) -> Floats:
        """Move the unmeasured flows as little as closes the total balances, but keep them open."""
        balance = self._balance
        if balance is None or not np.array_equal(balance[0], unknown):
            rows = self.incidence[self._closable_units(flows, unknown)].astype(float)
            open_part = rows[:, unknown]
            factor = Cholesky(open_part @ open_part.T)
            balance = self._balance = unknown.copy(), rows, sparse.csr_array(open_part.T), factor
        _, rows, spread, factor = balance
        guess = flows[unknown]
        for _ in range(2):  # the second pass removes a large flow's rounding from a small one
            flows[unknown] -= spread @ factor.solve(rows @ flows)
        closed = flows[unknown]
        flows[unknown] = np.where(closed > 1e-9 * np.minimum(guess, 1.0), closed, 0.05 * guess)
        return flows

    def _closable_units(self, flows: Floats, unknown: Mask) -> Mask:
        """All units but the busiest of each group that unmeasured streams join to no outside."""
        links = self.incidence[:, unknown].astype(float)
        laplacian = links @ links.T
        groups = component_labels(laplacian)
        order = np.argsort(self._units @ np.where(unknown, 0.0, np.abs(flows)), kind="stable")
        busiest = np.empty(groups.max(initial=-1) + 1, int)
        busiest[groups[order]] = order
        closable = np.ones(len(groups), bool)
        closable[busiest[np.bincount(groups, laplacian.sum(axis=1)) == 0]] = False
        return closable
