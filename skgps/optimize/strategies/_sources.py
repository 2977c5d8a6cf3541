"""Which source to run next, and where: the strategy's point competes with others.

A run is worth the target's expected improvement at its point, times the share of the
variance there that it would remove, over its cost (Huang and others, 2006). That share
falls to nothing where a source is known, so no search sticks at it. It is weighed by
the chance that the source is tied to the target at all.

A cheap run must improve on the best point that any source has shown. Only the target's
runs can be the answer, so a run of the target need only improve on those.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..._utils import Array
from ...inputs import Level
from ...paths import around
from ...space import AdmissibleSet, Pool, Space
from ..models import (
    GoalFitter,
    GoalModel,
    Observations,
    Sampler,
    SurrogateFitter,
    fit_risk,
    recipes,
    risk_fitter,
)

_CANDIDATES = 500  # over the space, and as many near the strategy's point


class SourceChooser:
    def __init__(self, sampler: Sampler | None) -> None:
        self._fitter = GoalFitter(sampler, recipes.PRICING, in_turns=False)
        self._risks: dict[Level, SurrogateFitter] = {}

    def choose(
        self,
        points: Sequence[Array],
        data: Observations,
        levels: Mapping[Level, tuple[float, AdmissibleSet]],
        improving: bool,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, Level]]:
        """For each of a strategy's points, the codes and the level of a run.

        Each level has its cost, as a share of the target's, and its admissible points.
        The target comes first. Unless the aim is `improving` on one best value, nothing
        ranks other points, and only the level is chosen.
        """
        (target, (_, at_target)), *_ = levels.items()
        space = at_target.space
        pending = np.vstack([admissible.pending for _, admissible in levels.values()])
        model = self._fitter.fit(data, rng).fantasize(pending)
        # A run that fails removes no variance, so its place would win again and again.
        risks = {
            level: fit_risk(self._risks.setdefault(level, risk_fitter()), runs, rng)
            for level, runs in data.sources.items()
            if level in levels
        }
        # A replicate repeats a run on purpose. Any other point must not.
        replicates = list(map(at_target.repeats, points))
        for code, replicate in zip(points, replicates):
            Z, gains = space.encode(code[None]), np.zeros(1)
            if improving:
                Z = _candidates(space, Z, rng)
                gains = _log_gains(model, [data, *data.sources.values()], Z)
            best, run = -np.inf, (code, target)
            for level, (cost, admissible) in levels.items():
                if level == target:
                    worth = _log_gains(model, [data], Z) if improving else np.zeros(1)
                else:
                    share = _explained(model, Z, level, improving)
                    worth = gains + np.log(share / cost + 1e-300)
                for risk in (*model.risk, *risks.get(level, ())):
                    worth[risk(Z) > 0] = -np.inf
                for k in np.argsort(-worth)[: np.sum(worth > best)]:
                    if admissible.admits(Z[k]):
                        best, run = worth[k], (space.decode(Z[[k]])[0], level)
                        break
            if replicate and run[1] == target:
                run = code, target
            levels[run[1]][1].take(run[0])
            yield run
            model = model.fantasize(space.encode(run[0][None]))


def _candidates(space: Space, z: Array, rng: np.random.Generator) -> Array:
    if isinstance(space, Pool):
        count = min(len(space.candidates), 2 * _CANDIDATES)
        return np.vstack([z, rng.choice(space.candidates, count, replace=False)])
    return np.vstack(
        [z, space.sample(_CANDIDATES, rng), around(space, z, _CANDIDATES, rng)]
    )


def _explained(model: GoalModel, Z: Array, level: Level, improving: bool) -> Array:
    """The share of the outputs' variance at each point that a source's run removes.

    Expected improvement already falls as the outputs become known. Without it, an
    output must count by the variance that it has left. Otherwise one that the source
    gives exactly would win every run for that source, however well it is known.
    """
    removed, total = np.zeros(len(Z)), np.zeros(len(Z))
    for fit in model.fits:
        weight = 1.0 if improving else fit.predict(Z)[1] ** 2 + 1e-100
        removed += weight * fit.explained_by(Z, level)
        total += weight
    return removed / total if model.fits else removed


def _log_gains(model: GoalModel, runs: Sequence[Observations], Z: Array) -> Array:
    """The expected improvement on the target's best mean at the points of some runs."""
    (fit,) = model.objectives
    means = fit.predict(np.vstack([source.Z for source in runs]), "mean")[0]
    feasible = np.concatenate([source.feasible for source in runs])
    incumbent = means[feasible].min() if feasible.any() else means.max()
    return fit.log_improvement(Z, float(incumbent)) + model.log_chance(Z)
