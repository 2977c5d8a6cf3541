"""Which points may be proposed, and space-filling ones when no model is asked."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .._utils import Array
from ._rounding import Rounding
from ._space import Space

# In the unit cube: the least distance from an evaluated point, and from a pending one.
_APART, _APART_PENDING = 1e-8, 1e-5
_TRIES = 2**16
_RIVALS = 4  # random points, of which the loneliest stands in for a barred one


class SpaceExhaustedError(RuntimeError):
    """A finite space has fewer untried points than were asked for."""


class AdmissibleSet:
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
        self.rounding = Rounding(space, told)
        self._rounded = self.rounding(self.codes)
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


class Design:
    """A scrambled Sobol' sequence over the space. It keeps no place of its own.

    The number of points so far picks the next, so a resumed run goes on where it was.
    """

    def __init__(self, space: Space, seed: int) -> None:
        self._engine = qmc.Sobol(len(space.names), rng=seed)

    def _unit(self, position: int) -> Array:
        engine = self._engine.reset()
        return (engine.fast_forward(position) if position else engine).random(1)

    def _candidates(
        self, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> Iterator[Array]:
        space = admissible.space
        for _ in range(int(min(_TRIES, 4 * space.size)) // 64 + 1):
            yield from space.from_priors(rng.random((64, len(space.names))))
        if space.size <= 4 * _TRIES:
            yield from rng.permutation(space.every_point())
            return
        # A region too small to hit by chance can still be reached from inside.
        inside = [code for code in admissible.codes if admissible.satisfies(code)]
        for step in np.geomspace(0.1, 1e-7, 40) if inside else ():
            Z = space.encode(rng.choice(inside, 100))
            yield from space.decode(Z + step * rng.standard_normal(Z.shape))

    def next(
        self, admissible: AdmissibleSet, position: int, rng: np.random.Generator
    ) -> Array:
        """The codes of the point at `position`, or of an admissible stand-in."""
        (code,) = admissible.space.from_priors(self._unit(position))
        if admissible.admits_code(code):
            return code
        admitted = filter(admissible.admits_code, self._candidates(admissible, rng))
        if rivals := list(islice(admitted, _RIVALS)):
            tried = np.vstack([admissible.told, admissible.pending])
            gaps = cdist(admissible.space.encode(np.array(rivals)), tried)
            return rivals[gaps.min(axis=1, initial=np.inf).argmax()]
        if admissible.rounding:  # A finer point is better than none.
            admissible.forget_rounding()
            return self.next(admissible, position, rng)
        listed = admissible.space.size <= 4 * _TRIES
        if admissible.space.size < np.inf and any(
            map(admissible.satisfies, admissible.codes)
        ):
            raise SpaceExhaustedError(
                "The search space is exhausted: every point"
                + " that satisfies the constraint" * (admissible.predicate is not None)
                + " has been evaluated or is pending. Ask for fewer points, or stop; "
                "replicates can still be told."
            )
        raise ValueError(
            "No point satisfies the constraint"
            + (f" among {_TRIES:,} tried" * (not listed))
            + ". It may be impossible. If it leaves only a tiny region, narrow the "
            "dimensions, or tell a point inside it."
        )
