"""From a model of a subset of the rows, the way back to all of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array
from ..gp import Posterior


def on_all_rows(posterior: Posterior, X: Array, y: Array, known: Any) -> Posterior:
    """Keep a subset's kernel, and swap in all the rows. `known` noise is normalised."""
    X, y = posterior.transforms.points(X), y.reshape(len(y), -1)
    noise = posterior.kernel.noise(X) + known
    if warp := posterior.transforms.output:
        y = warp(y) - warp.noise_mean(noise[:, None])
    y = (y - posterior.y_mean) / posterior.y_scale
    if np.isnan(y).any():
        X, y, noise = (part[~np.isnan(y[:, 0])] for part in (X, y, noise))
    alpha = max(float(np.mean(known)) - posterior.stated_noise, 0.0)
    data = replace(posterior, X=X, y=y, noise=noise, alpha=alpha)
    return replace(data, stored=None, places=None)
