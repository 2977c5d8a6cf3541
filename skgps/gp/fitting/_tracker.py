"""Hyperparameters that follow a growing data set at little cost.

A hypothesis is a kernel family with an output warp. At each refit the leader takes a
few warm steps, and one neighbouring hypothesis gets the chance to overtake it. The
families and the search are the default model's, and so are the priors, but for two.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..._utils import Array
from .._size import RACE_ROWS, pick_rows
from ..kernels import (
    ALL_FAMILIES,
    SCALE_SPREAD,
    InputMap,
    Kernel,
    Pairs,
    Prior,
    Sheared,
    Sizes,
    Term,
    noise_prior,
)
from ..likelihoods import Warp
from ._density import RELATIVE_FLOOR, FixedOutputs, HyperPosterior, Noise
from ._search import descend, search

_MOST_SHEARED = 100  # parameters, which grow as the square of the columns
# The spread of a search's log length scales. With the prior's own, a few points could
# rule an input out, and no later point would vary it.
_SEARCH_SPREAD = 0.45
# The median and spread of its noise's prior. It is lower than a regression's, as few
# points in many inputs would pass for noise, which gives a search no direction.
_SEARCH_NOISE = 1e-5, 4.0
_WARM_STEPS = 4  # One more row moves a mode little, and the next refit goes on.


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


@lru_cache(maxsize=64)
def _kernel_prior(name: str, sizes: Sizes, least_scale: float) -> Prior:
    prior = ALL_FAMILIES[name].prior(sizes)
    cov = prior.cov - np.diag(prior.is_scale * (SCALE_SPREAD**2 - _SEARCH_SPREAD**2))
    low = np.where(prior.is_scale, np.log(least_scale), prior.low)
    return replace(prior, cov=cov, low=low)


class HyperparameterTracker:
    """Keeps each hypothesis's last hyperparameters, and nothing that grows."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses
        self.leader = (hypotheses.kernels[0], 0.0)
        self._thetas: dict[tuple[str, float], Array] = {}
        self._turn = self._seen = 0

    def _density(
        self, name: str, pairs: Pairs, outputs: FixedOutputs, known: Array
    ) -> HyperPosterior:
        noise = Noise(known, noise_prior(self.hypotheses.least_noise, *_SEARCH_NOISE))
        prior = _kernel_prior(name, pairs.sizes, self.hypotheses.least_scale)
        return HyperPosterior(ALL_FAMILIES[name], pairs, outputs, noise, prior)

    def _rivals(self, sizes: Sizes) -> list[tuple[str, float]]:
        (name, bend), hypotheses = self.leader, self.hypotheses
        at = hypotheses.bends.index(bend)
        bends = hypotheses.bends[max(at - 1, 0) : at + 2]
        rivals = [(name, other) for other in bends[::-1] if other != bend]
        kernels = [
            other
            for other in hypotheses.kernels
            if other != "sheared" or 0 < Sheared.free(sizes).sum() <= _MOST_SHEARED
        ]
        return rivals + [(other, bend) for other in kernels if other != name]

    def fit(
        self, Z: Array, y: Array, known: Array, sizes: Sizes, rng: np.random.Generator
    ) -> tuple[Kernel, Warp, InputMap]:
        """The leading kernel with its noise, the warp of y, and the map of Z."""
        patience, seen = self.hypotheses.patience, self._seen
        sizes = sizes or (0,) * Z.shape[1]
        if not (patience and seen <= len(y) <= seen * (1 + patience)):
            rows = best_and_random(Z, y, RACE_ROWS, rng)
            # Data that have grown by half may have quite another mode.
            cold = not seen or len(y) > 1.5 * seen + 5
            self._refit(Pairs(Z[rows], sizes), y, known, rows, cold, rng)
            self._seen = len(y)
        (name, bend), theta = self.leader, self._thetas[self.leader]
        density = self._density(name, Pairs(Z[:1], sizes), FixedOutputs(y), known)
        family, own = density.family, density.kernel_parameters(theta)
        terms = family.terms(own, np.ones(len(sizes)), sizes)
        noise = np.exp(theta[-1]) + RELATIVE_FLOOR * sum(t.variance for t in terms)
        kernel = Kernel(terms, (Term(float(noise)),))
        return kernel, Warp.fit(y, bend), family.input_map(own, sizes)

    def forget(self) -> None:
        """The data have changed by more than growing: search afresh at the next fit."""
        self._seen, self._thetas = 0, {}

    def _refit(
        self,
        pairs: Pairs,
        y: Array,
        known: Array,
        rows: Array,
        cold: bool,
        rng: np.random.Generator,
    ) -> None:
        def evidence(key: tuple[str, float]) -> float:
            warp, own = Warp.fit(y, key[1]), y[rows]
            outputs = FixedOutputs(warp(own), float(warp.log_slope(own).sum()))
            density = self._density(
                key[0], pairs, outputs, warp.noise(own, known[rows])
            )
            kin = [theta for (name, _), theta in self._thetas.items() if name == key[0]]
            if not kin:
                mode = search(density, 1, rng)
            elif key != self.leader and self._turn % 5 == 0:
                # Now and then a rival starts afresh, in case its mode is a poor one.
                mode = descend(density, density.start(self._turn % 2))
            elif cold or key not in self._thetas:
                mode = descend(density, self._thetas.get(key, kin[0]))
            else:
                mode = descend(density, self._thetas[key], _WARM_STEPS)
            self._thetas[key] = mode.theta
            # Half a nat a parameter, in place of Laplace's Occam factor. Under narrow
            # priors that favours large families, which slow a search for no gain.
            return -mode.loss - len(mode.theta) / 2

        best = evidence(self.leader)
        for _ in range(len(self._rivals(pairs.sizes)) + 1 if cold else 1):
            self._turn += 1
            rivals = self._rivals(pairs.sizes) or [self.leader]
            rival = rivals[self._turn % len(rivals)]
            if rival != self.leader and (found := evidence(rival)) > best:
                self.leader, best = rival, found


def best_and_random(Z: Array, y: Array, count: int, rng: np.random.Generator) -> Array:
    """At most `count` rows: the best, and a random choice of the others."""
    return pick_rows(Z, count, rng, np.argsort(y)[: count // 3])
