"""The history, as the strategies see it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._utils import Array
from ...space import Space


@dataclass(frozen=True)
class Observations:
    """Encoded runs, with values to be minimised. NaN is one that was not measured."""

    Z: Array
    values: Array
    constraints: Array  # met where <= 0
    noise: Array  # the values' known variances, or 0
    feasible: Array  # whether a run may be the answer
    failures: Array  # the encoded points of the failed runs
    sizes: tuple[int, ...]  # of the categorical columns

    @classmethod
    def of(
        cls, space: Space, runs: Any, signs: Array, eligible: Array
    ) -> "Observations":
        """From a table of `codes`, `values`, `constraints`, `noise` and `failed`."""
        Z, ok = space.encode(runs.codes), ~runs.failed
        # The largest float is a common penalty, and sums of it would overflow.
        values, constraints = (
            a[ok].clip(-1e280, 1e280) for a in (runs.values, runs.constraints)
        )
        return cls(
            Z[ok],
            signs * values,
            constraints,
            runs.noise[ok],
            eligible[ok],
            Z[~ok],
            space.sizes,
        )

    @property
    def complete(self) -> Array:
        return np.isnan(self.values).sum(axis=1) == 0

    def failing(self, rows: Array) -> "Observations":
        """With the runs that this mask marks as failures."""
        return replace(
            self.take(~rows), failures=np.vstack([self.failures, self.Z[rows]])
        )

    def take(self, rows: Array) -> "Observations":
        names = ("Z", "values", "constraints", "noise", "feasible")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


def distinct_rows(Z: Array, y: Array) -> Array:
    """Rows without those that repeat a better one in both place and value.

    A polished optimum leaves a clump, which would outvote the rest of the space.
    """
    a, b = KDTree(Z).query_pairs(3e-3 * np.sqrt(Z.shape[1]), output_type="ndarray").T
    alike = np.abs(y[a] - y[b]) <= 1e-2 * (np.quantile(y, 0.9) - y.min())
    rows = np.delete(np.arange(len(y)), np.where(y[a] > y[b], a, b)[alike])
    return rows if len(rows) > 1 else np.arange(len(y))
