"""What a likelihood must say, so that every fit and every product can use it.

A GP is conditioned on Gaussian values alone. So a likelihood stands in for each
measurement with a *site*: a Gaussian pseudo-observation of the latent function plus
its noise. For a Gaussian measurement that is the measurement itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from scipy import special

from ..._utils import Array
from ..kernels import Prior

Bounds: TypeAlias = tuple[float, float]
UNBOUNDED: Bounds = -np.inf, np.inf
NO_PRIOR = Prior.of(0, 1.0, 1.0, (1.0, 1.0))
# The trapezoid rule over a standard normal, which a link's kinks do not upset.
_SCORES = np.linspace(-7, 7, 57)
_MASSES = special.softmax(-(_SCORES**2) / 2)


class Latent(NamedTuple):
    """The prior of the rows' latent values.

    Their covariance is costly, lacks the `noise`, and may lack its lower triangle.
    """

    mean: Array | float
    covariance: Callable[[], Array]
    noise: Array


class Sites(NamedTuple):
    values: Array
    # The log probability of the measurements, less that of these values.
    log_ratio: float = 0.0
    variances: Array | float = 0.0  # beyond the latent noise


class Tilt(NamedTuple):
    """The log probability of measurements, given Gaussians of their latent values."""

    log_mass: Array
    slope: Array  # its derivative in their means
    curvature: Array  # minus the second


class Measurements(Protocol):
    """Some rows' values, under a likelihood whose parameters have this prior."""

    @property
    def prior(self) -> Prior: ...

    def sites(self, parameters: Array, latent: Latent) -> Sites: ...


@dataclass(frozen=True)
class GaussianValues:
    """They are their own sites. The ratio is the Jacobian of the map to them."""

    values: Array
    log_jacobian: float = 0.0
    prior = NO_PRIOR

    def sites(self, parameters: Array, latent: Latent) -> Sites:
        return Sites(self.values, self.log_jacobian)


class Likelihood(ABC):
    """A link from latent values to mean measurements, and their scatter about those.

    Paths are `undo` of the latent function. The defaults below are those of a
    measurement that is `undo` of that function plus Gaussian noise.
    """

    name: ClassVar[str] = "gaussian"

    @abstractmethod
    def __call__(self, y: Array) -> Array:
        """The link, which rises."""

    @abstractmethod
    def undo(self, w: Array) -> Array: ...

    @abstractmethod
    def undo_slope(self, w: Array) -> Array:
        """The derivative of `undo`."""

    @abstractmethod
    def in_unit(self, unit: float) -> Self:
        """The same, of values that are divided by `unit`."""

    @property
    def limits(self) -> Bounds:
        """Of what can be measured."""
        return UNBOUNDED

    @property
    def spread(self) -> Array:
        """A typical difference between values."""
        return self.undo_slope(np.zeros(1))

    def log_slope(self, y: Array) -> Array:
        """log of the link's derivative, by which evidence under two links compares."""
        return -np.log(self.undo_slope(self(y)) + 1e-300)

    def noise(self, y: Array, variance: Array) -> Array:
        """The latent variance, from that of the values, to first order."""
        if not np.any(variance):
            return np.zeros(len(y))
        return np.minimum(np.sqrt(variance) * np.exp(self.log_slope(y)), 1e3) ** 2

    def noise_mean(self, variance: Array) -> Array:
        """The mean that latent noise needs, to have none once undone."""
        return 0 * variance

    def rescalings(
        self, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array] | None:
        """If the link itself is in doubt: a factor and a shift for each latent path."""
        return None

    def observe(
        self, values: Array, errors: Array, noise: Array, rng: np.random.Generator
    ) -> Array:
        """Measurements of paths' values, given latent errors of this variance."""
        return self.undo(self(values) + errors + self.noise_mean(noise))

    def expected(self, centre: Array, variance: Array) -> Array:
        """That of paths whose latent values are these Gaussians."""
        return np.matmul(*self.at_nodes(centre, variance))

    def squares(
        self, centre: Array, variance: Array, noise: Array, about: Array
    ) -> Array:
        """The mean squared distance of their measurements from some values."""
        shifted = centre + self.noise_mean(noise)
        values, masses = self.at_nodes(shifted, variance + noise)
        return (values - about[:, None]) ** 2 @ masses

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        """The chance of a measurement of at most y, given noisy latent Gaussians."""
        return special.ndtr((self(y) - mean) / np.sqrt(variance + 1e-300))

    def at_nodes(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Undone Gaussians at the nodes of a quadrature rule, and the nodes' masses."""
        return self.undo(
            mean[..., None] + np.sqrt(variance)[..., None] * _SCORES
        ), _MASSES

    def covariance(self, mean: Array, cov: Array) -> Array:
        """That of undone Gaussians, by Mehler's series in their correlations."""
        variance = np.maximum(cov.diagonal(), 1e-300)
        values, masses = self.at_nodes(mean, variance)
        values -= (values @ masses)[:, None]
        correlation = np.clip(cov / np.outer(*[np.sqrt(variance)] * 2), -1, 1)
        total = np.zeros_like(cov)
        for k in range(12, 0, -1):
            moment = values @ (masses * special.eval_hermitenorm(k, _SCORES))
            total += np.outer(moment, moment / special.factorial(k))
            total *= correlation
        return total
