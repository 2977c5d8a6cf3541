"""The paper's test problems, with their known answers. Imports no other package."""

from ._airfoil import airfoil
from ._multi import dtlz2a, kno1, vlmop2, vlmop3
from ._sensitivity import ishigami, sobol_g
from ._single import ackley, levy, rosenbrock, schwefel
from ._truss import truss, two_objective_truss, weighted_truss
from ._types import OptimizationProblem, SensitivityProblem

__all__ = [
    "OptimizationProblem",
    "SensitivityProblem",
    "ackley",
    "airfoil",
    "dtlz2a",
    "ishigami",
    "kno1",
    "levy",
    "rosenbrock",
    "schwefel",
    "sobol_g",
    "truss",
    "two_objective_truss",
    "vlmop2",
    "vlmop3",
    "weighted_truss",
]
