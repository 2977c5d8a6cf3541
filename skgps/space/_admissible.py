"""Which points may be proposed, and which runs lie in the space."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._utils import Array, spans
from ..inputs import Point
from ._rounding import Rounding
from ._space import Space

Predicates = Sequence[Callable[[Point], object]]
# In the unit cube: the least distance from an evaluated point, and from a pending one.
_APART, _APART_PENDING = 1e-8, 1e-5
LISTED = 2**18  # points, up to which a finite space is gone through


def lie_in(space: Space, predicates: Predicates, told: Array, planned: Array) -> Array:
    """Which runs lie in the space and meet its constraints, as told or as planned."""
    inside, rows = np.zeros(len(told), dtype=bool), np.arange(len(told))
    for codes in (told, planned):
        rows = rows[space.includes(codes[rows])]
        inside[rows] = not predicates or [
            all(holds(space.point(code)) for holds in predicates)
            for code in codes[rows]
        ]
        rows = np.flatnonzero(~inside & (told != planned).any(axis=1))
    return inside


class _Rows:
    """A table that grows at its end, without a copy for each row."""

    def __init__(self, rows: Array) -> None:
        self._room, self._count = rows, len(rows)

    def __call__(self) -> Array:
        return self._room[: self._count]

    def append(self, row: Array) -> None:
        if self._count == len(self._room):
            self._room = np.vstack([self._room, np.tile(row, (self._count + 1, 1))])
        self._room[self._count], self._count = row, self._count + 1


class AdmissibleSet:
    """Admits points that satisfy the user's constraints and have not been tried.

    A run counts as tried both where it was `told` and where it was `planned`.
    """

    def __init__(
        self,
        space: Space,
        predicates: Predicates,
        told: Array | None = None,
        planned: Array | None = None,
        pending: Array | None = None,
    ) -> None:
        told, planned, pending = (
            np.empty((0, space.width)) if codes is None else codes
            for codes in (told, planned, pending)
        )
        self.space, self.predicates = space, predicates
        self._codes = _Rows(np.vstack([told, pending]))
        self._planned = planned[(planned != told).any(axis=1)]
        self.told, self._pending = space.encode(told), _Rows(space.encode(pending))
        self._done = np.vstack([self.told, space.encode(self._planned)])
        self._round_by(Rounding(space, told, planned))
        self.error: Exception | None = None  # Raised by a predicate itself.
        # A large pool's promising encodings, after how many pending points.
        self.shortlist: tuple[int, Array] | None = None

    @property
    def codes(self) -> Array:
        """Those of the told points, and then of the pending ones."""
        return self._codes()

    @property
    def pending(self) -> Array:
        return self._pending()

    @property
    def tried(self) -> Array:
        """As `codes`, and then the plans from which told points differ."""
        return np.vstack([self.codes, self._planned])

    def _round_by(self, rounding: Rounding) -> None:
        self.rounding = rounding
        self._keys = set(map(bytes, self._cells(self.tried)))

    def _cells(self, codes: Array) -> Array:
        """Equal for points that the lab's rounding, or that of floats, makes one."""
        codes = self.rounding(codes)
        fine = np.rint(self.space.encode(codes) / _APART)
        return np.where(self.space.continuous, fine, codes) + 0.0

    def satisfies(self, code: Array) -> bool:
        if self.space.polytope and not self.space.polytope.holds(code):
            return False
        try:
            return all(holds(self.space.point(code)) for holds in self.predicates)
        except Exception as error:
            self.error = error
            raise

    def allows(self, z: Array) -> bool:
        """Whether an encoded point satisfies the constraints."""
        return not (self.predicates or self.space.polytope) or self.satisfies(
            self.space.decode(z[None])[0]
        )

    def repeats(self, code: Array) -> bool:
        """Whether a point is, or would be rounded to, one that has been tried."""
        return bytes(self._cells(code[None])[0]) in self._keys

    def among(self, codes: Array) -> Iterator[Array]:
        """Those of many points that `admits_code`, checked as they are asked for."""
        for span in spans(len(codes), 1024):  # A pool may have millions.
            for code, cell in zip(codes[span], self._cells(codes[span])):
                if bytes(cell) not in self._keys and self.satisfies(code):
                    yield code

    def admits(self, z: Array) -> bool:
        """As `admits_code`, for an encoded point, which must keep its distance too."""
        if self.rounding and self.repeats(self.space.decode(z[None])[0]):
            return False
        return all(
            np.abs(points - z).max(axis=1).min(initial=1.0) > least
            for points, least in ((self._done, _APART), (self.pending, _APART_PENDING))
        ) and self.allows(z)

    def admits_code(self, code: Array) -> bool:
        return self.satisfies(code) and not self.repeats(code)

    def offers(self, code: Array) -> bool:
        """Whether a point could be proposed, if it had not been tried."""
        inside = self.space.includes(code[None]) & self.space.satisfies(code[None])
        return bool(inside[0]) and self.satisfies(code)

    @property
    def used_up(self) -> bool:
        """Whether the space is small enough to list, and has no untried point."""
        if self.space.size > LISTED:
            return False
        return next(self.among(self.space.every_point()), None) is None

    def forget_rounding(self) -> None:
        self._round_by(Rounding(self.space, self.codes[:0], self.codes[:0]))

    def take(self, code: Array) -> None:
        self._codes.append(code)
        self._keys.add(bytes(self._cells(code[None])[0]))
        self._pending.append(self.space.encode(code[None])[0])
