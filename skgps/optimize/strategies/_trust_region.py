"""Trust regions: a model of the points near a good one, at their own scale.

A region has no state. Its radius is the distance to the centre's nearest few points,
so it shrinks as misses gather round the centre, and grows when a long step succeeds.
That holds for batches, late tells and resumed runs alike.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Array
from ...paths import Function
from ...space import Space
from ..models import Observations

# Runs for each dimension: before any region, and the neighbours that set its radius.
_FIRST_RUNS, _NEIGHBOURS = 1.7, 1.5
_REACH = 1.5  # radii, so that a step can leave the points seen
_OTHER_LEVEL = 2.5  # how far away another category is, in ranges of a number
_SMALLEST = 1e-7  # radius; a model of nearer points is mostly rounding error
_MOST_ROWS = 120  # of a local model
_EDGE = 1e-12  # by which rounding may put a point outside its box


@dataclass(frozen=True)
class TrustRegion:
    """A centre, the box around it, and the rows that a local model is fitted to."""

    centre: Array
    low: Array
    high: Array
    rows: Array
    origin: Array  # the centre, but 0 in categorical columns, which keep their codes
    widths: Array  # of those rows, by which the local model rescales
    promise: float  # how much the values near the centre differ, of the typical gap

    def inward(self, Z: Array) -> Array:
        return (Z - self.origin) / self.widths

    def inside(self, Z: Array) -> Array:
        return Z[np.all((self.low - _EDGE <= Z) & (self.high + _EDGE >= Z), axis=1)]

    def nearby(self, data: Observations) -> Observations:
        """The runs nearby, failed ones too, in the region's own coordinates."""
        near, failures = data.take(self.rows), self.inward(data.failures)
        Z = self.inward(near.Z)
        numeric = np.equal(data.sizes, 0)
        reach = np.linalg.norm(Z * numeric, axis=1).max()
        close = np.linalg.norm(failures * numeric, axis=1) <= reach
        box = data.coordinates._replace(origin=self.origin, widths=self.widths)
        return replace(near, Z=Z, failures=failures[close], coordinates=box, sources={})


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


def _best_run(data: Observations, space: Space) -> tuple[int, Array]:
    """The best feasible run's row, and the numeric columns that matter there."""
    best = int(np.where(data.feasible, data.values[:, 0], np.inf).argmin())
    return best, space.numeric & space.active(space.decode(data.Z[[best]]))[0]


def can_zoom(data: Observations, space: Space) -> bool:
    if not data.feasible.any():
        return False
    _, free = _best_run(data, space)
    enough = len(data.Z) >= _FIRST_RUNS * (free.sum() + 4)
    return bool(enough and space.continuous[free].any())


def find_region(data: Observations, space: Space) -> TrustRegion | None:
    """That of the best feasible run, unless nothing is left to gain there."""
    best, free = _best_run(data, space)
    Z, y, d = data.Z, data.values[:, 0], int(free.sum())
    n_near = int(_NEIGHBOURS * (d + 2))
    everywhere, centre = np.vstack([Z, data.failures]), Z[best]
    shape = np.where(space.numeric, 1.0, 1 / _OTHER_LEVEL)
    distances = np.sqrt(space.squared_distances(everywhere, centre[None], shape)[:, 0])
    near = np.argsort(distances[: len(Z)])
    relief = float(np.median(np.abs(y[near[1 : n_near + 1]] - y[best])))
    radius = float(np.partition(distances, n_near)[n_near])
    if radius < _SMALLEST or not relief:
        return None
    # Twice as many as a quadratic has coefficients, beyond those that set the radius.
    rows = near[: min((d + 1) * (d + 2) + n_near, _MOST_ROWS)]
    # A box always reaches the next step.
    reach = np.maximum(_REACH * radius / np.sqrt(d), space.gaps + _EDGE) * free
    low, high = np.clip([centre - reach, centre + reach], *space.bounds)
    widths = np.where(space.numeric, 2 * distances[rows[-1]] / np.sqrt(d), 1.0)
    promise = relief / float(np.median(y - y.min()) or relief)
    return TrustRegion(centre, low, high, rows, centre * space.numeric, widths, promise)
