"""Trust regions: a model of the points near a good one, at their own scale.

A region has no state. Its radius is the distance to the centre's nearest few points,
so it shrinks as misses gather round the centre, and grows when a long step succeeds.
That holds for batches, late tells and resumed runs alike.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Array
from ...sampling import Function
from ...space import Space
from ..models import Observations


@dataclass(frozen=True)
class TrustRegion:
    """A centre, the box around it, and the rows that a local model is fitted to."""

    centre: Array
    low: Array
    high: Array
    rows: Array
    origin: Array  # the centre, but 0 in categorical columns, which keep their codes
    widths: Array  # of those rows, by which the local model rescales
    promise: float  # how much the values near the centre differ, of the whole range
    is_best: bool  # whether the centre is the best point

    def inward(self, Z: Array) -> Array:
        return (Z - self.origin) / self.widths

    def inside(self, Z: Array) -> Array:
        return Z[np.all((self.low - 1e-12 <= Z) & (self.high + 1e-12 >= Z), axis=1)]

    def nearby(self, data: Observations) -> Observations:
        """The runs nearby, failed ones too, in the region's own coordinates."""
        near, failures = data.take(self.rows), self.inward(data.failures)
        Z = self.inward(near.Z)
        numeric = np.equal(data.sizes or 0, 0)
        close = (
            np.sum(failures**2 * numeric, axis=1)
            <= np.sum(Z**2 * numeric, axis=1).max()
        )
        own = data.coordinates._replace(origin=self.origin, widths=self.widths)
        return replace(near, Z=Z, failures=failures[close], coordinates=own)


@dataclass(frozen=True)
class RegionFunction:
    """A function of a region's own coordinates, as one of encoded points."""

    function: Function
    region: TrustRegion

    def __call__(self, Z: Array) -> Array:
        return self.function(self.region.inward(Z))

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        values, gradients = self.function.with_gradient(self.region.inward(Z))
        return values, gradients / self.region.widths


def find_region(
    data: Observations, space: Space, scales: Array, skip_best: bool
) -> TrustRegion | None:
    """The region of the best basin that is not used up."""
    Z, y, d = data.Z, data.values[:, 0], int(space.numeric.sum())
    # Only part of the model's anisotropy is trusted.
    shape = np.sqrt(np.minimum(scales, 3.0))
    shape /= np.exp(np.log(shape[space.numeric]).mean())
    shape[~space.numeric] = 0.4
    order = np.argsort(y)
    whole = float(y[order[3 * len(y) // 4]] - y[order[0]])
    order = order[data.feasible[order]]
    n_near = min(3 * (d + 2) // 2, len(y) - 1)
    everywhere = np.vstack([Z, data.failures])
    squares = space.squared_distances(everywhere, Z[order[:60]], shape)
    for rank, i in enumerate(order[:60]):
        distances = np.sqrt(squares[:, rank])
        if distances[order[:rank]].min(initial=np.inf) < 0.15 * np.sqrt(d):
            continue  # It lies in the basin of a better point.
        near = np.argsort(distances[: len(Z)])
        relief = float(np.median(np.abs(y[near[1 : n_near + 1]] - y[i])))
        radius = float(np.partition(distances, n_near)[n_near])
        flat = relief <= 1e-12 * whole + 0.3 * (y[i] - y[order[0]])
        if (skip_best and not rank) or radius < 1e-7 or flat:
            continue
        # About twice as many as a quadratic has coefficients.
        rows = near[: min((d + 1) * (d + 2) + 10, 120)]
        reach = 1.5 * radius / np.sqrt(d) * shape * space.numeric
        reach = np.maximum(reach, 1.01 * space.gaps)
        low, high = np.clip([Z[i] - reach, Z[i] + reach], *space.bounds)
        widths = np.where(
            space.numeric, 2 * shape * distances[rows[-1]] / np.sqrt(d), 1.0
        )
        return TrustRegion(
            Z[i],
            low,
            high,
            rows,
            Z[i] * space.numeric,
            widths,
            relief / (whole or 1.0),
            not rank,
        )
    return None
