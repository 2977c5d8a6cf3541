"""The evaluations so far."""

from typing import Any

import numpy as np

from .._utils import Array


class _Buffer:
    """Rows with room to grow. Histories that are one another's start share it."""

    def __init__(self, rows: Array, capacity: int) -> None:
        self.rows, self.used = np.empty((capacity, rows.shape[1])), len(rows)
        self.rows[: len(rows)] = rows


class History:
    """Evaluations in the order told. It never changes: a tell makes a longer one.

    `planned` is the point that each was rounded from, or else its own codes.
    """

    def __init__(self, rows: Array, shape: tuple[int, int, int]) -> None:
        d, m, k = self.shape = shape  # Dimensions, objectives, constraints.
        flag = d + m + k + m
        if rows.shape[1] == flag + 1:
            # With no plans and no numbers, as `of` builds it.
            rows = np.column_stack([rows, rows[:, :d], np.arange(len(rows)) + 1])
        self._rows, self._flags = rows, rows[:, flag]
        self._buffer: _Buffer | None = None
        self.codes, self.values = rows[:, :d], rows[:, d : d + m]
        self.constraints = rows[:, d + m : d + m + k]  # met where <= 0
        self.measured = rows[:, d : d + m + k]  # those two, side by side
        self.noise = rows[:, d + m + k : flag]  # the values' known variances, or 0
        self.planned = rows[:, flag + 1 : -1]

    @classmethod
    def of(
        cls,
        shape: tuple[int, int, int],
        codes: Any = (),
        values: Any = (),
        constraints: Any = (),
        noise: Any = 0.0,
        partial: Any = False,
    ) -> "History":
        """From lists. Infinity is a failure; so is NaN, unless the row is partial."""
        n = len(codes)
        parts = [
            np.array(rows, dtype=float).reshape(n, width)
            for rows, width in zip((codes, values, constraints), shape)
        ]
        measured = np.hstack(parts[1:])
        partial = (
            np.isnan(measured).any(axis=1) & ~np.isinf(measured).any(axis=1) & partial
        )
        noise = np.nan_to_num(np.array(noise, dtype=float))
        rows = np.hstack(
            [*parts, np.broadcast_to(noise, (n, shape[1])), partial[:, None]]
        )
        return cls(np.where(np.isfinite(rows), rows, np.nan), shape)

    def __reduce__(self) -> Any:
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

    def take(self, rows: Any) -> "History":
        return History(self._rows[rows], self.shape)

    def with_codes(self, codes: Array, planned: Array) -> "History":
        d = self.shape[0]
        rows = np.hstack(
            [codes, self._rows[:, d : -d - 1], planned, self._rows[:, -1:]]
        )
        return History(rows, (codes.shape[1], *self.shape[1:]))

    def numbered(self, numbers: Any) -> "History":
        return History(np.column_stack([self._rows[:, :-1], numbers]), self.shape)

    def rows_of(self, numbers: Any) -> Array:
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
    def numbers(self) -> Array:
        """What each run is known by in its campaign."""
        return self._rows[:, -1].astype(int)

    @property
    def partial(self) -> Array:
        """The runs in which something was not measured."""
        return self._flags > 0

    @property
    def _whole(self) -> Array:
        return np.isnan(self.measured).sum(axis=1) == 0

    @property
    def failed(self) -> Array:
        return ~self._whole & ~self.partial

    @property
    def feasible(self) -> Array:
        return self._whole & (self.constraints <= 0).all(axis=1)

    @property
    def marked(self) -> Array:
        """As `measured`, but infinite where a run failed. NaN was not measured."""
        failed = np.isnan(self.measured) & self.failed[:, None]
        return np.where(failed, np.inf, self.measured)
