"""From a posterior of all the rows to one of a subset, and back."""

from dataclasses import replace

import numpy as np

from .._utils import Array
from ..gp import Coarse, Posterior, sites_under


def on_all_rows(
    posterior: Posterior, X: Array, y: Array, known: Array | float
) -> Posterior:
    """Keep a subset's kernel, and swap in all the rows. `known` noise is normalised."""
    X, y = posterior.transforms.points(X), y.reshape(len(y), -1)
    noise = posterior.kernel.noise(X) + known
    if isinstance(link := posterior.transforms.output, Coarse):
        X, y, noise = (part[~np.isnan(y[:, 0])] for part in (X, y, noise))
        values, variances = sites_under(
            posterior, link, X, y[:, 0], link.cells(y[:, 0])
        )
        posterior = replace(posterior, measured=y[:, 0])
        y, noise = (values - link.noise_mean(noise))[:, None], noise + variances
    elif warp := link:
        y = warp(y) - warp.noise_mean(noise[:, None])
    y = (y - posterior.y_mean) / posterior.y_scale
    if np.isnan(y).any():
        X, y, noise = (part[~np.isnan(y[:, 0])] for part in (X, y, noise))
    alpha = max(float(np.mean(known)) - posterior.stated_noise, 0.0)
    data = replace(posterior, X=X, y=y, noise=noise, alpha=alpha)
    return replace(data, stored=None, places=None)


def on_some_rows(posterior: Posterior, rows: Array) -> Posterior:
    """The same model, given only these of the user's rows."""
    assert posterior.places is not None
    places = posterior.places[rows]
    # A target that was seldom measured may have none of them.
    kept = np.unique(places[places >= 0]) if places.max() >= 0 else np.array([0])
    X, y, noise = posterior.X[kept], posterior.y[kept], posterior.noise[kept]
    places = np.where(places >= 0, np.searchsorted(kept, places), -1)
    wild = posterior.wild and replace(posterior.wild, rows=posterior.wild.rows[:0])
    measured = None if posterior.measured is None else posterior.measured[kept]
    some = replace(posterior, X=X, y=y, noise=noise, measured=measured)
    return replace(some, places=places, wild=wild)
