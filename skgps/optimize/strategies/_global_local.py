"""The default strategy for one objective: global and local Thompson steps in turn.

A global step looks over the whole space. A local step minimises a path of a model
fitted in a trust region around the best run, and gets fewer turns once that basin is
used up; the global paths then widen. Under noise there are none, and among categories
only once the global step itself stays in the region.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from ..._utils import Array
from ...paths import PathSearch
from ...space import AdmissibleSet, Space
from ..models import (
    GoalFitter,
    GoalModel,
    Observations,
    Sampler,
    narrowing,
    recipes,
    step_lengths,
)
from ._global_step import SPREADS, GlobalStep
from ._strategy import Strategy
from ._trust_region import RegionFunction, TrustRegion, can_zoom, find_region

# These are heuristics, chosen on the benchmark's development problems.
_LOCAL_SHARE = 0.45  # of the steps, and half of it once the basin is used up
_USED_UP = 1e-4  # a region's promise
_SAME_PLACE = 0.1  # length scales
_QUIET = 0.1  # a local model's noise
_LOCAL_SPREAD = 0.2  # of a path, which is whole if another point is on its way there
_LOCAL_CANDIDATES, _LOCAL_STEPS = 100, 60


class GlobalLocal(Strategy):
    """Only what a fit can restore lasts from one `ask` to the next."""

    def __init__(self, sampler: Sampler | None) -> None:
        self._wide = GoalFitter(sampler, recipes.WHOLE_SPACE)
        self._near = GoalFitter(sampler, recipes.TRUST_REGION, robust=False)
        self._scales: Array | None = None  # of the last global model
        self._noisy = False

    def propose(
        self,
        every: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        space = admissible.space
        known = every.outputs[:, every.used[0]] if every.used[0] else every.values
        if not np.ptp(known[every.complete], axis=0).any() and every.feasible.all():
            return  # A constant says nothing about where to go.
        whole = cache(partial(self._fit_whole, every, space, rng))
        if self._scales is None or self._wide.diverged(every).any():
            whole()
        data = self._inliers(every)
        zooming = can_zoom(data, space)
        region = find_region(data, space) if zooming else None
        used_up = zooming and (region is None or region.promise < _USED_UP)
        share = _LOCAL_SHARE / 2 if used_up else _LOCAL_SHARE

        @cache
        def near() -> GoalModel:
            assert region is not None
            return self._near.fit(region.nearby(data), rng)

        for _ in range(n_points):
            wide = cache(
                lambda: whole().propose(admissible, used_up, n_points > len(SPREADS))
            )
            turn, z = len(admissible.codes), None
            if (
                region is not None
                and int((turn + 1) * share) > int(turn * share)
                # Zooming in on noise is useless. But a narrow valley also looks like
                # noise from afar, so the local model has the last word.
                and (not self._noisy or near().objectives[0].noise < _QUIET)
                and (not space.sizes or self._stays(wide(), region, space))
            ):
                z = self._local_step(near(), region, admissible, rng)
            yield wide() if z is None else z

    def _stays(self, z: Array | None, region: TrustRegion, space: Space) -> bool:
        """Whether a global proposal is by the region's centre, with its categories."""
        if z is None or self._scales is None:
            return True
        scales = np.where(space.numeric, np.minimum(self._scales, 1.0), 1.0)
        squares = space.squared_distances(z[None], region.centre[None], scales)
        return bool(np.sqrt(squares[0, 0]) < _SAME_PLACE)

    def _inliers(self, every: Observations) -> Observations:
        data = every.failing(self._wide.diverged(every))
        return data.take(data.complete)

    def _fit_whole(
        self, every: Observations, space: Space, rng: np.random.Generator
    ) -> GlobalStep:
        on_faces = space.sums or not space.continuous.any()
        self._wide.recipe = recipes.ON_FACES if on_faces else recipes.WHOLE_SPACE
        step = GlobalStep(self._wide.fit(every, rng), self._inliers(every), space, rng)
        self._scales, self._noisy = step.scales, step.noisy
        return step

    def _local_step(
        self,
        model: GoalModel,
        region: TrustRegion,
        admissible: AdmissibleSet,
        rng: np.random.Generator,
    ) -> Array | None:
        space, pending = admissible.space, region.inside(admissible.pending)
        if len(pending) > space.numeric.sum():
            return None
        spread = 1.0 if len(pending) else _LOCAL_SPREAD * narrowing(space.width)
        (draw,) = model.fantasize(region.inward(pending)).draw([spread], rng)
        search = PathSearch(
            RegionFunction(draw.objectives[0], region),
            [RegionFunction(limit, region) for limit in draw.limits],
            admissible,
            step_lengths(model.objectives[0]) * region.widths,
            np.array([region.low, region.high]),
            n_steps=_LOCAL_STEPS,
        )
        box = region.low + rng.random((_LOCAL_CANDIDATES, space.width)) * (
            region.high - region.low
        )
        best = search.best(np.vstack([region.centre, space.snap(box)]), 1, rng)
        return next(iter(best), None)
