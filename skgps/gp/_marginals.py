"""One target's distribution at each of some points, under a mixture of models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils import Array, interval_ends
from ._mixture import moments_in, shares
from ._posterior import Component, Posterior
from .likelihoods import Warp


@dataclass(frozen=True)
class Marginals:
    """The arrays are normalised, with a row for each model. Results are the user's."""

    posteriors: Sequence[Posterior]  # of this target alone
    centres: Array
    variances: Array  # of the function
    noises: Array
    weights: Array

    @classmethod
    def latent(cls, mixture: Sequence[Component], X: Array, column: int) -> "Marginals":
        """Those of the function itself, for a target at this column of the models."""
        cases = []
        for member, share in zip(mixture, shares(mixture)):
            data = member.posterior.of_target(column)
            points = data.transforms.points(X)
            moments = member.predictor()(points, "std")
            for chance, mean, variance in data.with_peaks(points, *moments):
                cases.append((data, mean[:, column], variance, [share * chance]))
        posteriors, centres, spreads, weights = zip(*cases)
        variances = np.maximum(spreads, 0.0)
        return cls(
            posteriors, np.array(centres), variances, 0 * variances, np.array(weights)
        )

    @classmethod
    def of_new(cls, mixture: Sequence[Posterior], X: Array) -> "Marginals":
        """Those of new measurements of the first target."""
        latent = cls.latent(mixture, X, 0)
        noises = [
            posterior.white_noise(posterior.transforms.points(X), centre[:, None])
            for posterior, centre in zip(latent.posteriors, latent.centres)
        ]
        return replace(latent, noises=np.array(noises))

    @property
    def unit(self) -> Array:
        return self.posteriors[0].unit

    @cached_property
    def _moments(self) -> Array:
        parts = zip(self.posteriors, self.centres, self.variances, self.noises)
        moments = [moments_in(self.unit, p, c[:, None], v, e) for p, c, v, e in parts]
        return np.array(moments)[..., 0].swapaxes(0, 1)

    @property
    def mean(self) -> Array:
        return self.unit * np.sum(self.weights * self._moments[0], axis=0)

    @property
    def std(self) -> Array:
        means, variances = self._moments
        squares = variances + (means - self.mean / self.unit) ** 2
        return self.unit * np.sqrt(np.sum(self.weights * squares, axis=0))

    def probability(self, values: Array) -> Array:
        """At each point, the chance of lying below its value."""
        total = np.zeros(len(values))
        parts = zip(self.posteriors, self.centres, self.variances, self.noises)
        for (data, centre, variance, noise), weight in zip(parts, self.weights):
            warp, factors = data.transforms.output, np.array(data.doubt)[:, None]
            link = warp or Warp(data.y_mean[0], data.y_scale[0], 0.0)
            mean = centre + link.noise_mean(widened := data.widened(noise, factors))
            spread = factors**2 * variance + widened
            total += weight * link.below(values, mean, spread).mean(axis=0)
        return total

    def band(self, level: float) -> tuple[Array, Array]:
        """The central interval, by bisection between Chebyshev's bounds."""
        ends, (low, high) = [], interval_ends(level)
        for share in (low, high):
            end, step = self.mean, self.std / np.sqrt(low)
            for _ in range(40):
                step = step / 2
                end = end + np.where(self.probability(end) < share, step, -step)
            ends.append(end)
        return ends[0], ends[1]
