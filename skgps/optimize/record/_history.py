"""The evaluations so far."""

from typing import Any

import numpy as np

from ..._utils import Array


class _Buffer:
    """Rows with room to grow. Histories that are one another's start share it."""

    def __init__(self, rows: Array, capacity: int) -> None:
        self.rows, self.used = np.empty((capacity, rows.shape[1])), len(rows)
        self.rows[: len(rows)] = rows


class History:
    """Evaluations in the order told. It never changes: a tell makes a longer one."""

    def __init__(self, rows: Array, shape: tuple[int, int, int]) -> None:
        self._rows, self.shape = rows, shape  # Dimensions, objectives, constraints.
        self._buffer: _Buffer | None = None
        d, m, k = shape
        self.codes, self.values = rows[:, :d], rows[:, d : d + m]
        self.constraints = rows[:, d + m : d + m + k]  # met where <= 0
        self.noise = rows[:, d + m + k : -1]  # the values' known variances, or 0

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
        noise = np.broadcast_to(np.array(noise, dtype=float), (n, shape[1]))
        rows = np.hstack([*parts, noise, partial[:, None]])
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

    def with_codes(self, codes: Array) -> "History":
        return History(np.hstack([codes, self._rows[:, self.shape[0] :]]), self.shape)

    @property
    def partial(self) -> Array:
        """The runs in which something was not measured."""
        return self._rows[:, -1] > 0

    @property
    def _whole(self) -> Array:
        return np.isnan(self._rows).sum(axis=1) == 0

    @property
    def failed(self) -> Array:
        return ~self._whole & ~self.partial

    @property
    def feasible(self) -> Array:
        return self._whole & (self.constraints <= 0).all(axis=1)
