"""The history, as the strategies see it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..._utils import Array


@dataclass(frozen=True)
class Observations:
    """Encoded points, and values to be minimised."""

    Z: Array  # the successful runs
    values: Array
    limits: Array
    failures: Array  # the encoded points of the failed runs

    @classmethod
    def of(cls, Z: Array, values: Array, limits: Array) -> "Observations":
        """From every run. One with a NaN has failed."""
        ok = ~np.isnan(np.hstack([values, limits])).any(axis=1)
        # The largest float is a common penalty, and sums of it would overflow.
        values, limits = (a[ok].clip(-1e280, 1e280) for a in (values, limits))
        return cls(Z[ok], values, limits, Z[~ok])

    @property
    def feasible(self) -> Array:
        return np.all(self.limits <= 0, axis=1)  # type: ignore[return-value]

    def take(self, rows: Array) -> "Observations":
        return Observations(
            self.Z[rows], self.values[rows], self.limits[rows], self.failures
        )


def distinct_rows(Z: Array, y: Array) -> Array:
    """Rows without those that repeat a better one in both place and value.

    A polished optimum leaves a clump, which would outvote the rest of the space.
    """
    a, b = KDTree(Z).query_pairs(3e-3 * np.sqrt(Z.shape[1]), output_type="ndarray").T
    alike = np.abs(y[a] - y[b]) <= 1e-2 * (np.quantile(y, 0.9) - y.min())
    rows = np.delete(np.arange(len(y)), np.where(y[a] > y[b], a, b)[alike])
    return rows if len(rows) > 1 else np.arange(len(y))
