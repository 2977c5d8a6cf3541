"""The posterior of a formula of outputs (Astudillo and Frazier, 2019).

A formula of paths is a path. Its moments have no closed form, so they come from samples
of the outputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ..._utils import Array, spans
from ...paths import Function
from ..goal import Formula
from ._acquisition import antithetic, log_improvement
from ._observations import Coordinates
from ._surrogate import Surrogate

_SAMPLES = 64
_SAMPLES_TO_REPORT = 512
_TAIL = 0.01  # of the samples on each side, which are clipped: a pole has no mean
_CELLS = 2**21  # values of outputs in one call of the formula
# Each sample stands for a narrow Gaussian, with this share of the samples' spread. So
# points where no sample improves can still be ranked.
_BANDWIDTH = 0.25


@dataclass(frozen=True)
class Squash:
    """A warp that is straight near `origin`, and logarithmic far out on both sides.

    So a pole on a path, as where a ratio's divisor is 0, outweighs nothing else.
    """

    origin: float
    unit: float
    scale: float = 1.0

    @classmethod
    def fit(cls, y: Array, origin: float) -> "Squash":
        gaps = np.abs(y[y != origin] - origin)
        unit = float(np.median(gaps)) if len(gaps) else abs(origin) or 1.0
        return cls(origin, unit, float(cls(origin, unit)(y).std()) or 1.0)

    def __call__(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            ratio = np.clip((y - self.origin) / self.unit, -1e200, 1e200)
        return np.arcsinh(ratio) / self.scale

    def undo(self, w: Array) -> Array:
        return self.origin + self.unit * np.sinh(self.scale * w)

    def undo_slope(self, w: Array) -> Array:
        return self.unit * self.scale * np.cosh(self.scale * w)


@dataclass(frozen=True)
class Composite:
    """A model of a signed formula's warped values, with `Surrogate`'s methods.

    The outputs are `offset` + (the fits' values) @ `loadings`.
    """

    formula: Formula
    sign: float
    fits: Sequence[Surrogate]
    loadings: Array
    offset: Array
    coordinates: Coordinates
    warp: Squash
    worst: float  # a warped value beyond all seen, for where the formula is undefined
    leaders: Array  # the better runs' points

    def _unwarped(self, W: Array, Z: Array) -> Array:
        """From the fits' warped values, of shape (fit, point, sample)."""
        count, space = W.shape[2], self.coordinates.space
        codes, values = self.coordinates.codes(Z), np.empty(W.shape[1:])
        for rows in spans(len(Z), max(_CELLS // (count * len(self.offset)), 1)):
            latent = np.empty((len(W), values[rows].size))
            for out, fit, warped in zip(latent, self.fits, W):
                out[:] = fit.warp.undo(warped[rows].ravel())
            Y = (self.loadings.T @ latent + self.offset[:, None]).T
            results = self.formula(Y, np.repeat(codes[rows], count, axis=0), space)
            values[rows] = self.sign * results.reshape(-1, count)
        return values

    def at(self, W: Array, Z: Array) -> Array:
        return np.nan_to_num(self.warp(self._unwarped(W, Z)), nan=self.worst)

    def _shocks(self, n_rows: int, count: int = _SAMPLES) -> Array:
        """Always the same, so that scores of different points can be compared."""
        return antithetic((len(self.fits), n_rows, count), np.random.default_rng(0))

    def _marginals(self, Z: Array, count: int = _SAMPLES) -> Array:
        moments = np.reshape([fit.predict(Z) for fit in self.fits], (-1, 2, len(Z), 1))
        return moments[:, 0] + moments[:, 1] * self._shocks(1, count)

    def _jointly(self, Z: Array, count: int) -> Array:
        """Warped samples, in which each point is right jointly with the first few."""
        W = np.empty((len(self.fits), len(Z), _SAMPLES))
        for out, fit, shocks in zip(W, self.fits, self._shocks(count + 1)):
            means, std = fit.given_samples(Z, shocks[:-1])
            out[:] = means + std[:, None] * shocks[-1]
        return self.at(W, Z)

    def predict(self, Z: Array, want: str = "std") -> tuple[Array, Array]:
        samples = self.at(self._marginals(Z), Z)
        return samples.mean(axis=1), samples.std(axis=1)

    def estimate(self, Z: Array) -> Array:
        """The mean in the formula's units, over the samples where it is defined."""
        samples = self._unwarped(self._marginals(Z, _SAMPLES_TO_REPORT), Z)
        samples[np.isnan(samples).all(axis=1)] = self.warp.undo(np.array(self.worst))
        ends = np.nanquantile(samples, [_TAIL, 1 - _TAIL], axis=1, keepdims=True)
        return np.nanmean(np.clip(samples, *ends), axis=1)

    def joint(self, Z: Array, count: int) -> tuple[Array, Array, Array]:
        samples = self._jointly(Z, count)
        mean = samples.mean(axis=1)
        errors = samples - mean[:, None]
        return mean, errors.var(axis=1), errors @ errors[:count].T / _SAMPLES

    def log_improvement(self, Z: Array, target: float) -> Array:
        return _log_mean_gain(target - self.at(self._marginals(Z), Z))

    def log_noisy_improvement(self, Z: Array, rivals: Array, seed: int) -> Array:
        samples = self._jointly(np.vstack([rivals, Z]), k := len(rivals))
        return _log_mean_gain(samples[:k].min(axis=0) - samples[k:])

    @cached_property
    def noise(self) -> float:
        """The spread that the outputs' noise gives it, at the better runs."""
        Z, shocks = self.leaders, self._shocks(1)
        W = np.empty((len(self.fits), len(Z), _SAMPLES))
        for out, fit, shock in zip(W, self.fits, shocks):
            out[:] = fit.predict(Z, "mean")[0][:, None] + fit.noise * shock
        return float(np.median(self.at(W, Z).std(axis=1)))

    @cached_property
    def scales(self) -> Array:
        """Those of the fits, weighed by how much of the outputs each explains."""
        if not self.fits:
            return np.ones(self.coordinates.space.width)
        spreads = [fit.warp.undo_slope(np.zeros(1)) for fit in self.fits]
        shares = np.abs(spreads * self.loadings)
        weights = ((shares / (shares.max(axis=0) + 1e-300)) ** 2).sum(axis=1)
        rates = [fit.scales**-2 for fit in self.fits]
        return np.average(rates, axis=0, weights=weights) ** -0.5


def _log_mean_gain(gaps: Array) -> Array:
    width = _BANDWIDTH * gaps.std(axis=1, keepdims=True)
    return logsumexp(log_improvement(gaps, width), axis=1)


@dataclass(frozen=True)
class CompositePath:
    """The formula of a path of each fit."""

    model: Composite
    paths: Sequence[Function]

    def __call__(self, Z: Array) -> Array:
        W = np.reshape([path(Z) for path in self.paths], (len(self.paths), len(Z), 1))
        return self.model.at(W, Z)[:, 0]

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        """By central differences along the paths' tangents."""
        (n, d), count = Z.shape, len(self.paths)
        W, slopes = np.empty((count, n, 1)), np.empty((count, n, d))
        for k, path in enumerate(self.paths):
            W[k, :, 0], slopes[k] = path.with_gradient(Z)
        moves, widths = self.model.coordinates.stencil(Z)
        W = W + np.einsum("knd,nmd->knm", slopes, moves)
        beside = (Z[:, None] + moves).reshape(-1, d)
        values = self.model._unwarped(W.reshape(count, len(beside), 1), beside)
        values = self.model.warp(values).reshape(n, -1)
        rises = np.nan_to_num(values[:, 1 + d :] - values[:, 1 : 1 + d])
        centre = np.nan_to_num(values[:, 0], nan=self.model.worst)
        return centre, rises / widths
