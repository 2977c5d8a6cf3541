"""The paper's GP-TS-MO: NSGA-II on whole paths, then the greatest improvement."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..._utils import Array, draw_seed
from ...estimators import PathwiseSampler
from ...paths import Function, PathSearch
from ...space import AdmissibleSet, Pool
from ..models import GoalFitter, Observations, recipes
from ._improvement import HypervolumeImprovement
from ._strategy import ParetoOptions, Strategy


class EvolutionaryPareto(Strategy):
    def __init__(self, options: ParetoOptions) -> None:
        self._options = options
        self._fitter = GoalFitter(options.sampler or PathwiseSampler(), recipes.PAPER)

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        fits = (model := self._fitter.fit(data, rng)).objectives
        for _ in range(n_points):
            ((paths, drawn),) = model.draw([1.0], rng)
            gain_within = partial(
                HypervolumeImprovement.of,
                fits,
                paths,
                np.vstack([data.Z[data.feasible], admissible.pending]),
                reference=self._options.reference,
            )
            if isinstance(space := admissible.space, Pool):
                gain = gain_within(space.sample(self._options.population_size, rng))
                search = PathSearch(gain, drawn, admissible, fits[0].scales)
                yield next(iter(search.best(data.Z, 1, rng)), None)
                continue
            Z, excess = self._evolve(gain_within(data.Z), drawn, admissible, rng)
            gain = gain_within(Z[excess == excess.min()])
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

        def place(unit: Array) -> Array:
            return space.snap(space.encode(space.from_unit(unit)))

        def excess(Z: Array) -> Array:
            barred = np.array([not admissible.allows(z) for z in Z], dtype=float)
            return sum((np.maximum(limit(Z), 0.0) for limit in limits), 1e6 * barred)

        class OnPaths(Problem):
            def _evaluate(self, X: Array, out: dict, *_: object, **__: object) -> None:
                Z = place(X)
                out["F"], out["G"] = gain.objectives(Z), excess(Z)

        problem = OnPaths(
            n_var=space.width, n_obj=len(gain.paths), n_ieq_constr=1, xl=0.0, xu=1.0
        )
        algorithm = NSGA2(
            self._options.population_size,
            crossover=SBX(prob=0.65),
            eliminate_duplicates=False,
        )
        result = minimize(
            problem,
            algorithm,
            ("n_gen", self._options.n_generations),
            seed=draw_seed(rng),
        )
        Z = place(result.pop.get("X"))
        return Z, excess(Z)
