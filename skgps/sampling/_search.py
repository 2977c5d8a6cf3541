"""Minimising a drawn function over a mixed, constrained space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import fmin_l_bfgs_b, minimize

from .._utils import Array
from ..space import AdmissibleSet, Space

_SLACK = 1e-7  # by which a local search may overstep a limit


class Function(Protocol):
    def __call__(self, Z: Array) -> Array: ...
    def with_gradient(self, Z: Array) -> tuple[Array, Array]: ...


def scatter(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Encoded points, uniform over the space."""
    unit = rng.random((count, len(space.names)))
    return unit if space.continuous.all() else space.encode(space.from_unit(unit))


def around(space: Space, centres: Array, count: int, rng: np.random.Generator) -> Array:
    """Points near the centres, at all distances, some moved in a few columns only."""
    shape = (count, space.width)
    steps = 10 ** rng.uniform(-2.3, -0.3, (count, 1)) * rng.standard_normal(shape)
    steps[:, ~space.numeric] *= 5
    moved = rng.random(shape) < rng.uniform(min(1, 1.5 / space.width), 1, (count, 1))
    return space.snap(centres[rng.integers(len(centres), size=count)] + steps * moved)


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
    low: Array | float = 0.0
    high: Array | float = 1.0
    n_steps: int = 30

    def excess(self, Z: Array) -> Array:
        """By how much each point oversteps the limits."""
        parts = (np.maximum(limit(Z) - _SLACK, 0.0) for limit in self.limits)
        return sum(parts, np.zeros(len(Z)))

    def rank(self, Z: Array) -> Array:
        """Best first: by how far the limits are overstepped, then by value."""
        if len(Z) < 2:
            return np.arange(len(Z))
        return np.lexsort((self.objective(Z), self.excess(Z)))

    def leaders(
        self, Z: Array, count: int, test: Callable[[Array], bool], apart: float = 0.0
    ) -> Array:
        """The best few that pass `test`, each `apart` from those before it."""
        Z = Z[self.rank(Z)]
        chosen: list[Array] = []
        while len(Z) and len(chosen) < count:
            z, Z = Z[0], Z[1:]
            if test(z):
                chosen.append(z)
                if apart:
                    steps = (Z - z) / np.minimum(self.scales, 1)
                    Z = Z[np.einsum("ij,ij->i", steps, steps) > apart**2]
        return np.reshape(chosen, (-1, self.admissible.space.width))

    def best(self, candidates: Array, n_starts: int, rng: np.random.Generator) -> Array:
        """Admissible points, best first: local minima reached from the candidates."""
        starts = self.leaders(candidates, n_starts, self.admissible.allows, apart=0.2)
        if not len(starts):
            return starts
        ends = self.descend(starts, rng)
        found = self.leaders(ends, n_starts, self.admissible.admits)
        if len(found):
            return found
        # The minima have all been tried: take the best untried point beside them.
        beside = [self.admissible.space.neighbours(z) for z in ends]
        return self.leaders(np.vstack([candidates, *beside]), 1, self.admissible.admits)

    def descend(self, starts: Array, rng: np.random.Generator) -> Array:
        """From each start, a point that is no worse and satisfies the predicate."""
        space = self.admissible.space
        ends = self._glide(starts, space.numeric)
        if not space.continuous.all():
            # Integers glided as reals only to get near; now they count as integers.
            ends = np.array(
                [self._step(np.array(pair)) for pair in zip(starts, space.snap(ends))]
            )
            ends = self._glide(ends, space.continuous)
        if self.admissible.predicate is not None:
            ends = np.array(
                [self._stay_allowed(*pair, rng) for pair in zip(starts, ends)]
            )
        return ends

    def inside(self, Z: Array) -> Array:
        return Z[np.all((self.low <= Z) & (self.high >= Z), axis=1)]

    def _step(self, options: Array) -> Array:
        """Move to the best discrete neighbour, for as long as that helps."""
        z = options[self.rank(options)[0]]
        for _ in range(20):
            options = np.vstack([z, self.inside(self.admissible.space.neighbours(z))])
            best = options[self.rank(options)[0]]
            if np.array_equal(best, z):
                break
            z = best
        return z

    def _glide(self, starts: Array, free: Array) -> Array:
        """Gradient search in the `free` columns."""
        if not free.any():
            return starts
        ends = self._solve(starts, free, [])
        if self.limits:
            for k in np.flatnonzero(self.excess(ends)):
                pair = np.vstack(
                    [starts[k], self._solve(starts[k : k + 1], free, self.limits)]
                )
                ends[k] = pair[self.rank(pair)[0]]
        return ends

    def _solve(self, starts: Array, free: Array, limits: Sequence[Function]) -> Array:
        """One L-BFGS-B run for all the starts together, or SLSQP under limits."""
        Z, scales = starts.copy(), self.scales[free] * 0.1
        origin = starts[:, free]
        low, high = (
            ((np.broadcast_to(end, len(free))[free] - origin) / scales).ravel()
            for end in (self.low, self.high)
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
        if limits:
            constraint = {
                "type": "ineq",
                "fun": lambda u: [-limit(place(u))[0] for limit in limits],
                "jac": lambda u: [-evaluate(u, limit)[1] for limit in limits],
            }
            options = {"maxiter": self.n_steps, "ftol": 1e-9}
            u = minimize(
                evaluate,
                start,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=constraint,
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

    def _stay_allowed(
        self, start: Array, end: Array, rng: np.random.Generator
    ) -> Array:
        """If the predicate bars `end`, creep along its edge: it gives no gradient."""
        if self.admissible.allows(end):
            return end
        space, z = self.admissible.space, start
        reach = np.abs(end - start).max()
        for _ in range(12):
            toward = np.geomspace(1, 1e-3, 12)[:, None] * (end - z)
            aside = reach * rng.standard_normal((24, len(z))) * rng.random((24, 1))
            options = space.snap(
                np.clip(z + np.vstack([toward, aside]), self.low, self.high)
            )
            better = self.leaders(np.vstack([z, options]), 1, self.admissible.allows)[0]
            reach = max(0.4 * reach, np.abs(better - z).max())
            z = better
        return z
