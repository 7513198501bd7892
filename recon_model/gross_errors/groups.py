"""Faults that the balances cannot tell apart, and the sensors that would."""

from dataclasses import dataclass

import numpy as np

from recon_model.flowsheet import Flowsheet
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import Linearised
from recon_model.wording import listed
from solvers.core.arrays import Floats, Ints
from solvers.core.scaling import scaling_at

_MOST_MEMBERS = 40  # of a larger group, the sensors separate only the first
_READABLE = "flow", "temperature", "fraction"
_VISIBLE = 1e-4  # of the largest change


@dataclass(frozen=True)
class Group:
    """Faults that the balances cannot tell apart.

    Attributes
    ----------
    faults : tuple of str
        The members, named as in `Diagnosis.faults`.
    count : int
        So many of them explain the readings, and other choices of as many do equally well.
    separated_by : tuple of str
        Variables on which further sensors would tell them apart.
    separable : bool
        Whether those would tell all of them apart, or only some.
    measured : tuple of str
        Those of `separated_by` that have a sensor already.
    exact : bool
        False if the members fit differently, but too nearly as well to be sure of one.
    """

    faults: tuple[str, ...]
    count: int
    separated_by: tuple[str, ...]
    separable: bool
    measured: tuple[str, ...] = ()
    exact: bool = True

    def __str__(self) -> str:
        which, verb = ("one", "is") if self.count == 1 else (self.count, "are")
        text = f"The balances cannot tell which {which} of {listed(self.faults)} {verb} at fault"
        if not self.exact:
            text = f"These readings hardly tell which one of {listed(self.faults)} is at fault"
        if not self.separated_by:
            return text + "."
        sensors = []
        if new := [name for name in self.separated_by if name not in self.measured]:
            what = "an extra sensor" if len(new) == 1 else "extra sensors"
            sensors.append(f"{what} on {listed(new)}")
        if self.measured:
            what = "a second sensor" if len(self.measured) == 1 else "second sensors"
            sensors.append(f"{what} on {listed(self.measured)}")
        outcome = "would" if self.separable else "would narrow it down"
        return f"{text}; {', with '.join(sensors)}{',' if len(sensors) > 1 else ''} {outcome}."


def groups(finding: Finding, faults: Ints) -> list[Group]:
    """The groups that these faults belong to."""
    linear, found = finding.linear, []
    variables, measured = linear.problem.equations.variables, linear.problem.measured
    for own, others, shares in finding.circuits(faults):
        members = np.append(own, others[:_MOST_MEMBERS])
        columns, separable = _separating(linear, members, shares[:, :_MOST_MEMBERS])
        sensors = tuple(variables[k] for k in columns)
        second = tuple(variables[k] for k in columns if k in measured)
        names = linear.names(np.union1d(own, others))
        separable &= len(others) <= _MOST_MEMBERS
        found.append(Group(names, len(own), sensors, separable, second))
    return found


def _separating(linear: Linearised, members: Ints, shares: Floats) -> tuple[Ints, bool]:
    """Few variables that tell the members apart, and whether they fully do.

    Equivalent sets put the plant in different states, and a sensor on the difference decides.
    Each column of `shares` has the sizes of the first members that imitate one of the rest.
    """
    differences = np.hstack([-shares.T, np.eye(shares.shape[1])])
    changes = np.column_stack([_changes(linear, members, sizes) for sizes in differences])
    changes /= scaling_at(linear.problem, linear.projection.x).variables[:, None]
    is_single = len(shares) == 1
    changes /= shares[0] if is_single else np.maximum(np.abs(changes).max(axis=0), 1e-300)
    changes /= max(np.abs(changes).max(), 1e-300)
    moved = np.flatnonzero(np.abs(changes).max(axis=1) > _VISIBLE).tolist()
    columns = np.array(sorted(moved, key=lambda k: _preference(linear, k, changes[k])), int)
    chosen, separable = (_splitting if is_single else _spanning)(changes[columns])
    return columns[chosen], separable


def _changes(linear: Linearised, members: Ints, sizes: Floats) -> Floats:
    """How each observable variable moves when the members take these sizes, in their sigmas."""
    every, projection = np.zeros(len(linear.every)), linear.projection
    every[linear.visible[members]] = sizes * linear.space.sigmas[members]
    biases, losses = np.split(every, [len(linear.gain)])
    changes = projection.response(-biases * linear.gain, losses @ linear.effects)
    return np.where(projection.unobservable, 0.0, changes)


def _preference(linear: Linearised, column: int, changes: Floats) -> tuple[bool, bool, float]:
    """First a variable that an instrument can read, that has none yet, and that differs most."""
    model = linear.analysis.snapshot.compiled.model
    name = linear.problem.equations.variables[column]
    measured = column in linear.problem.measured
    readable = not isinstance(model, Flowsheet) or model.kind_of(name) in _READABLE
    return not (readable or measured), measured, -round(np.abs(changes).max(), 6)


def _splitting(changes: Floats) -> tuple[list[int], bool]:
    """Rows in which, between them, no two columns agree, and none is zero."""
    changes = np.column_stack([np.zeros(len(changes)), changes])
    first, second = np.triu_indices(changes.shape[1], 1)
    differ, chosen = np.abs(changes[:, first] - changes[:, second]) > _VISIBLE, []
    while differ.any():
        chosen.append(row := int(differ.sum(axis=1).argmax()))
        differ = differ[:, ~differ[row]]
    return chosen, not differ.shape[1]


def _spanning(changes: Floats) -> tuple[list[int], bool]:
    """The first rows that together have full rank."""
    chosen = []
    while (left := np.linalg.norm(changes, axis=1) > _VISIBLE).any():
        chosen.append(row := int(left.argmax()))
        taken = changes[row]
        changes = changes - np.outer(changes @ taken, taken) / (taken @ taken)
    return chosen, len(chosen) == changes.shape[1]
