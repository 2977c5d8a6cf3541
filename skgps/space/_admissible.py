"""Which points may be proposed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._utils import Array
from ._rounding import Rounding
from ._space import Space

# In the unit cube: the least distance from an evaluated point, and from a pending one.
_APART, _APART_PENDING = 1e-8, 1e-5


class AdmissibleSet:
    """Admits points that satisfy the user's constraints and have not been tried."""

    def __init__(
        self,
        space: Space,
        predicates: Sequence[Callable[[Any], Any]],
        told: Array,
        pending: Array,
    ) -> None:
        self.space, self.predicates = space, predicates
        self.codes = np.vstack([told, pending])
        self.told, self.pending = space.encode(told), space.encode(pending)
        self.rounding = Rounding(space, told)
        self._rounded = self.rounding(self.codes)
        self.error: Exception | None = None  # Raised by a predicate itself.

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

    def is_new(self, z: Array) -> bool:
        """Whether an encoded point is far enough from the others to be of use."""
        if self.rounding and self.repeats(self.space.decode(z[None])[0]):
            return False
        return all(
            np.abs(points - z).max(axis=1).min(initial=1.0) > least
            for points, least in ((self.told, _APART), (self.pending, _APART_PENDING))
        )

    def repeats(self, code: Array) -> bool:
        """Whether a point is, or would be rounded to, one that has been tried."""
        return bool((self._rounded == self.rounding(code)).all(axis=1).any())

    def admits(self, z: Array) -> bool:
        return self.is_new(z) and self.allows(z)

    def admits_code(self, code: Array) -> bool:
        return self.satisfies(code) and not self.repeats(code)

    def forget_rounding(self) -> None:
        self.rounding, self._rounded = Rounding(self.space, self.codes[:0]), self.codes

    def take(self, code: Array) -> None:
        self.codes = np.vstack([self.codes, code])
        self._rounded = np.vstack([self._rounded, self.rounding(code)])
        self.pending = np.vstack([self.pending, self.space.encode(code[None])])
