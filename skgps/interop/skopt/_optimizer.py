"""scikit-optimize's Optimizer."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import skopt
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator, RegressorMixin, is_regressor
from sklearn.dummy import DummyRegressor
from sklearn.utils import check_random_state
from skopt import utils
from skopt.learning import ExtraTreesRegressor
from skopt.sampler import InitialPointGenerator
from skopt.space import Space

from ..._utils import Array, check_choice, check_count, warn
from ...optimize import PlotModel, TSOptimizer
from ...space import SpaceExhaustedError
from ...store import Stored

_STRATEGIES = ("cl_min", "cl_mean", "cl_max")
LegacySeed = int | np.random.RandomState | None  # as scikit-optimize takes it


def _with_tags(estimator: BaseEstimator | None) -> BaseEstimator:
    """A like regressor for one without the tags that scikit-optimize now trips over."""
    if hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator):
        return estimator
    if not isinstance(estimator, RegressorMixin | None):
        raise ValueError(f"{estimator!r} has to be a regressor.")
    return DummyRegressor() if utils.has_gradients(estimator) else ExtraTreesRegressor()


def _unnamed_copy(space: Space) -> Space:
    """scikit-optimize knows dimensions by position, so their names may repeat."""
    dimensions = list(map(copy.copy, space.dimensions))
    for dimension in dimensions:
        dimension.name = None
    return Space(dimensions, constraint=space.constraint)


def _contents(space: Space) -> list[tuple]:
    """For an exact comparison: to a Space's own, a bound of 1e-9 equals one of 0."""
    return [
        (type(dimension), dimension.bounds, np.asarray(dimension.prior).tolist())
        for dimension in space.dimensions
    ]


def generator_of(random_state: LegacySeed) -> np.random.RandomState:
    """As in scikit-optimize, None follows `np.random.seed`. That takes one draw."""
    rng = check_random_state(random_state)
    return (
        np.random.RandomState(rng.randint(2**31 - 1)) if random_state is None else rng
    )


@dataclass
class _TimedModel(Stored):
    """Models of the value and of the log time, as plots expect them after "EIps"."""

    estimators_: list[PlotModel]

    @property
    def y_train_std_(self) -> float:
        return self.estimators_[0].y_train_std_

    def predict(
        self, X: Array, return_std: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict the objective at points from the result's ``space.transform``."""
        return self.estimators_[0].predict(X, return_std)


class Optimizer(Stored):
    """scikit-optimize's ask-and-tell optimizer, run by `TSOptimizer`.

    Thompson sampling replaces the surrogate and the acquisition function. So
    `base_estimator`, `n_jobs`, `acq_func`, `acq_optimizer` and their keyword arguments
    are checked, and then have no effect. The exception is a `base_estimator` of "dummy"
    or None, which searches at random as it does in scikit-optimize.

    Parameters
    ----------
    dimensions : list or Space
        As in scikit-optimize.
    base_estimator : str, regressor or None, default="gp"
        See above.
    n_random_starts : int, optional
        The old name of `n_initial_points`.
    n_initial_points : int, default=10
        The number of evaluations before the model takes over.
    initial_point_generator : str or InitialPointGenerator, default="random"
        How the initial points are placed. "random" uses a scrambled Sobol' sequence.
    n_jobs, acq_func, acq_optimizer
        See above. With "EIps" or "PIps", values are told as (value, seconds). The
        seconds are reported, and do not steer the search.
    random_state : int, RandomState or None, default=None
        Seeds every proposal. None draws one seed from NumPy's global generator, so call
        `np.random.seed` before you create the optimizer.
    model_queue_size : int, optional
        The largest number of `models` to keep. Each is fitted only when it is used.
    space_constraint : callable, optional
        Takes a point, and returns whether it is allowed.
    acq_func_kwargs, acq_optimizer_kwargs : dict, optional
        See above.
    avoid_duplicates : bool, default=True
        Whether to propose only new points, until a finite space is used up. If False, a
        point is evaluated again where noise makes that more informative than a new one.

    Attributes
    ----------
    Xi, yi : list
        The points and the values told.
    models : list
        A model for each tell after the initial points, in the space's coordinates.
    space : Space
        The dimensions. You may replace it, or change its bounds or its `constraint`.
        Points that then lie outside of it still inform the model.
    """

    def __init__(
        self,
        dimensions: Sequence | Space,
        base_estimator: BaseEstimator | str | None = "gp",
        n_random_starts: int | None = None,
        n_initial_points: int = 10,
        initial_point_generator: InitialPointGenerator | str = "random",
        n_jobs: int = 1,
        acq_func: str = "gp_hedge",
        acq_optimizer: str = "auto",
        random_state: LegacySeed = None,
        model_queue_size: int | None = None,
        space_constraint: Callable[[list], object] | None = None,
        acq_func_kwargs: dict | None = None,
        acq_optimizer_kwargs: dict | None = None,
        avoid_duplicates: bool = True,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self.specs: Mapping[str, object] = {"args": arguments, "function": "Optimizer"}
        if n_random_starts is not None:
            warn(
                "n_random_starts is the old name of n_initial_points.",
                DeprecationWarning,
            )
            n_initial_points = n_random_starts
        self.rng = generator_of(random_state)
        constraint = space_constraint or getattr(dimensions, "constraint", None)
        dimensions = copy.deepcopy(getattr(dimensions, "dimensions", dimensions))
        if isinstance(base_estimator, str):
            base_estimator = utils.cook_estimator(
                base_estimator, dimensions, random_state=0
            )
        # scikit-optimize itself checks the options, and fills in their defaults.
        theirs = skopt.Optimizer(
            [(0.0, 1.0)],
            _with_tags(base_estimator),
            n_initial_points=n_initial_points,
            acq_func=acq_func,
            acq_optimizer=acq_optimizer,
            random_state=0,
            model_queue_size=model_queue_size,
            space_constraint=constraint,
            acq_optimizer_kwargs=acq_optimizer_kwargs,
        )
        self.acq_func, self.acq_func_kwargs = acq_func, acq_func_kwargs
        self.acq_optimizer, self.n_jobs = theirs.acq_optimizer, theirs.n_jobs
        self.acq_optimizer_kwargs = theirs.acq_optimizer_kwargs
        self.n_points = theirs.n_points
        self.n_restarts_optimizer = theirs.n_restarts_optimizer
        if "GaussianProcess" in type(base_estimator).__name__:
            dimensions = utils.normalize_dimensions(dimensions)
        self.space = Space(dimensions, constraint=constraint)
        self.base_estimator_, self.avoid_duplicates = base_estimator, avoid_duplicates
        self.n_initial_points_ = n_initial_points
        self.max_model_queue_size = model_queue_size
        self._initial_point_generator = utils.cook_initial_point_generator(
            initial_point_generator
        )
        self._initial_samples = self._generate()
        self.Xi: list[list] = []
        self.yi: list[Any] = []
        self.models: list[PlotModel | _TimedModel] = []
        self.cache_: dict[tuple[int | None, str], list[list]] = {}
        self._noise: float | None = None  # A known variance, from gp_minimize.
        # Those in which points were told, with today's last.
        self._spaces: tuple[Space, ...] = (_unnamed_copy(self.space),)
        self._start_engine()

    def _seed(self) -> int:
        return int(self.rng.randint(2**31 - 1))

    def _generate(self) -> list[list] | None:
        if self._initial_point_generator is None or not self.n_initial_points_:
            return None
        dimensions = copy.deepcopy(self.space.dimensions)  # A generator changes them.
        return self._initial_point_generator.generate(
            dimensions, self.n_initial_points_, random_state=self._seed()
        )

    def _new_engine(self, seed: int) -> TSOptimizer:
        """One for today's space, which also takes points of the earlier ones."""
        engine = TSOptimizer(
            self._spaces[0],
            n_initial_points=self.n_initial_points_,
            replicates=not self.avoid_duplicates,
            random_state=seed,
        )
        for space in self._spaces[1:]:
            engine.set_dimensions(space)
        return engine

    def _start_engine(self) -> None:
        self._engine = self._new_engine(self._seed())
        self._distinct = self.avoid_duplicates
        self._told: list[tuple] = []

    def _follow_settings(self) -> None:
        """Start afresh if the program has changed `space` or `avoid_duplicates`."""
        old, new = self._spaces[-1], self.space
        moved = _contents(old) != _contents(new)
        if moved or old.constraint != new.constraint:
            # Earlier spaces are needed only to hold the points that were told in them.
            earlier = self._spaces if self.Xi and old.n_dims == new.n_dims else ()
            self._spaces = (*earlier, _unnamed_copy(new))
        elif self._distinct == self.avoid_duplicates:
            return
        if moved:
            self._initial_samples = self._generate()
        self.cache_ = {}
        self._start_engine()

    def _check_points(self, points: list[list]) -> None:
        """Refuse now what `tell` would refuse after the evaluations."""
        utils.check_x_in_space(points, self.space)
        self._new_engine(0).tell(points, [0.0] * len(points))

    def _catch_up(self) -> None:
        """Tell the engine what `Xi` and `yi` hold. Programs do edit them."""
        values = [y[0] if self._timed else y for y in self.yi]
        pairs = [(list(x), y) for x, y in zip(self.Xi, values)]
        if pairs[: len(self._told)] != self._told:
            self._start_engine()
        if new := pairs[len(self._told) :]:
            self._engine.tell(*map(list, zip(*new)), noise_variance=self._noise)
            self._told = pairs

    @property
    def _timed(self) -> bool:
        return self.acq_func.endswith("ps")

    @property
    def _n_initial_points(self) -> int:
        return self.n_initial_points_ - len(self.Xi)

    def copy(self, random_state: LegacySeed = None) -> "Optimizer":
        """Copy the optimizer, with its evaluations.

        Parameters
        ----------
        random_state : int, RandomState or None, default=None
            Seeds the copy.

        Returns
        -------
        Optimizer
        """
        twin = copy.copy(self)
        twin.rng = generator_of(random_state)
        twin.space = Space(copy.deepcopy(self.space.dimensions), self.space.constraint)
        twin.Xi, twin.yi, twin.cache_ = list(self.Xi), list(self.yi), {}
        twin.models = self.models[-1:]
        twin._start_engine()
        return twin

    def ask(self, n_points: int | None = None, strategy: str = "cl_min") -> list:
        """Propose a point, or several.

        Asking again gives the same points until you call `tell` or `update_next`. As in
        scikit-optimize, single random initial points differ at each call.

        Parameters
        ----------
        n_points : int, optional
            The size of a batch.
        strategy : {"cl_min", "cl_mean", "cl_max"}, default="cl_min"
            It is checked, and has no effect: each point of a batch comes from its own
            posterior sample.

        Returns
        -------
        list, or a list of them
        """
        count = 1 if n_points is None else check_count(n_points, "n_points")
        key = n_points, check_choice(strategy, "strategy", _STRATEGIES)
        # As in scikit-optimize, single random points are fresh at each call.
        fresh = n_points is None and (
            self._n_initial_points > 0 or self.base_estimator_ is None
        )
        self._follow_settings()
        if fresh or key not in self.cache_:
            self.cache_[key] = self._propose(count)
        return self.cache_[key][0] if n_points is None else self.cache_[key]

    def _propose(self, count: int) -> list[list]:
        planned = (self._initial_samples or [])[len(self.Xi) :][:count]
        points = [list(x) for x in planned if x in self.space]
        if self.base_estimator_ is not None:
            points = self._ask_engine(count, points)
        missing = count - len(points)
        return points + (
            self.space.rvs(missing, random_state=self.rng) if missing else []
        )

    def _ask_engine(self, count: int, planned: list[list]) -> list[list]:
        """The planned points that are new, then the engine's own while any last."""
        self._catch_up()
        self._engine.cancel()
        points = []
        for x in planned:
            with suppress(SpaceExhaustedError):
                self._engine.ask(where=dict(enumerate(x)))
                points.append(x)
        try:
            points += self._engine.ask(n) if (n := count - len(points)) else []
        except SpaceExhaustedError:
            with suppress(SpaceExhaustedError):
                while True:
                    points.append(self._engine.ask())
            warn(
                "The objective has been evaluated at every point before, using "
                "random points."
            )
        return points

    def tell(self, x: Any, y: Any, fit: bool = True) -> OptimizeResult:
        """Record one evaluation or several.

        Parameters
        ----------
        x : list, or a list of them
            The points.
        y : float, or a list of them
            Their values. NaN records a failed run, which is never the best.
        fit : bool, default=True
            Whether to add to `models`. Proposals use all the evaluations either way.

        Returns
        -------
        OptimizeResult
        """
        self._follow_settings()
        utils.check_x_in_space(x, self.space)
        several = utils.is_2Dlistlike(x)
        points = list(x) if several else [x]
        values: Any = y if several else [y]
        if not utils.is_listlike(x) and not isinstance(x, np.ndarray):
            raise ValueError(
                f"Type of arguments `x` ({type(x)}) and `y` ({type(y)}) not compatible."
            )
        if self._timed:
            if np.shape(values) != (len(points), 2):
                raise TypeError(
                    "expected y to be (func_val, t), or a list of (func_val, t)"
                )
            values = [[value, math.log(seconds)] for value, seconds in values]
        elif np.ndim(values) != 1 or not all(isinstance(v, Number) for v in values):
            raise ValueError(
                "expected y to be a list of scalars"
                if several
                else "`func` should return a scalar"
            )
        if len(values) != len(points):
            raise ValueError(
                f"x has {len(points)} points, but y has {len(values)} values."
            )
        n = len(self.Xi)
        self.Xi += points
        self.yi += list(values)
        try:
            self._catch_up()
        except ValueError:
            del self.Xi[n:], self.yi[n:]
            raise
        self.cache_ = {}
        if fit and self._n_initial_points <= 0 and self.base_estimator_ is not None:
            self.models += map(self._with_times, self._engine.get_result().models)
            del self.models[: -(self.max_model_queue_size or len(self.models))]
        return self.get_result()

    def _with_times(self, model: PlotModel) -> PlotModel | _TimedModel:
        if not self._timed:
            return model
        engine = self._new_engine(0)
        engine.tell(list(map(list, self.Xi)), [log_time for _, log_time in self.yi])
        return _TimedModel([model, *engine.get_result().models])

    def run(self, func: Callable[[list], object], n_iter: int = 1) -> OptimizeResult:
        """Ask, evaluate and tell.

        Parameters
        ----------
        func : callable
            The objective.
        n_iter : int, default=1
            The number of evaluations.

        Returns
        -------
        OptimizeResult
        """
        for _ in range(n_iter):
            x = self.ask()
            self.tell(x, func(x))
        return self.get_result()

    def update_next(self) -> None:
        """Make the next `ask` propose new points."""
        self.cache_ = {}

    def get_result(self) -> OptimizeResult:
        """Summarise the evaluations, as scikit-optimize does.

        Returns
        -------
        OptimizeResult
        """
        result = utils.create_result(
            self.Xi, self.yi, self.space, self.rng, self.specs, self.models
        )
        if np.isnan(result.fun) and not np.isnan(result.func_vals).all():
            best = int(np.nanargmin(result.func_vals))
            result.x, result.fun = self.Xi[best], result.func_vals[best]
        return result
