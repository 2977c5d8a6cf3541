"""Draws of hyperparameters from their posterior."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from ..._utils import Array
from ..solvers import Cholesky
from ._density import HyperPosterior
from ._search import Mode

_LEAPS = 5  # They cross the posterior once, at the step size below.


def draw_hyperparameters(
    density: HyperPosterior,
    mode: Mode,
    n_draws: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Draw by Hamiltonian Monte Carlo, in the coordinates of the Laplace Gaussian.

    The Gaussian alone is not enough: along flat, curved ridges its own draws land
    on models that the data rule out.
    """
    theta, prior, first = mode.theta, density.prior, density(mode.theta)
    root = Cholesky.of(mode.information).whiten(np.eye(len(theta))).T
    loss, gradient = first.loss, first.gradient
    # With many rows the posterior is near its Gaussian, and mixes at once.
    thin = int(np.clip(400 // len(mode.errors), 1, 4))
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
            proposal = density(there)
            loss_there, slope = proposal.loss, proposal.gradient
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


def counted(draws: Iterable[Array]) -> list[tuple[Array, int]]:
    """Where the chain stood still, draws can share a factor, a basis and integrals."""
    return [(np.array(theta), len(list(same))) for theta, same in groupby(draws, tuple)]
