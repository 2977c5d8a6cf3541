"""Trust regions: a model of the points near a good one, at their own scale.

A region has no state. Its radius is the distance to the centre's nearest few points,
so it shrinks as misses gather round the centre, and grows when a long step succeeds.
That holds for batches, late tells and resumed runs alike.
"""

from dataclasses import dataclass

import numpy as np

from .._utils import Array
from ._space import Space
from ._surrogate import Evidence
from ._tune import P


@dataclass(frozen=True)
class Region:
    """A centre, the box around it, and the rows that a local model is fitted to."""

    centre: Array
    low: Array
    high: Array
    rows: Array
    widths: Array  # of those rows, by which the local model rescales
    promise: float  # how much the values near the centre differ, of the whole range

    def inward(self, Z: Array) -> Array:
        return (Z - self.centre) / self.widths


class Zoomed:
    """A function of a region's own coordinates, as one of encoded points."""

    def __init__(self, function, region: Region) -> None:
        self.function, self.region = function, region

    def __call__(self, Z: Array) -> Array:
        return self.function(self.region.inward(Z))

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        values, gradients = self.function.with_gradient(self.region.inward(Z))
        return values, gradients / self.region.widths


def find_region(
    data: Evidence, space: Space, scales: Array, skip_best: bool
) -> Region | None:
    """The region of the best basin that is not used up."""
    Z, y = data.Z, data.values[:, 0]
    d = int(space.numeric.sum())
    # Only part of the model's anisotropy is trusted.
    shape = np.minimum(scales, 3.0) ** P["aniso"]
    shape = np.where(
        space.numeric, shape / np.exp(np.log(shape[space.numeric]).mean()), 0.5
    )
    order = [i for i in np.argsort(y) if data.feasible[i]]
    whole = float(np.quantile(y, 0.75) - y.min())
    n_near = min(int(P["knn"] * (d + 2)), len(y) - 1)
    for rank, i in enumerate(order[:60]):
        distances = np.linalg.norm((Z - Z[i]) / shape, axis=1)
        if rank and distances[order[:rank]].min() < 0.15 * np.sqrt(d):
            continue  # It lies in the basin of a better point.
        near = np.argsort(distances)
        relief = float(np.median(np.abs(y[near[1 : n_near + 1]] - y[i])))
        radius = float(distances[near[n_near]])
        if (
            (skip_best and not rank)
            or radius < 1e-7
            or relief <= 1e-12 * whole + 0.3 * (y[i] - y[order[0]])
        ):
            continue
        rows = near[: int(P["rows"] * min(0.75 * (d + 1) * (d + 2) + 8, 100))]
        reach = P["reach"] * radius / np.sqrt(d) * shape * space.numeric
        low, high = np.maximum(Z[i] - reach, 0.0), np.minimum(Z[i] + reach, 1.0)
        widths = 2 * shape * distances[rows[-1]] / np.sqrt(d)
        return Region(Z[i], low, high, rows, widths, relief / (whole or 1.0))
    return None
