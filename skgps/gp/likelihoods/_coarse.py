"""Measurements that say less than a number, and their sites.

The sites come from expectation propagation (Minka, 2001). At its fixed point, the
evidence has the derivatives of a Gaussian model's with those sites, so the search for
hyperparameters needs no change.
"""

from abc import abstractmethod
from typing import Self

import numpy as np
from scipy import special

from ..._utils import Array
from ..solvers import Cholesky
from ._interface import NO_PRIOR, Bounds, Latent, Likelihood, Sites, Tilt
from ._warps import Warp

# In spreads of the posterior. The evidence errs by its square, and hardly at all.
_TOLERANCE, _MOST_SWEEPS = 0.02, 40
_VAGUEST = 1e7  # a site's variance, over that of the others' prediction


class Coarse(Likelihood):
    """A measurement may only say that its value lies in a *cell*.

    Cells have a row of low and high ends each. Equal ends are a plain number.
    """

    @classmethod
    @abstractmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> Self | None:
        """None if nothing in y speaks for it. If it is `stated`, that is an error."""

    @abstractmethod
    def cells(self, y: Array) -> Array: ...

    @abstractmethod
    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        """Given latent Gaussians that include the noise."""

    def guess(self, y: Array) -> Array:
        """Latent values to start from, which are right for plain numbers."""
        return self(y)

    @property
    def bend(self) -> Warp | None:
        """The warp of plain numbers that it has settled on, if that is not straight."""
        return None

    def settled(self, warp: Warp, noise: float) -> Self:
        """Given a fit's scale of plain numbers, and its latent noise variance."""
        return self


def refuse_rows(y: Array, rows: Array, wanted: str) -> None:
    if rows.any():
        row = int(rows.argmax())
        raise ValueError(
            f"y must hold {wanted}; row {row} (counting from 0) has {y[row]:g}."
        )


def in_interval(low: Array, high: Array, mean: Array, variance: Array) -> Tilt:
    """The chance that Gaussians lie between two ends, which may be infinite."""
    spread = np.sqrt(variance)
    low, high = (((end - mean) / spread).clip(-1e6, 1e6) for end in (low, high))
    # The lower tail keeps its digits.
    far, near = np.minimum(low, -high), np.minimum(high, -low)
    log_mass = special.log_ndtr(near)
    log_mass += np.log(-np.expm1(special.log_ndtr(far) - log_mass) + 1e-300)
    at_low, at_high = (
        np.exp(-(end**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for end in (low, high)
    )
    slope = at_low - at_high
    curvature = slope**2 - low * at_low + high * at_high
    return Tilt(log_mass, slope / spread, curvature / variance)


def matched(tilt: Tilt, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The sites' values and variances that move Gaussians as the measurements do."""
    share = np.clip(tilt.curvature * variance, 1 / _VAGUEST, 1 - 1e-6)
    total = variance / share
    return mean + tilt.slope * total, total - variance


class Propagated:
    """Some rows' measurements. Each call starts from the last one's sites."""

    prior = NO_PRIOR

    def __init__(
        self, likelihood: Coarse, y: Array, cells: Array, log_jacobian: float
    ) -> None:
        self._likelihood, self._rows = likelihood, cells[:, 0] < cells[:, 1]
        self._cells = cells[self._rows]
        self._log_jacobian = log_jacobian  # of the plain numbers among them
        self._values, self._variances = likelihood.guess(y), 1.0 * self._rows

    def sites(self, parameters: Array, latent: Latent) -> Sites:
        K, rows, step, last = latent.covariance(), self._rows, 1.0, np.inf
        values, variances = self._values.copy(), self._variances.copy()
        for sweeps_left in range(_MOST_SWEEPS, -1, -1):
            solver = Cholesky.of(K, latent.noise + variances)
            errors, totals = (
                a[rows] for a in solver.leave_one_out(values - latent.mean)
            )
            # Each row as the others predict it.
            mean = values[rows] - errors
            variance = np.maximum(totals - variances[rows], 1e-9 * totals)
            tilt = self._likelihood.tilt(self._cells, mean, variance)
            wanted, spread = matched(tilt, mean, variance)
            total = variance + spread
            moves = (tilt.slope - errors / totals) ** 2 * variance * total / spread
            moves += ((totals - total) * variance / (totals * spread)) ** 2 / 4
            if (move := np.sqrt(moves.mean())) < _TOLERANCE or not sweeps_left:
                break
            # All sites move at once, so alike rows may overshoot together.
            step, last = min(1.2 * step, 1.0) if move < last else step / 2, move
            old, new = (1 - step) / variances[rows], step / spread
            values[rows] = (old * values[rows] + new * wanted) / (old + new)
            variances[rows] = 1 / (old + new)
        self._values, self._variances = values, variances
        stand_in = -(errors**2 / totals + np.log(2 * np.pi * totals)) / 2
        ratio = self._log_jacobian + float(np.sum(tilt.log_mass - stand_in))
        return Sites(values, ratio, variances)
