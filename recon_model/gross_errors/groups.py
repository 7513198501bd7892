"""Faults that the balances cannot tell apart, and the sensors that would."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from recon_model.flowsheet import Flowsheet
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import Linearised
from recon_model.wording import listed
from solvers.core.arrays import Floats, Ints, Sparse, scale_columns, scale_rows
from solvers.core.scaling import scaling_at
from solvers.linalg.cholesky import Cholesky
from solvers.projection.jacobian import unmeasured

_MOST_MEMBERS = 40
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
        new = [name for name in self.separated_by if name not in self.measured]
        sensors = [
            f"{one if len(names) == 1 else several} on {listed(names)}"
            for names, one, several in [
                (new, "an extra sensor", "extra sensors"),
                (self.measured, "a second sensor", "second sensors"),
            ]
            if len(names)
        ]
        outcome = "would" if self.separable else "would narrow it down"
        return f"{text}; {', with '.join(sensors)}{',' if len(sensors) > 1 else ''} {outcome}."


def groups(finding: Finding, faults: Ints) -> list[Group]:
    """The groups that these faults belong to."""
    linear = finding.linear
    plant, found = _Plant(linear), []
    for own, others, shares in finding.circuits(faults):
        # Of a very large group, the sensors separate only the first members.
        members = np.append(own, others)
        shares = shares[:, :_MOST_MEMBERS]
        sensors, separable = plant.separating(members[: sum(shares.shape)], shares)
        whole = separable and len(others) <= _MOST_MEMBERS
        variables = linear.problem.equations.variables
        read = {variables[k] for k in linear.problem.measured.tolist()}
        again = tuple(name for name in sensors if name in read)
        found.append(Group(linear.names(np.sort(members)), len(own), sensors, whole, again))
    return found


class _Plant:
    """Equivalent sets put the plant in different states. A sensor on the difference decides."""

    def __init__(self, linear: Linearised) -> None:
        self.linear, self.problem, self.x = linear, linear.problem, linear.projection.x

    def separating(self, members: Ints, shares: Floats) -> tuple[tuple[str, ...], bool]:
        """Few variables that tell the members apart, and whether they fully do.

        Each column of `shares` has the sizes of the first members that imitate one of the rest.
        """
        changes = self._changes(members, np.vstack([-shares, np.eye(shares.shape[1])]))
        single = len(shares) == 1
        changes /= shares[0] if single else np.maximum(np.abs(changes).max(axis=0), 1e-300)
        changes /= max(np.abs(changes).max(), 1e-300)
        moved = np.flatnonzero(np.abs(changes).max(axis=1) > _VISIBLE).tolist()
        places = np.array(sorted(moved, key=lambda k: self._preference(k, changes[k])), int)
        chosen, whole = (_splitting if single else _spanning)(changes[places])
        return tuple(self.problem.equations.variables[k] for k in places[chosen]), whole

    def _preference(self, column: int, changes: Floats) -> tuple[bool, bool, float]:
        """A variable that an instrument can read, that has none yet, and that differs most."""
        model, measured = (
            self.linear.analysis.snapshot.compiled.model,
            column in self.problem.measured,
        )
        name = self.problem.equations.variables[column]
        readable = not isinstance(model, Flowsheet) or model.kind_of(name) in _READABLE
        return not (readable or measured), measured, -round(np.abs(changes).max(), 6)

    def _changes(self, members: Ints, sizes: Floats) -> Floats:
        """How each variable moves, in units of its noise, when the members take these sizes."""
        linear, problem = self.linear, self.problem
        scaling = scaling_at(problem, self.x)
        sizes, biased = sizes * linear.space.sigmas[members, None], linear.is_bias[members]
        every = linear.visible[members]
        changes = np.zeros((len(self.x), sizes.shape[1]))
        changes[problem.measured[every[biased]]] = -sizes[biased] * linear.gain[every[biased], None]
        changes[problem.fixed] = 0.0
        imbalance = self._jacobian @ changes
        if not biased.all():
            effects = linear.effects[every[~biased] - len(problem.measured)]
            imbalance += (effects.T @ sizes[~biased])[: len(imbalance)]
        changes /= scaling.variables[:, None]
        unknown, J, factor = self._unmeasured
        for _ in range(3 if len(unknown) else 0):
            left = imbalance * scaling.rows[:, None] + J @ changes[unknown]
            changes[unknown] -= factor.solve(J.T @ left)
        changes[linear.projection.unobservable] = 0.0
        return changes

    @cached_property
    def _jacobian(self) -> Sparse:
        return self.problem.equations.jacobian(self.x)

    @cached_property
    def _unmeasured(self) -> tuple[Ints, Sparse, Cholesky]:
        scaling, unknown = (
            scaling_at(self.problem, self.x),
            np.flatnonzero(unmeasured(self.problem)),
        )
        J = scale_rows(scale_columns(self._jacobian, scaling.variables), scaling.rows)[:, unknown]
        normal = sparse.csr_array(J.T @ J)
        ridge = sparse.diags_array(1e-10 * np.maximum(normal.diagonal(), 1.0))
        return unknown, J, Cholesky(sparse.csr_array(normal + ridge))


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
        changes = changes - np.outer(changes @ changes[row], changes[row]) / (
            changes[row] @ changes[row]
        )
    return chosen, len(chosen) == changes.shape[1]
