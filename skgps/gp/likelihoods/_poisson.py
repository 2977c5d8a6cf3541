"""Counts. The latent noise scatters their rate, as overdispersed counts need."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from ..._utils import Array
from ._coarse import Coarse, refuse_rows
from ._interface import Bounds, Tilt

_NODES, _WEIGHTS = hermegauss(15)
_LARGEST = 1e9  # Beyond it, a count's own scatter is below a fit's rounding.


@dataclass(frozen=True)
class Poisson(Coarse):
    """Paths are the rate. Well above the largest count, it grows in a straight line."""

    name = "poisson"

    level: float  # the log rate at a latent 0
    top: float  # that at which the exponential ends
    one: float = 1.0

    @classmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> Self | None:
        if (others := (y < 0) | (y > _LARGEST) | (y != y.round())).any():
            refuse_rows(y, others & stated, "whole numbers from 0 to 1e9")
            return None
        if bounds[0] > 0 or bounds[1] < np.inf:
            if stated:
                raise ValueError("Counts run from 0 upwards, so they take no y_bounds.")
            return None
        return cls(float(np.log(y + 0.5).mean()), float(np.log(y.max() + 1) + 1))

    def cells(self, y: Array) -> Array:
        return np.c_[np.where(y > 0, y - 0.5, -np.inf), y + 0.5]

    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        """By quadrature around each row's mode, which Wright's function gives."""
        y, mean, v = (a[:, None] for a in (cells[:, 1] - 0.5, mean, variance))
        mean = mean + self.level
        pull = special.wrightomega(np.log(v) + mean + v * y)  # v times the rate there
        mode = np.where(pull > 1, np.log(pull / v + 1e-300), mean + v * y - pull)
        width = np.sqrt(v / (1 + pull))
        logs = mode + width * _NODES
        terms = y * logs - np.exp(logs.clip(max=600)) - (logs - mean) ** 2 / v / 2
        terms += np.log(_WEIGHTS * width) + _NODES**2 / 2 - np.log(2 * np.pi * v) / 2
        log_mass = special.logsumexp(terms, axis=1, keepdims=True)
        masses = np.exp(terms - log_mass)
        shift = np.sum(masses * width * _NODES, axis=1, keepdims=True)
        left = np.sum(masses * (width * _NODES - shift) ** 2, axis=1, keepdims=True)
        parts = log_mass - special.gammaln(y + 1), (mode + shift - mean) / v
        return Tilt(*(part[:, 0] for part in (*parts, (1 - left / v) / v)))

    def guess(self, y: Array) -> Array:
        return self(y + 0.5)

    def __call__(self, y: Array) -> Array:
        rate, most = np.maximum(y / self.one, 1e-300), np.exp(self.top)
        near = np.minimum(rate, most)
        return np.log(near) + (rate - near) / most - self.level

    def undo(self, w: Array) -> Array:
        return self.undo_slope(w) * (1 + np.maximum(w + self.level - self.top, 0))

    def undo_slope(self, w: Array) -> Array:
        return self.one * np.exp(np.minimum(w + self.level, self.top))

    @property
    def limits(self) -> Bounds:
        return 0.0, np.inf

    def in_unit(self, unit: float) -> Self:
        return replace(self, one=self.one / unit)

    def noise_mean(self, variance: Array) -> Array:
        return -variance / 2

    def observe(
        self, values: Array, errors: Array, noise: Array, rng: np.random.Generator
    ) -> Array:
        return 1.0 * rng.poisson(super().observe(values, errors, noise, rng))

    def squares(
        self, centre: Array, variance: Array, noise: Array, about: Array
    ) -> Array:
        of_rates = super().squares(centre, variance, noise, about)
        return of_rates + self.one * self.expected(centre, variance)

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        rates, masses = self.at_nodes(*np.broadcast_arrays(mean, variance))
        counts = np.floor(np.maximum(y, 0))[..., None]
        return (y >= 0) * (special.pdtr(counts, rates) @ masses)
