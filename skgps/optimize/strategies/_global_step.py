"""A step over the whole space: the best of some paths' minima, by expected improvement.

On a smooth, noise-free function those minima are all that is worth trying. With noise,
discrete inputs or a mixture, shrunk paths keep returning to a place that only looks
best, so points all over the space enter the contest too.
"""

from collections.abc import Callable

import numpy as np

from ..._utils import Array, draw_seed
from ...gp import SEARCH_ROWS
from ...sampling import PathSearch, around
from ...space import AdmissibleSet, Pool, Space
from ..models import GoalModel, Observations, distinct_rows, narrowing

# These are heuristics, chosen on the benchmark's development problems.
_SPREADS, _SPREADS_WHEN_USED_UP, _SPREAD_IN_A_CONTEST = [0.3, 1.0], [1.0, 2.5], 0.5
_CANDIDATES, _REFINED = 400, 150
_LEVEL_SHARE = 0.5  # of the steps, once the best basin is used up
_RIVALS = 25
_REAL_GAIN = 0.05  # Beside a polished optimum, no less is worth a global step.


def _little_tried(
    admissible: AdmissibleSet, best: Array, rng: np.random.Generator
) -> Array | None:
    """Now and then, a box that holds a step to a little-tried level of some category.

    A polished level beats the others' few random points, so the model alone would never
    give those their turn.
    """
    space, tried = admissible.space, np.vstack([admissible.told, admissible.pending])
    if not space.sizes or rng.random() > _LEVEL_SHARE:
        return None
    columns = np.flatnonzero(space.sizes)
    others = np.array(
        [
            (j, c)
            for j in columns
            for c in space.dimensions[j].every_code()
            if c != best[j]
        ],
        int,
    )
    if not len(others):
        return None
    weights = 1 / (1 + (tried[:, others[:, 0]] == others[:, 1]).sum(axis=0))
    box, (j, code) = space.bounds.copy(), rng.choice(others, p=weights / weights.sum())
    box[:, j] = code
    return box


class GlobalStep:
    """The models of the whole space, for one call of `ask`."""

    def __init__(
        self,
        model: GoalModel,
        data: Observations,
        space: Space,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._failures, self._rng = model, data.failures, rng
        (fit,) = model.objectives
        self.scales = fit.scales
        if len(data.Z) > SEARCH_ROWS:  # Only the better runs count below.
            order = np.lexsort([data.values[:, 0], ~data.feasible])
            data = data.take(np.argsort(order) < SEARCH_ROWS)
        means = fit.predict(data.Z, "mean")[0]
        rows = distinct_rows(data.Z, data.values[:, 0])
        top = np.sort(means[rows])[: max(len(rows) // 3, 2)]
        # Noise matters once it blurs the differences among the better runs.
        self.noisy = bool(fit.noise > max(0.03, 0.15 * np.ptp(top)))
        self._contest = self.noisy or not space.smooth or bool(space.sums)
        order = np.lexsort((means, ~data.feasible))
        self._best = float(means[order[0]] if data.feasible.any() else means.max())
        self._rivals = data.Z[order[: min(_RIVALS, data.feasible.sum())]]
        centres = space.snap(data.Z[np.r_[order[[0, 0, 1]], order[:6]]])
        near = (
            around(space, centres, _CANDIDATES, rng)
            if not isinstance(space, Pool)
            else centres
        )
        self._candidates = np.vstack(
            [space.sample(_CANDIDATES, rng), near, centres[:1]]
        )

    def propose(
        self, admissible: AdmissibleSet, used_up: bool, turn: int | None
    ) -> Array | None:
        """A `turn` in a batch takes one path, as a batch gets variety from its size."""
        space, rng = admissible.space, self._rng
        model = self._model.believing(
            np.vstack([self._failures, admissible.pending]), self._best
        )
        spreads = _SPREADS_WHEN_USED_UP if used_up else _SPREADS
        spreads = [
            s * narrowing(space.width)
            for s in (spreads if turn is None else [spreads[turn % 2]])
        ]
        spreads = [_SPREAD_IN_A_CONTEST] if self._contest else spreads
        scales, minima = np.minimum(self.scales, 2.0), []
        box = _little_tried(admissible, self._candidates[-1], rng) if used_up else None
        candidates = (
            self._candidates if box is None else np.clip(self._candidates, *box)
        )
        for (path,), limits in model.draw(spreads, rng):
            search = PathSearch(path, limits, admissible, scales, box)
            minima.append(search.best(candidates, 2 * len(spreads), rng))
        Z, score = np.vstack(minima), self._scorer(model, used_up)
        if not self._contest or (box is not None and len(Z)):
            return Z[score(Z).argmax()] if len(Z) > 1 else next(iter(Z), None)
        # The others must meet the path's limits too, which hold the risk of failure.
        others = (
            self._candidates[::2]
            if not isinstance(space, Pool)
            else space.sample(_CANDIDATES, rng)
        )
        Z = np.vstack([Z, others[search.excess(others) == 0]])
        scores = score(Z) if len(Z) else np.empty(0)
        if not isinstance(space, Pool) and len(Z):
            more = around(space, Z[np.argsort(-scores)[:4]], _REFINED, rng)
            if len(more := more[search.excess(more) == 0]):
                Z, scores = np.vstack([Z, more]), np.r_[scores, score(more)]
        return next((z for z in Z[np.argsort(-scores)] if admissible.admits(z)), None)

    def _scorer(self, model: GoalModel, used_up: bool) -> Callable[[Array], Array]:
        (fit,), seed = model.objectives, draw_seed(self._rng)
        target = self._best - _REAL_GAIN * (used_up and not self._contest)

        def score(Z: Array) -> Array:
            if self.noisy and len(self._rivals):
                gains = fit.log_noisy_improvement(Z, self._rivals, seed)
            else:
                gains = fit.log_improvement(Z, target)
            return gains + model.log_chance(Z)

        return score
