"""The record of evaluations, and the reading of what a user tells."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..._utils import Array
from ...space import Space, check_row_order, is_row, unmask

_NO_VALUES = (str, bytes, complex)


@dataclass(frozen=True)
class History:
    """Evaluations in the order told. It never changes: a tell makes a longer one."""

    codes: Array  # (n, n_dims)
    values: Array  # (n, n_objectives), as told; NaN for a failure
    limits: Array  # (n, n_outcome_constraints); met where <= 0

    @classmethod
    def of(
        cls, codes: Any, values: Any, limits: Any, shape: tuple[int, int, int]
    ) -> "History":
        """From nested lists. Anything that is not finite becomes NaN."""
        arrays = [
            np.array(rows, dtype=float).reshape(len(codes), width)
            for rows, width in zip((codes, values, limits), shape)
        ]
        return cls(*(np.where(np.isfinite(array), array, np.nan) for array in arrays))

    def __len__(self) -> int:
        return len(self.codes)

    def __add__(self, other: "History") -> "History":
        names = [field.name for field in fields(self)]
        return History(
            *(np.vstack([getattr(self, n), getattr(other, n)]) for n in names)
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.codes.shape[1], self.values.shape[1], self.limits.shape[1]

    @property
    def failed(self) -> Array:
        return np.isnan(self.values).sum(axis=1) + np.isnan(self.limits).sum(axis=1) > 0

    @property
    def feasible(self) -> Array:
        return ~self.failed & (self.limits <= 0).all(axis=1)


def _numbers(given: Any, name: str) -> Array:
    """Floats, with None as NaN. Text is refused, even if it spells a number."""
    if hasattr(given, "to_numpy"):
        given = given.astype(object).where(given.notna(), None).to_numpy()
    given = unmask(given)
    try:
        if any(isinstance(v, _NO_VALUES) for v in np.array(given, dtype=object).flat):
            raise TypeError
        cells = np.array(given, dtype=object)
        missing = [type(v).__name__ in ("NAType", "MaskedConstant") for v in cells.flat]
        return np.where(np.reshape(missing, cells.shape), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold numbers, in rows of equal length (NaN for a failed "
            f"run); got {given!r}."
        ) from None


def _table(given: Any, name: str, n: int, width: int, what: str) -> Array:
    """`given` as n rows of `width`. A lone NaN stands for a whole failed row."""
    if (
        width > 1
        and isinstance(given, list | tuple)
        and len(given) == n
        and any(map(is_row, given))
    ):
        given = [
            [v] * width if v is None or (not is_row(v) and v != v) else v for v in given
        ]
    values = _numbers(given, name)
    if values.ndim == 0 and n == 1 and not np.isfinite(values):
        return np.full((1, width), np.nan)
    flat = values.ndim < 2 and values.size == n * width and 1 in (n, width)
    if values.shape != (n, width) and not flat and (n or values.size):
        raise ValueError(
            f"Expected {name} to hold {width} {what} for each of the {n} point(s) in "
            f"x; got shape {values.shape}."
        )
    return values.reshape(n, width)


def _points(space: Space, x: Any) -> list[Any]:
    """x as a list of points, whether it is one or many."""
    if hasattr(x, "columns"):
        return space.rows(x)
    if hasattr(x, "dtype") and getattr(x.dtype, "names", None):  # A structured array.
        return [dict(zip(x.dtype.names, row)) for row in np.atleast_1d(x).tolist()]
    if not is_row(x) or not all(is_row(p) or hasattr(p, "keys") for p in x):
        return [x]
    # Categories can be tuples, so a list of sequences may still be one point.
    try:
        space.code(x)
    except ValueError:
        return list(x)
    return [x]


def read_tell(
    space: Space, shape: tuple[int, int, int], x: Any, y: Any, limits: Any
) -> History:
    """Check everything that a tell brings, before any of it is recorded."""
    if hasattr(x, "columns"):
        check_row_order(x, y, limits)
    points, y, limits = _points(space, unmask(x)), unmask(y), unmask(limits)
    codes = [space.code(point) for point in points]
    n, (_, n_objectives, n_limits) = len(codes), shape
    values = _table(y, "y", n, n_objectives, "objective value(s)")
    if limits is None:
        if n_limits and np.isfinite(values).all(axis=1).any():
            raise ValueError(
                f"This optimizer has {n_limits} outcome constraint(s), so tell needs "
                "outcome_constraints beside y."
            )
        limits = np.full((n, n_limits), np.nan)
    limits = _table(
        limits, "outcome_constraints", n, n_limits, "value(s) (n_outcome_constraints)"
    )
    return History.of(codes, values, limits, shape)
