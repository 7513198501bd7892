"""The Jacobian as rank decisions need it: without cancelled entries, and with perturbations."""

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Mask, Sparse
from solvers.core.equations import Equations
from solvers.core.problem import Problem
from solvers.core.scaling import entry_places
from solvers.linalg.echelon import CANCELLED, Echelon, Rows, jitter

_NUDGE = 1e-7


def perturbed_entries(
    equations: Equations, x: Floats, jacobian: Floats, entries: Ints | slice = slice(None)
) -> tuple[Floats, Floats]:
    """The Jacobian's values with zero where terms cancel, as in F·(T₁ − T₂).

    With them comes each one's perturbation, as `solvers.linalg.echelon` defines it.
    """
    jacobian, changes = jacobian[entries], jacobian[entries] * jitter(len(jacobian))[entries]
    if not equations.is_linear:
        nudged = equations.evaluate(x * (1 + _NUDGE * jitter(len(x))))[1][entries]
        # A formula may jump where it switches branches; that is no sign of cancellation.
        rate = (nudged - jacobian) / _NUDGE
        changes += np.where(np.isfinite(rate), rate, 0.0)
    return np.where(np.abs(jacobian) > CANCELLED * np.abs(changes), jacobian, 0.0), changes


def perturbed_jacobian(equations: Equations, x: Floats, jacobian: Floats) -> Sparse:
    """The same as a complex CSR matrix, with the perturbations as imaginary parts."""
    values, changes = perturbed_entries(equations, x, jacobian)
    both, pattern = np.empty(len(values), complex), equations.pattern
    both.real, both.imag = values, np.where(values != 0, changes, 0.0)
    matrix = sparse.csr_array((both, pattern.indices.copy(), pattern.indptr.copy()), pattern.shape)
    matrix.eliminate_zeros()
    return matrix


def is_round_off(x: Floats, scale: Floats) -> Mask:
    """The values that are not zero, but so small that they are only the solver's rounding of it."""
    return (np.abs(x) < 1e-8 * scale) & (x != 0)


def without_round_off(problem: Problem, x: Floats, scale: Floats) -> Floats:
    """x with those set to zero, if the equations allow it."""
    round_off = is_round_off(x, scale) & ~problem.fixed
    if not round_off.any():
        return x
    clean = np.where(round_off, 0.0, x)
    return clean if np.isfinite(problem.evaluate(clean)[1]).all() else x


def scattered_order(counts: Ints) -> Ints:
    """Short rows first, and otherwise no order: eliminating along a chain would fill it in."""
    return np.lexsort((jitter(len(counts)), counts))


def unmeasured(problem: Problem) -> Mask:
    """The variables that have no reading and are not fixed."""
    mask = ~problem.fixed
    mask[problem.measured] = False
    return mask


def curved_variables(equations: Equations) -> Mask:
    """The variables in which some equation is not linear, with all others fixed."""

    def find() -> Mask:
        _, left, right = equations.products()
        return np.bincount(left[left == right], None, equations.shape[1]) > 0

    return equations.workspace.get("curved variables", find)


def unobservable(problem: Problem, x: Floats, scale: Floats) -> Mask:
    """The unmeasured variables that the linearised equations do not determine."""
    unknown = unmeasured(problem)
    if not unknown.any():
        return unknown
    equations, x = problem.equations, without_round_off(problem, x, scale)
    rows, columns = entry_places(equations)
    entries = np.flatnonzero(unknown[columns])
    values, changes = perturbed_entries(equations, x, problem.evaluate(x)[1], entries)
    rows, columns, entries = rows[entries], columns[entries], np.flatnonzero(values)
    # Most are the only unknown of some equation, and need no elimination.
    for _ in range(5):
        alone = np.bincount(at := rows[entries])[at] == 1
        if not alone.any():
            break
        unknown[columns[entries[alone]]] = False
        entries = entries[unknown[columns[entries]]]
    if not len(entries):
        return unknown
    _, place, counts = np.unique(rows[entries], return_inverse=True, return_counts=True)
    order = scattered_order(counts)
    entries = entries[np.argsort(np.argsort(order)[place], kind="stable")]
    starts = np.concatenate([[0], np.cumsum(counts[order])])
    left = Rows(starts, columns[entries], values[entries], changes[entries])
    weight = np.where(unknown, scale, 0.0)
    return Echelon(left, weight).undetermined(weight)


def independent_rows(problem: Problem, x: Floats, scale: Floats) -> Ints:
    """The equations left when those that depend on others at x are dropped."""
    jacobian = perturbed_jacobian(problem.equations, x, problem.evaluate(x)[1])
    order = scattered_order(np.diff(jacobian.indptr))
    echelon = Echelon(Rows.of(jacobian[order]), np.where(problem.fixed, 0.0, scale))
    return np.sort(order[echelon.pivots >= 0])
