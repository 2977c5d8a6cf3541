"""Space-filling points, for when no model is asked."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.stats import qmc

from .._utils import Array
from ._admissible import LISTED, AdmissibleSet
from ._pool import Pool
from .constraints import NoPointError

_TRIES = 2**16
_RIVALS = 128  # admissible points, from which a stand-in is chosen


class SpaceExhaustedError(RuntimeError):
    """Raised when a finite space has fewer untried points than were asked for."""


def design_point(
    admissible: AdmissibleSet, seed: int, position: int, rng: np.random.Generator
) -> Array:
    """The codes of a scrambled Sobol' sequence's point, or of an admissible stand-in.

    The number of points so far gives the `position`, so a resumed run goes on where it
    was.
    """
    space = admissible.space
    if not isinstance(space, Pool) and not space.polytope:
        engine = qmc.Sobol(space.width, rng=seed)
        unit = (engine.fast_forward(position) if position else engine).random(1)
        if admissible.admits_code(code := space.from_unit(unit, priors=True)[0]):
            return code
    for batch in _batches(admissible, rng):
        if rivals := list(islice(admissible.among(batch), _RIVALS)):
            return _most_needed(admissible, np.array(rivals))
    if admissible.rounding:  # A finer point is better than none.
        admissible.forget_rounding()
        return design_point(admissible, seed, position, rng)
    raise _nothing_left(admissible)


def _batches(admissible: AdmissibleSet, rng: np.random.Generator) -> Iterator[Array]:
    """Candidates, from ever more desperate sources."""
    space = admissible.space
    for _ in range(int(min(_TRIES, 4 * space.size)) // 1024 + 1):
        yield space.decode(space.sample(1024, rng, priors=True))
    if isinstance(space, Pool) or space.size <= LISTED:
        yield rng.permutation(space.every_point())
        return
    for _ in range(20 * bool(space.polytope)):  # Steps that rounding never lands on.
        assert space.polytope
        codes, columns = space.decode(space.sample(8, rng)), space.polytope.columns
        codes[:, columns] = space.polytope.corner(rng.standard_normal(len(columns)))
        yield space.polytope.nearest(codes)
    # A region too small to hit by chance can still be reached from inside.
    inside = [code for code in admissible.codes if admissible.satisfies(code)]
    for size in (1, 2, 3, 4) * 16 if inside else ():  # Rules often tie a few settings.
        codes, new = rng.choice(inside, 1024), space.decode(space.sample(1024, rng))
        ranks = rng.random(codes.shape).argsort(axis=1)
        codes = np.where(ranks < size, new, codes)
        yield codes[space.contains(codes)]  # Some were told outside this part.
    for step in np.geomspace(0.1, 1e-7, 40) if inside else ():
        Z = space.encode(rng.choice(inside, 100))
        yield space.decode(space.snap(Z + step * rng.standard_normal(Z.shape)))


def _most_needed(admissible: AdmissibleSet, rivals: Array) -> Array:
    """The rival that brings the tried points nearest to all, in energy distance."""
    space, Z = admissible.space, admissible.space.encode(rivals)
    tried = np.vstack([admissible.told, admissible.pending])[-1000:]
    apart = np.sqrt(space.squared_distances(Z, tried)).sum(axis=1) / (len(tried) + 1)
    from_all = np.sqrt(space.squared_distances(Z, Z)).mean(axis=1)
    return rivals[np.argmin(from_all - apart)]


def _nothing_left(admissible: AdmissibleSet) -> Exception:
    space = admissible.space
    tried = admissible.tried[space.contains(admissible.tried)]
    constrained = bool(admissible.predicates or space.constraints)
    listed = isinstance(space, Pool) or space.size <= LISTED
    if (space.size < np.inf or not admissible.predicates) and any(
        map(admissible.satisfies, tried)
    ):
        point = "point" + " that satisfies the constraint" * constrained
        return SpaceExhaustedError(
            f"The search space is exhausted: every {point} has been evaluated or is "
            "pending. Ask for fewer points, or stop. With replicates=True, points are "
            "proposed again."
            if listed or not constrained
            else f"No untried {point} was found, though the space is too large to rule "
            "one out. If you can list the allowed points, pass them as a DataFrame."
        )
    return NoPointError(
        "No point satisfies the constraint"
        + (f" among {_TRIES:,} tried" * (not listed))
        + ". It may be impossible. If it leaves only a tiny region, narrow the "
        "dimensions, or tell a point inside it."
    )
