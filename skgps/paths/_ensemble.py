"""Choosing the runs that would tell most, from an ensemble of paths.

A reading at a candidate shrinks the variance of a quantity of interest by their squared
covariance over the reading's variance. The quantities may be Sobol' indices, the
function near a limit state, or the function everywhere.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._utils import Array


class Ensemble:
    """Quantities of interest beside the values at the candidates, each row a path.

    The aim is the least sum of the quantities' standard deviations to this `power`.
    `noise` is the variance of a reading: one for all, or one a candidate.
    """

    def __init__(
        self, quantities: Array, values: Array, noise: Array | float, power: int = 1
    ) -> None:
        self.quantities = (quantities - quantities.mean(axis=0)) / np.sqrt(len(values))
        self.values = (values - values.mean(axis=0)) / np.sqrt(len(values))
        least = 1e-9 * self._variances().max() + 1e-300
        self.noise, self.power = np.full(values.shape[1], least) + noise, power

    def _variances(self) -> Array:
        return np.einsum("pc,pc->c", self.values, self.values)

    def gains(self) -> Array:
        """For each candidate, how far its reading lowers that sum, to first order."""
        spreads = np.linalg.norm(self.quantities, axis=0) + 1e-300
        weighed = self.quantities * spreads ** (self.power / 2 - 1)
        shared = np.sum((weighed.T @ self.values) ** 2, axis=0)
        return shared / (self._variances() + self.noise)

    def observe(self, candidate: int) -> None:
        """Shrink the ensemble as a reading would: a square-root Kalman update."""
        reading, noise = self.values[:, candidate].copy(), self.noise[candidate]
        variance = reading @ reading + noise
        gain = reading / (variance * (1 + np.sqrt(noise / variance)))
        self.quantities -= np.outer(gain, reading @ self.quantities)
        self.values -= np.outer(gain, reading @ self.values)


def most_informative(
    ensembles: Sequence[Ensemble], worth: Array, pending: Iterable[int] = ()
) -> Iterator[int]:
    """Pick candidates one by one, each given the `pending` readings and those before.

    A candidate's gain is multiplied by its `worth`. One of no worth is never picked.
    """
    left, read = worth > 0, list(pending)
    while True:
        for ensemble in ensembles:
            for candidate in read:
                ensemble.observe(candidate)
        left[read] = False
        if not left.any():
            return
        gains = worth * sum(ensemble.gains() for ensemble in ensembles)
        read = [int(np.argmax(np.where(left, gains, -1.0)))]
        yield read[0]
