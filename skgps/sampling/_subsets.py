"""From a model of a subset of the rows, the way back to all of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array, run_in_threads, spans
from ..gp import Posterior
from .paths import Expansion, kernel_map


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


def fast_mean(posterior: Posterior, X: Array) -> Array:
    """`Posterior.mean`, in compiled loops."""
    terms = [
        (kernel_map(term, posterior.X), term.variance * posterior.weights)
        for term in posterior.kernel.terms
    ]
    mean = Expansion(terms, np.zeros(1)).values
    blocks = spans(len(X), 8192)
    return np.concatenate(
        run_in_threads(lambda rows: mean(X[rows])[:, 0], blocks, None)
    )
