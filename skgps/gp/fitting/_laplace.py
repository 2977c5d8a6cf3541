"""Uncertainty about the kernel: Laplace evidence and hyperparameter draws."""

from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from ._likelihood import HyperPosterior

_LEAPS = 5


@dataclass(frozen=True)
class Laplace:
    """A Gaussian at the mode of a hyperparameter posterior."""

    mode: Array
    root: Array  # root @ root.T is the covariance
    log_evidence: float

    @classmethod
    def at(cls, density: HyperPosterior, mode: Array) -> "Laplace":
        loss, gradient = density(mode)
        # A long step, because the gradient of a noise-free model is itself noisy.
        step = 0.02
        rows = [density(mode + step * e)[1] - gradient for e in np.eye(len(mode))]
        prior_root = np.linalg.cholesky(density.prior.cov)
        hessian = prior_root.T @ (np.array(rows) / step) @ prior_root
        curvature, axes = np.linalg.eigh(0.5 * (hessian + hessian.T))
        # In these coordinates the prior's curvature is 1, and data only add to it.
        curvature = np.maximum(curvature, 1.0)
        n_values = sum(block.y.size for block in density.blocks)
        volume = np.log(curvature).sum() + n_values * np.log(2 * np.pi)
        return cls(mode, prior_root @ axes / np.sqrt(curvature), -loss - 0.5 * volume)


def draw_hyperparameters(
    density: HyperPosterior,
    laplace: Laplace,
    n_draws: int,
    thin: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Draw by Hamiltonian Monte Carlo, in the coordinates of the Laplace Gaussian.

    The Gaussian alone is not enough: along flat, curved ridges its own draws land
    on models that the data rule out.
    """
    root, prior = laplace.root, density.prior
    theta = laplace.mode
    loss, gradient = density(theta)
    step = 0.6 * len(theta) ** -0.25
    warm_up = 2 * thin + 2
    draws = []
    for iteration in range(warm_up + n_draws * thin):
        momentum = rng.standard_normal(len(theta))
        energy = loss + 0.5 * momentum @ momentum
        size = step * rng.uniform(0.7, 1.3)
        there, slope, gain = theta, gradient, -np.inf
        for _ in range(_LEAPS):
            momentum = momentum - 0.5 * size * (slope @ root)
            there = there + size * (root @ momentum)
            if np.any(there < prior.low - 3) or np.any(there > prior.high + 3):
                gain = -np.inf
                break
            loss_there, slope = density(there)
            momentum = momentum - 0.5 * size * (slope @ root)
            gain = energy - loss_there - 0.5 * momentum @ momentum
            if not gain > -50:
                break
        chance = float(np.exp(min(gain, 0.0))) if np.isfinite(gain) else 0.0
        if rng.random() < chance:
            theta, loss, gradient = there, loss_there, slope
        # Adaptation fades, so that the chain settles on the right distribution.
        step = min(1.0, step * np.exp((chance - 0.7) / np.sqrt(1 + iteration)))
        if iteration >= warm_up and (iteration - warm_up + 1) % thin == 0:
            draws.append(theta)
    return draws
