"""Which rows lie near each other, and whether large errors lie together."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from ..._utils import Array
from .._scaling import is_constant
from .._size import FIT_ROWS, MANY_INPUTS
from ..kernels import Sizes
from ..likelihoods import Transforms

# An input that seems idle may matter at a feature alone, so it keeps this share of the
# weight of the input that matters most.
_IDLE_WEIGHT = 0.3
_CLOSE = 0.02  # of an input's range; a peak that is narrower is not worth modelling
NEIGHBOURS = 8  # Enough to tell how large errors are here, and still near.
_SCANNED = 32  # neighbours, so that a scan reaches past a setting's own replicates
# How unlikely a cluster must be, if no other row is wild. With m others, coincidences
# are about (1 + m)^2 times as many, and the bar is that much higher.
_BY_CHANCE = 0.15
# The level at which a direction sets suspects apart. Among many inputs, any few rows
# lie together in some direction, and without this test would be a feature.
_SET_APART = 0.01
_NO_LOGS = Transforms()


class Layout:
    """Rows as points, where each input is weighted by its inverse length scale.

    Nothing is copied until a question is asked, as the rows may be a mapped file.
    """

    def __init__(
        self, X: Array, sizes: Sizes, rates: Array, logs: Transforms = _NO_LOGS
    ) -> None:
        self._X, self._sizes, self._rates, self._logs = X, sizes, rates, logs

    @cached_property
    def _scaled(self) -> tuple[list[Array], Array]:
        """Each varying input's coordinates in the unit cube, and its weight."""
        rng, blocks, rates = np.random.default_rng(0), [], []
        for j in np.flatnonzero(~is_constant(self._X)).tolist() or [0]:
            x, size = self._logs.column(j, self._X[:, j]), self._sizes[j]
            width = 1.0 if size else np.ptp(x) or 1.0
            rates.append(self._rates[j] * width)
            # Levels become random directions, which are about equally far apart.
            corners = rng.standard_normal((size, min(size, 8)))
            corners /= np.sqrt(2) * np.linalg.norm(corners, axis=1, keepdims=True)
            block = corners[x.astype(int)] if size else (x[:, None] - x[0]) / width
            # Ties are broken at random, as the rows' order may say something.
            blocks.append(block + 1e-9 * rng.random(block.shape))
        return blocks, np.maximum(np.divide(rates, max(rates) or 1.0), _IDLE_WEIGHT)

    @cached_property
    def _points(self) -> Array:
        return np.hstack([w * block for block, w in zip(*self._scaled)])

    def nearest(self, rows: Array, among: Array, count: int) -> tuple[Array, Array]:
        """Some rows' nearest others in a mask: their distances and positions."""
        distances, positions = _query(self._points[among], self._points[rows], count)
        return distances, np.flatnonzero(among)[positions]

    def have_close_neighbours(self, rows: Array, among: Array) -> Array:
        """Whether each has a row so near that no peak fits between them."""
        return self.nearest(rows, among, 1)[0][:, 0] < _CLOSE

    def _views(self, groups: list[Array]) -> Iterator[list[Array]]:
        """Lists of spaces in which a feature may be compact.

        They have all inputs, one or two, or a direction that sets a group apart.
        """
        every, weights = self._scaled
        blocks = [every[j] for j in np.argsort(-weights)[:MANY_INPUTS]]
        # Unweighted, as a model that lacks a feature cannot tell which inputs it has.
        yield [np.hstack(every)]
        if len(blocks) > 1:
            yield blocks
        affordable = len(self._points) * len(blocks) ** 2 <= FIT_ROWS * MANY_INPUTS**2
        if len(blocks) > 2 and affordable:
            yield [np.hstack(pair) for pair in combinations(blocks, 2)]
        centred = self._points - self._points.mean(axis=0)
        variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
        kept = variances > 1e-6 * variances[-1]
        white = centred @ (axes[:, kept] / np.sqrt(variances[kept]))
        for rows in filter(len, groups):
            for direction, chance in _directions(white, rows):
                if chance < _SET_APART:
                    yield [white @ direction[:, None]]

    def clustered(self, errors: Array, suspects: Array) -> Array:
        """The suspects with more like errors among their neighbours than chance allows.

        A like error has the same sign, and at least half the size. This is a scan
        statistic, with Bonferroni's correction for the spaces that it tries.
        """
        rows, n, together = (
            np.flatnonzero(suspects),
            len(errors),
            np.zeros_like(suspects),
        )
        if len(rows) < 2:
            return together
        signs, least = np.sign(errors[rows]), np.abs(errors[rows]) / 2
        below = np.searchsorted(np.sort(errors), signs * least)
        rates = (np.where(signs > 0, n - below, below)[:, None] - 1) / (n - 1)
        views, chances = list(self._views([rows[signs > 0], rows[signs < 0]])), []
        for spaces in views:
            for points in spaces:
                near = _query(points, points[rows], min(_SCANNED + 1, n))[1][:, 1:]
                counts = np.cumsum(
                    signs[:, None] * errors[near] >= least[:, None], axis=1
                )
                by_chance = special.bdtrc(
                    counts - 1, np.arange(near.shape[1]) + 1, rates
                )
                chances.append(by_chance.min(axis=1) * len(spaces) * len(views))
        chance = np.min(chances, axis=0)
        others = np.sum(chance >= _BY_CHANCE)
        together[rows] = chance * (1 + others) ** 2 < _BY_CHANCE
        return together & (together.sum() > 1)


def _directions(white: Array, rows: Array) -> Iterator[tuple[Array, float]]:
    """The directions in which some whitened rows lie to one side, and are thinnest.

    Each comes with the chance of as much among standard normal rows: by Hotelling's
    test, and by Edelman's bound (1988) on the least eigenvalue of a Wishart matrix.
    """
    (m, p), mean = white[rows].shape, white[rows].mean(axis=0)
    yield mean, special.chdtrc(p, m * mean @ mean)
    if m > p:
        squares, axes = np.linalg.eigh((white[rows] - mean).T @ (white[rows] - mean))
        # Rows on a grid are thin for no reason. So a slab counts as at least as thick
        # as one that would hold its share of normal rows.
        heights = np.abs((white - mean) @ axes[:, 0])
        share = np.mean(heights <= heights[rows].max())
        least = max(squares[0], m * share**2 * np.pi / 6)
        bound = special.gammaln([m / 2, p / 2, m - p + 1]) @ [1, -1, -1]
        yield axes[:, 0], np.exp(min(bound + (m - p) / 2 * np.log(2 * least), 0.0))


def _query(points: Array, some: Array, count: int) -> tuple[Array, Array]:
    # Among many rows an exact search is slow, and nearly the nearest will do.
    slack = float(len(points) > FIT_ROWS and points.shape[1] > 3)
    # Few rows are looked up, so the tree is built for speed of building.
    tree = KDTree(points, 64, compact_nodes=False, balanced_tree=False)
    return tree.query(some, np.arange(1, count + 1), eps=slack)
