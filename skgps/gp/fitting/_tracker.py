"""Hyperparameters that follow a growing data set at little cost.

A hypothesis is a kernel family with an output warp. At each refit the leader takes a
few warm steps, and one neighbouring hypothesis gets the chance to overtake it.
"""

from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from ..kernels import (
    Family,
    InputMap,
    Kernel,
    Pairs,
    Prior,
    Sheared,
    Term,
    search_family,
)
from ..noise import Warp
from ._likelihood import Block, HyperPosterior

_MOST_ROWS = 200  # that hyperparameters are fitted on
_MOST_SHEARED = 100  # parameters, which grow as the square of the columns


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
    least_scale: float = 1e-3
    one_hot: bool = False  # whether categories are columns of numbers


class HyperparameterTracker:
    """Keeps each hypothesis's last hyperparameters, and nothing that grows."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses
        self.leader = (hypotheses.kernels[0], 0.0)
        self._thetas: dict[tuple[str, float], Array] = {}
        self._turn = self._seen = 0

    def _family(self, name: str, pairs: Pairs) -> tuple[Family, Prior]:
        sizes = pairs.sizes * any(pairs.sizes)
        return search_family(
            name,
            len(pairs.sizes),
            sizes,
            self.hypotheses.least_noise,
            self.hypotheses.least_scale,
        )

    def _density(self, name: str, block: Block) -> HyperPosterior:
        family, prior = self._family(name, block.pairs)
        return HyperPosterior(family, [block], True, prior)

    def _score(
        self, key: tuple[str, float], raw: Block, warp: Warp, calls: int
    ) -> float:
        y = raw.y[:, 0]
        density = self._density(
            key[0], Block(raw.pairs, warp(raw.y), warp.noise(y, raw.known))
        )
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

    def _rivals(self, pairs: Pairs) -> list[tuple[str, float]]:
        (name, bend), hypotheses = self.leader, self.hypotheses
        at = hypotheses.bends.index(bend)
        bends = hypotheses.bends[max(at - 1, 0) : at + 2]
        rivals = [(name, other) for other in bends[::-1] if other != bend]
        families = {
            other: self._family(other, pairs)[0] for other in hypotheses.kernels
        }
        kernels = [
            other
            for other, family in families.items()
            if not isinstance(family, Sheared)
            or 0 < family.n_free(len(pairs.sizes)) <= _MOST_SHEARED
        ]
        return rivals + [(other, bend) for other in kernels if other != name]

    def fit(
        self,
        Z: Array,
        y: Array,
        known: Array,
        sizes: tuple[int, ...],
        rng: np.random.Generator,
    ) -> tuple[Kernel, Warp, InputMap]:
        """The leading kernel with its noise, the warp of y, and the map of Z."""
        patience, seen, d = self.hypotheses.patience, self._seen, Z.shape[1]
        if not (patience and seen <= len(y) <= seen * (1 + patience)):
            rows = best_and_random(y, _MOST_ROWS, rng)
            raw = Block(Pairs(Z[rows], sizes), y[rows, None], known[rows])
            self._refit(raw, y, cold=not seen or len(y) > 1.5 * seen + 5)
            self._seen = len(y)
        name, bend = self.leader
        theta, density = (
            self._thetas[self.leader],
            self._density(name, Block(Pairs(Z[:1], sizes), y)),
        )
        family, own = density.family, density.split(theta)[0]
        terms = tuple(term.with_levels(sizes) for term in family.terms(own, np.ones(d)))
        inputs = (
            family.input_map(own, d)
            if isinstance(family, Sheared)
            else InputMap(np.eye(d))
        )
        noise = density.noise(theta, sum(term.variance for term in terms))
        return Kernel(terms, (Term(noise),)), Warp.fit(y, bend), inputs

    def forget(self) -> None:
        """The data have changed by more than growing: search afresh at the next fit."""
        self._seen, self._thetas = 0, {}

    def _refit(self, raw: Block, y: Array, cold: bool) -> None:
        def score(key: tuple[str, float], calls: int) -> float:
            return self._score(key, raw, Warp.fit(y, key[1]), calls)

        best = score(self.leader, 50 if cold else 8)
        for _ in range(len(self._rivals(raw.pairs)) + 1 if cold else 1):
            self._turn += 1
            rivals = self._rivals(raw.pairs) or [self.leader]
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
