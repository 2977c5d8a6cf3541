"""Priors on the logarithms of hyperparameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._utils import Array

SCALE_SPREAD = 1.25  # of each log length scale, about the level that they share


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
        own: float,
        bounds: tuple[float, float],
        common: float = 0.0,
        is_scale: bool = False,
    ) -> "Prior":
        """Log-normal values; `common` is the spread that they share, `own` the rest."""
        mean, low, high = (np.full(size, np.log(v)) for v in (median, *bounds))
        cov = own**2 * np.eye(size) + common**2
        return cls(mean, cov, low, high, np.full(size, is_scale))

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.cov)

    def __add__(self, other: "Prior") -> "Prior":
        return Prior(
            np.r_[self.mean, other.mean],
            block_diag(self.cov, other.cov),
            np.r_[self.low, other.low],
            np.r_[self.high, other.high],
            np.r_[self.is_scale, other.is_scale],
        )


def variance_prior(median: float = 1.0, spread: float = 3.0) -> Prior:
    return Prior.of(1, median, spread, (1e-8, 1e6))


def scale_prior(d: int, median: float) -> Prior:
    return Prior.of(d, median, SCALE_SPREAD, (1e-3, 1e4), common=1.0, is_scale=True)


def effect_prior(d: int) -> Prior:
    return Prior.of(d, 0.5 / d, 2.5, (1e-12, 1e6), common=1.5)
