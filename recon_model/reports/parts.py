"""Which stream or unit a variable, a sensor, a balance or a fault belongs to."""

from functools import cached_property
from typing import Any, NamedTuple

from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.faults import BIAS, PRIOR
from recon_model.reconciliation import Result
from unit_library import Stream, Unit
from unit_library.base.quantity import Derived

STREAM, UNIT = "stream", "unit"
#: The kinds of fault that are named by a sensor's tag.
OF_SENSORS = (BIAS, PRIOR)


class Part(NamedTuple):
    """A stream and a unit may have the same name."""

    kind: str
    name: str

    @property
    def key(self) -> str:
        """What joins it in the drawing to its rows in the tables: letters and digits only."""
        return self.kind[0] + self.name.encode("utf-8", "surrogatepass").hex()


class Owners:
    """Goes by the blocks of the model, since names may hold dots and brackets of their own."""

    def __init__(self, compiled: CompiledModel) -> None:
        self._compiled = compiled

    @classmethod
    def of(cls, result: Result) -> "Owners":
        """Those of a result's model."""
        return cls(result.analysis.snapshot.compiled)

    @cached_property
    def variables(self) -> dict[str, Part | None]:
        """By name."""
        return {name: _owner(variable) for name, variable in self._compiled.variables.items()}

    @cached_property
    def sensors(self) -> dict[str, Part | None]:
        """By tag."""
        tags, sensed = self._compiled.sensors.tags, self._compiled.sensed
        return dict(zip(tags, map(_owner, sensed), strict=True))

    def fault(self, name: str) -> Part | None:
        """A bias is named by its sensor's tag, and any other fault as "unit.leak"."""
        return self.sensors.get(name, Part(UNIT, name.rpartition(".")[0]))


def streams_of(unit: Unit) -> list[Part]:
    """Its inlets, and then its outlets."""
    return [Part(STREAM, stream.label) for stream in unit.inlets + unit.outlets]


def balance_owners(result: Result) -> list[list[Part]]:
    """For each row of `result.balances`, the units and streams whose equations it joins."""
    analysis = result.least_squares.analysis
    constraints, rows = analysis.snapshot.compiled.constraints, analysis.projection.combinations
    owners = [_owner(constraints.get(name)) for name in analysis.problem.equations.names]
    by_balance = []
    for k in analysis.balance_names[1]:
        joined = rows.indices[rows.indptr[k] : rows.indptr[k + 1]]
        parts = dict.fromkeys(owners[row] for row in joined if row < len(owners))
        by_balance.append([part for part in parts if part is not None])
    return by_balance


def _owner(component: Any) -> Part | None:
    block = component.parent_block() if hasattr(component, "parent_block") else None
    block = component.owner if isinstance(component, Derived) else block
    while block is not None:
        if isinstance(block, Stream):
            return Part(STREAM, block.label)
        if isinstance(block, Unit) and block.sides:
            return Part(UNIT, block.label)
        block = block.parent_block()
    return None
