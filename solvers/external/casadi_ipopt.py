"""The Ipopt inside CasADi's wheel, behind the few calls of cyipopt's `Problem` that we use.

It serves where cyipopt has no wheel, as on Python 3.14. CasADi only carries the numbers: values and
derivatives come from the same callbacks.
"""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from solvers.core.arrays import Floats, Ints
from solvers.core.errors import Unsupported

# CasADi names Ipopt's return codes; cyipopt gives their numbers.
_STATUSES = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Maximum_Iterations_Exceeded": -1,
    "Maximum_CpuTime_Exceeded": -4,
    "Maximum_WallTime_Exceeded": -5,
}
_FAILED = -100
_QUIET = {"print_time": False, "show_eval_warnings": False}
_NOTHING_EXTRA = {"calc_lam_p": False, "no_nlp_grad": True, "error_on_fail": False}


class Problem:
    """n variables and m constraints, each between bounds, with cyipopt's callbacks."""

    def __init__(self, n: int, m: int, callbacks: Any, *bounds: Floats) -> None:
        self._n, self._m, self._callbacks = n, m, callbacks
        self._bounds = dict(zip(("lbx", "ubx", "lbg", "ubg"), bounds, strict=True))
        self._options: dict[str, Any] = {}

    def add_option(self, key: str, value: Any) -> None:
        """Keep one of Ipopt's options for the solve."""
        self._options[key] = value

    def solve(self, start: Floats) -> tuple[Floats, dict[str, Any]]:
        """The last point, with its status and multipliers under cyipopt's names."""
        functions = self._functions()
        nlp = functions.pop("nlp")
        options = {**functions, **_QUIET, **_NOTHING_EXTRA, "ipopt": self._options}
        try:
            solver = casadi.nlpsol("ipopt", "ipopt", nlp, options)
        except RuntimeError as error:
            reason = str(error).splitlines()[-1].rpartition(".cpp:")[2].partition(": ")[2]
            raise Unsupported(f"Ipopt does not take the options given: {reason}") from None
        answer = solver(x0=start, **self._bounds)
        status = solver.stats()["return_status"]
        return answer["x"].full().ravel(), {
            "status": _STATUSES.get(status, _FAILED),
            "status_msg": status.replace("_", " ").encode(),
            "mult_g": answer["lam_g"].full().ravel(),
        }

    def _functions(self) -> dict[str, Any]:
        own, dense = self._callbacks, casadi.Sparsity.dense
        x, p, f, g = dense(self._n), dense(0), dense(1), dense(self._m)
        jacobian, sum_jacobian = _pattern((self._m, self._n), *own.jacobianstructure())
        # Ipopt's callback gives the lower triangle, and CasADi wants the upper.
        rows, columns = own.hessianstructure()
        upper = np.minimum(rows, columns), np.maximum(rows, columns)
        hessian, sum_hessian = _pattern((self._n, self._n), *upper)
        point = {"x": x, "p": p}
        iterate = dict(zip(casadi.nlpsol_out(), (x, f, g, x, g, p), strict=True))

        def stop(_x: Floats, objective: Floats, residuals: Floats, *_: Floats) -> list[Any]:
            return [not own.intermediate(0, 0, objective[0], np.abs(residuals).max(initial=0.0))]

        return {
            "nlp": _Function(
                point, {"f": f, "g": g}, lambda v, _: [own.objective(v), own.constraints(v)]
            ),
            "grad_f": _Function(
                point, {"f": f, "grad_f_x": x}, lambda v, _: [own.objective(v), own.gradient(v)]
            ),
            "jac_g": _Function(
                point,
                {"g": g, "jac_g_x": jacobian},
                lambda v, _: [own.constraints(v), sum_jacobian(own.jacobian(v))],
            ),
            "hess_lag": _Function(
                {**point, "lam_f": f, "lam_g": g},
                {"hess_gamma_x_x": hessian},
                lambda v, _, factor, weights: [sum_hessian(own.hessian(v, weights, factor[0]))],
            ),
            "iteration_callback": _Function(iterate, {"stop": f}, stop),
        }


def _pattern(
    shape: tuple[int, int], rows: Ints, columns: Ints
) -> tuple[Any, Callable[[Floats], Floats]]:
    """CasADi's pattern of these entries, and a function that sums their values into its order."""
    pattern, places = casadi.Sparsity.triplet(*shape, rows.tolist(), columns.tolist(), True)
    into = np.array(places, dtype=np.intp)
    return pattern, lambda values: np.bincount(into, values, pattern.nnz()).astype(float)


class _Function(casadi.Callback):
    """A Python function of arrays, whose arguments and results have these names and patterns."""

    def __init__(
        self, inputs: dict[str, Any], outputs: dict[str, Any], function: Callable[..., list[Any]]
    ) -> None:
        super().__init__()
        self._in, self._out, self._function = list(inputs.items()), list(outputs.items()), function
        self.construct(list(outputs)[-1], {})

    def get_n_in(self) -> int:
        return len(self._in)

    def get_n_out(self) -> int:
        return len(self._out)

    def get_name_in(self, k: int) -> str:
        return self._in[k][0]

    def get_name_out(self, k: int) -> str:
        return self._out[k][0]

    def get_sparsity_in(self, k: int) -> Any:
        return self._in[k][1]

    def get_sparsity_out(self, k: int) -> Any:
        return self._out[k][1]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        given = [np.zeros(0) if one is None else np.frombuffer(one).copy() for one in arguments]
        for buffer, values in zip(results, self._function(*given), strict=True):
            if buffer is not None:
                np.frombuffer(buffer)[:] = values
        return 0
