"""Runs whose values are wild, as from a solver that diverged.

They are found as outliers are in regression, but on the good side only where close
neighbours contradict them: a lone good value may be the very optimum. They then count
as failures, which are avoided where they cluster and ignored where they strike at
random.
"""

from dataclasses import replace

import numpy as np

from ..._utils import Array
from ...gp import Residuals, pursue
from ._surrogate import Surrogate

_FEWEST_RUNS = 10
_NOTICEABLE = 0.08  # noise, of the warped values' spread; with less, none is hiding
_CLOSE = 0.05  # in each column of the unit cube
_FAR_WORSE = 3.0  # gaps between the best value and the upper quartile
_WILD, _DOUBT = 4.0, 9.0  # a score, and a factor on the model's own variance


def find_diverged(
    fit: Surrogate, Z: Array, y: Array, known: Array, cleared: Array
) -> Array:
    """Which of these runs are wild, by a model of those not `known` to be.

    Runs that were once suspected and `cleared` are not suspected for their size again.
    """
    quiet = fit.noise < _NOTICEABLE and not known.any()
    low, high = y.min(), np.quantile(y, 0.75)
    far = y > high + _FAR_WORSE * (high - low)
    if len(y) < _FEWEST_RUNS or len(y) > 1500 or (quiet and not far.any()):
        return np.zeros(len(y), dtype=bool)
    data, X = fit.model.posterior, fit.inputs(Z)
    w = (fit.warp.beyond(y) - data.y_mean) / data.y_scale
    noise = np.full(len(y), np.median(data.noise))
    whole = replace(data, X=X, y=w[:, None], noise=noise, stored=None)
    suspects = pursue(whole)
    for i in np.flatnonzero(suspects & (y < np.median(y))):
        close = np.linalg.norm(Z - Z[i], axis=1) < _CLOSE * np.sqrt(Z.shape[1])
        suspects[i] = (close & ~suspects).sum() > 1 and not quiet
    if not quiet and not known.any():
        suspects |= (
            far & ~cleared
        )  # Until some are out, they pass for noise and hide each other.
    if known.any() and suspects.any():
        rest = replace(
            whole, X=X[~suspects], y=whole.y[~suspects], noise=noise[~suspects]
        )
        found = Residuals.held_out(rest, X[suspects], w[suspects], noise[suspects])
        suspects[suspects] = np.abs(found.errors) > _WILD * np.sqrt(
            found.noise + _DOUBT * found.latent
        )
    return suspects
