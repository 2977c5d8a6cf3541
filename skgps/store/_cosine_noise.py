"""The varying noise of release 0.2.0, which its stored models still have."""

import numpy as np

from .._utils import Array


class CosineNoise:
    """Its logarithm is linear in cosines and levels."""

    low: Array
    widths: Array
    sizes: tuple[int, ...]
    knots: Array
    weights: Array
    limits: tuple[float, float]
    factor: float
    floor: float

    def __call__(self, X: Array, level: Array) -> Array:
        def cosines(u: Array) -> Array:
            return np.cos(np.pi * u[:, None] * [1, 2, 3, 4]) / [1, 2, 3, 4]

        rank = np.interp(level, self.knots, np.linspace(0, 1, len(self.knots)))
        unit = np.clip((X - self.low) / self.widths, 0.0, 1.0)
        blocks = [np.ones((len(X), 1)), cosines(rank)]
        for j, size in enumerate(self.sizes or (0,) * X.shape[1]):
            levels = np.arange(size if size <= 50 else 0)
            blocks.append(X[:, [j]] == levels if size else cosines(unit[:, j]))
        logs = np.hstack(blocks) @ self.weights
        return self.floor + self.factor * np.exp(np.clip(logs, *self.limits))
