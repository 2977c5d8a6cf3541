"""The model's safety margin, applied to shares of variance and not to paths.

A wider path has more variance, nearly all of it interaction, which would bias the
shares. To first order their spread grows as the paths' does, so it is widened instead.
"""

import numpy as np

from .._utils import Array
from .integration import Indices, share


def widened_indices(indices: Indices, factor: float) -> Indices:
    """Each path's indices, this many times as far from their medians."""

    def widened(samples: Array) -> Array:
        lower, upper = (
            np.quantile(samples, 0.5, 0, method=m) for m in ("lower", "higher")
        )
        # About the two middle values, so that clipping leaves the median exactly.
        middle = np.clip(samples, lower, upper)
        return np.clip(middle + factor * (samples - middle), 0, 1)

    first, total, second = indices
    if factor == 1:
        return indices
    return Indices(
        widened(first), widened(total), None if second is None else widened(second)
    )


def widened_effects(effects: Array, factor: float) -> Array:
    """Each path's shares, this many times as far from their means. They sum to 1."""
    if factor == 1:
        return effects
    mean = effects.mean(axis=0)
    effects = np.maximum(mean + factor * (effects - mean), 0.0)
    # Sinkhorn's scaling restores the means that the clip has raised.
    for _ in range(200):
        effects = effects * share(mean, effects.mean(axis=0))
        effects = share(effects, effects.sum(axis=1))
    return effects


def widened_variances(variances: Array, factor: float) -> Array:
    """Each path's variance, this many times as far from their median."""
    middle = np.median(variances)
    return np.maximum(middle + factor * (variances - middle), 0.0)
