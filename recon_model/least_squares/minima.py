"""The minima that a strategy met, in the user's names."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recon_model.least_squares.analysis import TIE, Analysis
from solvers import Solution
from solvers.core.problem import Minimum
from solvers.nlp.local_minima import is_doubtful


def minima_table(analysis: Analysis, solution: Solution) -> pd.DataFrame:
    """A row for each minimum: its objective, the starts that led to it, and its values."""
    snapshot, x = analysis.snapshot, analysis.x
    minima = solution.minima or (Minimum(x, analysis.objective, 1),)
    names = list(snapshot.compiled.free)
    values = [Analysis(snapshot, minimum.x).values[: len(names)] for minimum in minima]
    figures = pd.DataFrame([minimum[1:] for minimum in minima], columns=Minimum._fields[1:])
    table = pd.concat([figures, pd.DataFrame(values, columns=names)], axis="columns")
    return table.rename_axis("minimum")


def notes(analysis: Analysis, solution: Solution) -> Iterator[str]:
    """Whether a better minimum may have been missed, or another fits about as well."""
    problem, x = analysis.problem, analysis.x
    if problem.equations.is_linear or solution.approximate:
        return
    if not solution.minima and solution.lower_bound is None and is_doubtful(problem, x)[0]:
        yield (
            "A flow has shut, or the fit is poor, so this may be only a local minimum. "
            'The solver "multistart" looks for a better one.'
        )
    if len(solution.minima) < 2:
        return
    objective, listed = analysis.objective, len(analysis.snapshot.compiled.free)
    for row, other in enumerate(solution.minima):
        if other.objective > objective + TIE:
            break
        there = Analysis(analysis.snapshot, other.x).values
        with np.errstate(all="ignore"):
            apart = np.abs(there - x) / np.maximum(analysis.sigmas, 1e-3 * analysis.scale)
        if (apart := np.nan_to_num(apart[:listed])).max(initial=0.0) > 1:
            k = apart.argmax()
            yield (
                f"Another minimum fits about as well (objective {other.objective:.6g} against "
                f'{objective:.6g}) and differs by more than the sigmas: there "'
                f'{problem.equations.variables[k]}" is {there[k]:.6g}, not {x[k]:.6g} ± '
                f"{analysis.sigmas[k]:.2g}. The readings do not choose between them. It is row "
                f"{row} of .minima."
            )
            return
    if solution.lower_bound is None:
        starts = sum(minimum.starts for minimum in solution.minima)
        yield (
            f"This is the best of {len(solution.minima)} local minima that {starts} starts met "
            "(see .minima), so a better one cannot be ruled out."
        )
