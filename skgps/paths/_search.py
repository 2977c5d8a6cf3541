"""Minimising a drawn function over a mixed, constrained space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

import numpy as np
from scipy.optimize import fmin_l_bfgs_b, minimize

from .._utils import Array, run_in_threads, spans
from ..space import AdmissibleSet, Pool, Space

_SLACK = 1e-7  # by which a local search may overstep a limit
# Rounding in a path can leave SLSQP this far beyond a limit.
_NEAR_MISS = 1e-4
_RELABEL = 0.4  # the chance that a category which is moved gets a fresh level
# Ranks in a large pool's shortlist, and the points that it serves: a large plate.
_SHORTLIST, _SHORTLIST_LASTS = 4096, 128


class Function(Protocol):
    def __call__(self, Z: Array) -> Array: ...
    def with_gradient(self, Z: Array) -> tuple[Array, Array]: ...


def around(space: Space, centres: Array, count: int, rng: np.random.Generator) -> Array:
    """Points near the centres, at all distances, some moved in a few columns only."""
    shape, Z = (count, space.width), centres[rng.integers(len(centres), size=count)]
    reach = 10 ** rng.uniform(-2.3, -0.3, (count, 1)) * np.ptp(space.bounds, axis=0)
    moved = rng.random(shape) < rng.uniform(min(1, 1.5 / space.width), 1, (count, 1))
    Z = Z + reach * rng.standard_normal(shape) * moved * space.numeric
    if space.sizes:
        others = space.from_unit(rng.random(shape))
        Z = np.where(moved & ~space.numeric & (rng.random(shape) < _RELABEL), others, Z)
    return space.snap(Z)


@dataclass
class PathSearch:
    """Minimise `objective` where every limit is at most zero, within a box.

    Every point that is compared is a real point of the space. Continuous columns
    move by gradient, in units of `scales`, and discrete ones by steps.
    """

    objective: Function
    limits: Sequence[Function]
    admissible: AdmissibleSet
    scales: Array
    box: Array | None = None  # the low and the high encodings; None is the whole space
    n_steps: int = 30

    def __post_init__(self) -> None:
        self.space = self.admissible.space
        box = self.space.bounds if self.box is None else self.box
        self.low, self.high = np.clip(box, *self.space.bounds)

    def excess(self, Z: Array) -> Array:
        """By how much each point oversteps the limits."""
        parts = (np.maximum(limit(Z) - _SLACK, 0.0) for limit in self.limits)
        return sum(parts, np.zeros(len(Z)))

    def rank(self, Z: Array) -> Array:
        """Best first: by how far the limits are overstepped, then by value."""
        if len(Z) < 2:
            return np.arange(len(Z))
        return np.lexsort((self.objective(Z), self.excess(Z)))

    def _best_rows(self, pool: Pool, count: int) -> Array:
        """The best admissible rows of a pool.

        The path is evaluated on them all. Of a large pool that leaves a shortlist,
        which serves the batch's next points: the worse a rank, the fewer rows it keeps.
        """
        admissible, n_pending = self.admissible, len(self.admissible.pending)
        made_at, Z = admissible.shortlist or (n_pending, pool.candidates)
        if 0 < n_pending - made_at < _SHORTLIST_LASTS:
            Z = Z if self.box is None else self.inside(Z)
            if len(leaders := self.leaders(Z, count, admissible.admits)):
                return leaders
        Z = pool.candidates if self.box is None else self.inside(pool.candidates)
        if len(Z) > 2 * _SHORTLIST:
            parts = [Z[rows] for rows in spans(len(Z), 16384)]
            values = np.concatenate(run_in_threads(self.objective, parts, None))
            excess = np.concatenate(run_in_threads(self.excess, parts, None))
            order = np.argsort(np.where(excess > 0, values.max() + 1 + excess, values))
            ranks = np.unique(np.geomspace(1, len(Z), _SHORTLIST).astype(int)) - 1
            if self.box is None:
                admissible.shortlist = n_pending, Z[order[ranks]]
            best = (Z[row] for row in order if admissible.admits(Z[row]))
            return np.reshape(list(islice(best, count)), (-1, pool.width))
        return self.leaders(Z, count, admissible.admits)

    def leaders(
        self, Z: Array, count: int, test: Callable[[Array], bool], apart: float = 0.0
    ) -> Array:
        """The best few that pass `test`, each `apart` from those before it."""
        Z = Z[self.rank(Z)]
        chosen: list[Array] = []
        scales = np.minimum(self.scales, 1)
        while len(Z) and len(chosen) < count:
            z, Z = Z[0], Z[1:]
            if test(z):
                chosen.append(z)
                if apart and len(chosen) < count:
                    Z = Z[
                        self.space.squared_distances(Z, z[None], scales)[:, 0]
                        > apart**2
                    ]
        return np.reshape(chosen, (-1, self.space.width))

    def best(self, candidates: Array, n_starts: int, rng: np.random.Generator) -> Array:
        """Admissible points, best first: local minima reached from the candidates."""
        if isinstance(self.space, Pool):
            return self._best_rows(self.space, n_starts)
        starts = self.leaders(candidates, n_starts, self.admissible.allows, apart=0.2)
        if not len(starts):
            return starts
        ends = self.descend(starts, rng)
        leaders = self.leaders(ends, n_starts, self.admissible.admits)
        if len(leaders):
            return leaders
        # The minima have all been tried: take the best untried point beside them.
        beside = [self.space.neighbours(z) for z in ends]
        return self.leaders(np.vstack([candidates, *beside]), 1, self.admissible.admits)

    def descend(self, starts: Array, rng: np.random.Generator) -> Array:
        """From each start, a point that is no worse and satisfies the constraints."""
        space = self.space
        if isinstance(space, Pool):
            return starts
        ends = self._glide(starts, space.numeric)
        if not space.smooth:
            # Steps glided as reals only to get near; now they count as steps.
            ends = np.array(list(map(self._step, starts, space.snap(ends))))
            ends = self._glide(ends, space.continuous)
        if space.coupled:
            ends = space.snap(ends)
        if self.admissible.predicates or space.polytope:
            ends = np.array(
                [self._stay_allowed(*pair, rng) for pair in zip(starts, ends)]
            )
        return ends

    def inside(self, Z: Array) -> Array:
        return Z[np.all((self.low <= Z) & (self.high >= Z), axis=1)]

    def _step(self, start: Array, end: Array) -> Array:
        """Move to the best discrete neighbour, for as long as that helps."""
        options, polytope = np.array([start, end]), self.space.polytope
        barred = polytope and not polytope.holds(self.space.decode(options)[1])
        z = start if barred else options[self.rank(options)[0]]
        for _ in range(20):
            options = np.vstack([z, self.inside(self.space.neighbours(z))])
            best = options[self.rank(options)[0]]
            if np.array_equal(best, z):
                break
            z = best
        return z

    def _glide(self, starts: Array, free: Array) -> Array:
        """Gradient search in the `free` columns."""
        if not (free := free & (self.low < self.high)).any():
            return starts
        if polytope := self.space.polytope:
            ends = starts.copy()
            for k, code in enumerate(self.space.decode(starts)):
                if (movable := free & ~polytope.absent(code)).any():
                    ends[k] = self._within_limits(starts[k], movable)
            return ends
        if self.space.coupled:
            active = self.space.active(self.space.decode(starts))
            if not active[:, free].all():  # Each start moves in its own branch.
                pairs = zip(starts[:, None], free & active)
                return np.vstack(
                    [self._glide(start, movable) for start, movable in pairs]
                )
        ends = self._solve(starts, free, [])
        if self.limits:
            for k in np.flatnonzero(self.excess(ends)).tolist():
                starting = np.array([starts[k], self._within_limits(starts[k], free)])
                ends[k] = starting[self.rank(starting)[0]]
        return ends

    def _within_limits(self, start: Array, free: Array) -> Array:
        """A search that just misses the limits goes on, and aims inside them."""
        end = self._solve(start[None], free, self.limits)
        if 0 < self.excess(end)[0] < _NEAR_MISS:
            end = self._solve(end, free, self.limits, _NEAR_MISS)
        return end[0]

    def _solve(
        self,
        starts: Array,
        free: Array,
        limits: Sequence[Function],
        margin: float = 0.0,
    ) -> Array:
        """One L-BFGS-B run for all the starts together, or SLSQP under constraints."""
        Z, scales = starts.copy(), self.scales[free] * 0.1
        origin = starts[:, free]
        low, high = (
            ((end[free] - origin) / scales).ravel() for end in (self.low, self.high)
        )

        def place(u: Array) -> Array:
            Z[:, free] = origin + scales * u.reshape(origin.shape)
            return Z

        def evaluate(
            u: Array, function: Function = self.objective
        ) -> tuple[float, Array]:
            values, gradients = function.with_gradient(place(u))
            return float(values.sum()), (gradients[:, free] * scales).ravel()

        start = np.zeros(origin.size)
        bounds = list(zip(np.minimum(low, 0).tolist(), np.maximum(high, 0).tolist()))
        constraints = self._linear(place, free, scales) if self.space.polytope else []
        if limits:
            constraints.append(
                {
                    "type": "ineq",
                    "fun": lambda u: [-limit(place(u))[0] - margin for limit in limits],
                    "jac": lambda u: [-evaluate(u, limit)[1] for limit in limits],
                }
            )
        if constraints:
            options = {"maxiter": self.n_steps, "ftol": 1e-9}
            u = minimize(
                evaluate,
                start,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=constraints,
                options=options,
            ).x
        else:
            u = fmin_l_bfgs_b(
                evaluate,
                start,
                bounds=bounds,
                factr=1e5,
                pgtol=1e-7,
                maxfun=self.n_steps,
                maxls=10,
            )[0]
        return np.clip(place(np.nan_to_num(u)), self.low, self.high)

    def _linear(self, place: Callable, free: Array, scales: Array) -> list[dict]:
        """The linear constraints on one point, as SLSQP takes them."""
        space, polytope = self.space, self.space.polytope
        assert polytope is not None
        columns = polytope.columns
        spread = np.eye(space.width)[columns][:, free] * scales

        def constraint(kind: str, A: Array, b: Array) -> dict:
            return {
                "type": kind,
                "fun": lambda u: A @ space.relaxed(place(u)[0], columns)[0] - b,
                "jac": lambda u: (A * space.relaxed(place(u)[0], columns)[1]) @ spread,
            }

        kinds = zip(("eq", "ineq"), polytope.rows(free[columns]))
        return [constraint(kind, A, b) for kind, (A, b) in kinds if len(A)]

    def _stay_allowed(
        self, start: Array, end: Array, rng: np.random.Generator
    ) -> Array:
        """If a constraint bars `end`, creep along its edge: it gives no gradient."""
        if self.admissible.allows(end):
            return end
        space, z = self.space, start
        reach = np.abs(end - start).max()
        for _ in range(12):
            toward = np.geomspace(1, 1e-3, 12)[:, None] * (end - z)
            aside = reach * rng.standard_normal((24, len(z))) * rng.random((24, 1))
            options = z + np.vstack([toward, aside]) * space.numeric
            options = np.vstack([options, np.where(space.numeric, z, end)])
            options = space.snap(np.clip(options, self.low, self.high))
            better = self.leaders(np.vstack([z, options]), 1, self.admissible.allows)[0]
            reach = max(0.4 * reach, np.abs(better - z).max())
            z = better
        return z
