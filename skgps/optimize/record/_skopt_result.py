"""Results in the form that scikit-optimize's plots, callbacks and dump expect."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils import Array
from ...space import Space


class NamedPoint(dict):
    """A point by name. skopt's plots index points by position, so that works too."""

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer) and -len(self) <= key < len(self):
            return list(self.values())[key]
        raise KeyError(key)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(list(self.values()), dtype=dtype)


class NamedPoints(list):
    """Points by name, which NumPy, and so skopt, reads as a table."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array([list(point.values()) for point in self], dtype=dtype)


def skopt_space(space: Space) -> Any:
    from skopt.space import Space as SkoptSpace

    from ._named_space import NamedSpace

    dimensions = copy.deepcopy(space.skopt_dimensions)
    if not space.by_name:
        return SkoptSpace(dimensions)
    for dimension, name in zip(dimensions, space.names):
        dimension.name = str(name)
    return NamedSpace(dimensions)


def user_points(space: Space, points: list[list[Any]]) -> list[Any]:
    """Fresh copies of decoded points, as lists or by name."""
    if space.by_name:
        return NamedPoints(NamedPoint(zip(space.names, point)) for point in points)
    return list(map(list, points))


class PlotModel:
    """The objective's model in skopt's coordinates. It is fitted only if used."""

    # What skopt's StdStopper reads: the spread of the values, once there are enough.
    y_train_std_ = np.inf

    def __init__(
        self, space: Space, theirs: Any, fit: Callable[[], Any], sign: float
    ) -> None:
        self._space, self._theirs, self._make_fit, self._sign = space, theirs, fit, sign

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_fit"}

    @cached_property
    def _fit(self) -> Any:
        return self._make_fit()

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """Predict the objective at points from the result's ``space.transform``."""
        codes, start = [], 0
        for ours, theirs in zip(self._space.dimensions, self._theirs.dimensions):
            columns = np.asarray(X)[:, start : start + theirs.transformed_size]
            start += theirs.transformed_size
            if hasattr(theirs, "categories"):
                # skopt's own inverse turns mixed categories into strings.
                known = np.reshape(
                    theirs.transform(theirs.categories), (int(ours.size), -1)
                )
                codes.append((columns[:, None] != known).sum(axis=2).argmin(axis=1))
            else:
                codes.append(np.array(theirs.inverse_transform(columns[:, 0]), float))
        mean, std = self._fit.predict(self._space.encode(np.column_stack(codes)))
        low, middle, high = (self._fit.warp.undo(mean + k * std) for k in (-1, 0, 1))
        return (
            (self._sign * middle, (high - low) / 2)
            if return_std
            else self._sign * middle
        )
