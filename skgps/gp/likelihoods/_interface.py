"""What a likelihood must say, so that every fit and every product can use it.

A GP is conditioned on Gaussian values alone. So a likelihood stands in for each
measurement with a *site*: a Gaussian pseudo-observation of the latent function plus
its noise. For a Gaussian measurement that is the measurement itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy import special

from ..._utils import Array
from ..kernels import Prior

NO_PRIOR = Prior.of(0, 1.0, 1.0, (1.0, 1.0))
# The trapezoid rule over a standard normal, which a link's kinks do not upset.
_SCORES = np.linspace(-7, 7, 57)
_MASSES = special.softmax(-(_SCORES**2) / 2)


class Latent(NamedTuple):
    """The prior of the rows' latent values. Its covariance costs, and lacks `noise`."""

    mean: Array | float
    covariance: Callable[[], Array]
    noise: Array


class Sites(NamedTuple):
    values: Array
    # The log probability of the measurements, less that of these values.
    log_ratio: float = 0.0
    variances: Array | float = 0.0  # beyond the latent noise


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
    """A link from the user's values to latent ones, and how measurements scatter.

    Paths are `undo` of the latent function. The defaults below are those of a
    measurement that is `undo` of that function plus Gaussian noise.
    """

    @classmethod
    def fitted_to(cls, y: Array) -> Self | None:
        """For one that the default model may choose: None if y cannot come from it."""
        return None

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

    def log_slope(self, y: Array) -> Array:
        """log of the link's derivative, by which evidence under two links compares."""
        return -np.log(self.undo_slope(self(y)))

    def given(self, y: Array) -> Measurements:
        return GaussianValues(self(y), float(self.log_slope(y).sum()))

    def measure(self, values: Array, rng: np.random.Generator) -> Array:
        """Measurements of undone latent values that have their noise already."""
        return values

    def scatter(self, values: Array) -> Array | float:
        """The variance that `measure` adds."""
        return 0.0

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        """The chance that a measurement of these latent Gaussians lies below y."""
        return special.ndtr((self(y) - mean) / np.sqrt(variance + 1e-300))

    def noise(self, y: Array, variance: Array) -> Array:
        """The latent variance, from that of the values, to first order."""
        if not np.any(variance):
            return np.zeros(len(y))
        return np.minimum(np.sqrt(variance) * np.exp(self.log_slope(y)), 1e3) ** 2

    def noise_mean(self, variance: Array) -> Array:
        """The mean that latent noise needs, to have none once undone."""
        return 0 * variance

    def at_nodes(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Undone Gaussians at the nodes of a quadrature rule, and the nodes' masses."""
        return self.undo(mean[:, None] + np.sqrt(variance)[:, None] * _SCORES), _MASSES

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
