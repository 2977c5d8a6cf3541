"""Paths: posterior samples as functions."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, Progress, check_memory, run_in_threads, spans
from ..gp import squeeze_targets
from ..inputs import (
    Columns,
    TableLike,
    as_floats,
    column_names,
    in_order,
    match_columns,
)
from ..store import Stored
from ._expansion import ROWS
from ._optima import find_optima
from ._part import Part


class Paths(Stored, ABC):
    """Functions drawn from a Gaussian-process posterior.

    Get them from `PathwiseSampler.sample_paths` or `skgps.sample_paths`. They are
    fixed once drawn. They give the same values, up to rounding, however the points are
    batched, after pickling, and after the sampler is fitted again. Index or slice to
    keep some of them. The result is again a `Paths`, so ``paths[0](X)`` has one column.

    Attributes
    ----------
    n_features : int
        The number of inputs.
    n_targets : int
        The number of outputs.

    Examples
    --------
    >>> import numpy as np
    >>> from skgps import PathwiseSampler
    >>> X = np.linspace(0, 6, 12)[:, None]
    >>> paths = PathwiseSampler().fit(X, np.sin(X[:, 0])).sample_paths(5, 0)
    >>> paths([[1.0], [2.0]]).shape, paths[:3].gradient([[1.0], [2.0]]).shape
    ((2, 5), (2, 3, 1))
    """

    n_features: int
    n_targets: int
    _names: Array | None
    _columns = Columns()

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of paths."""

    @abstractmethod
    def _take(self, indices: Array) -> "Paths": ...

    @abstractmethod
    def _at_scaled(self, X: Array, gradient: bool) -> Array:
        """Shape (n_points, n_targets, n_paths), then n_features for a gradient."""

    def _known_runs(self) -> tuple[Array, Columns] | None:
        """Training inputs from which to search for optima, as codes of the columns."""
        return None

    def _in_unit(self, unit: float) -> "Paths":
        """The paths of one target, divided by `unit`."""
        raise NotImplementedError

    def _evaluate(self, X: TableLike, gradient: bool) -> Array:
        """As `_at_scaled`, for a user's table."""
        table = self._columns.coded(in_order(X, self._names))
        points = as_floats(table, "X", order="C", ensure_min_samples=0)
        self._check_width(points)
        return self._at_codes(points, gradient)

    def _at_codes(self, codes: Array, gradient: bool) -> Array:
        out = self._at_scaled(self._columns.scaled(codes), gradient)
        if gradient and self._columns:
            out *= self._columns.slopes(codes)[:, None, None]
        return out

    def __call__(self, X: ArrayLike) -> Array:
        """Evaluate every path.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points, in the units of the training data. A DataFrame's columns
            may come in any order.

        Returns
        -------
        ndarray of shape (n_points, n_paths) or (n_points, n_targets, n_paths)
        """
        return squeeze_targets(self._evaluate(X, False), 1)

    def gradient(self, X: ArrayLike) -> Array:
        """Differentiate every path with respect to the inputs.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points, in the units of the training data. A DataFrame's columns
            may come in any order.

        Returns
        -------
        ndarray
            The shape of ``paths(X)``, with a last axis for the columns of X, in X's
            own order. It is NaN for columns that hold categories or a source.
        """
        gradients = squeeze_targets(self._evaluate(X, True), 1)
        if self._names is not None and (labels := column_names(X)):
            return gradients[..., match_columns(self._names, labels)]
        return gradients

    def minimize(
        self, dimensions: object, *, constraint: object = None
    ) -> tuple[TableLike, Array]:
        """Find each path's minimum.

        The spread of the results shows how uncertain the true minimum's location and
        value are. The paths must have one target.

        Parameters
        ----------
        dimensions : list, dict, DataFrame or skopt.Space
            The space to search, as `TSOptimizer` takes it. Named dimensions are matched
            with the columns by name.
        constraint : str, LinearConstraint, callable or a list of them, optional
            As for `TSOptimizer`.

        Returns
        -------
        points : ndarray or DataFrame of shape (n_paths, n_features)
            One row for each path. It is a DataFrame if the dimensions have names,
            categories or times.
        values : ndarray of shape (n_paths,)
            Each path's value at its point.
        """
        return find_optima(self, dimensions, constraint, 1.0)

    def maximize(
        self, dimensions: object, *, constraint: object = None
    ) -> tuple[TableLike, Array]:
        """Find each path's maximum.

        Parameters
        ----------
        dimensions, constraint
            As for `minimize`.

        Returns
        -------
        points, values
            As from `minimize`.
        """
        return find_optima(self, dimensions, constraint, -1.0)

    def __getitem__(self, index: int | slice | Sequence[int] | Array) -> "Paths":
        if isinstance(index, tuple):
            raise IndexError(f"Paths take one index; got {len(index)}.")
        return self._take(np.atleast_1d(np.arange(len(self))[index]))

    def __iter__(self) -> Iterator["Paths"]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"Paths(n_paths={len(self)}, n_features={self.n_features}, "
            f"n_targets={self.n_targets})"
        )

    def _check_width(self, X: TableLike) -> None:
        if X.shape[1] != self.n_features:
            raise ValueError(
                f"X has {X.shape[1]} features, but these paths are expecting "
                f"{self.n_features} features as input."
            )

    def _allocate(self, n_points: int, gradient: bool) -> Array:
        shape = (n_points, self.n_targets, len(self)) + (self.n_features,) * gradient
        check_memory(
            np.prod(shape, dtype=float),
            f"The result for {len(self):,} paths at {n_points:,} points",
            "Evaluate a slice of the points or of the paths at a time.",
        )
        return np.empty(shape)


class ExpansionPaths(Paths):
    """Paths held as expansions, one for each model of a mixture."""

    _runs: Array | None

    def __init__(
        self,
        parts: Sequence[Part],
        n_features: int,
        n_targets: int,
        names: Array | None = None,
        n_jobs: int | None = None,
        columns: Columns = Paths._columns,
        runs: Array | None = None,
    ) -> None:
        self._columns, self._runs = columns, runs
        self._parts, self._names, self._n_jobs = list(parts), names, n_jobs
        self.n_features, self.n_targets = n_features, n_targets

    def __len__(self) -> int:
        return sum(len(slots) for slots, _, _ in self._parts)

    def _known_runs(self) -> tuple[Array, Columns] | None:
        if self._runs is None:
            return None
        return self._columns.unscaled(self._runs), self._columns

    def _in_unit(self, unit: float) -> Paths:
        twin = copy.copy(self)
        twin._parts = [part.in_unit(unit) for part in self._parts]
        return twin

    def _take(self, indices: Array) -> Paths:
        parts, T = [], self.n_targets
        for slots, expansion, transforms in self._parts:
            kept = np.flatnonzero(np.isin(indices, slots))
            if len(kept):
                places = np.searchsorted(slots, indices[kept])
                columns = (places[:, None] * T + np.arange(T)).ravel()
                parts.append(Part(kept, expansion.take(columns), transforms))
        taken = copy.copy(self)
        taken._parts = parts
        return taken

    def _at_scaled(self, points: Array, gradient: bool) -> Array:
        out = self._allocate(len(points), gradient)
        parts = [part.for_job(len(points)) for part in self._parts]

        def work(rows: slice) -> None:
            for part in parts:
                slots, compute = part.slots, part.gradients if gradient else part.values
                values = compute(points[rows])
                values = values.reshape(
                    len(values), len(slots), self.n_targets, *values.shape[2:]
                )
                where = slots if len(self._parts) > 1 else slice(None)
                out[rows, :, where] = values.swapaxes(1, 2)

        # A task is long enough to hide its overhead, and its scratch space is small.
        tasks = spans(
            len(points), ROWS * int(np.clip(600 // (out[:1].size + 1), 2, 10))
        )
        with Progress(len(tasks), "Evaluating paths") as progress:
            run_in_threads(work, tasks, self._n_jobs, progress.step)
        return out


class StackedPaths(Paths):
    """Paths whose targets come from models of their own."""

    def __init__(self, blocks: list[Paths]) -> None:
        self._blocks, self.n_features = blocks, blocks[0].n_features
        self._names, self._columns = blocks[0]._names, blocks[0]._columns
        self.n_targets = sum(block.n_targets for block in blocks)

    def __len__(self) -> int:
        return len(self._blocks[0])

    def _take(self, indices: Array) -> Paths:
        return StackedPaths([block._take(indices) for block in self._blocks])

    def _at_scaled(self, X: Array, gradient: bool) -> Array:
        out, first = self._allocate(len(X), gradient), 0
        for block in self._blocks:
            out[:, first : first + block.n_targets] = block._at_scaled(X, gradient)
            first += block.n_targets
        return out
