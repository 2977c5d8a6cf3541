"""Expected improvement, by which one proposal is chosen among several."""

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from ..._utils import Array


def log_improvement(gap: Array, std: Array) -> Array:
    """log E[max(gap + std * z, 0)] up to a constant, without underflow far below 0."""
    std = std + 1e-12
    t = np.maximum(gap / std, -1e4)
    below, above = np.minimum(t, 0.0), np.maximum(t, 0.0)
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    tail = np.log1p(below * mills) - below**2 / 2
    head = np.log(np.exp(-(above**2) / 2) + np.sqrt(2 * np.pi) * above * ndtr(above))
    return np.log(std) + tail + head


def antithetic(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Standard normals, stratified and in mirrored pairs along the last axis."""
    count = shape[-1] // 2
    sizes = ndtri(0.5 + (np.arange(count) + 0.5) / shape[-1])
    half = np.broadcast_to(sizes / np.sqrt(np.mean(sizes**2)), (*shape[:-1], count))
    half = rng.permuted(half, axis=-1) * rng.choice([-1, 1], half.shape)
    return np.concatenate([half, -half], axis=-1)
