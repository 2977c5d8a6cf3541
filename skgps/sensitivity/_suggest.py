"""Choosing the runs that would narrow the indices' intervals most."""

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..analysis import Inputs


def candidate_runs(inputs: Inputs, n_points: int, rng: np.random.Generator) -> Array:
    """Points of the distributions; distinct, if there are that many."""
    design = qmc.Sobol(len(inputs.names), rng=draw_seed(rng))
    points = inputs.quantiles(design.random_base2(max(11, (4 * n_points).bit_length())))
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return points[distinct] if len(distinct) >= n_points else points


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
