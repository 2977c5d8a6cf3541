"""The default strategy for one objective: global and local Thompson steps in turn.

A global step minimises a shrunk path and a wider one over the whole space, and takes
the minimum with more expected improvement. A local step minimises a path of a model
fitted inside a trust region. Local steps get more turns while they succeed, and fewer
once their basin is used up; the global paths then widen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr

from ..._utils import Array
from ...gp import BENDS, Hypotheses
from ...sampling import PathSearch, around
from ...space import AdmissibleSet
from ..models import (
    FeasibilityFitter,
    FeasibilityModel,
    Observations,
    Surrogate,
    SurrogateFitter,
    distinct_rows,
    narrowing,
)
from ._trust_region import RegionFunction, TrustRegion, find_region

# These are heuristics, chosen on the benchmark's development problems.
_WIDE = Hypotheses(("matern52", "se", "additive"), BENDS, patience=0.04, pessimism=0.55)
_NEAR = Hypotheses(("trend", "se", "sheared"), (0.0, 1.0))
_SPREADS, _SPREADS_WHEN_USED_UP = [0.3, 1.0], [1.0, 2.5]
_LOCAL_SHARE, _LOCAL_SHARE_ON_SUCCESS = 0.45, 0.8
_CATEGORY_SHARE = 0.3
_USED_UP = 1e-4  # a region's promise


def log_expected_improvement(fit: Surrogate, Z: Array, best: float) -> Array:
    """Up to a constant, in a form that does not underflow far below the mean."""
    mean, std = fit.predict(Z)
    std = std + 1e-12
    t = np.maximum((best - mean) / std, -1e4)
    below, above = np.minimum(t, 0.0), np.maximum(t, 0.0)
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    tail = np.log1p(below * mills) - below**2 / 2
    head = np.log(np.exp(-(above**2) / 2) + np.sqrt(2 * np.pi) * above * ndtr(above))
    return np.log(std) + tail + head


def _try_a_category(
    admissible: AdmissibleSet, best: Array, rng: np.random.Generator
) -> Array | None:
    """A box that now and then forces a little-tried category on a global step.

    The first category to be optimised soon beats the others' random points, so the
    model alone would never give them their turn.
    """
    space, tried = admissible.space, np.vstack([admissible.told, admissible.pending])
    if not space.sizes or not space.continuous.any() or rng.random() > _CATEGORY_SHARE:
        return None
    others = np.array(
        [
            (j, c)
            for j in np.flatnonzero(~space.numeric)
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


@dataclass(frozen=True)
class _Global:
    """The models of the whole space, for one call of `ask`."""

    fit: Surrogate
    limits: FeasibilityModel
    best: float  # the least feasible posterior mean
    candidates: Array  # The best point comes last.


class GlobalLocal:
    """Only what a fit can restore lasts from one `ask` to the next."""

    def __init__(self, sampler: Any) -> None:
        self._wide = (
            SurrogateFitter(sampler, _WIDE, thin=True),
            FeasibilityFitter(sampler, _WIDE),
        )
        self._near = SurrogateFitter(sampler, _NEAR), FeasibilityFitter(sampler, _NEAR)
        self._scales: Array | None = None  # of the last global model
        self._noisy = False

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        every = data
        if np.ptp(data.values[data.complete]) == 0 and data.feasible.all():
            return  # A constant says nothing about where to go.
        stale = self._scales is None or self._wide[0].diverged(data).any()
        whole = self._fit_whole(every, admissible, rng) if stale else None
        data = self._tame(every)
        region, share, used_up = self._plan(data, admissible, rng)
        near = None
        for k in range(n_points):
            z, turn = None, len(admissible.codes)
            if region is not None and int((turn + 1) * share) > int(turn * share):
                near = near or self._fit_near(data, region, rng)
                # Zooming in on noise is useless. But a narrow valley also looks like
                # noise from afar, so the local model has the last word.
                if not self._noisy or near[0].noise < 0.1:
                    z = self._local_step(*near, region, admissible, rng)
            if z is None:
                whole = whole or self._fit_whole(every, admissible, rng)
                spreads = _SPREADS_WHEN_USED_UP if used_up else _SPREADS
                # A batch gets its variety from its size, at one path a point.
                spreads = [spreads[k % len(spreads)]] if n_points > 2 else spreads
                z = self._global_step(whole, spreads, used_up, data, admissible, rng)
            yield z

    def _tame(self, every: Observations) -> Observations:
        data = every.failing(self._wide[0].diverged(every))
        return data.take(data.complete)

    def _plan(
        self, data: Observations, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> tuple[TrustRegion | None, float, bool]:
        """Where local steps go, their share, and whether the best basin is used up."""
        space, scales = admissible.space, self._scales
        enough = len(data.Z) >= 1.7 * (space.numeric.sum() + 4)
        if scales is None or not enough or not space.continuous.any():
            return None, 0.0, False
        region = find_region(data, space, scales, skip_best=False)
        if region is None:
            return None, 0.0, bool(data.feasible.any())
        succeeded = np.array_equal(data.Z[-1], region.centre)
        share = _LOCAL_SHARE_ON_SUCCESS if succeeded else _LOCAL_SHARE
        if region.is_best and region.promise > _USED_UP / (1e3 if succeeded else 1):
            return region, share, False
        if rng.random() < 0.5:  # The runner-up basin may yet prove deeper.
            region = find_region(data, space, scales, skip_best=True) or region
        return region, share / 2, True

    def _fit_whole(
        self, every: Observations, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> _Global:
        (surrogate, limits), space = self._wide, admissible.space
        fit = surrogate.fit_robustly(every, 0, rng)
        data, every = self._tame(every), every.failing(surrogate.diverged(every))
        rows = distinct_rows(data.Z, data.values[:, 0])
        means = fit.predict(data.Z, "mean")[0]
        top = np.sort(means[rows])[: max(len(rows) // 3, 2)]
        self._scales = fit.scales
        self._noisy = fit.noise > max(0.03, 0.15 * np.ptp(top))
        order = np.lexsort((means, ~data.feasible))
        best = float(means[order[0]] if data.feasible.any() else means.max())
        centres = space.snap(data.Z[np.r_[order[[0, 0, 1]], order[:6]]])
        candidates = np.vstack(
            [space.sample(400, rng), around(space, centres, 400, rng), centres[:1]]
        )
        return _Global(fit, limits.fit(every, rng), best, candidates)

    def _global_step(
        self,
        whole: _Global,
        spreads: list[float],
        used_up: bool,
        data: Observations,
        admissible: AdmissibleSet,
        rng: np.random.Generator,
    ) -> Array | None:
        fit = whole.fit.believing(
            np.vstack([data.failures, admissible.pending]), whole.best
        )
        spreads = [s * narrowing(admissible.space.width) for s in spreads]
        scales, minima = np.minimum(fit.scales, 2.0), []
        n_starts = 2 * len(spreads)  # Fewer in a batch.
        box = _try_a_category(admissible, whole.candidates[-1], rng)
        candidates = (
            whole.candidates if box is None else np.clip(whole.candidates, *box)
        )
        for spread, path in zip(spreads, fit.draw(spreads, rng)):
            search = PathSearch(
                path, whole.limits.draw(spread, rng), admissible, scales, box
            )
            minima.append(search.best(candidates, n_starts, rng))
        found = np.vstack(minima)
        if len(found) < 2:
            return next(iter(found), None)
        # Beside a polished optimum, only a real gain is worth a global step.
        target = whole.best - 0.05 * used_up
        scores = log_expected_improvement(fit, found, target)
        return found[np.argmax(scores + whole.limits.log_chance(found))]

    def _fit_near(
        self, data: Observations, region: TrustRegion, rng: np.random.Generator
    ) -> tuple[Surrogate, FeasibilityModel]:
        (surrogate, limits), near = self._near, region.nearby(data)
        return surrogate.fit_objective(near, 0, rng), limits.fit(near, rng)

    def _local_step(
        self,
        fit: Surrogate,
        limits: FeasibilityModel,
        region: TrustRegion,
        admissible: AdmissibleSet,
        rng: np.random.Generator,
    ) -> Array | None:
        space, pending = admissible.space, region.inside(admissible.pending)
        if len(pending) > space.numeric.sum():
            return None
        # Each point already on its way here widens the next path.
        spread = min(0.2 * narrowing(space.width) * 4.0 ** min(len(pending), 9), 2.0)
        (path,) = fit.believing(region.inward(pending)).draw([spread], rng)
        search = PathSearch(
            RegionFunction(path, region),
            [RegionFunction(limit, region) for limit in limits.draw(0.2, rng)],
            admissible,
            np.minimum(fit.scales, 2.0) * region.widths,
            np.array([region.low, region.high]),
            n_steps=60,
        )
        box = region.low + rng.random((100, space.width)) * (region.high - region.low)
        found = search.best(np.vstack([region.centre, space.snap(box)]), 1, rng)
        return next(iter(found), None)
