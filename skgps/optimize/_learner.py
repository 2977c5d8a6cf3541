"""Hyperparameters that follow a growing data set at little cost.

A hypothesis is a kernel family with an output warp. At each refit the leader takes a
few warm steps, and one neighbouring hypothesis gets the chance to overtake it.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._utils import Array
from ..gp._families import FAMILIES, Prior
from ..gp._kernels import Kernel, Term
from ..gp._likelihood import Block, HyperPosterior
from ._tune import P
from ._warps import Warp

_MOST_ROWS = 200  # that hyperparameters are fitted on


@dataclass(frozen=True)
class Settings:
    """The hypotheses to choose from, the likeliest first, and how often to refit."""

    kernels: tuple[str, ...]
    bends: tuple[float, ...] = (0.0,)
    least_noise: float = 1e-10
    patience: float = 0.0  # the share by which the data grow between refits


class Learner:
    """Keeps each hypothesis's last hyperparameters, and nothing that grows."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.leader = (settings.kernels[0], 0.0)
        self._thetas: dict[tuple[str, float], Array] = {}
        self._turn = self._seen = 0

    def _density(self, name: str, Z: Array, w: Array) -> HyperPosterior:
        family = FAMILIES[name]
        prior = family.prior(Z.shape[1])
        # Tighter than for regression: a few points must not rule an input out.
        cov = prior.cov - np.diag(prior.is_scale * (1.25**2 - P["own"] ** 2))
        cov = cov - np.outer(prior.is_scale, prior.is_scale) * (1 - P["common"] ** 2)
        mean = prior.mean + prior.is_scale * P["shift"]
        noise = Prior.of(1, P["noise"], 4.0, (self.settings.least_noise, 2.0))
        prior = replace(prior, cov=cov, mean=mean)
        return HyperPosterior(family, [Block(Z, w[:, None])], noise, prior)

    def _score(
        self, key: tuple[str, float], Z: Array, y: Array, warp: Warp, calls: int
    ) -> float:
        density = self._density(key[0], Z, warp(y))
        kin = [theta for (name, _), theta in self._thetas.items() if name == key[0]]
        start = self._thetas.get(key, kin[0] if kin else density.first_start())
        if key != self.leader and self._turn % P["fresh"] == 0:
            start = density.first_start() - density.prior.is_scale * (self._turn % 2)
        self._thetas[key], loss = density.minimise(start, calls, P["tol"])
        # The last term stands in for the Occam factor of the evidence.
        return loss - float(warp.log_slope(y).sum()) + P["occam"] * len(start)

    def _rivals(self) -> list[tuple[str, float]]:
        (name, bend), settings = self.leader, self.settings
        at = settings.bends.index(bend)
        bends = settings.bends[max(at - 1, 0) : at + 2]
        rivals = [(name, other) for other in bends[::-1] if other != bend]
        return rivals + [(other, bend) for other in settings.kernels if other != name]

    def fit(self, Z: Array, y: Array, rng: np.random.Generator) -> tuple[Kernel, Warp]:
        """The leading kernel, with its noise, and the warp of y that it describes."""
        patience = self.settings.patience
        if (
            not self._thetas
            or not self._seen <= len(y) <= self._seen * (1 + patience)
            or not patience
        ):
            self._refit(
                Z, y, rng, cold=not self._thetas or len(y) > 1.5 * self._seen + 5
            )
            self._seen = len(y)
        name, bend = self.leader
        theta, density = self._thetas[self.leader], self._density(name, Z[:2], y[:2])
        terms = density.family.terms(density.split(theta)[0], np.ones(Z.shape[1]))
        noise = density.noise(theta, sum(term.variance for term in terms))
        return Kernel(terms, (Term(noise),)), Warp.fit(y, bend)

    def _refit(self, Z: Array, y: Array, rng: np.random.Generator, cold: bool) -> None:
        rows = best_and_random(y, _MOST_ROWS, rng)

        def score(key: tuple[str, float], calls: int) -> float:
            return self._score(key, Z[rows], y[rows], Warp.fit(y, key[1]), calls)

        best = score(self.leader, 50 if cold else P["calls"])
        for _ in range(len(self._rivals()) + 1 if cold else P["rivals"]):
            self._turn += 1
            rivals = self._rivals() or [self.leader]
            rival = rivals[self._turn % len(rivals)]
            if (
                rival != self.leader
                and (found := score(rival, 30 if cold else P["rcalls"])) < best
            ):
                self.leader, best = rival, found


def best_and_random(y: Array, count: int, rng: np.random.Generator) -> Array:
    """At most `count` rows: the best third, and a random choice of the others."""
    if len(y) <= count:
        return np.arange(len(y))
    best, others = np.split(np.argsort(y), [count // 3])
    return np.r_[best, rng.choice(others, count - len(best), replace=False)]
