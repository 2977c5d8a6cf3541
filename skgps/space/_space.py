"""A search space: users' points, their codes, and their encodings."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils import Array
from ._arrays import unmask
from ._dimensions import Categories, Dimension, Numeric
from ._tables import match_columns


class Space:
    """Dimensions in order. `codes` are rows of shape (n, n_dims); `Z` are encodings."""

    def __init__(
        self, pairs: Sequence[tuple[Dimension, Any]], names: list[Any], by_name: bool
    ) -> None:
        """From each dimension in our form and in scikit-optimize's, and any names."""
        self.given_names, self.by_name = names, by_name
        self.names = [f"x{j}" if name is None else name for j, name in enumerate(names)]
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"Dimension names must be distinct; got {self.names}.")
        self.dimensions, theirs = zip(*pairs)
        self.skopt_dimensions = [copy.copy(dimension) for dimension in theirs]

        widths = [dimension.width for dimension in self.dimensions]
        self.width = sum(widths)
        self.size = math.prod(float(dimension.size) for dimension in self.dimensions)
        self.columns = [
            slice(end - w, end) for w, end in zip(widths, np.cumsum(widths))
        ]
        self.numeric = np.repeat(
            [isinstance(d, Numeric) for d in self.dimensions], widths
        )
        self.continuous = np.repeat([d.size == np.inf for d in self.dimensions], widths)
        # The mean distance between an integer's encodings; 0 for other columns.
        self.steps = self.numeric / np.repeat([d.size for d in self.dimensions], widths)
        self._discrete = [j for j, d in enumerate(self.dimensions) if d.size < np.inf]

    def encode(self, codes: Array) -> Array:
        return np.hstack([d.encode(c) for d, c in zip(self.dimensions, codes.T)])

    def decode(self, Z: Array) -> Array:
        return np.column_stack(
            [d.decode(Z[:, c]) for d, c in zip(self.dimensions, self.columns)]
        )

    def from_unit(self, unit: Array) -> Array:
        """Codes that are spread over the space as `unit` is over the cube."""
        return np.column_stack(
            [d.from_unit(u) for d, u in zip(self.dimensions, unit.T)]
        )

    def from_priors(self, unit: Array) -> Array:
        """As `from_unit`, but categories are as frequent as their priors say."""
        codes = self.from_unit(unit)
        for j, d in enumerate(self.dimensions):
            if isinstance(d, Categories) and d.prior:
                edges = np.cumsum(d.prior)[:-1]
                codes[:, j] = np.searchsorted(edges, unit[:, j], "right")
        return codes

    def snap(self, Z: Array) -> Array:
        """The nearest encodings of real points."""
        Z = np.clip(Z, 0.0, 1.0)
        for j in self._discrete:
            dimension, columns = self.dimensions[j], self.columns[j]
            Z[:, columns] = dimension.encode(dimension.decode(Z[:, columns]))
        return Z

    def neighbours(self, z: Array) -> Array:
        """Encodings that differ from z in one discrete dimension."""
        blocks = [np.empty((0, self.width))]
        for j in self._discrete:
            dimension, columns = self.dimensions[j], self.columns[j]
            moves = dimension.moves(dimension.decode(z[None, columns])[0])
            blocks.append(np.tile(z, (len(moves), 1)))
            blocks[-1][:, columns] = dimension.encode(moves)
        return np.vstack(blocks)

    def categories(self) -> list[tuple[slice, Array]]:
        """For each choice of each categorical dimension: its columns and encoding."""
        return [
            (columns, encoding)
            for d, columns in zip(self.dimensions, self.columns)
            if isinstance(d, Categories) and d.size > 1
            for encoding in d.encode(np.arange(d.size))
        ]

    def every_point(self) -> Array:
        """The codes of a whole finite space."""
        axes = [np.arange(d.size) + getattr(d, "low", 0.0) for d in self.dimensions]
        return np.array(list(itertools.product(*axes)), dtype=float)

    def values(self, code: Array) -> list[Any]:
        return [d.value(c) for d, c in zip(self.dimensions, code.tolist())]

    def point(self, code: Array) -> Any:
        """A point as the user sees it: a list, or a dict by name."""
        values = self.values(code)
        return dict(zip(self.names, values)) if self.by_name else values

    def code(self, point: Any) -> list[float]:
        """Check a user's point, and return its codes."""
        point = unmask(point)
        if hasattr(point, "to_dict"):  # A row of a DataFrame.
            point = point.to_dict() if self._by_label(point.index) else point.tolist()
        elif hasattr(point, "_asdict") and self._by_label(point._fields):
            point = point._asdict()
        if hasattr(point, "keys"):
            match_columns(point.keys(), self.names)
            point = [point[name] for name in self.names]
        count = len(point) if is_row(point) else 1
        if not is_row(point) or count != len(self.dimensions):
            missing = f", so none for {self.names[count:]}" * (count < len(self.names))
            raise ValueError(
                f"A point needs a list of {len(self.names)} values, one for each of "
                f"the dimensions {self.names}; got {point!r}{missing}."
            )
        return [d.code(value) for d, value in zip(self.dimensions, point)]

    def _by_label(self, labels: Any) -> bool:
        """Whether values with these labels are read by name, or else in order."""
        named = any(name is not None for name in self.given_names)
        labelled = any(isinstance(label, str) for label in labels)
        return (named and labelled) or set(labels) == set(self.names)

    def rows(self, table: Any) -> list[Any]:
        """A DataFrame's rows: by name if the dimensions have names, else in order."""
        if self._by_label(table.columns):
            table = table.iloc[:, match_columns(table.columns, self.names)]
        return list(table.itertuples(index=False, name=None))

    def describe(self) -> list[dict[str, Any]]:
        """The space as JSON, for a journal's header."""
        return [
            {"name": None if name is None else str(name)} | dimension.describe()
            for name, dimension in zip(self.given_names, self.dimensions)
        ]

    def stored(self, code: Array) -> list[float]:
        """Codes as a journal holds them: whole numbers without a decimal point."""
        return [
            c if d.size == np.inf else int(c)
            for d, c in zip(self.dimensions, code.tolist())
        ]

    def check_codes(self, code: Sequence[float]) -> None:
        for dimension, c in zip(self.dimensions, code, strict=True):
            if not isinstance(dimension, Categories):
                dimension.code(c)
            elif c not in range(dimension.size):
                raise ValueError(f"Dimension {dimension.label} has no category {c}.")


def is_row(value: Any) -> bool:
    """Whether `value` is a sequence of values, as opposed to one value."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)
