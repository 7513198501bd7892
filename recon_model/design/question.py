"""A KPI to make precise, or variables to make observable, as rows beside the candidates'."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from recon_model.arguments import as_list
from recon_model.design.cover import Cover, cheapest_cover
from recon_model.design.functions import Functions
from recon_model.design.goals import Goal, Observability, Precision, sketch
from recon_model.design.operating_point import OperatingPoint
from recon_model.errors import DataError
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.estimate import linearised
from solvers.core.arrays import Floats, Ints, Mask, Sparse, block_labels
from solvers.linalg.echelon import jitter


class Question:
    """Its `targets` are the gradients of the KPI or, if there is none, of the `observable` ones."""

    def __init__(self, point: OperatingPoint, kpi: Any = None, observable: Any = None) -> None:
        if kpi is not None and observable is not None:
            raise DataError(
                "Give a KPI to make precise, or variables to make observable, not both."
            )
        self.point, self.kpi, self._count = point, kpi, len(point.candidates)
        if kpi is None and observable is None:
            names = list(point.compiled.free)
            hidden = np.flatnonzero(point.present.projection.unobservable[: len(names)])
            self.names, self.targets = [names[k] for k in hidden], _unit_rows(hidden, len(point.x))
        else:
            wanted = _distinct(observable) if kpi is None else [kpi]
            self.names, self.targets = _targets(point, wanted)
        candidates = _unit_rows(point.candidate_columns, len(point.x))
        self._functions = Functions(point.present, sparse.vstack([candidates, self.targets], "csr"))

    @cached_property
    def is_open(self) -> bool:
        """Whether any target is unobservable with the installed sensors."""
        return bool(self._functions.lengths[self._count :].any())

    @cached_property
    def related(self) -> Mask:
        """The candidates that could help to make a target observable."""
        parts = block_labels(self._functions.open)[0]
        return np.isin(parts[: self._count], parts[self._count :])

    def observed(self, analysis: Analysis) -> Mask:
        """The targets that these sensors make observable."""
        blocks = analysis.projection.in_readings(self.targets)
        return np.concatenate([np.empty(0, bool), *(known for _, known in blocks)])

    def cover(self, costs: Floats, deadline: float) -> Cover:
        """The cheapest candidates that make the targets observable."""
        rows, alone = self._functions.open, np.diff(self.targets.indptr) == 1
        direct = np.isin(self.point.candidate_columns, self.targets[alone].indices)
        return cheapest_cover(rows[: self._count], rows[self._count :], costs, direct, deadline)

    def goal(self, most: int) -> Goal:
        """Where the search for at most so many sensors starts."""
        functions, point = self._functions, self.point
        rows = sketch(functions.open, most)
        if self.kpi is None:
            relevant = np.r_[self.related, np.ones(len(self.names))]
            return Observability(rows * relevant[:, None], self._count)
        # Each candidate's row is rescaled to match its open part; the KPI keeps its own unit.
        lengths = np.where(functions.lengths > 0, functions.lengths, 1.0)
        scale = lengths[-1] / lengths
        noise = (point.candidate_sigmas * point.candidates.gain * scale[:-1]) ** 2

        def prior(which: Ints) -> Floats:
            return functions.covariances(which) * scale[:, None] * scale[which]

        return Precision.before(rows, noise, functions.variances * scale**2, prior)


def _distinct(wanted: Any) -> list[Any]:
    """One name or expression, an indexed variable, or a list of them, each once."""
    if hasattr(wanted, "is_indexed"):
        wanted = wanted.values() if wanted.is_indexed() else [wanted]
    return list({one if isinstance(one, str) else id(one): one for one in as_list(wanted)}.values())


def _targets(point: OperatingPoint, wanted: list[Any]) -> tuple[list[str], Sparse]:
    for one in wanted:
        is_expression = hasattr(one, "is_expression_type") and not one.is_indexed()
        if not (isinstance(one, str) or is_expression):
            raise DataError(f"Give a variable's name or one Pyomo expression, not {one!r:.60}.")
    if not wanted:
        return [], _unit_rows(np.empty(0, int), len(point.x))
    names, values, gradients = linearised(point.present, wanted)
    for k in np.flatnonzero(np.isnan(values)):
        raise DataError(f"{names[k]} or its slope cannot be evaluated at the nominal values.")
    return names, gradients


def _unit_rows(columns: Ints, width: int) -> Sparse:
    """The variables themselves as functions, perturbed like any gradient."""
    parts = 1 + 1j * jitter(len(columns)), columns, np.arange(len(columns) + 1)
    return sparse.csr_array(parts, shape=(len(columns), width))
