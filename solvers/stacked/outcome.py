"""The answers for many snapshots, as arrays with a row for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask
from solvers.stacked.stack import Stack


@dataclass(frozen=True, eq=False)
class Outcome:
    """The answers for many snapshots, a row each. Rows not `solved` hold nothing of meaning.

    Attributes
    ----------
    x, sigmas : ndarray
        By variable, in the model's units; NaN where unobservable.
    z, low : ndarray
        By sensor: the measurement test, and whether the reading was adjusted upwards. Without
        statistics, these two and `sigmas` have no columns.
    objective, dof, bound_dof : ndarray
        The sum of squares, the degrees of freedom, and what active bounds add to them.
    solved : ndarray of bool
        Which rows have an answer.
    """

    x: Floats
    sigmas: Floats
    z: Floats
    low: Mask
    objective: Floats
    dof: Floats
    bound_dof: Floats
    solved: Mask

    @classmethod
    def empty(cls, rows: int, variables: int, sensors: int, statistics: bool) -> "Outcome":
        """Make room for the answers.

        Parameters
        ----------
        rows, variables, sensors : int
            How many snapshots there are, and how many of the others in each.
        statistics : bool
            Whether sigmas and tests are wanted.

        Returns
        -------
        Outcome
            With no row solved.
        """
        widths = (variables, variables, sensors) if statistics else (variables, 0, 0)
        x, sigmas, z = (np.empty((rows, width)) for width in widths)
        objective, dof, bound_dof = np.zeros((3, rows))
        return cls(
            x, sigmas, z, np.empty(z.shape, bool), objective, dof, bound_dof, np.zeros(rows, bool)
        )

    def __getitem__(self, rows: slice | Ints) -> "Outcome":
        """Some rows; those of a slice share their memory with these."""
        return Outcome(*(part[rows] for part in vars(self).values()))

    def __setitem__(self, rows: slice | Ints, other: "Outcome") -> None:
        for part, new in zip(vars(self).values(), vars(other).values(), strict=True):
            part[rows] = new

    def erase(self, rows: Any) -> None:
        """Make rows unsolved, and NaN.

        Parameters
        ----------
        rows : int, slice or ndarray
            Which ones.
        """
        for part in vars(self).values():
            part[rows] = False if part.dtype == bool else np.nan

    def split_signs(self) -> None:
        """Move the signs of a `z` that has them into `low`."""
        np.signbit(self.z, out=self.low)
        np.abs(self.z, out=self.z)


def empty_outcome(stack: Stack, statistics: bool) -> Outcome:
    """Room for the answers of a stack."""
    return Outcome.empty(len(stack), len(stack.lower), len(stack.columns), statistics)


def costs_a_dof(rise: Floats, objective: Floats) -> Mask:
    """Whether active bounds raise an objective by more than rounding, and so count in its test."""
    return rise > 1e-9 * (1 + objective)
