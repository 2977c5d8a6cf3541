"""Adaptive importance sampling: a mixture of Gaussians, fitted to where paths fail.

Its variances are at least 1, as narrower components can give weights without bound. A
part of it stays at the origin, to catch the regions that the fit has missed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..._utils import Array

# The defensive components' standard deviations, and their shares of the points.
_WIDTHS, _DEFENSIVE = np.array([1.0, 2.0, 3.0]), np.array([0.1, 0.08, 0.04])
# A centre that rests on n points in d dimensions raises the weights' variance by about
# exp(d / n). So each gets this many effective points for each dimension.
_POINTS_A_CENTRE, _MOST_CENTRES = 6, 24
_EM_STEPS = 12


@dataclass(frozen=True)
class Mixture:
    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def fit(cls, U: Array, weights: Array, rng: np.random.Generator) -> "Mixture":
        """To weighted points, by expectation-maximisation from k-means++ starts."""
        U, weights = U[weights > 0], weights[weights > 0] / weights.sum()
        d, effective = U.shape[1], 1 / (weights @ weights)
        count = int(np.clip(effective / (_POINTS_A_CENTRE * d), 1, _MOST_CENTRES))
        centres, apart = np.empty((count, d)), np.full(len(U), 1e100)
        for centre in centres:
            odds = weights * apart + 1e-300
            centre[:] = U[rng.choice(len(U), p=odds / odds.sum())]
            apart = np.minimum(apart, np.sum((U - centre) ** 2, axis=1))
        shares, widths = np.ones((2, count))
        for _ in range(_EM_STEPS):
            fits = _log_densities(U, centres, widths) + np.log(shares)
            owned = weights[:, None] * special.softmax(fits, axis=1)
            shares = owned.sum(axis=0) + 1e-300
            centres = owned.T @ U / shares[:, None]
            squares = np.sum(U**2, axis=1) @ owned / shares - np.sum(centres**2, axis=1)
            widths = np.sqrt(np.maximum(squares / d, 1.0))
        # Roots favour the small regions, whose weights are the least well known.
        shares = (1 - _DEFENSIVE.sum()) * np.sqrt(shares) / np.sqrt(shares).sum()
        return cls(
            np.vstack([centres, np.zeros((len(_WIDTHS), d))]),
            np.r_[widths, _WIDTHS],
            np.r_[shares, _DEFENSIVE],
        )

    @classmethod
    def at_origin(cls, d: int) -> "Mixture":
        """The defensive components alone."""
        return cls(np.zeros((len(_WIDTHS), d)), _WIDTHS, _DEFENSIVE / _DEFENSIVE.sum())

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Scrambled Sobol' points, and weights that integrate the standard normal."""
        d = self.centres.shape[1]
        normals = special.ndtri(qmc.Sobol(d, rng=rng).random(count) + 2.0**-31)
        # Each component takes a stretch of the sequence, which is itself well spread.
        ends = np.floor(count * self.shares.cumsum()[:-1] + rng.random()).astype(int)
        blocks = np.split(normals, ends)
        U = np.vstack(
            [
                centre + width * _turned(block, centre)
                for block, centre, width in zip(blocks, self.centres, self.widths)
            ]
        )
        logs = _log_densities(U, self.centres, self.widths)
        return U, 1 / (np.exp(np.minimum(logs, 600.0)) @ list(map(len, blocks)))


def _log_densities(U: Array, centres: Array, widths: Array) -> Array:
    """Each component's, over that of the standard normal."""
    squares = np.sum(U**2, axis=1, keepdims=True)
    apart = squares - 2 * U @ centres.T + np.sum(centres**2, axis=1)
    return (squares - apart / widths**2) / 2 - U.shape[1] * np.log(widths)


def _turned(U: Array, towards: Array) -> Array:
    """Reflected so that the first coordinate, the most even, runs across the limit."""
    mirror = np.array(towards)
    mirror[0] += np.copysign(np.linalg.norm(towards), towards[0])
    return U - np.outer(U @ mirror, 2 * mirror / (mirror @ mirror + 1e-300))
