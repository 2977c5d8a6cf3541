"""The shapes of radial kernels: value, slope and spectrum, at unit length scale.

`r2` is a squared distance. `slope` is the derivative with respect to `r2`.
`radius(q, dim)` is the length that a random frequency exceeds with probability `q`,
and `tail` is its inverse. `log_density` is the log of the frequency's density.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import special

from ..._utils import Array

RADIAL, SUM, PRODUCT = range(3)  # the ways in which a profile joins the inputs

HALF_INTEGERS = (0.5, 1.5, 2.5)


@dataclass(frozen=True)
class SquaredExponential:
    """exp(-r^2 / 2). Its frequencies are Gaussian."""

    def value(self, r2: Array) -> Array:
        return np.exp(-0.5 * r2)

    def value_and_slope(self, r2: Array) -> tuple[Array, Array]:
        value = self.value(r2)
        return value, -0.5 * value

    def radius(self, q: Array, dim: int) -> Array:
        return np.sqrt(special.chdtri(dim, q))

    def tail(self, radius: float, dim: int) -> float:
        return float(special.chdtrc(dim, radius**2))

    def log_density(self, w2: Array, dim: int) -> Array:
        return -0.5 * w2 - 0.5 * dim * math.log(2 * math.pi)


@dataclass(frozen=True)
class Matern:
    """Matérn of finite `nu`. Its frequencies are Student t with 2 nu degrees."""

    nu: float

    def value(self, r2: Array) -> Array:
        if self.nu in HALF_INTEGERS:
            return self.value_and_slope(r2)[0]
        return _bessel_profile(self.nu, np.sqrt(2 * self.nu * r2))

    def value_and_slope(self, r2: Array) -> tuple[Array, Array]:
        nu = self.nu
        t = np.sqrt(2 * nu * r2)
        if nu in (1.5, 2.5):
            decay = np.exp(-t)
            linear = (1 + t) * decay
            if nu == 1.5:
                return linear, -1.5 * decay
            return linear + (5 / 3) * r2 * decay, (-5 / 6) * linear
        value = np.exp(-t) if nu == 0.5 else _bessel_profile(nu, t)
        if nu > 1:
            return value, -nu / (2 * nu - 2) * _bessel_profile(nu - 1, t)
        # A rough kernel has a cusp at zero; take the symmetric derivative there.
        t = np.where(t > 0, t, np.inf)
        if nu == 0.5:
            return value, -0.5 * value / t
        t = np.minimum(t, 1e3)
        scale = nu * 2 ** (1 - nu) / math.gamma(nu)
        return value, -scale * t ** (nu - 1) * special.kv(1 - nu, t)

    def polynomial(self) -> list[float]:
        """For half-integer nu: P in P(t) exp(-t), t = sqrt(2 nu) r. Lowest first."""
        p = int(self.nu)
        return [2**k * math.comb(p, k) / math.perm(2 * p, k) for k in range(p + 1)]

    def radius(self, q: Array, dim: int) -> Array:
        # The floor keeps the very heavy tails of a small nu finite.
        b = np.maximum(special.betaincinv(self.nu, dim / 2, q), 1e-24)
        return np.sqrt(2 * self.nu * (1 - b) / b)

    def tail(self, radius: float, dim: int) -> float:
        b = 2 * self.nu / (2 * self.nu + radius**2)
        return float(special.betainc(self.nu, dim / 2, b))

    def log_density(self, w2: Array, dim: int) -> Array:
        nu, power = self.nu, self.nu + dim / 2
        norm = math.lgamma(power) - math.lgamma(nu) - dim / 2 * math.log(2 * nu * np.pi)
        return norm - power * np.log1p(w2 / (2 * nu))


@dataclass(frozen=True)
class RationalQuadratic:
    """(1 + r^2 / (2 alpha))^-alpha: Gaussians with a Gamma-distributed precision."""

    alpha: float

    def value(self, r2: Array) -> Array:
        return np.exp(-self.alpha * np.log1p(r2 / (2 * self.alpha)))

    def value_and_slope(self, r2: Array) -> tuple[Array, Array]:
        value = self.value(r2)
        return value, -value / (2 + r2 / self.alpha)

    def radius(self, q: Array, dim: int) -> Array:
        log_radius, log_tail = _gamma_product_tail(self.alpha, dim)
        return np.exp(np.interp(-np.log(q), -log_tail, log_radius))

    def tail(self, radius: float, dim: int) -> float:
        table = _gamma_product_tail(self.alpha, dim)
        return math.exp(np.interp(math.log(radius), *table))

    def log_density(self, w2: Array, dim: int) -> Array:
        # Average the Gaussian density over the precision; the closed form, a
        # Bessel function of order alpha, overflows for the large alphas of fits.
        nodes, weights = _gamma_rule(self.alpha)
        precision = np.maximum(nodes / self.alpha, 1e-200)
        logs = -0.5 * (w2[..., None] / precision + dim * np.log(2 * np.pi * precision))
        return special.logsumexp(logs, b=weights, axis=-1)


Profile: TypeAlias = SquaredExponential | Matern | RationalQuadratic


def matern(nu: float) -> Profile:
    """The Matérn profile of any smoothness, infinite included."""
    return SquaredExponential() if nu == np.inf else Matern(float(nu))


def _bessel_profile(nu: float, t: Array) -> Array:
    """2^(1 - nu) t^nu K_nu(t) / Gamma(nu), which falls from 1 at t = 0."""
    if nu > 3:
        # K_nu overflows near zero for a large nu; this recurrence in nu is stable.
        order = nu - math.ceil(nu - 3)
        lower, upper = _bessel_profile(order - 1, t), _bessel_profile(order, t)
        for m in order + np.arange(math.ceil(nu - 3)):
            lower, upper = upper, upper + t * t / (4 * m * (m - 1)) * lower
        return upper
    if nu in HALF_INTEGERS:
        return Matern(nu).value(t * t / (2 * nu))
    safe = np.clip(t, 1e-90, 1e3)
    value = 2 ** (1 - nu) / math.gamma(nu) * safe**nu * special.kv(nu, safe)
    return np.where(t > 0, value, 1.0)


def _gamma_rule(shape: float) -> tuple[Array, Array]:
    """A quadrature rule for Gamma(shape, 1) that reaches far into both tails."""
    score = np.linspace(-36, 36, 181)
    below, above = special.expit(score), special.expit(-score)
    nodes = np.where(
        score < 0, special.gammaincinv(shape, below), special.gammainccinv(shape, above)
    )
    return nodes, below * above / np.sum(below * above)


@lru_cache(maxsize=8)
def _gamma_product_tail(alpha: float, dim: int) -> tuple[Array, Array]:
    """Tabulate log P(R > r) against log r, for R^2 = 2 G(alpha) G(dim / 2) / alpha."""
    # Integrating over the more concentrated variable keeps the integrand smooth.
    wide, narrow = sorted((alpha, dim / 2))
    nodes, weights = _gamma_rule(narrow)
    log_radius = np.r_[np.arange(-18, -3, 0.05), np.arange(-3, 9, 0.01)]
    tail = special.gammaincc(wide, alpha * np.exp(2 * log_radius[:, None]) / 2 / nodes)
    return log_radius, np.log(np.maximum(tail @ weights, 1e-300))
