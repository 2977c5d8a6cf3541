"""Runs for an accurate model: each removes most of the variance over the whole space.

That is Cohn's (1996) criterion, estimated from paths. It counts each output in units of
its own spread, and a place by its chance of meeting the limits on outputs.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..._utils import Array
from ...gp import is_constant, output_scaling
from ...paths import Ensemble, most_informative
from ...space import AdmissibleSet, Pool, Space
from ..goal import Affine, Goal
from ..models import (
    Observations,
    OutputFitter,
    OutputModels,
    Sampler,
    fit_risk,
    recipes,
    risk_fitter,
)
from ._plain import even_points
from ._strategy import ParetoOptions, Strategy

_PATHS, _PLACES, _CANDIDATES = 256, 512, 1024
# Half the candidates are stretched by this factor and clipped, so that some lie on the
# faces and edges, where a model errs most.
_STRETCH = 1.4
# A place is given up only where failure is likelier than not. An optimizer is warier,
# but it needs one good place, and a model needs them all.
_TOLERATED = 0.5
_TRIES = 16  # samples, to find points that a tight constraint allows
# Each reading uses up one of the ensemble's dimensions, so after so many it is redrawn.
_READINGS = 32


class Explore(Strategy):
    seeks_optimum = False

    def __init__(self, sampler: Sampler | None) -> None:
        # A rare regime is part of the function, so no run is taken to have diverged.
        self._outputs = OutputFitter(sampler, robust=False, in_turns=False)
        self._risk = risk_fitter()

    def aimed(self, data: Observations) -> Observations:
        """With a goal that reads every output that varies, and favours no run."""
        outputs = _varying(data)
        goal = Goal((Affine(dict.fromkeys(outputs, 1.0)),), np.ones(1))
        values = np.zeros((len(data.Z), 1))
        return replace(data, goal=goal, used=[outputs], values=values)

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        if not _varying(data):
            return
        models = self._outputs.fit(self.aimed(data), recipes.EXPLORING, rng)
        risks, space = fit_risk(self._risk, data, rng, _TOLERATED), admissible.space

        def points(
            draw: Callable[..., Array], count: int, keep: Callable[[Array], bool]
        ) -> Array:
            kept: list[Array] = []
            for _ in range(_TRIES if admissible.predicates or risks else 1):
                Z = draw(space, count, rng)
                for risk in risks:
                    Z = Z[risk(Z) <= 0]
                if len(kept := [*kept, *filter(keep, Z)]) >= count // 2:
                    break
            return np.reshape(kept, (-1, space.width))

        places = points(even_points, _PLACES, admissible.allows)
        # A few places are soon explained, unless they are all that there is.
        while len(places) >= min(_READINGS, space.size):
            candidates = points(_candidates, _CANDIDATES, admissible.admits)
            if not len(candidates):
                return
            picks = _picks(data, models, places, candidates, admissible.pending, rng)
            yield from candidates[list(islice(picks, min(n_points, _READINGS)))]


def explore_for(options: ParetoOptions) -> Explore:
    return Explore(options.sampler)


def _varying(data: Observations) -> list[int]:
    measured = (y[~np.isnan(y)] for y in data.outputs.T)
    return [j for j, y in enumerate(measured) if len(y) > 1 and not is_constant(y)]


def _candidates(space: Space, count: int, rng: np.random.Generator) -> Array:
    if isinstance(space, Pool):
        rows = len(space.candidates)
        return space.candidates[rng.choice(rows, min(rows, count), replace=False)]
    Z, middle = space.sample(count, rng), space.bounds.mean(axis=0)
    stretched = np.where(space.numeric, middle + _STRETCH * (Z - middle), Z)
    return np.unique(np.vstack([Z[::2], space.snap(stretched[1::2])]), axis=0)


def _picks(
    data: Observations,
    models: OutputModels,
    places: Array,
    candidates: Array,
    pending: Array,
    rng: np.random.Generator,
) -> Iterator[int]:
    """Positions among the candidates."""
    # A place where a run failed would otherwise stay the least known, and lure again.
    earlier = np.vstack([data.failures, pending[:-_READINGS]])
    recent = pending[-_READINGS:]
    Z, n = np.vstack([places, candidates, recent]), len(places)
    warped = [
        fit.fantasize(earlier).draw_together(_PATHS, rng)[1](Z).T for fit in models.fits
    ]
    values = [fit.warp.undo(w) for fit, w in zip(models.fits, warped)]
    chance, read = _chance(data, models, values, Z), models.loadings.any(axis=0)
    spreads = [
        output_scaling(y[~np.isnan(y), None])[1][0] for y in data.outputs.T[read]
    ]
    sizes = np.hypot.reduce(models.loadings[:, read] / spreads, axis=1)
    # Readings count as exact. What a model calls noise may be a feature that it has not
    # resolved, and against noise the best design only repeats the corners.
    ensembles = [
        Ensemble(abs(size) * np.sqrt(chance[:n]) * y[:, :n], w[:, n:], 0.0, power=2)
        for size, y, w in zip(sizes, values, warped)
    ]
    return most_informative(ensembles, chance[n:], range(len(candidates), len(Z) - n))


def _chance(
    data: Observations, models: OutputModels, values: list[Array], Z: Array
) -> Array:
    """Of meeting the limits. It is never 0, so that a search goes on if none does."""
    met, space = np.ones((_PATHS, len(Z)), dtype=bool), data.coordinates.space
    level = np.where(
        np.isnan(models.offset), np.fmax.reduce(data.outputs), models.offset
    )
    for limit in data.goal.limits:
        weights = models.loadings[:, list(limit.outputs)] @ list(limit.outputs.values())
        rest = limit(level[None], space.decode(Z), space)
        met &= ~(rest + sum(w * y for w, y in zip(weights, values) if w) > 0)
    return (met.sum(axis=0) + 0.01) / _PATHS
