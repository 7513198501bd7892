"""Numerics: a Pyomo model compiled to one sparse problem, and the strategies that solve it.

Each strategy is one file here. Start with `core/problem.py`, which says what a strategy is given
and gives back, and `registry.py`, which finds one by name and checks its answer. `auto.py` is the
default, and `linear.py` and `linearization.py` are the textbook methods.
"""

from solvers.auto import Auto
from solvers.compiler.compiler import compile_equations
from solvers.core.equations import Equations
from solvers.core.errors import LimitReached, NoSolution, SolverError, Unsupported
from solvers.core.problem import Iterate, Problem, Solution, Strategy
from solvers.crowe import Crowe
from solvers.decomposition import Decomposition
from solvers.decomposition_sqp import DecompositionSQP
from solvers.global_search import Global
from solvers.ipopt import Ipopt
from solvers.linear import Linear
from solvers.linearization import Linearization
from solvers.multistart import Multistart
from solvers.pai_fisher import PaiFisher
from solvers.pyomo_solver import PyomoSolver
from solvers.schraa import Schraa
from solvers.simpson import Simpson
from solvers.sqp import SQP

__all__ = [
    "SQP",
    "Auto",
    "Crowe",
    "Decomposition",
    "DecompositionSQP",
    "Equations",
    "Global",
    "Ipopt",
    "Iterate",
    "LimitReached",
    "Linear",
    "Linearization",
    "Multistart",
    "NoSolution",
    "PaiFisher",
    "Problem",
    "PyomoSolver",
    "Schraa",
    "Simpson",
    "Solution",
    "SolverError",
    "Strategy",
    "Unsupported",
    "compile_equations",
]
