"""Choosing the runs that would tell most, from an ensemble of paths."""

import numpy as np

from .._utils import Array


class Ensemble:
    """Paths' indices beside their values at the candidates, each row a path.

    A reading at a candidate shrinks an index's variance by their squared covariance
    over the reading's variance.
    """

    def __init__(self, indices: Array, values: Array, noise: float) -> None:
        self.indices = (indices - indices.mean(axis=0)) / np.sqrt(len(indices))
        self.values = (values - values.mean(axis=0)) / np.sqrt(len(values))
        self.noise = noise + 1e-9 * self._variances().max() + 1e-300

    def _variances(self) -> Array:
        return np.einsum("pc,pc->c", self.values, self.values)

    def gains(self) -> Array:
        # A width falls by the fall in variance over twice the standard deviation.
        spreads = np.linalg.norm(self.indices, axis=0) + 1e-300
        shared = (self.indices.T @ self.values) ** 2
        return (1 / spreads) @ shared / (self._variances() + self.noise)

    def observe(self, candidate: int) -> None:
        """Shrink the ensemble as a reading would: a square-root Kalman update."""
        reading = self.values[:, candidate].copy()
        variance = reading @ reading + self.noise
        gain = reading / (variance * (1 + np.sqrt(self.noise / variance)))
        self.indices -= np.outer(gain, reading @ self.indices)
        self.values -= np.outer(gain, reading @ self.values)


def most_informative(ensembles: list[Ensemble], n_points: int) -> list[int]:
    """Pick candidates one by one, each given the readings before it."""
    picks: list[int] = []
    for _ in range(n_points):
        gains = np.sum([ensemble.gains() for ensemble in ensembles], axis=0)
        gains[picks] = -1.0
        picks.append(int(np.argmax(gains)))
        for ensemble in ensembles:
            ensemble.observe(picks[-1])
    return picks
