"""Space-filling points, for when no model is asked."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .._utils import Array
from ._admissible import AdmissibleSet
from ._space import Space

_TRIES = 2**16
_RIVALS = 4  # random points, of which the loneliest stands in for a barred one


class SpaceExhaustedError(RuntimeError):
    """A finite space has fewer untried points than were asked for."""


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
