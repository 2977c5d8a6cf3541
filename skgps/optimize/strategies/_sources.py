"""Whether to run a cheaper source, in place of a strategy's point at the target.

A run is worth the target's expected improvement at its point, times the share of the
variance there that it would remove, over its cost (Huang and others, 2006). That share
falls to nothing where a source is known, so no search sticks at it. It is weighed by
the chance that the source is tied to the target at all.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._utils import Array
from ...gp import BENDS, Hypotheses
from ...sampling import around
from ...space import AdmissibleSet, Pool
from ..models import (
    RISK,
    GoalFitter,
    GoalModel,
    Observations,
    SurrogateFitter,
    fit_risk,
)

_MODEL = Hypotheses(("matern52",), BENDS, patience=0.04)
_CANDIDATES = 500  # over the space, and as many near the strategy's point


class SourceChooser:
    def __init__(self, sampler: Any) -> None:
        self._fitter = GoalFitter(sampler, _MODEL, in_turns=False)
        self._risks: dict[Any, SurrogateFitter] = {}

    def _risk_of(self, level: Any) -> SurrogateFitter:
        return self._risks.setdefault(level, SurrogateFitter(None, RISK))

    def choose(
        self,
        points: Sequence[Array],
        data: Observations,
        cheaper: Mapping[Any, tuple[float, AdmissibleSet]],
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, Any] | None]:
        """For each encoded point, a cheaper run's codes and level; or None to keep it.

        Each level has its cost, as a share of the target's, and its admissible points.
        """
        pending = np.vstack([own.pending for _, own in cheaper.values()])
        model = self._fitter.fit(data, rng).believing(pending)
        # A run that fails removes no variance, so its place would win again and again.
        risks = {
            level: [*model.risk, *fit_risk(self._risk_of(level), own, rng)]
            for level, own in data.sources.items()
            if level in cheaper
        }
        for z in points:
            space = next(iter(cheaper.values()))[1].space
            Z = z[None]
            if len(model.objectives) == 1:  # A front has no one improvement to rank by.
                listed = isinstance(space, Pool)
                near = [] if listed else [around(space, Z, _CANDIDATES, rng)]
                Z = np.vstack([Z, space.sample(_CANDIDATES * (1 + listed), rng), *near])
            gains = _log_gains(model, data, Z)
            best, found = gains.max(), None
            for level, (cost, admissible) in cheaper.items():
                shares = np.mean(
                    [fit.explained_by(Z, level) for fit in model.fits], axis=0
                )
                worth = gains + np.log(shares / cost + 1e-300)
                for risk in risks.get(level, ()):
                    worth[risk(Z) > 0] = -np.inf
                for k in np.argsort(-worth)[: np.sum(worth > best)]:
                    if admissible.admits(Z[k]):
                        best, found = worth[k], (space.decode(Z[[k]])[0], level)
                        break
            if found:
                cheaper[found[1]][1].take(found[0])
            yield found
            if len(points) > 1:
                model = model.believing(
                    space.encode(found[0][None]) if found else z[None]
                )


def _log_gains(model: GoalModel, data: Observations, Z: Array) -> Array:
    if len(model.objectives) > 1:
        return np.zeros(len(Z))
    (fit,) = model.objectives
    means = fit.predict(data.Z, "mean")[0]
    incumbent = means[data.feasible].min() if data.feasible.any() else means.max()
    return fit.log_improvement(Z, float(incumbent)) + model.log_chance(Z)
