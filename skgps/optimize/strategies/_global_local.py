"""The default strategy for one objective: global and local Thompson steps in turn.

A global step looks over the whole space. A local step minimises a path of a model
fitted inside a trust region. Local steps get more turns while they succeed, and fewer
once their basin is used up; the global paths then widen. Under noise there are none,
and among categories only once the global step itself stays in the region.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..._utils import Array
from ...gp import BENDS, Hypotheses
from ...sampling import PathSearch
from ...space import AdmissibleSet, Space
from ..models import GoalFitter, GoalModel, Observations, narrowing
from ._global_step import GlobalStep
from ._trust_region import RegionFunction, TrustRegion, find_region

# These are heuristics, chosen on the benchmark's development problems.
_WIDE = Hypotheses(
    ("matern52", "se", "additive"),
    BENDS,
    patience=0.04,
    pessimism=0.55,
)
# The best run of a grid is often in a corner, and the best recipe mostly leaves parts
# out. A poor opinion of unknown places would keep a search off those faces.
_ON_FACES = replace(_WIDE, pessimism=0.0)
_NEAR = Hypotheses(("trend-matern52", "se", "sheared"), (0.0, 1.0))
_LOCAL_SHARE, _LOCAL_SHARE_ON_SUCCESS = 0.45, 0.8
_USED_UP = 1e-4  # a region's promise
_SAME_PLACE = 0.1  # length scales
_QUIET = 0.1  # a local model's noise


class GlobalLocal:
    """Only what a fit can restore lasts from one `ask` to the next."""

    def __init__(self, sampler: Any) -> None:
        self._wide = GoalFitter(sampler, _WIDE, thin=True)
        self._near = GoalFitter(sampler, _NEAR, robust=False)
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
        known = np.hstack([every.values, every.outputs[:, every.used[0]]])
        if not np.ptp(known[every.complete], axis=0).any() and every.feasible.all():
            return  # A constant says nothing about where to go.
        whole = cache(partial(self._fit_whole, every, space, rng))
        if self._scales is None or self._wide.diverged(every).any():
            whole()
        data = self._tame(every)
        region, share, used_up = self._plan(data, space, rng)
        near = cache(partial(self._fit_near, data, region, rng))
        for k in range(n_points):
            wide = cache(
                lambda k=k: whole().propose(
                    admissible, used_up, k if n_points > 2 else None
                )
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
        return (
            space.squared_distances(z[None], region.centre[None], scales)[0, 0]
            < _SAME_PLACE**2
        )

    def _tame(self, every: Observations) -> Observations:
        data = every.failing(self._wide.diverged(every))
        return data.take(data.complete)

    def _plan(
        self, data: Observations, space: Space, rng: np.random.Generator
    ) -> tuple[TrustRegion | None, float, bool]:
        """Where local steps go, their share, and whether the best basin is used up."""
        enough = len(data.Z) >= 1.7 * (space.numeric.sum() + 4)
        if self._scales is None or not enough or not space.continuous.any():
            return None, 0.0, False
        region = find_region(data, space, self._scales, skip_best=False)
        if region is None:
            return None, 0.0, bool(data.feasible.any())
        # No later try in the region has failed to beat its centre.
        succeeded = np.array_equal(region.inside(data.Z)[-1], region.centre)
        succeeded &= not len(region.inside(data.failures))
        share = _LOCAL_SHARE_ON_SUCCESS if succeeded else _LOCAL_SHARE
        if region.is_best and region.promise > _USED_UP / (1e3 if succeeded else 1):
            return region, share, False
        if rng.random() < 0.5:  # The runner-up basin may yet prove deeper.
            region = find_region(data, space, self._scales, skip_best=True) or region
        return region, share / 2, True

    def _fit_whole(
        self, every: Observations, space: Space, rng: np.random.Generator
    ) -> GlobalStep:
        on_faces = space.sums or not space.continuous.any()
        self._wide.hypotheses = _ON_FACES if on_faces else _WIDE
        step = GlobalStep(self._wide.fit(every, rng), self._tame(every), space, rng)
        self._scales, self._noisy = step.scales, step.noisy
        return step

    def _fit_near(
        self, data: Observations, region: Any, rng: np.random.Generator
    ) -> GoalModel:
        return self._near.fit(region.nearby(data), rng)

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
        # Each point already on its way here widens the next path.
        spread = min(0.2 * narrowing(space.width) * 4.0 ** min(len(pending), 9), 2.0)
        (draw,) = model.believing(region.inward(pending)).draw([spread], rng)
        search = PathSearch(
            RegionFunction(draw.objectives[0], region),
            [RegionFunction(limit, region) for limit in draw.limits],
            admissible,
            np.minimum(model.objectives[0].scales, 2.0) * region.widths,
            np.array([region.low, region.high]),
            n_steps=60,
        )
        box = region.low + rng.random((100, space.width)) * (region.high - region.low)
        found = search.best(np.vstack([region.centre, space.snap(box)]), 1, rng)
        return next(iter(found), None)
