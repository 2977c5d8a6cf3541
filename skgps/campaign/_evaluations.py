"""The evaluations so far."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array


class _Buffer:
    """Rows with room to grow. Histories that are one another's start share it."""

    def __init__(self, rows: Array, capacity: int) -> None:
        self.rows, self.used = np.empty((capacity, rows.shape[1])), len(rows)
        self.rows[: len(rows)] = rows


class History:
    """Evaluations in the order told. It never changes: a tell makes a longer one.

    `planned` is the point that each was rounded from, or else its own codes.
    `intervals` has an `Interval`'s fields where a value stands for one, else zeros.
    """

    def __init__(self, rows: Array, shape: tuple[int, int]) -> None:
        d, m = self.shape = shape  # Dimensions and outputs.
        self._rows, self._flags = rows, rows[:, d + 2 * m]
        self._buffer: _Buffer | None = None
        self.codes, self.values = rows[:, :d], rows[:, d : d + m]
        self.noise = rows[:, d + m : d + 2 * m]  # the values' known variances, or 0
        self.intervals = rows[:, d + 2 * m + 1 : -d - 1].reshape(len(rows), m, 3)
        self.planned = rows[:, -d - 1 : -1]

    @classmethod
    def empty(cls, width: int, n_outputs: int) -> "History":
        return cls.of(np.empty((0, width)), np.empty((0, n_outputs)))

    @classmethod
    def of(
        cls,
        codes: Array,
        values: Array,
        noise: ArrayLike = 0.0,
        partial: Array | bool = False,
        intervals: Array | float = 0.0,
    ) -> "History":
        """Infinity is a failure; so is NaN, unless the row is partial."""
        gaps = np.isnan(values).any(axis=1) & ~np.isinf(values).any(axis=1)
        noise = np.broadcast_to(np.nan_to_num(noise), values.shape)
        numbers = np.arange(len(codes)) + 1
        rows = np.column_stack([codes, values, noise, gaps & partial])
        rows = np.where(np.isfinite(rows), rows, np.nan)
        (n, d), m = codes.shape, values.shape[1]
        ends = np.broadcast_to(intervals, (n, m, 3)).reshape(n, 3 * m)
        return cls(np.column_stack([rows, ends, rows[:, :d], numbers]), (d, m))

    def __reduce__(self) -> tuple[type, tuple]:
        return History, (self._rows, self.shape)

    def __len__(self) -> int:
        return len(self._rows)

    def __add__(self, other: "History") -> "History":
        buffer, n = self._buffer, len(self) + len(other)
        if buffer is None or buffer.used != len(self) or n > len(buffer.rows):
            buffer = _Buffer(self._rows, 2 * n)
        buffer.rows[len(self) : n], buffer.used = other._rows, n
        longer = History(buffer.rows[:n], self.shape)
        longer._buffer = buffer
        return longer

    def take(self, rows: Array | list[int]) -> "History":
        return History(self._rows[rows], self.shape)

    def with_codes(self, codes: Array, planned: Array) -> "History":
        d = self.shape[0]
        rows = np.hstack(
            [codes, self._rows[:, d : -d - 1], planned, self._rows[:, -1:]]
        )
        return History(rows, (codes.shape[1], self.shape[1]))

    def numbered(self, numbers: Array | Sequence[int]) -> "History":
        return History(np.column_stack([self._rows[:, :-1], numbers]), self.shape)

    def rows_of(self, numbers: Iterable[int]) -> Array:
        """The position of the run with each number, or -1."""
        places = {number: k for k, number in enumerate(self.numbers.tolist())}
        return np.array([places.get(number, -1) for number in numbers], dtype=int)

    def corrected(self, new: "History") -> "History":
        """With these runs in place of those that have their numbers."""
        rows, places = self._rows.copy(), self.rows_of(new.numbers)
        if (places < 0).any():
            raise ValueError("Only a run that was told can be corrected.")
        rows[places] = new._rows
        return History(rows, self.shape)

    @property
    def cells(self) -> Array:
        """The settings and results, as a sheet has them."""
        return np.hstack([self.codes, self.marked])

    @property
    def wide(self) -> Array:
        """Which values only stand for an interval."""
        return self.intervals[..., 0] < self.intervals[..., 1]

    @property
    def ends(self) -> Array:
        """The least and the most that each value may be."""
        plain = self.values[..., None]
        return np.where(self.wide[..., None], self.intervals[..., :2], plain)

    @property
    def numbers(self) -> Array:
        """What each run is known by in its campaign."""
        return self._rows[:, -1].astype(int)

    @property
    def partial(self) -> Array:
        """The runs in which something was not measured."""
        return self._flags > 0

    @property
    def failed(self) -> Array:
        return (np.isnan(self.values).sum(axis=1) > 0) & ~self.partial

    @property
    def marked(self) -> Array:
        """The values, but infinite where a run failed. NaN was not measured."""
        failed = np.isnan(self.values) & self.failed[:, None]
        return np.where(failed, np.inf, self.values)
