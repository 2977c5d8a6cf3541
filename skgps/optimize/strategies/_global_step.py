"""A step over the whole space: the best of some paths' minima, by expected improvement.

Among real numbers those minima are all that is worth trying. With steps, categories or
a mixture, shrunk paths keep returning to a place that only looks best, so points all
over the space enter the contest too, and mostly win it.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..._utils import Array, draw_seed
from ...gp import SEARCH_ROWS
from ...paths import PathSearch, around
from ...space import AdmissibleSet, Pool, Space
from ..models import GoalModel, Observations, distinct_rows, narrowing, step_lengths

# These are heuristics, chosen on the benchmark's development problems.
SPREADS, _SPREAD_IN_A_CONTEST = [0.3, 1.0], 0.5
_CANDIDATES, _CENTRES, _STARTS = 400, 6, 4
_REFINED = 150  # points around a contest's leaders
_RIVALS = 25  # runs that may be the best, under noise
# Noise matters once it is this share of the values' spread, and of the range of the
# better third of the runs.
_NOISY, _BLURRING, _BETTER = 0.03, 0.15, 3
# Once the best basin is used up, paths widen, and some steps try other levels.
_WIDENING, _LEVEL_SHARE = 2.5, 0.5


def _hopeless_levels(levels: Array, y: Array, leader: float) -> Array:
    """Those whose values lie further above the leader's than either's spread."""
    if not len(leading := y[levels == leader]):
        return levels[:0]
    codes, places, counts = np.unique(levels, return_inverse=True, return_counts=True)
    low, high, *_ = ndimage.extrema(y, places, np.arange(len(codes)))
    far = low - leading.max() > np.maximum(high - low, np.ptp(leading))
    return codes[far & (counts > 1)]


def _little_tried(
    admissible: AdmissibleSet, data: Observations, best: Array, rng: np.random.Generator
) -> Array | None:
    """Now and then, a box that holds a step to a little-tried level of some category.

    A polished level beats the others' few random points, so the model alone would never
    give those their turn.
    """
    space, tried = admissible.space, np.vstack([admissible.told, admissible.pending])
    if not space.sizes or rng.random() > _LEVEL_SHARE:
        return None
    others = np.empty((0, 2), int)  # columns and codes
    for j in np.flatnonzero(space.sizes):
        hopeless = _hopeless_levels(data.Z[:, j], data.values[:, 0], best[j])
        codes = space.dimensions[j].every_code().astype(int)
        codes = codes[~np.isin(codes, [best[j], *hopeless])]
        others = np.vstack([others, np.column_stack([np.full_like(codes, j), codes])])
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
        self._model, self._data, self._rng = model, data, rng
        (fit,) = model.objectives
        self.scales, self._contest = step_lengths(fit), space.sums or not space.smooth
        if len(data.Z) > SEARCH_ROWS:  # Only the better runs count below.
            order = np.lexsort([data.values[:, 0], ~data.feasible])
            data = data.take(np.argsort(order) < SEARCH_ROWS)
        means = fit.predict(data.Z, "mean")[0]
        rows = distinct_rows(data.Z, data.values[:, 0])
        top = np.sort(means[rows])[: max(len(rows) // _BETTER, 2)]
        self.noisy = bool(fit.noise > max(_NOISY, _BLURRING * np.ptp(top)))
        order = np.lexsort((means, ~data.feasible))
        self._best = float(means[order[0]] if data.feasible.any() else means.max())
        self._rivals = data.Z[order[: min(_RIVALS, data.feasible.sum())]]
        centres = space.snap(data.Z[order[:_CENTRES]])
        self._leader, self._candidates = centres[0], space.sample(_CANDIDATES, rng)
        if not isinstance(space, Pool):
            near = around(space, centres, _CANDIDATES, rng)
            self._candidates = np.vstack([self._candidates, near, centres[:1]])

    def propose(
        self, admissible: AdmissibleSet, used_up: bool, one_path: bool
    ) -> Array | None:
        """A batch takes `one_path` for each point, as it gets variety from its size."""
        space, rng = admissible.space, self._rng
        unknown = np.vstack([self._data.failures, admissible.pending])
        model = self._model.fantasize(unknown, self._best)
        turn = len(admissible.codes) % len(SPREADS)
        spreads = np.array(SPREADS[turn : turn + 1] if one_path else SPREADS)
        spreads *= narrowing(space.width) * (_WIDENING if used_up else 1.0)
        draws = model.draw(
            [_SPREAD_IN_A_CONTEST] if self._contest else spreads.tolist(), rng
        )
        minima, n_starts = [], _STARTS * len(draws) // len(SPREADS)
        box = (
            _little_tried(admissible, self._data, self._leader, rng)
            if used_up
            else None
        )
        starts = self._candidates if box is None else np.clip(self._candidates, *box)
        for (path,), limits in draws:
            search = PathSearch(path, limits, admissible, self.scales, box)
            minima.append(search.best(starts, n_starts, rng))
        Z, score = np.vstack(minima), self._scorer(model)
        if not self._contest or (box is not None and len(Z)):
            return Z[score(Z).argmax()] if len(Z) > 1 else next(iter(Z), None)
        # The others must meet the path's limits too, which hold the risk of failure.
        listed = isinstance(space, Pool)
        others = space.sample(_CANDIDATES, rng) if listed else self._candidates[::2]
        if not len(Z := np.vstack([Z, others[search.excess(others) == 0]])):
            return None
        scores = score(Z)
        if not listed:
            more = around(space, Z[np.argsort(-scores)[:_STARTS]], _REFINED, rng)
            if len(more := more[search.excess(more) == 0]):
                Z, scores = np.vstack([Z, more]), np.r_[scores, score(more)]
        return next((z for z in Z[np.argsort(-scores)] if admissible.admits(z)), None)

    def _scorer(self, model: GoalModel) -> Callable[[Array], Array]:
        (fit,), seed = model.objectives, draw_seed(self._rng)

        def score(Z: Array) -> Array:
            if self.noisy and len(self._rivals):
                gains = fit.log_noisy_improvement(Z, self._rivals, seed)
            else:
                gains = fit.log_improvement(Z, self._best)
            return gains + model.log_chance(Z)

        return score
