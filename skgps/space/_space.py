"""A search space: dimensions in order, perhaps with constraints."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from .._utils import Array
from ._changes import as_labels, narrowed, succeeding, translate
from ._dimensions import Categories, Dimension
from ._tables import match_columns
from .constraints import Linear, NonZero, Polytope, SparsePolytope


@dataclass(frozen=True, eq=False)
class Space:
    """`codes` are rows with a column a dimension, and `Z` are their encodings."""

    dimensions: tuple[Dimension, ...]
    given_names: tuple[Any, ...]  # None where the user gave none
    by_name: bool = False  # whether points are dicts
    constraints: tuple[Linear, ...] = ()
    skopt: tuple[Any, ...] = ()  # the user's own skopt dimensions, or None for each

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "pool" in state:  # As 0.2.0 stored it.
            from ._pool import Pool

            state["constraints"] = state.pop("linear")
            if (rows := state.pop("pool")) is not None:
                state["rows"] = rows
                object.__setattr__(self, "__class__", Pool)
        vars(self).update(state)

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
    def smooth(self) -> bool:
        """Whether a gradient alone can lead from any point to any other."""
        return bool(self.continuous.all()) and not isinstance(
            self.rules, SparsePolytope
        )

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """As `Columns.sizes`."""
        sizes = tuple(
            0 if d.ordered else len(getattr(d, "choices", ())) for d in self.dimensions
        )
        return sizes if any(sizes) else ()

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest encoding in each column."""
        ends = (
            d.encode(
                d.codes if isinstance(d, Categories) else np.array([d.low, d.high])
            )
            for d in self.dimensions
        )
        return np.array([(own.min(), own.max()) for own in ends]).T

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
        counted = any(isinstance(own, NonZero) for own in self.constraints)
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

    def where(self, given: Any) -> "Space":
        """The space with some dimensions pinned or narrowed, and the same encoding."""
        if given is None:
            return self
        if not hasattr(given, "items"):
            raise TypeError(f"where must be a dict by dimension; got {given!r}.")
        dimensions = list(self.dimensions)
        for name, wanted in given.items():
            placed = (
                isinstance(name, int) and not self.by_name and 0 <= name < self.width
            )
            if name not in self.names and not placed:
                raise ValueError(
                    f"where names {name!r}; the dimensions are {self.names}."
                )
            j = self.names.index(name) if name in self.names else name
            dimensions[j] = narrowed(dimensions[j], wanted)
        return replace(self, dimensions=tuple(dimensions)).checked()

    def after(self, old: "Space") -> "Space":
        """This space as the successor of another, whose points it can still hold."""
        return replace(
            self, dimensions=tuple(map(succeeding, self.dimensions, old.dimensions))
        )

    def recoded(self, like: "Space", order: list[int]) -> Self:
        """Its points under another's description, whose columns are these of ours."""
        return replace(self, **Space.__getstate__(like))

    def with_labels_of(self, description: Any) -> Self:
        """With categories for the times that a campaign has had as categories."""
        dimensions = list(self.dimensions)
        for j, (own, theirs) in enumerate(zip(self.dimensions, description)):
            if not isinstance(own, Categories) and own.time and "categories" in theirs:
                dimensions[j] = as_labels(own, theirs["categories"])
        if all(a is b for a, b in zip(dimensions, self.dimensions)):
            return self
        like = replace(self._plain, dimensions=tuple(dimensions))
        return self.recoded(like, list(range(self.width)))

    @property
    def _plain(self) -> "Space":
        return Space(**{k: getattr(self, k) for k in Space.__dataclass_fields__})

    def in_place_of(self, old: "Space") -> "Space":
        """As `after`, with the old space's names, order and constraints."""
        named = any(name is not None for name in self.given_names)
        if not named and self.width != old.width:
            raise ValueError(
                f"Expected the {old.width} dimensions {old.names}; got {self.width}."
            )
        order = (
            match_columns(self.names, old.names) if named else list(range(self.width))
        )
        dimensions = tuple(
            replace(self.dimensions[j], label=d.label)
            for j, d in zip(order, old.dimensions)
        )
        skopt = tuple(self.skopt[j] for j in order) if self.skopt else ()
        like = replace(old._plain, dimensions=dimensions, skopt=skopt)
        return self.recoded(like, order).with_labels_of(old.describe()).after(old)

    def translated(self, codes: Array, old: "Space") -> Array:
        """The codes in this space of points that are coded in another."""
        return np.column_stack(
            list(map(translate, codes.T, old.dimensions, self.dimensions))
        )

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
        return self._by_column("contains", codes).all(axis=1)  # type: ignore[return-value]

    def satisfies(self, codes: Array) -> Array:
        """Which points have allowed values, and meet the constraints."""
        return self.contains(codes) & (self.rules.holds(codes) if self.rules else True)

    def squared_distances(self, A: Array, B: Array, scales: Any = 1.0) -> Array:
        """Between encodings, in units of `scales`. Two categories are 1 apart."""
        rates = np.ones(self.width) / scales
        squares = cdist(A * (own := rates * self.numeric), B * own, "sqeuclidean")
        for j in np.flatnonzero(self.sizes) if self.sizes else ():
            squares += rates[j] ** 2 * (A[:, j, None] != B[:, j])
        return squares

    def from_unit(self, unit: Array, priors: bool = False) -> Array:
        """Codes that are spread over the dimensions as `unit` is over the cube."""
        return np.column_stack(
            [
                d.from_unit(u, priors) if isinstance(d, Categories) else d.from_unit(u)
                for d, u in zip(self.dimensions, unit.T)
            ]
        )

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
        slopes = [scale.slope(own) for own, scale in zip(values, scales)]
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
            ends: Any = [self.dimensions[j] for j in tied]
            ends = np.array(
                [
                    d.encode(d.stepped(c, np.array([1, -1])))
                    for d, c in zip(ends, code[tied])
                ]
            )
            up, down = np.nonzero(~np.eye(len(tied), dtype=bool))
            blocks.append(np.tile(z, (len(up), 1)))
            blocks[-1][np.arange(len(up)), tied[up]] = ends[up, 0]
            blocks[-1][np.arange(len(up)), tied[down]] = ends[down, 1]
        Z = np.vstack(blocks)
        if self.continuous[self.polytope.columns].any():
            Z = self.snap(Z)
        Z = np.vstack([Z, self.encode(self.polytope.swaps(code))])
        return Z[self.polytope.holds(self.decode(Z))]

    def every_point(self) -> Array:
        """The codes of a whole finite space."""
        axes = np.meshgrid(*(d.every_code() for d in self.dimensions if d.size > 1))
        codes = np.tile(self.from_unit(np.zeros((1, self.width))), (int(self.size), 1))
        for j, axis in zip(np.flatnonzero([d.size > 1 for d in self.dimensions]), axes):
            codes[:, j] = axis.ravel()
        return codes[self.polytope.holds(codes)] if self.polytope else codes

    def values(self, code: Array) -> list[Any]:
        return [d.value(c) for d, c in zip(self.dimensions, code.tolist())]

    def point(self, code: Array) -> Any:
        """A point as the user sees it: a list, or a dict by name."""
        values = self.values(code)
        return dict(zip(self.names, values)) if self.by_name else values

    def describe(self) -> list[dict[str, Any]]:
        """The dimensions as JSON, for a journal."""
        return [
            {"name": None if name is None else str(name)} | dimension.describe()
            for name, dimension in zip(self.given_names, self.dimensions)
        ]
