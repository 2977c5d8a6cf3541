"""The posterior density of a model's hyperparameters, with its derivatives.

theta holds the kernel's parameters, then any of the likelihood's, such as a warp's
bend, then the log of the noise variance and its weights if those are learned.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from ..._utils import Array
from ..kernels import Family, Pairs, Prior
from ..likelihoods import NO_PRIOR, Latent, Measurements
from ..solvers import Cholesky

# A learned noise variance stays above this share of the signal's variance, below
# which the likelihood is rounding error.
RELATIVE_FLOOR = 1e-12
# Log length scales more than _KNEE above their prior mean grow _STRETCH times faster.
# That gives their prior a heavy tail, so an idle input can drop out altogether.
_STRETCH, _KNEE = 6.0, 3.0


@dataclass(frozen=True)
class Noise:
    """Each row's noise variance: known + exp(features @ its parameters)."""

    known: Array | float = 0.0
    prior: Prior = NO_PRIOR  # With none, nothing is learned.
    features: Array | None = None  # None is a column of ones.


class HyperPosterior:
    """Likelihood times prior. `kernel_prior` replaces the family's own."""

    def __init__(
        self,
        family: Family,
        pairs: Pairs,
        outputs: Measurements,
        noise: Noise,
        kernel_prior: Prior | None = None,
    ) -> None:
        self.family, self.pairs, self.outputs = family, pairs, outputs
        kernel_prior = kernel_prior or family.prior(pairs.sizes)
        self.prior = kernel_prior + outputs.prior + noise.prior
        first, count = len(kernel_prior.mean), len(outputs.prior.mean)
        self.of_kernel, self.of_warp = slice(first), slice(first, first + count)
        self.of_noise = slice(first + count, None)
        self.known, self.learns_noise = noise.known, len(noise.prior.mean) > 0
        ones = np.ones((len(pairs.X), len(noise.prior.mean)))
        self.features = ones if noise.features is None else noise.features
        self._stretch = _STRETCH * self.prior.is_scale
        self._knee = self.prior.mean + _KNEE

    def kernel_parameters(self, theta: Array) -> Array:
        beyond = np.logaddexp(0, 2 * (theta - self._knee)) / 2
        return (theta + self._stretch * beyond)[self.of_kernel]

    def stretching(self, theta: Array) -> Array:
        """The derivative of `kernel_parameters`, and 1 for the other parameters."""
        return 1 + self._stretch * expit(2 * (theta - self._knee))

    def clip(self, theta: Array) -> Array:
        return np.clip(theta, self.prior.low, self.prior.high)

    def start(self, shortening: float = 0.0, noise: float = 0.05) -> Array:
        """The prior's mode, with log length scales shorter by so much.

        Noise that starts low feels no pull upwards, and the fit interpolates it.
        """
        start = self.prior.mean - shortening * self.prior.is_scale
        start[self.of_noise][:1] = np.log(noise)
        return start

    def mean(self, theta: Array) -> Array | float:
        """The prior mean of the rows' latent values."""
        return 0.0

    def __call__(self, theta: Array) -> "Evaluation":
        return Evaluation(self, theta)


class Evaluation:
    """The `loss`, minus the log density, at one theta. Derivatives come on request."""

    def __init__(self, density: HyperPosterior, theta: Array) -> None:
        self.density, self.theta = density, theta
        parameters, prior = density.kernel_parameters(theta), density.prior
        K, self._derive = density.family.gram(parameters, density.pairs)
        logs = density.features @ theta[density.of_noise]
        self._learned = np.exp(logs) * density.learns_noise
        self._floor = RELATIVE_FLOOR * density.learns_noise
        self.noise = self._learned + self._floor * K[0, 0]
        self._latent = latent = Latent(
            density.mean(theta),
            lambda: K,
            self.noise + density.known,
        )
        self.sites = sites = density.outputs.sites(theta[density.of_warp], latent)
        self.y = sites.values - latent.mean
        self._solver = Cholesky.of(K, latent.noise + sites.variances)
        self.weights = self._solver.solve(self.y)
        self._pull = prior.precision @ (theta - prior.mean)
        misfit = self.y @ self.weights + (theta - prior.mean) @ self._pull
        size = np.log(self._solver.L.diagonal()).sum()
        self.loss = float(misfit / 2 + size - sites.log_ratio)

    @cached_property
    def _from_inverse(self) -> tuple[Array, Array, Array]:
        """With C the rows' covariance: the diagonal of C^-1, and for each parameter p
        of the kernel, (dC / dp) C^-1 y and half the trace of C^-1 (dC / dp)."""
        upper = self._solver.inverse()
        diagonal = upper.diagonal().copy()
        # The floor of the noise grows with the kernel's diagonal.
        upper.flat[:: len(upper) + 1] = diagonal * (1 + self._floor) / 2
        derived = self._derive(upper, self.weights)
        return diagonal, derived[:-1], derived[-1]

    @property
    def variances(self) -> Array:
        """Of each row, given the others."""
        return 1 / self._from_inverse[0]

    @cached_property
    def _bending(self) -> tuple[Array, Array]:
        """The derivatives of the values and of the log Jacobian in the warp's bend."""
        outputs, bend = self.density.outputs, self.theta[self.density.of_warp]
        if not len(bend):
            return np.empty((len(self.y), 0)), bend
        step = 1e-4  # Central differences are then right to eight digits.
        up, down = (outputs.sites(bend + k * step, self._latent) for k in (1, -1))
        slopes = (up.values - down.values)[:, None] / (2 * step)
        return slopes, np.array([up.log_ratio - down.log_ratio]) / (2 * step)

    @cached_property
    def _sensitivities(self) -> Array:
        """(dC / dtheta) C^-1 y, with a column for each parameter."""
        columns = [
            self._from_inverse[1],
            -2 * self._bending[0],  # Stretching y is like shrinking C twice as fast.
            (self.weights * self._learned)[:, None] * self.density.features,
        ]
        return np.hstack(columns) * self._stretching

    @cached_property
    def _stretching(self) -> Array:
        return self.density.stretching(self.theta)

    @cached_property
    def gradient(self) -> Array:
        diagonal, _, of_kernel = self._from_inverse
        of_noise = (diagonal * self._learned) @ self.density.features / 2
        of_size = np.concatenate([of_kernel, -self._bending[1], of_noise])
        of_misfit = self.weights @ self._sensitivities / -2
        return of_size * self._stretching + of_misfit + self._pull

    @cached_property
    def influence(self) -> Array:
        """How each parameter moves the weights C^-1 y, but for the sign."""
        return self._solver.solve(self._sensitivities)

    @cached_property
    def information(self) -> Array:
        """The average information (Gilmour and others, 1995), plus the prior's.

        It is the mean of the loss's Hessian and of its expectation. Their costly terms
        cancel, and what is left is positive definite.
        """
        information = self._sensitivities.T @ self.influence
        return (information + information.T) / 4 + self.density.prior.precision

    @cached_property
    def log_evidence(self) -> float:
        """Laplace's, if this is the mode."""
        root, prior = Cholesky.of(self.information).L, self.density.prior
        occam = np.log(root.diagonal()).sum() + prior.log_determinant / 2
        return float(-self.loss - occam - len(self.y) * np.log(2 * np.pi) / 2)
