"""Hyperparameters that follow a growing data set at little cost.

A hypothesis is a kernel family with an output warp. At each refit the leader takes a
few warm steps, and one neighbouring hypothesis gets the chance to overtake it.
"""

from dataclasses import dataclass

import numpy as np

from .._utils import Array
from ._kernels import Kernel, Term
from ._likelihood import Block, HyperPosterior
from ._pairs import Pairs
from ._search_families import SEARCH_FAMILIES, Sheared, prior_for
from ._warps import Warp

_MOST_ROWS = 200  # that hyperparameters are fitted on
_MOST_SHEARED = 8  # columns; a shear's parameters grow as their square


@dataclass(frozen=True)
class Hypotheses:
    """The hypotheses to choose from, the likeliest first, and how often to refit."""

    kernels: tuple[str, ...]
    bends: tuple[float, ...] = (0.0,)
    least_noise: float = 1e-10
    patience: float = 0.0  # the share by which the data grow between refits
    # If positive, the prior mean lies this many standard deviations above its estimate.
    # Unknown places then look poor, which keeps a search out of the corners.
    pessimism: float = 0.0


class HyperparameterTracker:
    """Keeps each hypothesis's last hyperparameters, and nothing that grows."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses
        self.leader = (hypotheses.kernels[0], 0.0)
        self._thetas: dict[tuple[str, float], Array] = {}
        self._turn = self._seen = 0

    def _density(self, name: str, Z: Array, w: Array) -> HyperPosterior:
        prior = prior_for(name, Z.shape[1], self.hypotheses.least_noise)
        return HyperPosterior(
            SEARCH_FAMILIES[name], [Block(Pairs(Z), w[:, None])], True, prior
        )

    def _score(
        self, key: tuple[str, float], Z: Array, y: Array, warp: Warp, calls: int
    ) -> float:
        density = self._density(key[0], Z, warp(y))
        kin = [theta for (name, _), theta in self._thetas.items() if name == key[0]]
        start = self._thetas.get(key, kin[0] if kin else density.first_start())
        # Now and then a rival starts afresh, in case its old mode is a poor one.
        if key != self.leader and self._turn % 5 == 0:
            start = density.first_start() - density.prior.is_scale * (self._turn % 2)
        # The second start leads out of the mode that calls everything noise.
        starts = [start] if kin else [start, density.wiggly_start()]
        modes = [density.minimise(theta, calls, tolerance=0.03) for theta in starts]
        self._thetas[key], loss = min(modes, key=lambda mode: mode[1])
        # The last term stands in for the Occam factor of the evidence.
        return loss - float(warp.log_slope(y).sum()) + 0.5 * len(start)

    def _rivals(self, d: int) -> list[tuple[str, float]]:
        (name, bend), hypotheses = self.leader, self.hypotheses
        at = hypotheses.bends.index(bend)
        bends = hypotheses.bends[max(at - 1, 0) : at + 2]
        rivals = [(name, other) for other in bends[::-1] if other != bend]
        kernels = [
            other
            for other in hypotheses.kernels
            if 1 < d <= _MOST_SHEARED or not isinstance(SEARCH_FAMILIES[other], Sheared)
        ]
        return rivals + [(other, bend) for other in kernels if other != name]

    def fit(
        self, Z: Array, y: Array, rng: np.random.Generator
    ) -> tuple[Kernel, Warp, Array]:
        """The leading kernel with its noise, the warp of y, and the shear of Z."""
        patience, seen = self.hypotheses.patience, self._seen
        if not (patience and seen <= len(y) <= seen * (1 + patience)):
            self._refit(Z, y, rng, cold=not seen or len(y) > 1.5 * seen + 5)
            self._seen = len(y)
        name, bend = self.leader
        theta, density = self._thetas[self.leader], self._density(name, Z[:2], y[:2])
        family, own, d = density.family, density.split(theta)[0], Z.shape[1]
        terms = family.terms(own, np.ones(d))
        shear = family.shear(own, d) if isinstance(family, Sheared) else np.eye(d)
        noise = density.noise(theta, sum(term.variance for term in terms))
        return Kernel(terms, (Term(noise),)), Warp.fit(y, bend), shear

    def _refit(self, Z: Array, y: Array, rng: np.random.Generator, cold: bool) -> None:
        rows = best_and_random(y, _MOST_ROWS, rng)

        def score(key: tuple[str, float], calls: int) -> float:
            return self._score(key, Z[rows], y[rows], Warp.fit(y, key[1]), calls)

        best = score(self.leader, 50 if cold else 8)
        for _ in range(len(self._rivals(Z.shape[1])) + 1 if cold else 1):
            self._turn += 1
            rivals = self._rivals(Z.shape[1]) or [self.leader]
            rival = rivals[self._turn % len(rivals)]
            if (
                rival != self.leader
                and (found := score(rival, 30 if cold else 15)) < best
            ):
                self.leader, best = rival, found


def best_and_random(y: Array, count: int, rng: np.random.Generator) -> Array:
    """At most `count` rows: the best third, and a random choice of the others."""
    if len(y) <= count:
        return np.arange(len(y))
    best, others = np.split(np.argsort(y), [count // 3])
    return np.r_[best, rng.choice(others, count - len(best), replace=False)]
