"""When a told point is the same as another, from which a lab has rounded it.

It is if every value lies within its tolerance. That starts from the value's digits, and
grows with what else ties the two points together:

- the rows of two pools are exact, so their values may only differ by a hair;
- a told point and a pool's row are tied by nothing, so a value may lose its last digit;
- a pending point was asked for, so a value may be off by half of the round step that it
  lies on. Among many pending points any round one is near some, so the match must also
  be close, or else unlikely by chance;
- a run's id leaves no doubt, so a value may also be a measured one, a little off.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, gamma

from .._utils import Array
from ..inputs import A_LITTLE, CLOSE, Categories, Dimension, last_place, round_step

_FEWEST_STEPS = 5  # Nobody rounds a range to fewer values.
_CHANCE = 0.1  # the most; a lone setting that is rounded to a tenth of its range has it
_SINGLE_FLOATS = 1e-6  # of a range; their digits do not show that they are rounded

Tie = Literal["rows", "pool", "pending", "id"]


class Precision:
    """How exactly some told points are known. Each table has a cell for each code.

    `reach` is how far rounding or a dial can have moved a value, and `unit` the last
    decimal place. `span` is the dimension's range, as long as it appears from there.
    """

    def __init__(self, dimensions: Sequence[Dimension], codes: Array) -> None:
        self.codes = codes
        self.reach, self.unit, self.span = np.zeros((3, *codes.shape))
        self._shares = np.array([1 / max(d.size, 1) for d in dimensions])
        for j, dimension in enumerate(dimensions):
            if isinstance(dimension, Categories):
                continue
            if not dimension.loose or not dimension.size:
                continue
            values, scale = codes[:, j], dimension.scale
            span = self.span[:, j] = np.abs(scale.slope(values))
            width = dimension.high - dimension.low or scale.high - scale.low
            # Times are not rounded to decimal steps of their seconds.
            steps = 0.0 if dimension.time else round_step(values, width / _FEWEST_STEPS)
            # One of a pool's values is no rounding of another.
            free = dimension.size == np.inf or dimension.nearest(values) != values
            self.reach[:, j] = free * np.maximum(steps * (0.5 + 1e-9), CLOSE * span)
            self.unit[:, j] = free * np.minimum(last_place(values).clip(max=1), steps)

    @property
    def slack(self) -> Array:
        """By how much rounding may have moved each value, over a constraint's edge."""
        return np.clip(self.unit / 2, _SINGLE_FLOATS * self.span, CLOSE * self.span)

    def tolerance(self, tie: Tie) -> Array:
        """How far each value may be from that of the same point."""
        free = self.reach > 0
        if tie in ("rows", "pool"):
            hair = free * np.minimum(CLOSE * self.span, A_LITTLE * np.abs(self.codes))
            lost = self.unit * (0.5 + 1e-9) * (tie == "pool")
            return np.clip(lost, hair, A_LITTLE / 2 * self.span)
        return np.maximum(self.reach, A_LITTLE * self.span * free * (tie == "id"))

    def convincing(
        self, rows: Array, planned: Array, n_planned: int, sums: Sequence[Array]
    ) -> Array:
        """Which of these rows' matches are close, or else more than chance.

        By chance, planned points would lie evenly over the space, and one would fall
        into the cell that rounds to a told point. `sums` marks the columns of each
        equality, which leaves a simplex of their box.
        """
        gaps, free = np.abs(planned - self.codes[rows]), self.reach[rows] > 0
        spans = np.where(free, self.span[rows], 1)
        cells = np.maximum(self.unit[rows], 2 * gaps) / spans
        # A run this close does the planned one's job, whatever it was meant as.
        close = (cells < A_LITTLE).all(axis=1)
        # Many proposals lie right on a bound, or leave an ingredient out.
        shares = np.where((gaps == 0) & (cells > 0), 0.5, cells)
        shares = np.where(free, shares, self._shares)
        volumes = shares.prod(axis=1)
        for tied in (columns & (gaps > 0) for columns in sums):
            widest = np.where(tied, shares, 0.0).max(axis=1) + ~tied.any(axis=1)
            volumes *= gamma(tied.sum(axis=1).clip(1, 100)) / widest
        misses, count = 1 - volumes.clip(max=1.0), len(planned)
        # Each match uses up a planned point, so fewer are left for the next to hit.
        typical = np.mean(1 - misses ** (n_planned - np.arange(count)))
        together = bdtrc(count - 1, len(self.codes), typical)
        return close | (np.minimum(1 - misses**n_planned, together) <= _CHANCE + 1e-9)


def within(told: Array, others: Array, tolerance: Array) -> Array:
    """Which points are the same. One that is not known, as NaN, differs from none."""
    return ~(np.abs(others - told) > tolerance).any(axis=-1)


def strays(
    dimensions: Sequence[Dimension], told: Array, planned: Array, tie: Tie = "id"
) -> Array:
    """Which points are not the same as their plans."""
    return ~within(told, planned, Precision(dimensions, told).tolerance(tie))


def sources(
    dimensions: Sequence[Dimension], told: Array, planned: Array, sums: Sequence[Array]
) -> Array:
    """For each told point, the position of its planned one or -1. None serves twice."""
    places, free = np.full(len(told), -1), defaultdict(list)
    for k in reversed(range(len(planned))):
        free[(planned[k] + 0.0).tobytes()].append(k)
    # Exact matches go first, so that no neighbour takes their planned point.
    for row, code in enumerate(told + 0.0):
        if equal := free.get(code.tobytes()):
            places[row] = equal.pop()
    rest, left = np.flatnonzero(places < 0), np.setdiff1d(range(len(planned)), places)
    if len(rest) and len(left):
        precision = Precision(dimensions, told[rest])
        nearest = _nearest(dimensions, precision, planned[left])
        if len(rows := np.flatnonzero(nearest >= 0)):
            mates = planned[left[nearest[rows]]]
            rows = rows[precision.convincing(rows, mates, len(left), sums)]
            places[rest[rows]] = left[nearest[rows]]
    return places


def _nearest(dimensions: Sequence[Dimension], told: Precision, planned: Array) -> Array:
    """The nearest free planned point within reach, in units of the table's rounding."""
    shares = told.unit / np.where(told.span > 0, told.span, 1.0)
    units = np.where(told.reach.any(axis=0), np.median(shares, axis=0) + CLOSE, 1e-12)
    places, targets = (
        np.column_stack([d.encode(c) for d, c in zip(dimensions, codes.T)]) / units
        for codes in (told.codes, planned)
    )
    tree, taken = KDTree(targets), np.zeros(len(planned), dtype=bool)
    nearest, twins = np.full(len(places), -1), defaultdict(list)
    # A finely written point has the stronger claim.
    for row in np.argsort(shares.sum(axis=1), kind="stable"):
        twins[told.codes[row].tobytes()].append(row)
    tolerances = told.tolerance("pending")
    for rows in twins.values():
        count, code, tolerance = 4 * len(rows), told.codes[rows[0]], tolerances[rows[0]]
        while True:
            near = tree.query(places[rows[0]], min(count, len(planned)), p=np.inf)[1]
            near = np.atleast_1d(near)
            same = within(code, planned[near], tolerance)
            free = near[same & ~taken[near]][: len(rows)]
            if len(free) == len(rows) or not same[-1] or count >= len(planned):
                break
            count *= 4
        nearest[rows[: len(free)]], taken[free] = free, True
    return nearest
