"""A space in which some dimensions matter only at certain values of others.

A dimension that does not matter at a point is *inactive* there, and is held at a fixed
resting value. So each distinct run has one code, and one model can span all branches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils import Array
from ._space import Space


class Condition(NamedTuple):
    """The child is active if its parent is, with a code in one of the `ranges`."""

    child: int
    parent: int
    ranges: tuple[tuple[float, float], ...]
    rest: float  # the child's code while it is inactive


@dataclass(frozen=True, eq=False)
class ConditionalSpace(Space):
    """A parent's own condition comes before those of its children."""

    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, space: Space, conditions: tuple[Condition, ...]) -> Space:
        if not conditions:
            return space
        plain = {name: getattr(space, name) for name in Space.__dataclass_fields__}
        return cls(**plain, conditions=conditions)

    @property
    def smooth(self) -> bool:
        return False

    @property
    def coupled(self) -> bool:
        return True

    def active(self, codes: Array) -> Array:
        active = super().active(codes)
        for child, parent, ranges, _ in self.conditions:
            values = codes[:, parent]
            met = [(low <= values) & (values <= high) for low, high in ranges]
            active[:, child] = active[:, parent] & np.any(met, axis=0)
        return active

    def resting(self, codes: Array) -> Array:
        codes, active = codes.copy(), self.active(codes)
        for child, _, _, rest in self.conditions:
            codes[~active[:, child], child] = rest
        return codes

    def decode(self, Z: Array) -> Array:
        return self.resting(super().decode(Z))

    def from_unit(self, unit: Array, priors: bool = False) -> Array:
        return self.resting(super().from_unit(unit, priors))

    def snap(self, Z: Array) -> Array:
        return self.encode(self.decode(super().snap(Z)))

    def neighbours(self, z: Array) -> Array:
        return self.snap(super().neighbours(z))

    def every_point(self) -> Array:
        return np.unique(self.resting(super().every_point()), axis=0)
