"""The default for several objectives: what adds most hypervolume on drawn paths."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._utils import Array
from ...paths import PathSearch, around
from ...space import AdmissibleSet, Pool
from ..models import GoalFitter, Observations, narrowing, recipes, step_lengths
from ._hypervolume import on_front, shortfall
from ._improvement import HypervolumeImprovement
from ._strategy import ParetoOptions, Strategy

# These are heuristics, chosen on the benchmarks' development problems.
_SPREADS = (0.1, 0.5, 0.2, 1.0)  # in turn
_GENERATIONS, _OFFSPRING = 3, 400
_SURVIVORS, _STARTS = 150, 2


class GradientPareto(Strategy):
    """Evolves the front of shrunk paths, and improves its best points by gradient."""

    def __init__(self, options: ParetoOptions) -> None:
        self._options = options
        self._fitter = GoalFitter(options.sampler, recipes.FRONT)
        self._population: Array | None = None

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        fitted, space = self._fitter.fit(data, rng), admissible.space
        data = data.failing(self._fitter.diverged(data))
        scales = np.min(list(map(step_lengths, fitted.objectives)), axis=0)
        leaders = data.Z[data.feasible] if data.feasible.any() else data.Z
        for _ in range(n_points):
            model = fitted.fantasize(np.vstack([data.failures, admissible.pending]))
            spread = _SPREADS[len(admissible.codes) % len(_SPREADS)]
            ((paths, limits),) = model.draw([spread * narrowing(space.width)], rng)
            gain_within = partial(
                HypervolumeImprovement.of,
                model.objectives,
                paths,
                np.vstack([data.Z[data.feasible], admissible.pending]),
                reference=self._options.reference,
            )
            gain = gain_within(leaders)
            search = PathSearch(gain, limits, admissible, scales)
            parents = space.snap(leaders[on_front(gain.objectives(leaders))])
            Z, others = self._evolve(gain, search, parents, rng)
            search = replace(search, objective=gain_within(Z))
            yield next(iter(search.best(np.vstack([Z, others]), _STARTS, rng)), None)

    def _evolve(
        self,
        gain: HypervolumeImprovement,
        search: PathSearch,
        parents: Array,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """The paths' front, from the runs' and the last one; and some other points."""
        space, last = search.admissible.space, self._population
        Z = np.vstack([parents, parents if last is None else space.snap(last)])
        for generation in range(_GENERATIONS):
            listed = isinstance(space, Pool)
            others = (
                space.sample(_OFFSPRING, rng)
                if listed or not generation
                else around(space, Z, _OFFSPRING, rng)
            )
            Z = np.vstack([Z, others])
            excess = search.excess(Z)
            Z = Z[excess == excess.min()]
            values = gain.objectives(Z)
            front = on_front(values)
            Z, values = Z[front], values[front]
            # The most promising half stays, and some of the rest.
            order = np.argsort(shortfall(values, gain.front, gain.reference))
            rng.shuffle(order[_SURVIVORS // 2 :])
            Z = Z[order[:_SURVIVORS]]
        self._population = Z
        return Z, others
