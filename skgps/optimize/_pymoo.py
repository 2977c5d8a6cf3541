"""Reading a pymoo Problem."""

import sys
from typing import Any

import numpy as np


def is_problem(given: Any) -> bool:
    # If pymoo has not been imported, nobody can hold one of its problems.
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(given, module.Problem)


def dimensions_of(problem: Any) -> Any:
    from pymoo.core import variable
    from skopt.space import Categorical

    if problem.n_eq_constr:
        raise ValueError(
            f"The problem has {problem.n_eq_constr} equality constraint(s), which "
            "sampled points cannot meet. Restate each as two inequalities with a "
            "tolerance, or eliminate a variable."
        )

    def dimension(one: Any) -> Any:
        if isinstance(one, variable.Choice | variable.Binary):
            return Categorical(getattr(one, "options", [False, True]))
        return tuple(
            map(int if isinstance(one, variable.Integer) else float, one.bounds)
        )

    if getattr(problem, "vars", None):
        return {name: dimension(one) for name, one in problem.vars.items()}
    if problem.xl is None or problem.xu is None:
        raise ValueError("The problem needs bounds, xl and xu, on every variable.")
    kind = int if problem.vtype in (int, bool) else float
    return [
        (kind(low), kind(high)) if low != high else [kind(low)]
        for low, high in zip(problem.xl, problem.xu)
    ]


def evaluate(problem: Any, point: Any) -> Any:
    """The problem at one point, as `run` expects it."""
    X = np.array([point])
    F, G = problem.evaluate(X, return_values_of=["F", "G"])
    return (F[0], G[0]) if problem.n_ieq_constr else F[0]
