"""Scores by which one proposal is chosen among several."""

import numpy as np
from scipy import special
from scipy.special import erfcx, ndtr

from ..._utils import Array
from ...gp import Cholesky, inner
from ..models import Surrogate


def log_improvement(gap: Array, std: Array) -> Array:
    """log E[max(gap + std * z, 0)] up to a constant, without underflow far below 0."""
    std = std + 1e-12
    t = np.maximum(gap / std, -1e4)
    below, above = np.minimum(t, 0.0), np.maximum(t, 0.0)
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    tail = np.log1p(below * mills) - below**2 / 2
    head = np.log(np.exp(-(above**2) / 2) + np.sqrt(2 * np.pi) * above * ndtr(above))
    return np.log(std) + tail + head


def log_noisy_improvement(
    fit: Surrogate, Z: Array, rivals: Array, shocks: Array
) -> Array:
    """Expected improvement on the rivals' unknown minimum (Letham et al., 2019)."""
    mean, variance, cross = fit.joint(np.vstack([rivals, Z]), len(rivals))
    k = len(rivals)
    root = Cholesky.of(cross[:k], 1e-8 * variance.max())
    best = (mean[:k, None] + root.L @ shocks[:k]).min(axis=0)
    gain = root.whiten(cross[k:].T)
    std = np.sqrt(np.maximum(variance[k:] - inner(gain, full=False), 0.0))
    logs = log_improvement(best - mean[k:, None] - gain.T @ shocks[:k], std[:, None])
    return special.logsumexp(logs, axis=1)
