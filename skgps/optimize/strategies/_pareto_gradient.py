"""Strategies for several objectives: pick what adds most hypervolume on drawn paths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._utils import Array
from ..._utils.checks import draw_seed
from ...gp._tracker import Hypotheses
from ...gp._warps import BENDS
from ...sampling._samplers import PathwiseSampler
from ...sampling._search import Function, PathSearch, around, scatter
from ...space._admissible import AdmissibleSet
from ..models._feasibility import FeasibilityFitter
from ..models._fitter import SurrogateFitter
from ..models._observations import Observations
from ..models._surrogate import Surrogate, narrowing
from ._hypervolume import on_front, shortfall
from ._improvement import HypervolumeImprovement, ScaledFront
from ._plain import PAPER_MODEL

# These are heuristics, chosen on the paper's problems and on ZDT, DTLZ and Kursawe.
_MODEL = Hypotheses(
    ("matern52", "se", "sheared", "additive"), BENDS, patience=0.06, pessimism=0.35
)
_SPREADS = (0.1, 0.5, 0.2, 1.0)  # in turn
_NEAR_SHARE = 0.4


class _Pareto:
    def __init__(
        self,
        sampler: Any,
        hypotheses: Hypotheses,
        n_objectives: int,
        reference: Array | None,
    ) -> None:
        self._surrogates = [
            SurrogateFitter(sampler, hypotheses) for _ in range(n_objectives)
        ]
        self._limits, self._reference = (
            FeasibilityFitter(sampler, hypotheses),
            reference,
        )

    def _fit(self, data: Observations, rng: np.random.Generator) -> list[Surrogate]:
        return [s.fit(data.Z, y, rng) for s, y in zip(self._surrogates, data.values.T)]


class EvolutionaryPareto(_Pareto):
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
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        fits, limits = self._fit(data, rng), self._limits.fit(data, rng)
        scaled = ScaledFront.of(data, self._reference)
        for _ in range(n_points):
            paths = [fit.draw([1.0], rng)[0] for fit in fits]
            gain, drawn = (
                HypervolumeImprovement(fits, paths, scaled, admissible.pending),
                limits.draw(1.0, rng),
            )
            Z, excess = self._evolve(gain, drawn, admissible, rng)
            order = np.lexsort((gain.score(gain.objectives(Z)), excess))
            yield next((z for z in Z[order] if admissible.admits(z)), None)

    def _evolve(
        self,
        gain: HypervolumeImprovement,
        limits: Sequence[Function],
        admissible: AdmissibleSet,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """The last population, and by how much each member oversteps the limits."""
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.optimize import minimize

        space = admissible.space

        def excess(Z: Array) -> Array:
            barred = np.array([not admissible.allows(z) for z in Z], dtype=float)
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


class GradientPareto(_Pareto):
    """Searches shrunk paths for the greatest improvement directly, by gradient.

    Some searches stay beside a point of the front. Without them, inputs that seem not
    to matter are always sent to a bound, and the model never learns that they do.
    """

    def __init__(
        self, sampler: Any, n_objectives: int, reference: Array | None
    ) -> None:
        super().__init__(sampler, _MODEL, n_objectives, reference)
        self._population: Array | None = None

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        fitted, limits = self._fit(data, rng), self._limits.fit(data, rng)
        scaled, space = ScaledFront.of(data, self._reference), admissible.space
        pool = data.take(data.feasible) if data.feasible.any() else data
        parents = pool.Z[on_front(pool.values)]
        scales = np.min([fit.scales for fit in fitted], axis=0).clip(max=2.0)
        for _ in range(n_points):
            unknown = np.vstack([data.failures, admissible.pending])
            fits = [fit.believing(unknown) for fit in fitted]
            spread = _SPREADS[len(admissible.codes) % len(_SPREADS)] * narrowing(
                space.width
            )
            paths = [fit.draw([spread], rng)[0] for fit in fits]
            gain, drawn = (
                HypervolumeImprovement(fits, paths, scaled, admissible.pending),
                limits.draw(spread, rng),
            )
            search = PathSearch(gain, drawn, admissible, scales, n_steps=20)
            if rng.random() < _NEAR_SHARE and data.feasible.any():
                found = _beside(parents, search, rng)
            else:
                found = search.best(self._evolve(gain, search, parents, rng), 2, rng)
            yield next(iter(found), None)

    def _evolve(
        self,
        gain: HypervolumeImprovement,
        search: PathSearch,
        parents: Array,
        rng: np.random.Generator,
    ) -> Array:
        """A few quick generations, from the observed front and the last population."""
        space, last = search.admissible.space, self._population
        Z = np.vstack([parents, parents if last is None else last])
        for n_fresh in (400, 0, 0):
            a, b = Z[rng.integers(len(Z), size=(2, 100))]
            blends = space.snap(a + rng.uniform(-0.3, 1.3, (100, 1)) * (b - a))
            everyone = np.vstack(
                [Z, blends, around(space, Z, 300, rng), scatter(space, n_fresh, rng)]
            )
            excess = search.excess(everyone)
            Z = everyone[excess <= np.partition(excess, 10)[10]]
            values = gain.objectives(Z)
            front = on_front(values)
            Z, values = Z[front], values[front]
            if len(Z) > 150:  # Keep the most promising, and some of the rest.
                order = np.argsort(shortfall(values, gain.front, gain.scaled.reference))
                Z = Z[np.r_[order[:75], rng.permutation(order[75:])[:75]]]
        self._population = Z
        return np.vstack([Z, everyone[-200:]])


def _beside(parents: Array, search: PathSearch, rng: np.random.Generator) -> Array:
    """Search a box around the parent whose random offspring do best."""
    space = search.admissible.space
    reach = np.where(space.continuous, 0.25 * 2 ** rng.uniform(-1, 1), 1.0)
    centres = parents[rng.integers(len(parents), size=600)]
    moved = rng.random(centres.shape) < rng.uniform(0.3, 1, (len(centres), 1))
    Z = space.snap(centres + reach * rng.uniform(-1, 1, centres.shape) * moved)
    order = search.rank(Z)
    centre = centres[order[0]]
    low, high = np.maximum(centre - reach, 0.0), np.minimum(centre + reach, 1.0)
    search = replace(search, low=low, high=high)
    return search.best(search.inside(Z[order])[:50], 1, rng)
