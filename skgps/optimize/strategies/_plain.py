"""The paper's GP-TS-SO: each proposal minimises one whole path."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import qmc

from ..._utils import Array, draw_seed
from ...estimators import PathwiseSampler
from ...paths import PathSearch
from ...space import AdmissibleSet, Pool, Space
from ..models import Draw, GoalFitter, GoalModel, Observations, Sampler, recipes
from ._strategy import Strategy

_CANDIDATES, _STARTS, _STEPS = 512, 30, 60


def even_points(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Encodings: Sobol' points in a box, and random ones in any other space."""
    unit = qmc.Sobol(space.width, rng=draw_seed(rng)).random(count)
    if space.polytope or isinstance(space, Pool):
        return space.sample(count, rng)
    return space.encode(space.from_unit(unit))


class Plain(Strategy):
    """Multi-start gradient search, from Sobol' points chosen by Boltzmann sampling."""

    def __init__(self, sampler: Sampler | None) -> None:
        self._fitter = GoalFitter(
            sampler or PathwiseSampler(), recipes.PAPER, robust=False
        )

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        model, space = self._fitter.fit(data, rng), admissible.space
        scales = model.objectives[0].scales
        for _ in range(n_points):
            candidates = even_points(space, _CANDIDATES, rng)
            ((path,), limits), starts = self._draw(
                model, data, admissible, candidates, rng
            )
            search = PathSearch(path, limits, admissible, scales, n_steps=_STEPS)
            starts = search.leaders(starts, _STARTS, admissible.allows)
            if len(starts):
                # The starts share one search, so the winner gets its own to finish.
                starts = search.descend(starts, rng)
            best = search.best(np.vstack([starts, candidates]), 1, rng)
            yield best[0] if len(best) else None

    def _draw(
        self,
        model: GoalModel,
        data: Observations,
        admissible: AdmissibleSet,
        candidates: Array,
        rng: np.random.Generator,
    ) -> tuple[Draw, Array]:
        """A posterior sample, and the points to start its minimisation from."""
        (draw,) = model.draw([1.0], rng)
        values = draw.objectives[0](candidates)
        # Gumbel noise turns the top of a ranking into a weighted draw.
        keys = values / (values.std() or 1.0) - rng.gumbel(size=len(values))
        keys[values.argmin()] = -np.inf
        return draw, candidates[np.argsort(keys)[:_STARTS]]
