"""Results in the form that scikit-optimize's plots, callbacks and dump expect."""

import copy
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..._utils import Array
from ...inputs import Categories, Dimension, Point, Range, Steps
from ...space import Space
from ...store import Named, Stored

if TYPE_CHECKING:
    import skopt

_MOST_LISTED = 1000  # steps; more are shown to scikit-optimize as a range


class NamedPoint(Named, dict):
    """A point by name. skopt's plots index points by position, so that works too."""

    def __missing__(self, key: Hashable) -> object:
        if isinstance(key, int | np.integer) and -len(self) <= key < len(self):
            return list(self.values())[key]
        raise KeyError(key)

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> Array:
        return np.array(list(self.values()), dtype=dtype)


class NamedPoints(Named, list):
    """Points by name, which NumPy, and so skopt, reads as a table."""

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> Array:
        return np.array([list(point.values()) for point in self], dtype=dtype)


def _skopt_dimension(ours: Dimension) -> "skopt.space.Dimension":
    from skopt import space

    listed = not isinstance(ours, Range) or ours.stride > 1
    if isinstance(ours, Categories) or (listed and ours.size <= _MOST_LISTED):
        values = [ours.value(code) for code in ours.every_code()]
        hashable = all(isinstance(value, Hashable) for value in values)
        # skopt needs hashable categories; its plots can do with names.
        return space.Categorical(values if hashable else list(map(repr, values)))
    prior = "log-uniform" if getattr(ours, "log", False) else "uniform"
    if getattr(ours, "stride", 0):
        return space.Integer(int(ours.low), int(ours.high), prior)
    return space.Real(ours.low, ours.high, prior)


def skopt_space(space: Space) -> "skopt.Space":
    from skopt.space import Space as SkoptSpace

    from ._named_space import NamedSpace

    given = copy.deepcopy(space.skopt) or (None,) * space.width
    dimensions = [
        _skopt_dimension(ours) if theirs is None else theirs
        for ours, theirs in zip(space.dimensions, given)
    ]
    for dimension, name in zip(dimensions, space.given_names):
        dimension.name = None if name is None else str(name)
    return (NamedSpace if space.by_name else SkoptSpace)(dimensions)


def user_points(space: Space, codes: Array) -> list[Point]:
    """Points as lists, or by name."""
    columns = [
        list(map(d.value, c)) for d, c in zip(space.dimensions, codes.T.tolist())
    ]
    if space.by_name:
        return NamedPoints(NamedPoint(zip(space.names, row)) for row in zip(*columns))
    return list(map(list, zip(*columns)))


Moments: TypeAlias = Callable[[Array], tuple[Array, Array]]  # of coded points


class _Reporter(Protocol):
    def moments(self, j: int) -> Moments: ...


class PlotModel(Stored):
    """The objective's model in skopt's coordinates. It is fitted only if used."""

    # What skopt's StdStopper reads: the spread of the values, once there are enough.
    y_train_std_ = np.inf

    def __init__(
        self, space: Space, theirs: "skopt.Space", reporter: _Reporter, output: int
    ) -> None:
        self._space, self._theirs = space, theirs
        self._reporter, self._output = reporter, output

    @cached_property
    def _moments(self) -> Moments:
        return self._reporter.moments(self._output)

    @cached_property
    def _levels(self) -> dict[int, tuple[Array, Array]]:
        """For each of skopt's categorical dimensions, its transforms and our codes.

        skopt's own inverse is slow, and turns mixed categories into strings.
        """
        levels = {}
        pairs = zip(self._space.dimensions, self._theirs.dimensions)
        for j, (ours, theirs) in enumerate(pairs):
            if hasattr(theirs, "categories"):
                known = np.reshape(
                    theirs.transform(theirs.categories), (int(ours.size), -1)
                )
                numbers = isinstance(ours, Steps) and not ours.time
                listed = theirs.categories if numbers else ours.every_code()
                levels[j] = known, np.array(listed, dtype=float)
        return levels

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """Predict the objective at points from the result's ``space.transform``."""
        codes, start = [], 0
        for j, theirs in enumerate(self._theirs.dimensions):
            columns = np.asarray(X)[:, start : start + theirs.transformed_size]
            start += theirs.transformed_size
            if j in self._levels:
                known, listed = self._levels[j]
                codes.append(
                    listed[(columns[:, None] != known).sum(axis=2).argmin(axis=1)]
                )
            else:
                codes.append(np.array(theirs.inverse_transform(columns[:, 0]), float))
        mean, std = self._moments(np.column_stack(codes))
        return (mean, std) if return_std else mean
