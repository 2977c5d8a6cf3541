"""Strategies for several objectives: pick what adds most hypervolume on drawn paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils import Array
from .._utils.checks import draw_seed
from ..sampling import PathwiseSampler
from ._gate import Gate
from ._hypervolume import beyond, improvement, improvement_gradient, on_front, shortfall
from ._learner import Settings
from ._limits import LimitModels
from ._plain import PAPER_MODEL
from ._search import Function, Search, around, scatter
from ._surrogate import Evidence, Fit, Path, Surrogate
from ._tune import P
from ._warps import BENDS


@dataclass(frozen=True)
class Frame:
    """The front and the reference point, in units that make them about 1 wide."""

    origin: Array
    unit: Array
    front: Array
    reference: Array

    @classmethod
    def of(cls, data: Evidence, reference: Array | None) -> "Frame":
        feasible = data.values[data.feasible]
        values = feasible if len(feasible) > 1 else data.values
        origin = values.min(axis=0)
        # Generous, since the true front's ends may lie well beyond those found.
        own = np.maximum(beyond(values, P["margin"]), np.median(values, axis=0))
        reference = own if reference is None else reference
        unit = np.where(reference > origin, np.minimum(own, reference), own) - origin
        front = (feasible[on_front(feasible)] - origin) / unit
        return cls(origin, unit, front, (reference - origin) / unit)


class Gain:
    """Minus the hypervolume improvement on one path for each objective, as a length.

    Where nothing is gained it is the distance from gaining, so a search is never lost.
    """

    def __init__(
        self, fits: Sequence[Fit], paths: Sequence[Path], frame: Frame, pending: Array
    ) -> None:
        self.fits, self.paths, self.frame = fits, paths, frame
        self.front = frame.front
        if len(pending):
            joined = np.vstack([frame.front, self.objectives(pending)])
            self.front = joined[on_front(joined)]

    def objectives(self, Z: Array) -> Array:
        values = [fit.warp.undo(path(Z)) for fit, path in zip(self.fits, self.paths)]
        return (np.column_stack(values) - self.frame.origin) / self.frame.unit

    def score(self, values: Array, most: int | None = None) -> Array:
        """With `most`, only that many of the likeliest get their exact volume."""
        scores = shortfall(values, self.front, self.frame.reference)
        gaining = np.flatnonzero(scores < 0)
        if most is not None and len(gaining) > most:
            scores[gaining] *= 1e-9
            gaining = gaining[on_front(values[gaining])]
            gaining = gaining[np.argsort(scores[gaining])[:most]]
        gains = improvement(values[gaining], self.front, self.frame.reference)
        scores[gaining] = -(gains ** (1 / values.shape[1]))
        return scores

    def __call__(self, Z: Array) -> Array:
        return self.score(self.objectives(Z), 100 if len(self.paths) < 4 else 40)

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        m, frame = len(self.paths), self.frame
        values, jacobians = np.empty((len(Z), m)), np.empty((len(Z), m, Z.shape[1]))
        for k, (fit, path) in enumerate(zip(self.fits, self.paths)):
            warped, gradients = path.with_gradient(Z)
            values[:, k] = fit.warp.undo(warped)
            jacobians[:, k] = gradients * fit.warp.undo_slope(warped)[:, None]
        values, jacobians = (
            (values - frame.origin) / frame.unit,
            jacobians / frame.unit[:, None],
        )
        scores, pulls = self.score(values), np.zeros((len(Z), m))
        for point, score, pull in zip(values, scores, pulls):
            if score < 0:
                volume = improvement_gradient(point, self.front, frame.reference)
                pull[:] = -volume / (m * (-score) ** (m - 1))
            else:  # The one objective that sets the shortfall.
                gaps = np.vstack([point - self.front, point - frame.reference])
                pull[np.abs(gaps - score).min(axis=0).argmin()] = 1.0
        return scores, np.einsum("nm,nmd->nd", pulls, jacobians)


class _Pareto:
    def __init__(
        self,
        sampler: Any,
        settings: Settings,
        n_objectives: int,
        reference: Array | None,
    ) -> None:
        self._surrogates = [Surrogate(sampler, settings) for _ in range(n_objectives)]
        self._limits, self._reference = LimitModels(sampler, settings), reference

    def _fit(self, data: Evidence, rng: np.random.Generator) -> list[Fit]:
        return [s.fit(data.Z, y, rng) for s, y in zip(self._surrogates, data.values.T)]


class PlainPareto(_Pareto):
    """The paper's GP-TS-MO: NSGA-II on whole paths, then the greatest improvement."""

    def __init__(
        self,
        sampler: Any,
        n_objectives: int,
        reference: Array | None,
        population: int,
        generations: int,
    ) -> None:
        super().__init__(
            sampler or PathwiseSampler(), PAPER_MODEL, n_objectives, reference
        )
        self._population, self._generations = population, generations

    def propose(
        self, data: Evidence, gate: Gate, n_points: int, rng: np.random.Generator
    ) -> Iterator[Array | None]:
        fits, limits = self._fit(data, rng), self._limits.fit(data, rng)
        frame = Frame.of(data, self._reference)
        for _ in range(n_points):
            paths = [fit.draw([1.0], rng)[0] for fit in fits]
            gain, drawn = Gain(fits, paths, frame, gate.pending), limits.draw(1.0, rng)
            Z, excess = self._evolve(gain, drawn, gate, rng)
            order = np.lexsort((gain.score(gain.objectives(Z)), excess))
            yield next((z for z in Z[order] if gate.admits(z)), None)

    def _evolve(
        self,
        gain: Gain,
        limits: Sequence[Function],
        gate: Gate,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """The last population, and by how much each member oversteps the limits."""
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.optimize import minimize

        space = gate.space

        def excess(Z: Array) -> Array:
            barred = np.array([not gate.allows(z) for z in Z], dtype=float)
            return sum((np.maximum(limit(Z), 0.0) for limit in limits), 1e6 * barred)

        class OnPaths(Problem):
            def _evaluate(self, X: Array, out: dict, *args: Any, **kwargs: Any) -> None:
                Z = space.snap(X)
                out["F"], out["G"] = gain.objectives(Z), excess(Z)

        problem = OnPaths(
            n_var=space.width, n_obj=len(gain.paths), n_ieq_constr=1, xl=0.0, xu=1.0
        )
        algorithm = NSGA2(
            self._population, crossover=SBX(prob=0.65), eliminate_duplicates=False
        )
        result = minimize(
            problem, algorithm, ("n_gen", self._generations), seed=draw_seed(rng)
        )
        Z = space.snap(result.pop.get("X"))
        return Z, excess(Z)


class AutoPareto(_Pareto):
    """Searches shrunk paths for the greatest improvement directly, by gradient.

    The candidates start from the last ones and from the observed front.
    """

    def __init__(
        self, sampler: Any, n_objectives: int, reference: Array | None
    ) -> None:
        settings = Settings(tuple(P["mk"]), BENDS, patience=P["mpat"])
        super().__init__(sampler, settings, n_objectives, reference)
        self._population: Array | None = None

    def propose(
        self, data: Evidence, gate: Gate, n_points: int, rng: np.random.Generator
    ) -> Iterator[Array | None]:
        fitted, limits = self._fit(data, rng), self._limits.fit(data, rng)
        frame, space = Frame.of(data, self._reference), gate.space
        pool = data.take(data.feasible) if data.feasible.any() else data
        parents = pool.Z[on_front(pool.values)]
        scales = np.min([fit.scales for fit in fitted], axis=0)
        for _ in range(n_points):
            fits = [
                fit.believing(np.vstack([data.failures, gate.pending]))
                for fit in fitted
            ]
            spreads = P["mspreads"]
            spread = spreads[len(gate.codes) % len(spreads)] * min(
                1.0, np.sqrt(2 / space.width)
            )
            gain = Gain(
                fits, [fit.draw([spread], rng)[0] for fit in fits], frame, gate.pending
            )
            drawn = limits.draw(spread * P["mlim"], rng)
            Z = self._candidates(gain, drawn, parents, gate, rng)
            found = Search(
                gain, drawn, gate, np.minimum(scales, 2.0), n_steps=P["msteps"]
            ).best(Z, P["mstarts"], rng)
            yield found[0] if len(found) else None

    def _candidates(
        self,
        gain: Gain,
        limits: Sequence[Function],
        parents: Array,
        gate: Gate,
        rng: np.random.Generator,
    ) -> Array:
        """A few quick generations toward the paths' own Pareto set."""
        space = gate.space
        Z = np.vstack(
            [parents, parents if self._population is None else self._population]
        )
        for generation in range(P["gens"]):
            a, b = Z[rng.integers(len(Z), size=(2, 100))]
            blends = space.snap(a + rng.uniform(-0.3, 1.3, (100, 1)) * (b - a))
            fresh = scatter(space, 400 if generation == 0 else 0, rng)
            everyone = np.vstack([Z, blends, around(space, Z, 300, rng), fresh])
            excess = sum(
                (np.maximum(limit(everyone), 0.0) for limit in limits),
                np.zeros(len(everyone)),
            )
            Z = everyone[excess <= np.partition(excess, 10)[10]]
            values = gain.objectives(Z)
            front = on_front(values)
            Z, values = Z[front], values[front]
            if (
                len(Z) > 150
            ):  # Keep the most promising, and a random spread of the rest.
                order = np.argsort(shortfall(values, gain.front, gain.frame.reference))
                Z = Z[np.r_[order[:75], rng.permutation(order[75:])[:75]]]
        self._population = Z
        return np.vstack([Z, everyone[-200:]])
