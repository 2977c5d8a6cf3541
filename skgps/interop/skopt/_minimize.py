"""scikit-optimize's gp_minimize."""

from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator
from skopt import callbacks, utils
from skopt.sampler import InitialPointGenerator
from skopt.space import Space

from ..._utils import warn
from ._optimizer import LegacySeed, Optimizer

# What may stand in place of a number.
_WORDS = (("noise", "gaussian"), ("noise", None), ("kappa", "inf"))


def gp_minimize(
    func: Callable[[list], object],
    dimensions: Sequence | Space,
    base_estimator: BaseEstimator | str | None = None,
    n_calls: int = 100,
    n_random_starts: int | None = None,
    n_initial_points: int = 10,
    initial_point_generator: InitialPointGenerator | str = "random",
    acq_func: str = "gp_hedge",
    acq_optimizer: str = "auto",
    x0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    random_state: LegacySeed = None,
    verbose: bool = False,
    callback: Callable | list[Callable] | None = None,
    n_points: int = 10000,
    n_restarts_optimizer: int = 5,
    xi: float = 0.01,
    kappa: float = 1.96,
    noise: float | str | None = "gaussian",
    n_jobs: int = 1,
    model_queue_size: int | None = None,
    space_constraint: Callable[[list], object] | None = None,
) -> OptimizeResult:
    """Minimise a function, as scikit-optimize's `gp_minimize` does.

    Thompson sampling replaces the acquisition function, so the options that set it up
    are checked, and then have no effect.

    Parameters
    ----------
    func : callable
        Takes a point as a list, and returns its value.
    dimensions : list or Space
        As in scikit-optimize.
    base_estimator : regressor or None, default=None
        Without effect.
    n_calls : int, default=100
        The calls of `func`, those for `x0` included.
    n_random_starts, n_initial_points, initial_point_generator
        As for `Optimizer`. The initial points come on top of `x0`.
    acq_func, acq_optimizer
        As for `Optimizer`.
    x0 : list, or a list of them, optional
        Points to start from. They are evaluated unless `y0` is given.
    y0 : float or list, optional
        Their values.
    random_state : int, RandomState or None, default=None
        Seeds every proposal. None takes a seed from NumPy's global generator.
    verbose : bool, default=False
        Print each step.
    callback : callable or list of callables, optional
        Called with the result after each evaluation. Returning True stops the search.
    n_points, n_restarts_optimizer, xi, kappa
        Without effect.
    noise : float or "gaussian", default="gaussian"
        The known variance of the values. Any noise beyond it is learned.
    n_jobs, model_queue_size, space_constraint
        As for `Optimizer`.

    Returns
    -------
    OptimizeResult
        With scikit-optimize's entries.

    Examples
    --------
    >>> from skgps.interop.skopt import gp_minimize
    >>> result = gp_minimize(lambda x: (x[0] - 1) ** 2, [(-2.0, 2.0)], n_calls=15)
    >>> round(result.x[0], 1)
    1.0
    """
    specs = {"args": dict(locals()), "function": "base_minimize"}
    if n_random_starts is not None:
        warn("n_random_starts is the old name of n_initial_points.", DeprecationWarning)
        n_initial_points = n_random_starts
    for name, number in (("xi", xi), ("kappa", kappa), ("noise", noise)):
        if not isinstance(number, Real) and (name, number) not in _WORDS:
            raise ValueError(f"{name} must be a number; got {number!r}.")
    points, values = _starting_points(x0, y0)
    unevaluated = len(points) if values is None else 0
    if n_initial_points <= 0 and not points:
        raise ValueError("Either set `n_initial_points` > 0, or provide `x0`")
    if n_calls < n_initial_points + unevaluated:
        raise ValueError(
            f"Expected `n_calls` >= {n_initial_points + unevaluated}, got {n_calls}"
        )
    optimizer = Optimizer(
        dimensions,
        "gp" if base_estimator is None else base_estimator,
        n_initial_points=n_initial_points + len(points),
        initial_point_generator=initial_point_generator,
        acq_func=acq_func,
        acq_optimizer=acq_optimizer,
        random_state=random_state,
        model_queue_size=model_queue_size,
        space_constraint=space_constraint,
    )
    optimizer.specs = specs
    optimizer._noise = float(noise) if isinstance(noise, Real) else None
    if any(len(point) != optimizer.space.n_dims for point in points):
        raise RuntimeError(
            f"Optimization space ({optimizer.space}) and initial points in x0 use "
            "inconsistent dimensions."
        )
    listeners = list(callbacks.check_callback(callback))
    if verbose:
        listeners.append(
            callbacks.VerboseCallback(n_calls, unevaluated, n_initial_points)
        )
    if points:
        optimizer._check_points(points)
        result = optimizer.tell(
            points, list(map(func, points)) if values is None else values
        )
        if utils.eval_callbacks(listeners, result):
            return result
    for _ in range(n_calls - unevaluated):
        if utils.eval_callbacks(listeners, optimizer.run(func)):
            break
    return optimizer.get_result()


def _starting_points(x0: object, y0: object) -> tuple[list[list], list | None]:
    points = x0.tolist() if isinstance(x0, np.ndarray) else [] if x0 is None else x0
    if not isinstance(points, list | tuple):
        raise ValueError(f"`x0` should be a list, but got {type(x0)}")
    if points and not isinstance(points[0], list | tuple | np.ndarray):
        points = [points]
    values = None if y0 is None else list(y0) if np.iterable(y0) else [y0]
    if values is not None and len(values) != len(points):
        raise ValueError("`x0` and `y0` should have the same length")
    return list(map(list, points)), values
