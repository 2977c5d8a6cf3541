"""What a table's design says of how much evidence its rows are.

A *setting* is a point of the inputs, and *replicates* are rows that repeat one.
"""

import math
from collections.abc import Collection

import numpy as np
from scipy import sparse, stats
from scipy.spatial import KDTree

from ..._utils import Array

# In interquartile ranges. Rows that are further apart in any input differ on purpose.
_RADII = 0.2 / 2 ** np.arange(7)
_LINKS = 16  # To its nearest rows; they hold a cluster of any size together.
_COARSE = 0.25  # On a grid that is so full, rows share values by chance.
_FEW_LEVELS = 12  # Rows share one of so few values without having a common origin.
# Strata leave far less than this share of random values' roughness, and a filter more.
_SMOOTH = 0.5
_SCATTER = 16  # Over the number of values: how far one column may stray above that.
_FEWEST_STRATA = 8  # Fewer values have too few spacings to compare.


def _grid_size(X: Array) -> int:
    return math.prod(len(np.unique(column)) for column in X.T)


def _is_coarse(X: Array) -> bool:
    return len(np.unique(X, axis=0)) / _grid_size(X) > _COARSE


def sampling_fraction(X: Array) -> float:
    """The share of their grid that distinct rows fill; 0 for draws with replacement."""
    return len(X) / _grid_size(X) if len(np.unique(X, axis=0)) == len(X) else 0.0


def _near_copies(X: Array) -> Array:
    """Labels of clusters, if most rows are in one that is narrower than the gap around
    it. Random rows never are, at any scale. Otherwise each row has its own label."""
    spread = stats.iqr(X, axis=0)
    spread = np.where(spread > 0, spread, np.ptp(X, axis=0))
    Z = X / np.where(spread > 0, spread, 1.0)
    gaps, near = KDTree(Z).query(Z, _LINKS, p=np.inf, distance_upper_bound=_RADII[0])
    labels, most = np.arange(len(Z)), len(Z) / 2
    for radius in _RADII:
        rows, k = np.nonzero(gaps < radius)
        graph = sparse.coo_array((k + 1, (rows, near[rows, k])), shape=(len(Z),) * 2)
        cluster = sparse.csgraph.connected_components(graph, directed=False)[1]
        sizes, ordered = np.bincount(cluster), Z[cluster.argsort()]
        starts = sizes.cumsum() - sizes
        low, high = (f.reduceat(ordered, starts) for f in (np.minimum, np.maximum))
        clustered = sizes[(sizes > 1) & ((high - low).max(axis=1) < radius)].sum()
        if clustered > most:
            labels, most = cluster, clustered
    return labels


def find_settings(X: Array) -> Array:
    """Number the rows' settings from 0. Copies and near copies share a number.

    Copies on a coarse grid are separate draws, whose counts tell of the distribution.
    So are those that chance explains, as rows of zeros in columns that are mostly zero.
    """
    if _is_coarse(X):
        return np.arange(len(X))
    distinct, copy_of = np.unique(X, axis=0, return_inverse=True)
    labels, n = _near_copies(distinct)[copy_of.ravel()], len(X)
    expected = n * np.prod([_counts(column) / n for column in X.T], axis=0)
    by_chance = (expected > _COARSE * _counts(labels)) & (expected > 1)
    return np.unique(
        np.where(by_chance, n + np.arange(n), labels), return_inverse=True
    )[1]


def _counts(values: Array) -> Array:
    """How often each entry's value occurs."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return counts[codes]


def without_repeats(X: Array) -> Array:
    """The rows of one run of a design, if it is a part of a grid run several times."""
    distinct, counts = np.unique(X, axis=0, return_counts=True)
    levels = max(len(np.unique(column)) for column in X.T)
    if levels < len(distinct) < _grid_size(distinct):
        return distinct.repeat(counts // counts.min(), axis=0)
    return X


def separate_rows(
    X: Array, categories: Collection[int], settings: Array, most: int
) -> Array:
    """Rows that count as separate evidence: one a setting, and no two that share a
    pair of values, as those of a Saltelli or a split-plot design do."""
    first = np.unique(settings, return_index=True)[1]
    rows = np.random.default_rng(0).permutation(first)[:most]
    if _is_coarse(X):
        return rows
    shared = np.zeros((len(rows),) * 2, dtype=np.uint16)
    for j, column in enumerate(X[rows].T):
        _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        if j not in categories and _FEW_LEVELS < len(counts) < len(rows):
            # A value that is common, such as a mixture's zero, ties no rows together.
            rare = counts[codes] <= 2 * len(rows) / _FEW_LEVELS
            shared += (codes[:, None] == codes) & rare
    kept = np.ones(len(rows), dtype=bool)
    for k in range(len(rows)):
        if kept[k]:
            kept[k + 1 :] &= shared[k, k + 1 :] < 2
    return rows[kept]


def _roughness(values: Array) -> float:
    """How much successive spacings differ: about 1 for sorted random values."""
    k = min(round(len(values) ** (1 / 3)) + 1, len(values) // 4)
    spacings = values[k:] - values[:-k]
    changes = (spacings[k:] - spacings[:-k]) / (spacings[k:] + spacings[:-k])
    # The density's own shape shows as a trend, which many values can afford to fit.
    places = np.linspace(-1, 1, len(changes))
    errors = changes - np.polyval(np.polyfit(places, changes, 1), places)
    detrended = np.sum(errors**2) / max(len(changes) - 2 * k, 1)
    return (2 * k + 1) * min(np.mean(changes**2), detrended)


def is_stratified(X: Array) -> bool:
    """Whether each continuous column is spaced more evenly than random values are, as
    in Latin hypercube, Sobol' and Saltelli designs. Selecting rows undoes that."""
    # A Saltelli design uses each value in one more row than it has columns.
    fewest = max(_FEWEST_STRATA, len(np.unique(X, axis=0)) / (X.shape[1] + 1))
    columns = [values for values in map(np.unique, X.T) if len(values) >= fewest]
    if not columns:
        return False
    roughness = np.array([_roughness(values) for values in columns])
    limits = [_SMOOTH + _SCATTER / len(values) for values in columns]
    return bool(roughness.mean() < _SMOOTH and (roughness < limits).all())
