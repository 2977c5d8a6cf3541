"""A search space: dimensions in order, perhaps with constraints."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from .._utils import Array
from ..inputs import Categories, Columns, Description, Dimension, Point, composed
from ._changes import narrowed, succeeding, translate
from ._matching import Precision, sources
from .constraints import Linear, NonZero, Polytope, SparsePolytope


@dataclass(frozen=True, eq=False)
class Space:
    """`codes` are rows with a column a dimension, and `Z` are their encodings."""

    dimensions: tuple[Dimension, ...]
    given_names: tuple[Hashable, ...]  # None where the user gave none
    by_name: bool = False  # whether points are dicts
    constraints: tuple[Linear, ...] = ()
    skopt: tuple[Any, ...] = ()  # the user's own skopt dimensions, or None for each

    @cached_property
    def names(self) -> list[Any]:
        return [
            f"x{j}" if name is None else name for j, name in enumerate(self.given_names)
        ]

    @property
    def width(self) -> int:
        return len(self.dimensions)

    @cached_property
    def size(self) -> float:
        """The number of points, before any constraint."""
        return math.prod(float(dimension.size) for dimension in self.dimensions)

    @cached_property
    def numeric(self) -> Array:
        """The columns that have an order, and so a gradient."""
        return np.array([dimension.ordered for dimension in self.dimensions])

    @cached_property
    def continuous(self) -> Array:
        return np.array([dimension.size == np.inf for dimension in self.dimensions])

    @property
    def sums(self) -> list[Array]:
        """For each equality, as of a mixture's total, the columns that it ties."""
        return [row.weights != 0 for row in self.constraints if row.low == row.high]

    @property
    def smooth(self) -> bool:
        """Whether a gradient alone can lead from any point to any other."""
        counted = isinstance(self.rules, SparsePolytope)
        return bool(self.continuous.all()) and not counted

    @property
    def coupled(self) -> bool:
        """Whether a move in one dimension may force one in another."""
        return bool(self.polytope)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """As `Columns.sizes`."""
        return Columns(self.dimensions).sizes

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest encoding in each column."""
        ends = (
            d.encode(d.codes if isinstance(d, Categories) else np.r_[d.low, d.high])
            for d in self.dimensions
        )
        return np.array([(z.min(), z.max()) for z in ends]).T

    @cached_property
    def gaps(self) -> Array:
        """The mean distance between the encodings of steps; 0 for other columns."""
        counts = np.maximum([dimension.size - 1 for dimension in self.dimensions], 1)
        return self.numeric * np.ptp(self.bounds, axis=0) / counts

    @cached_property
    def rules(self) -> Polytope | None:
        """The constraints, ready to be applied."""
        if not self.constraints:
            return None
        counted = any(isinstance(row, NonZero) for row in self.constraints)
        kind = SparsePolytope if counted else Polytope
        return kind(self.constraints, self.dimensions)

    @property
    def polytope(self) -> Polytope | None:
        """The constraints, where a search has to keep within them."""
        return self.rules

    def checked(self) -> Self:
        """Itself, unless no point is left in it."""
        if self.polytope:
            self.polytope.check()
        return self

    def position(self, name: Hashable, argument: str) -> int:
        """That of a dimension which an argument names; in a list, by its index too."""
        if name in self.names:
            return self.names.index(name)
        if isinstance(name, int) and not self.by_name and 0 <= name < self.width:
            return name
        raise ValueError(f"{argument} names {name!r}; the dimensions are {self.names}.")

    def where(self, given: object) -> "Space":
        """The space with some dimensions pinned or narrowed, and the same encoding."""
        if given is None:
            return self
        if not hasattr(given, "items"):
            raise TypeError(f"where must be a dict by dimension; got {given!r}.")
        dimensions = list(self.dimensions)
        for name, wanted in given.items():
            j = self.position(name, "where")
            dimensions[j] = narrowed(dimensions[j], wanted)
        return replace(self, dimensions=tuple(dimensions)).checked()

    def may_leave_out(self, j: int) -> bool:
        """Whether a dimension is an ingredient that `nonzero` counts, and can be 0."""
        return bool(self.polytope and self.polytope.absent(np.zeros(self.width))[j])

    def pinned(self, columns: Sequence[int], code: Array) -> Self:
        """As `where`, with some dimensions held to a point's values."""
        dimensions = list(self.dimensions)
        for j in columns:
            dimensions[j] = dimensions[j].among([code[j]])
        return replace(self, dimensions=tuple(dimensions))

    @cached_property
    def keys(self) -> list[str]:
        """The names as a journal has them, by which a dimension is known again."""
        return [composed(str(name)) for name in self.names]

    def positions_in(self, old: "Space") -> list[int | None]:
        """Where each dimension is in another space; None if it is not."""
        places = {key: j for j, key in enumerate(old.keys)}
        return [places.get(key) for key in self.keys]

    def after(self, old: "Space") -> Self:
        """This space as the successor of another, whose points it can still hold."""
        dimensions = (
            new if j is None else succeeding(new, old.dimensions[j])
            for new, j in zip(self.dimensions, self.positions_in(old))
        )
        return replace(self, dimensions=tuple(dimensions))

    def with_dimensions(self, dimensions: Sequence[Dimension]) -> Self:
        """The same points, described otherwise."""
        same = all(a is b for a, b in zip(dimensions, self.dimensions))
        return self if same else replace(self, dimensions=tuple(dimensions))

    def reordered(self, order: list[int]) -> Self:
        return replace(
            self,
            dimensions=tuple(self.dimensions[j] for j in order),
            given_names=tuple(self.given_names[j] for j in order),
            constraints=tuple(row.moved(order) for row in self.constraints),
            skopt=self.skopt and tuple(self.skopt[j] for j in order),
        )

    def reaching(self, codes: Array) -> Self:
        """With scales that can encode these points, such as 0 beside a logarithm."""
        dimensions = list(self.dimensions)
        for j, least in enumerate(codes.min(axis=0, initial=np.inf).tolist()):
            old = dimensions[j]
            if not isinstance(old, Categories) and not old.scale.reaches(least):
                dimensions[j] = replace(old, scale=old.scale.reaching(least))
        return self.with_dimensions(dimensions)

    def translated(self, codes: Array, old: "Space", had: Mapping[str, float]) -> Array:
        """Another space's points in our codes. Those it lacks are in `had`, by key."""
        out = np.empty((len(codes), self.width))
        for k, (j, new) in enumerate(zip(self.positions_in(old), self.dimensions)):
            if j is not None:
                out[:, k] = translate(codes[:, j], old.dimensions[j], new)
            elif len(codes):
                out[:, k] = had[self.keys[k]]
        return out

    def _by_column(self, method: str, table: Array) -> Array:
        out = np.empty(table.shape)
        for j, dimension in enumerate(self.dimensions):
            out[:, j] = getattr(dimension, method)(table[:, j])
        return out

    def encode(self, codes: Array) -> Array:
        return self._by_column("encode", codes)

    def decode(self, Z: Array) -> Array:
        """In each dimension, the nearest value."""
        return self._by_column("decode", Z)

    def contains(self, codes: Array) -> Array:
        """Which points have only values that their dimensions allow today."""
        return np.asarray(self._by_column("contains", codes).all(axis=1))

    def active(self, codes: Array) -> Array:
        """Which dimensions matter at each point: all, but in a `ConditionalSpace`."""
        return np.ones(codes.shape, dtype=bool)

    def resting(self, codes: Array) -> Array:
        """The same points, with one fixed value in each dimension that is inactive."""
        return codes

    def satisfies(self, codes: Array) -> Array:
        """Which points have allowed values, and meet the constraints."""
        return self.contains(codes) & (self.rules.holds(codes) if self.rules else True)

    def sources(self, told: Array, planned: Array) -> Array:
        """For each told point, the position of its planned one, or -1."""
        return sources(self.dimensions, told, planned, self.sums)

    def nominal(self, codes: Array, planned: Array) -> Array:
        """The points of the space that told ones stand for, or else their plans."""
        return planned

    def includes(self, codes: Array) -> Array:
        """As `satisfies`, for told points, whose rounding may break a constraint."""
        inside = self.contains(codes)
        if not self.rules:
            return inside
        if len(rows := np.flatnonzero(inside & ~self.rules.holds(codes))):
            slack = Precision(self.dimensions, codes[rows]).slack
            inside[rows] = self.rules.holds(codes[rows], slack)
        return inside

    def squared_distances(
        self, A: Array, B: Array, scales: Array | float = 1.0
    ) -> Array:
        """Between encodings, in units of `scales`. Two categories are 1 apart."""
        rates = np.ones(self.width) / scales
        weights = rates * self.numeric
        squares = cdist(A * weights, B * weights, "sqeuclidean")
        for j in np.flatnonzero(self.sizes) if self.sizes else ():
            squares += rates[j] ** 2 * (A[:, j, None] != B[:, j])
        return squares

    def from_unit(self, unit: Array, priors: bool = False) -> Array:
        """Codes that are spread over the dimensions as `unit` is over the cube."""
        columns = (
            d.from_unit(u, priors) if isinstance(d, Categories) else d.from_unit(u)
            for d, u in zip(self.dimensions, unit.T)
        )
        return np.column_stack(list(columns))

    def sample(
        self, count: int, rng: np.random.Generator, priors: bool = False
    ) -> Array:
        """Encodings, uniform over the space."""
        codes = self.from_unit(rng.random((count, self.width)), priors)
        return self.encode(self.polytope.fill(codes, rng) if self.polytope else codes)

    def relaxed(self, Z: Array, columns: Array) -> tuple[Array, Array]:
        """Some numeric columns' values, between steps too, and their slopes in Z."""
        scales = [getattr(self.dimensions[j], "scale") for j in columns]  # noqa: B009
        values = [scale.decode(Z[..., j]) for j, scale in zip(columns, scales)]
        slopes = [scale.slope(x) for x, scale in zip(values, scales)]
        return np.stack(values, axis=-1), np.stack(slopes, axis=-1)

    def snap(self, Z: Array) -> Array:
        """Nearby encodings of real points, within any linear constraints if it can."""
        Z = np.clip(Z, *self.bounds)
        if self.polytope:
            codes, columns = self.decode(Z), self.polytope.columns
            rough = ~self.polytope.holds(codes)
            if rough.any() and len(columns):
                codes[np.ix_(rough, columns)] = self.relaxed(Z[rough], columns)[0]
                codes[rough] = self.polytope.nearest(codes[rough])
            return self.encode(codes)
        for j in np.flatnonzero(~self.continuous):
            Z[:, j] = self.dimensions[j].encode(self.dimensions[j].decode(Z[:, j]))
        return Z

    def neighbours(self, z: Array) -> Array:
        """Encodings that differ from z in one discrete dimension, or make a trade."""
        code, blocks = self.decode(z[None])[0], [np.empty((0, self.width))]
        discrete = np.flatnonzero(~self.continuous)
        for j in discrete:
            moves = self.dimensions[j].moves(code[j])
            blocks.append(np.tile(z, (len(moves), 1)))
            blocks[-1][:, j] = self.dimensions[j].encode(moves)
        if not self.polytope:
            return np.vstack(blocks)
        tied = np.intersect1d(discrete, self.polytope.columns)
        if len(tied) > 1:
            ends = np.array([self._beside(j, code[j]) for j in tied])
            up, down = np.nonzero(~np.eye(len(tied), dtype=bool))
            blocks.append(np.tile(z, (len(up), 1)))
            blocks[-1][np.arange(len(up)), tied[up]] = ends[up, 0]
            blocks[-1][np.arange(len(up)), tied[down]] = ends[down, 1]
        Z = np.vstack(blocks)
        if self.continuous[self.polytope.columns].any():
            Z = self.snap(Z)
        Z = np.vstack([Z, self.encode(self.polytope.swaps(code))])
        return Z[self.polytope.holds(self.decode(Z))]

    def _beside(self, j: int, code: float) -> Array:
        """The encodings of the next step up, and of the next down."""
        dimension = self.dimensions[j]
        assert not isinstance(dimension, Categories)
        return dimension.encode(dimension.stepped(code, np.array([1, -1])))

    def every_point(self) -> Array:
        """The codes of a whole finite space."""
        axes = np.meshgrid(*(d.every_code() for d in self.dimensions if d.size > 1))
        codes = np.tile(self.from_unit(np.zeros((1, self.width))), (int(self.size), 1))
        for j, axis in zip(np.flatnonzero([d.size > 1 for d in self.dimensions]), axes):
            codes[:, j] = axis.ravel()
        return codes[self.polytope.holds(codes)] if self.polytope else codes

    def values(self, code: Array) -> list[Any]:
        return [d.value(c) for d, c in zip(self.dimensions, code.tolist())]

    def point(self, code: Array) -> Point:
        """A point as the user sees it: a list, or a dict by name."""
        values = self.values(code)
        return dict(zip(self.names, values)) if self.by_name else values

    def describe(self) -> list[Description]:
        """The dimensions as JSON, for a journal."""
        return [
            {"name": None if name is None else str(name)} | dimension.describe()
            for name, dimension in zip(self.given_names, self.dimensions)
        ]
