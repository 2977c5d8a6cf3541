"""Reading a pymoo Problem."""

import math
import sys
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from .._utils import Array
from ..inputs import Point

if TYPE_CHECKING:
    from pymoo.core.problem import Problem


def is_problem(given: object) -> TypeGuard["Problem"]:
    # If pymoo has not been imported, nobody can hold one of its problems.
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(given, module.Problem)


def refuse_equalities(problem: "Problem") -> None:
    if problem.n_eq_constr:
        raise ValueError(
            f"The problem has {problem.n_eq_constr} equality constraint(s), which "
            "sampled points cannot meet. Restate each as two inequalities with a "
            "tolerance, or eliminate a variable."
        )


def _dtype(problem: "Problem") -> np.dtype:
    try:
        dtype = np.dtype(problem.vtype)  # None gives floats.
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise ValueError(
            f"The problem's vtype is {problem.vtype!r}. It must be a type of booleans, "
            "integers or floats; describe other variables in `vars`."
        )
    return dtype


def _range(low: float, high: float, kind: str) -> tuple[float, float]:
    if kind == "f" or not np.isfinite([low, high]).all():
        return float(low), float(high)
    return math.ceil(low), math.floor(high)


def dimensions_of(problem: "Problem") -> list | dict:
    from pymoo.core import variable
    from skopt.space import Categorical

    refuse_equalities(problem)

    def dimension(one: variable.Variable) -> object:
        if isinstance(one, variable.Choice | variable.Binary):
            return Categorical(getattr(one, "options", [False, True]))
        if not isinstance(one, variable.Integer | variable.Real) or None in one.bounds:
            raise ValueError(
                "Each of the problem's vars must be a Choice, a Binary, or an Integer "
                f"or Real with bounds; got {one!r}."
            )
        low, high = one.bounds
        return _range(low, high, "i" if isinstance(one, variable.Integer) else "f")

    if getattr(problem, "vars", None):
        return {name: dimension(one) for name, one in problem.vars.items()}
    kind = _dtype(problem).kind
    if kind == "b" and problem.xl is None and problem.xu is None:
        return [(0, 1)] * problem.n_var
    if problem.xl is None or problem.xu is None:
        raise ValueError("The problem needs bounds, xl and xu, on every variable.")
    return [_range(low, high, kind) for low, high in zip(problem.xl, problem.xu)]


def evaluate(problem: "Problem", point: Point) -> Array | tuple[Array, Array]:
    """The problem at one point, as `run` expects it."""
    if getattr(problem, "vars", None):
        X = np.array([point])
    else:
        values = list(point.values()) if isinstance(point, dict) else point
        X = np.array([values], dtype=_dtype(problem))
        if X.dtype.kind != "f" and np.any([values] != X):
            raise ValueError(f"The problem takes {X.dtype} values; got {point!r}.")
    F, G = problem.evaluate(X, return_values_of=["F", "G"])
    return (F[0], G[0]) if problem.n_ieq_constr else F[0]
