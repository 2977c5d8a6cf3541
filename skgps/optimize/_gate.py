"""Which points may be proposed, and space-filling ones when no model is asked."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._utils import Array
from .._utils.checks import draw_seed
from ._space import Space

# In the unit cube: the least distance from an evaluated point, and from a pending one.
_APART, _APART_PENDING = 1e-8, 1e-5
_TRIES = 2**16


class SpaceExhaustedError(RuntimeError):
    """A finite space has fewer untried points than were asked for."""


class Gate:
    """Admits points that satisfy the user's predicate and have not been tried."""

    def __init__(
        self,
        space: Space,
        predicate: Callable[[Any], Any] | None,
        told: Array,
        pending: Array,
    ) -> None:
        self.space, self.predicate = space, predicate
        self.codes = np.vstack([told, pending])
        self.told, self.pending = space.encode(told), space.encode(pending)
        self.error: Exception | None = None  # Raised by the predicate itself.

    def satisfies(self, code: Array) -> bool:
        try:
            return self.predicate is None or bool(
                self.predicate(self.space.point(code))
            )
        except Exception as error:
            self.error = error
            raise

    def allows(self, z: Array) -> bool:
        """Whether an encoded point satisfies the predicate."""
        return self.predicate is None or self.satisfies(self.space.decode(z[None])[0])

    def is_new(self, z: Array) -> bool:
        """Whether an encoded point is far enough from the others to be of use."""
        return all(
            np.abs(points - z).max(axis=1).min(initial=1.0) > least
            for points, least in ((self.told, _APART), (self.pending, _APART_PENDING))
        )

    def admits(self, z: Array) -> bool:
        return self.is_new(z) and self.allows(z)

    def admits_code(self, code: Array) -> bool:
        return self.satisfies(code) and not (self.codes == code).all(axis=1).any()

    def take(self, code: Array) -> None:
        self.codes = np.vstack([self.codes, code])
        self.pending = np.vstack([self.pending, self.space.encode(code[None])])


class Design:
    """A scrambled Sobol' sequence over the space, drawn on for as long as needed."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._engine = qmc.Sobol(len(space.names), rng=draw_seed(rng))
        self._ready: list[Array] = []

    def _candidates(self, gate: Gate, rng: np.random.Generator) -> Iterator[Array]:
        space = gate.space
        for _ in range(int(min(_TRIES, 4 * space.size))):
            if not self._ready:
                self._ready = list(space.from_unit(self._engine.random(64))[::-1])
            yield self._ready.pop()
        if space.size <= 4 * _TRIES:
            yield from rng.permutation(space.every_point())
            return
        # A region too small to hit by chance can still be reached from inside.
        inside = [code for code in gate.codes if gate.satisfies(code)]
        for step in np.geomspace(0.1, 1e-7, 40) if inside else ():
            Z = space.encode(rng.choice(inside, 100))
            yield from space.decode(Z + step * rng.standard_normal(Z.shape))

    def next(self, gate: Gate, rng: np.random.Generator) -> Array:
        """The codes of the next admissible point."""
        for code in self._candidates(gate, rng):
            if gate.admits_code(code):
                return code
        listed = gate.space.size <= 4 * _TRIES
        if gate.space.size < np.inf and any(map(gate.satisfies, gate.codes)):
            raise SpaceExhaustedError(
                "The search space is exhausted: every point"
                + " that satisfies the constraint" * (gate.predicate is not None)
                + " has been evaluated or is pending. Ask for fewer points, or stop; "
                "replicates can still be told."
            )
        raise ValueError(
            "No point satisfies the constraint"
            + (f" among {_TRIES:,} tried" * (not listed))
            + ". It may be impossible. If it leaves only a tiny region, narrow the "
            "dimensions, or tell a point inside it."
        )
