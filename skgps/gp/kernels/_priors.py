"""Priors on the logarithms of hyperparameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils import Array

# Of each log length scale, about the level that they share. Inputs differ tenfold.
SCALE_SPREAD = 1.25


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior on some parameters, cut off at far bounds."""

    mean: Array
    cov: Array
    low: Array
    high: Array
    is_scale: Array  # marks the length scales

    @classmethod
    def of(
        cls,
        size: int,
        median: float,
        spread: float,
        bounds: tuple[float, float],
        common: float = 0.0,
        is_scale: bool = False,
    ) -> "Prior":
        """Log-normal values; they share a `common` spread, beside their own."""
        mean, low, high = (np.full(size, np.log(v)) for v in (median, *bounds))
        cov = spread**2 * np.eye(size) + common**2
        return cls(mean, cov, low, high, np.full(size, is_scale))

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.cov)

    @cached_property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.cov)[1])

    def __add__(self, other: "Prior") -> "Prior":
        k = len(self.mean)
        cov = np.zeros((k + len(other.mean),) * 2)
        cov[:k, :k], cov[k:, k:] = self.cov, other.cov
        mean, low, high, is_scale = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("mean", "low", "high", "is_scale")
        )
        return Prior(mean, cov, low, high, is_scale)


def variance_prior() -> Prior:
    """Wide, as a smooth function is a small part of a kernel with a large variance."""
    return Prior.of(1, 1.0, 3.0, (1e-8, 1e6))


def scale_prior(d: int, median: float | None = None) -> Prior:
    """Distances in the cube grow as sqrt(d), so by default the length scales do too."""
    median = median or 0.5 * np.sqrt(d)
    return Prior.of(d, median, SCALE_SPREAD, (1e-6, 1e4), common=1.0, is_scale=True)


def effect_prior(d: int) -> Prior:
    """The variances of d main effects, which differ widely, and their length scales."""
    return Prior.of(d, 0.5 / d, 2.5, (1e-12, 1e6), common=1.5) + scale_prior(d, 0.6)


def order_prior() -> Prior:
    """The factor by which each further order of interaction is weaker."""
    return Prior.of(1, 0.3, 2.0, (1e-6, 1e3))


def level_prior(count: int) -> Prior:
    """Levels' weights, which stay alike unless the data insist."""
    return Prior.of(count, 1.0, 0.8, (1e-3, 1e3))


def trend_prior() -> Prior:
    """A trend's size, and a length scale: short for a bowl, and long for a slope."""
    return Prior.of(1, 1.0, 2.0, (1e-6, 1e5)) + Prior.of(1, 6.0, 1.5, (0.3, 50.0))


def shear_prior(n_shears: int, n_shifts: int) -> Prior:
    """These are no logarithms: shears of about 0.7, and shifts of an eighth."""
    shears = Prior.of(n_shears, 1.0, 0.7, (0.05, 20.0))
    return shears + Prior.of(n_shifts, 1.0, 0.12, (0.2, 5.0))


def noise_prior(least: float, median: float, spread: float) -> Prior:
    """Its bounds allow a simulator's rounding, and data that are all noise."""
    return Prior.of(1, median, spread, (np.clip(least, 1e-10, 1.0), 4.0))
