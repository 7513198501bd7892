"""The regimes that a model's units declare, and the model compiled in any set of them.

Every such model has the same columns, so a problem moves between them by changing its equations.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint
from pyomo.core.expr import ExpressionType, identify_variables

from recon_model.errors import ModelError
from recon_model.flowsheet import Flowsheet
from recon_model.flowsheet.names import members_of
from recon_model.least_squares.compiled import CompiledModel
from recon_model.wording import listing
from solvers.core.arrays import Floats, Ints
from unit_library.base.regime import Regime

_MOST_KEPT = 32


@dataclass(frozen=True, eq=False)
class UnitRegime:
    """One unit's regime, in the numbers of the compiled model."""

    unit: Any
    declared: Regime
    streams: Ints  # the places of `no_flow` in the incidence matrix
    flows: Ints  # the columns of their flows, or −1 for one that is fixed
    bounded: Ints  # the columns of `at_bound`
    lower: Floats  # their lower bounds
    tested: list[Any]  # the variables in `valid_if`

    @property
    def fixes_bound(self) -> bool:
        """Whether a variable fixed on its bound stands in for the dropped equations."""
        return bool(self.declared.at_bound) and not self.declared.replaces

    @property
    def has_no_indicator(self) -> bool:
        """Whether only a poor fit can suggest it."""
        return not (len(self.streams) or len(self.bounded))

    @property
    def is_tested_on_readings(self) -> bool:
        """Whether it is tried before the ordinary equations, if the readings meet `valid_if`."""
        return bool(self.declared.replaces) and self.declared.valid_if is not None

    @property
    def constraints(self) -> list[Any]:
        """The equations that it drops or replaces."""
        return _changed(self.declared)

    @property
    def note(self) -> str:
        """What the result says of it."""
        name = self.declared.name
        usual = f"{name[:1].upper()}{name[1:]}, so not all of the usual equations hold"
        return self.declared.note.rstrip(".") or usual


class Assumption(NamedTuple):
    """That a unit is in a regime, with the column that is then fixed on its lower bound, if any."""

    regime: UnitRegime
    at_bound: int | None = None


class RelaxedModels:
    """The ordinary compiled model, and those made from it under assumptions.

    `regimes` are those that change an equation in use. By stream, `flow_columns` has its flow's
    column and `flow_givens` its place among the fixed values, each −1 where there is none.
    `holds_material` marks the rows of the incidence matrix whose unit has a holdup.
    """

    def __init__(self, ordinary: CompiledModel) -> None:
        self.ordinary = ordinary
        self._kept: dict[frozenset[Assumption], CompiledModel] = {}
        model, is_flowsheet = ordinary.model, isinstance(ordinary.model, Flowsheet)
        units = list(model.units.values()) if is_flowsheet else []
        streams = list(model.streams.values()) if is_flowsheet else []
        self._stream_places = {stream.label: k for k, stream in enumerate(streams)}
        flows = [id(stream.F) for stream in streams]
        givens = {id(part): k for k, part in enumerate(ordinary.given)}
        self.flow_columns = np.array([ordinary.columns.get(flow, -1) for flow in flows], int)
        self.flow_givens = np.array([givens.get(flow, -1) for flow in flows], int)
        self.holds_material = np.array([any(u.holdups()) for u in units for _ in u.sides], bool)
        found = [self._located(unit, regime) for unit in units for regime in unit.regimes() or ()]
        used = set(ordinary.constraints.values()) if found else set()
        self.regimes = [one for one in found if used.intersection(one.constraints)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def still_open(self, assumed: tuple[Assumption, ...]) -> list[UnitRegime]:
        """The regimes that are not yet assumed, and that would still change something."""
        if not assumed:
            return self.regimes
        taken = {one.regime for one in assumed}
        gone = {row for one in taken if not one.declared.replaces for row in one.constraints}
        return [one for one in self.regimes if one not in taken and set(one.constraints) - gone]

    def under(self, assumed: tuple[Assumption, ...]) -> CompiledModel:
        """The model with the equations, bounds and notes of these assumptions."""
        if not assumed:
            return self.ordinary
        if (key := frozenset(assumed)) not in self._kept:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = self._compile(assumed)
        return self._kept[key]

    def _compile(self, assumed: tuple[Assumption, ...]) -> CompiledModel:
        regimes, ordinary = [one.regime.declared for one in assumed], self.ordinary
        changed = {old: _equation(new) for one in regimes for old, new in one.replaces.items()}
        changed |= {old: None for one in regimes for old in members_of(one.drops)}
        compiled = CompiledModel(ordinary.model, ordinary.sensors, ordinary.bounds, changed)
        if compiled.equations.variables != ordinary.equations.variables:
            raise ModelError("The model has changed since these readings were posed. Run it again.")
        fixed = [one.at_bound for one in assumed if one.at_bound is not None]
        compiled.lower, compiled.upper = ordinary.lower, ordinary.upper.copy()
        compiled.upper[fixed] = compiled.lower[fixed]
        compiled.notes += regime_notes(assumed)
        return compiled

    def _located(self, unit: Any, regime: Regime) -> UnitRegime:
        if not isinstance(regime, Regime):
            raise ModelError(f'Unit "{unit.label}": regimes() yields {regime!r:.60}, not a Regime.')
        where = f'Unit "{unit.label}", regime "{regime.name}"'
        changed = _changed(regime)
        if not changed or not all(getattr(part, "equality", False) for part in changed):
            raise ModelError(f"{where}: drops or replaces must name equality constraints.")
        labels = (getattr(stream, "label", "") for stream in regime.no_flow)
        streams = np.array([self._stream_places.get(label, -1) for label in labels], int)
        if -1 in streams:
            raise ModelError(f"{where}: no_flow takes streams, such as self.inlets.")
        variables = members_of(regime.at_bound)
        if any(getattr(variable, "lb", None) is None for variable in variables):
            raise ModelError(f"{where}: at_bound takes variables that have a lower bound.")
        bounded = np.array([self.ordinary.columns[id(v)] for v in variables if not v.fixed], int)
        flows, lower = self.flow_columns[streams], self.ordinary.lower[bounded]
        tested = [] if regime.valid_if is None else list(identify_variables(regime.valid_if))
        return UnitRegime(unit, regime, streams, flows, bounded, lower, tested)


def regime_notes(assumed: tuple[Assumption, ...]) -> list[str]:
    """A sentence for each kind of regime, which names its units."""
    units = defaultdict(list)
    for one in assumed:
        units[one.regime.note].append(one.regime.unit.label)
    return [f"{note}: {listing(labels)}." for note, labels in units.items()]


def _changed(regime: Regime) -> list[Any]:
    return [*members_of(regime.drops), *regime.replaces]


def _equation(expression: Any) -> Any:
    is_relation = expression.is_expression_type(ExpressionType.RELATIONAL)
    constraint = Constraint(expr=expression if is_relation else expression == 0)
    constraint.construct()
    return constraint
