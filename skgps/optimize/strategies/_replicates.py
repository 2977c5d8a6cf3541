"""Whether to measure a tried point again, in place of a strategy's new one.

A run is worth what it may add to the best posterior mean: its knowledge gradient
(Frazier, Powell and Dayanik, 2009). Expected improvement will not do, as it is zero at
every point that has been tried. Several objectives get fresh random weights each time.
"""

from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np

from ..._utils import Array
from ...space import AdmissibleSet
from ..models import (
    GoalFitter,
    Observations,
    Quantity,
    Sampler,
    log_improvement,
    recipes,
)

_CONTENDERS = 64  # tried points; one far behind these has no chance to be the best
_RUNS = (1, 2, 4, 8)


class Replicator:
    def __init__(self, sampler: Sampler | None) -> None:
        self._fitter = GoalFitter(sampler, recipes.JUDGING, in_turns=False)

    def contest(
        self,
        new: Iterator[Array | None],
        tried: Array,
        data: Observations,
        admissible: AdmissibleSet,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        """For each new point's codes, those or a tried point's."""
        space, tried = admissible.space, np.unique(tried, axis=0)
        tried = tried[[admissible.offers(code) for code in tried]]
        if not len(tried) or _repeats_exactly(data):
            yield from new
            return
        fits = (model := self._fitter.fit(data, rng)).objectives
        means = np.column_stack(
            [f.predict(space.encode(tried), "mean")[0] for f in fits]
        )
        for code in chain(new, repeat(None)):
            if code is None and not admissible.used_up:
                yield None
                continue
            weights = rng.dirichlet(np.ones(len(fits)))
            codes = tried[np.argsort(means @ weights)[:_CONTENDERS]]
            codes = codes if code is None else np.vstack([code, codes])
            informed = model.fantasize(admissible.pending).objectives
            worth = log_knowledge_gradient(informed, weights, space.encode(codes))
            yield codes[worth.argmax()]


def _repeats_exactly(data: Observations) -> bool:
    """Whether there are replicates, and none shows any noise."""
    n_points = len(np.unique(data.Z, axis=0))
    n_outcomes = len(
        np.unique(np.hstack([data.Z, np.nan_to_num(data.outputs)]), axis=0)
    )
    return n_outcomes == n_points < len(data.Z)


def log_knowledge_gradient(fits: list[Quantity], weights: Array, Z: Array) -> Array:
    """For a run at each point, the expected gain in the choice among them all.

    It counts only the rival that is likeliest to overtake the leader, which is exact
    for two points, and a lower bound for more. One noisy run seldom changes the choice,
    so it is the best gain a run over several counts of runs.
    """
    moments = [fit.joint(Z, len(Z)) for fit in fits]
    means = weights @ [mean for mean, _, _ in moments]
    leader, worth = means.argmin(), np.full(len(Z), -np.inf)
    for count in _RUNS:
        # The variance of the move in each point's lead, from runs at each column's.
        shifts = sum(
            (weight * (cross - cross[leader])) ** 2
            / (variance + fit.noise**2 / count + 1e-300)
            for weight, fit, (_, variance, cross) in zip(weights, fits, moments)
        )
        gains = log_improvement((means[leader] - means)[:, None], np.sqrt(shifts))
        best = np.delete(gains, leader, axis=0).max(axis=0, initial=-np.inf)
        worth = np.maximum(worth, best - np.log(count))
    return worth
