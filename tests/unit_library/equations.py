"""A flowsheet's equations evaluated by Pyomo alone, to test units without our solvers."""

import numpy as np
from pyomo.core import value
from pyomo.core.expr import identify_variables

from recon_model.flowsheet import names


def assign(fs, values):
    variables = names.variables(fs)
    for name, number in values.items():
        variables[name].set_value(number, skip_validation=True)


def residuals(fs):
    return np.array([value(c.body) - value(c.upper) for c in names.constraints(fs).values()])


def free(fs):
    return {name: v for name, v in names.variables(fs).items() if not v.fixed}


def jacobian(fs, variables=None):
    """By central differences."""
    variables = list((free(fs) if variables is None else variables).values())
    bodies = [constraint.body for constraint in names.constraints(fs).values()]
    uses = [{id(v) for v in identify_variables(body)} for body in bodies]
    columns = []
    for variable in variables:
        at = variable.value
        step = 1e-5 * max(abs(at), 0.1)
        sides = []
        for moved in (at + step, at - step):
            variable.set_value(moved, skip_validation=True)
            pairs = zip(bodies, uses, strict=True)
            sides.append(np.array([value(b) if id(variable) in used else 0 for b, used in pairs]))
        variable.set_value(at, skip_validation=True)
        columns.append((sides[0] - sides[1]) / (2 * step))
    return np.array(columns).T


def rank(fs):
    matrix = jacobian(fs)
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    return np.linalg.matrix_rank(matrix, tol=1e-8)


def scatter(fs, seed=0):
    """Plausible values that close no balance."""
    rng = np.random.default_rng(seed)
    ranges = {"temperature": (300, 400), "fraction": (0.2, 0.5), "duty": (-500, 500)}
    for name, variable in free(fs).items():
        variable.set_value(rng.uniform(*ranges.get(fs.kind_of(name), (5, 10))))


def solve(fs, given=None):
    """Gauss-Newton with the shortest steps, from the present values, holding those given."""
    assign(fs, given or {})
    moving = {name: v for name, v in free(fs).items() if name not in (given or {})}
    for _ in range(40):
        at = np.array([v.value for v in moving.values()])
        scale = [{"duty": 1e4, "fraction": 0.1}.get(fs.kind_of(n), 10) for n in moving]
        matrix = jacobian(fs, moving) * scale
        rows = np.maximum(np.abs(matrix).max(axis=1), 1e-12)
        step = np.linalg.lstsq(matrix / rows[:, None], -residuals(fs) / rows)[0]
        step *= min(1, 1 / max(np.abs(step).max(), 1e-300)) ** 0.5
        assign(fs, dict(zip(moving, at + step * scale, strict=True)))
        if np.abs(step).max() < 1e-8:
            break
    assert np.abs(residuals(fs)).max() < 1e-7
    return {name: v.value for name, v in names.variables(fs).items()}
