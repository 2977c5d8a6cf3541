"""Every path's minimum over a space."""

from dataclasses import replace
from numbers import Real
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from .._utils import Array, Progress, single_blas_thread
from ..gp import InputMap, spread_of
from ..inputs import Categories, Columns, TableLike, match_columns
from ..space import (
    AdmissibleSet,
    Pool,
    Space,
    design_point,
    own_constraint,
    read_constraints,
    read_space,
)
from ._packed import SinglePath
from ._part import Part
from ._search import Function, PathSearch

_CANDIDATES, _SHORTLIST, _STARTS = 4096, 48, 5
_NUDGE = 1e-6  # of the unit cube, for finite differences


class Searched(Protocol):
    """What the search needs of `Paths`."""

    n_features: int
    n_targets: int
    _names: Array | None
    _columns: Columns

    def __len__(self) -> int: ...

    def __call__(self, X: TableLike) -> Array: ...

    def __getitem__(self, index: int) -> Self: ...

    def _at_scaled(self, X: Array, gradient: bool) -> Array: ...

    def _known_runs(self) -> tuple[Array, Columns] | None: ...


class _Inputs:
    """From a space's encodings to what the paths take."""

    def __init__(self, space: Space, paths: Searched) -> None:
        self.space, self.paths, self.columns = space, paths, paths._columns
        self.named = any(name is not None for name in space.given_names)
        self.order = list(range(space.width))
        if self.named and paths._names is not None:
            self.order = match_columns(space.names, paths._names)
        if space.width != paths.n_features:
            raise ValueError(
                f"These paths have {paths.n_features} inputs; got {space.width} "
                "dimensions."
            )
        # For each input that has no gradient: its dimension's codes, and the model's.
        self.listed = {}
        for j, k in enumerate(self.order) if hasattr(paths, "_parts") else ():
            ours, theirs = space.dimensions[k], self.columns.categories.get(j)
            if theirs is not None or isinstance(ours, Categories):
                if ours.size > 1e5 or not (
                    theirs
                    or all(isinstance(c, Real) for c in getattr(ours, "choices", ()))
                ):
                    raise ValueError(
                        f"Dimension {ours.label} and the column that it stands for "
                        "must both hold categories, or both numbers."
                    )
                values = map(ours.value, ours.every_code())
                self.listed[j] = (
                    ours.every_code(),
                    np.array(list(map(theirs.code if theirs else float, values))),
                )

    def table(self, Z: Array) -> TableLike:
        """The user's own values, with the columns in the dimensions' order."""
        codes, space = self.space.decode(Z), self.space
        labelled = any(isinstance(d, Categories) or d.time for d in space.dimensions)
        if not self.named and not labelled:
            return codes
        names = space.names if self.named else self.paths._names
        return pd.DataFrame(list(map(space.values, codes)), columns=names)

    def nearest(self, runs: Array, columns: Columns) -> Array:
        """The encodings of the space's points that are nearest to these runs."""
        codes = np.empty(runs.shape)
        for j, k in enumerate(self.order):
            dimension: Any = self.space.dimensions[k]
            values = runs[:, j].tolist()
            if j in columns.categories:
                values = list(map(columns.categories[j].value, values))
            if isinstance(dimension, Categories):
                levels = {
                    dimension.value(code): code for code in dimension.every_code()
                }
                codes[:, k] = [levels.get(v, dimension.every_code()[0]) for v in values]
            else:
                codes[:, k] = np.clip(values, dimension.low, dimension.high)
        return self.space.snap(self.space.encode(codes))

    def evaluate(self, Z: Array) -> Array:
        """Every path's values, of shape (len(Z), n_paths)."""
        if hasattr(self.paths, "_parts"):
            return self.paths._at_scaled(self.relaxed(Z)[0], False)[:, 0]
        return self.paths(self.table(Z))

    def relaxed(self, Z: Array) -> tuple[Array, Array]:
        """The model's points, which may lie between steps, and their slopes in Z."""
        codes, slopes = np.empty(Z.shape), np.zeros(Z.shape)
        for j, k in enumerate(self.order):
            dimension: Any = self.space.dimensions[k]
            if j in self.listed:
                ours, theirs = self.listed[j]
                codes[:, j] = theirs[np.searchsorted(ours, dimension.decode(Z[:, k]))]
            else:
                codes[:, j] = dimension.scale.decode(Z[:, k])
                slopes[:, j] = dimension.scale.slope(codes[:, j])
        if self.columns:
            slopes *= np.nan_to_num(self.columns.slopes(codes))
        return self.columns.scaled(codes), slopes


class _Plain:
    """One path behind transformers, which may have no gradient, times a factor."""

    def __init__(self, path: Searched, inputs: _Inputs, factor: float) -> None:
        self.path, self.inputs, self.factor = path, inputs, factor

    def __call__(self, Z: Array) -> Array:
        return self.factor * self.path(self.inputs.table(Z))[:, 0]

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        steps = np.where(Z < 0.5, _NUDGE, -_NUDGE)
        nudged = Z[:, None] + steps[:, None] * np.eye(Z.shape[1] + 1, Z.shape[1])
        values = self(nudged.reshape(-1, Z.shape[1])).reshape(len(Z), -1)
        slopes = (values[:, :-1] - values[:, -1:]) / steps
        return values[:, -1], slopes * self.inputs.space.continuous


class _Compiled:
    """One path's expansion times a factor. A warp of its values moves no optimum."""

    def __init__(self, part: Part, inputs: _Inputs, factor: float) -> None:
        self.logs, self.inputs = part.transforms, inputs
        expansion = part.expansion.rescale(np.array([factor]))
        self._single = SinglePath(expansion, InputMap(np.eye(len(inputs.order))))

    def __call__(self, Z: Array) -> Array:
        return self._single(self.logs.points(self.inputs.relaxed(Z)[0]))

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        X, slopes = self.inputs.relaxed(Z)
        values, gradients = self._single.with_gradient(self.logs.points(X))
        gradients = gradients * slopes * self.logs.slopes(X)
        return values, gradients[:, np.argsort(self.inputs.order)]


def _function(path: Searched, inputs: _Inputs, sign: float, values: Array) -> Function:
    """The path to minimise, scaled by its `values` at the candidates."""
    if not hasattr(path, "_parts"):
        return _Plain(path, inputs, sign / (spread_of(values) or 1.0))
    (part,) = path._parts
    warped = part.transforms.output(values) if part.transforms.output else values
    return _Compiled(part, inputs, sign / (spread_of(warped) or 1.0))


def _even_candidates(admissible: AdmissibleSet, rng: np.random.Generator) -> Array:
    space = admissible.space
    Z = space.sample(_CANDIDATES, rng)
    if not isinstance(space, Pool):
        # Optima often lie on faces, which even points never touch.
        Z[::4] = space.snap(np.where(space.numeric, 1.5 * Z[::4] - 0.25, Z[::4]))
    if not len(Z := Z[list(map(admissible.allows, Z))]):
        Z = space.encode(design_point(admissible, 0, 0, rng)[None])
    return Z


def _best_runs(inputs: _Inputs, admissible: AdmissibleSet, sign: float) -> Array | None:
    """For each path, the allowed training point at which it is best.

    Even candidates miss a narrow optimum, also one that the data have found.
    """
    known = inputs.paths._known_runs()
    if known is None or isinstance(inputs.space, Pool):
        return None
    Z = inputs.nearest(*known)
    if not len(Z := Z[list(map(admissible.allows, Z))]):
        return None
    return Z[np.argmin(sign * inputs.evaluate(Z), axis=0)]


def find_optima(
    paths: Searched, dimensions: object, constraint: object, sign: float
) -> tuple[TableLike, Array]:
    """Screen all paths on shared candidates, then descend each from its own best."""
    paths = getattr(paths, "target", paths)  # without any sources
    if paths.n_targets > 1:
        raise ValueError(
            f"An optimum needs one target; these paths have {paths.n_targets}. Fit a "
            "sampler to the target that you want to optimise."
        )
    space, rng = read_space(dimensions), np.random.default_rng(0)
    predicates, linear = read_constraints(constraint, space.names)
    space = replace(space, constraints=tuple(linear)).checked()
    admissible = AdmissibleSet(space, own_constraint(dimensions) + predicates)
    inputs, Z = _Inputs(space, paths), _even_candidates(admissible, rng)
    values, runs = sign * inputs.evaluate(Z), _best_runs(inputs, admissible, sign)
    ends = np.empty((len(paths), space.width))
    with single_blas_thread(), Progress(len(paths), "Optimising paths") as progress:
        for k, screened in enumerate(values.T):
            function = _function(paths[k], inputs, sign, sign * screened)
            search = PathSearch(function, [], admissible, np.ones(space.width))
            best = search.best(Z[np.argsort(screened)[:_SHORTLIST]], _STARTS, rng)
            # The starts share one descent, so the winner gets its own to finish.
            best = search.descend(best[:1], rng)
            if runs is not None:
                best = np.vstack([best, search.descend(runs[[k]], rng)])
            ends[k] = best[search.rank(best)[0]]
            progress.step()
    points = inputs.table(ends)
    return points, np.diagonal(paths(points)).copy()
