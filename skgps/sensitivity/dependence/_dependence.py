"""Testing independence, by stepwise regression of each column on the others.

A *term* is a function of one or two columns: a value, a level's indicator, a
polynomial in the ranks, or a product. The *targets* are the terms that tell a column's
location and spread. Columns are dependent if some terms predict another column's target
better than chance allows, by an F test with a weighted Bonferroni correction for the
choice of terms. A filter on the rows leaves a sharp edge, which a regression makes
little of, so empty corners have a test of their own at the same level.
"""

from collections.abc import Collection, Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._utils import Array
from ._designs import (
    find_settings,
    is_stratified,
    sampling_fraction,
    separate_rows,
    without_repeats,
)

_FALSE_ALARMS = 1e-3  # The chance that a test reports a table of independent columns.
# The share of a target's variance to be explained. It is a correlation of 0.22, which
# changes the variance of a sum of two inputs by as much. An empty corner of this area
# gives about that correlation.
MATERIAL = 0.05
MOST_ROWS = 2000  # They suffice to find any material dependence.
_DEGREE = 8  # It follows two periods of a wave.
_MOST_CROSSED = 24  # Columns; the products of more would take too long to search.
_MOST_STEPS = 12  # A dependence that needs more terms shows in its first ones.
_CORNERS = np.linspace(0.2, 0.9, 36)  # Exponents, from a sliver to nearly a half.
_ROUNDING = 1e-10  # A smaller share of a term's variance is rounding error.


class Terms:
    """Standardized terms at all the rows, and their correlations at the `evidence`."""

    def __init__(self, X: Array, categories: Collection[int], evidence: Array) -> None:
        terms: list[tuple[Array, list[int], int]] = []  # Values, columns and degree.
        numeric = {}
        for j, column in enumerate(X.T):
            levels = np.unique(column)
            if j in categories:
                terms += [(1.0 * (column == level), [j], 0) for level in levels]
            elif len(levels) > 1:
                numeric[j] = ranks = (2 * stats.rankdata(column) - 1) / len(X) - 1
                curves = np.polynomial.legendre.legvander(ranks, _DEGREE).T
                degrees = range(1, min(_DEGREE + 1, len(levels)))
                terms += [(stats.zscore(column - column[0]), [j], 0)]
                terms += [(curves[p], [j], p) for p in degrees if len(levels) > 2]
        for a, b in combinations(numeric if len(numeric) <= _MOST_CROSSED else (), 2):
            u, v = numeric[a], numeric[b]
            terms += [(u * v, [a, b], _DEGREE), (u**2 * v**2, [a, b], _DEGREE)]
        terms = [term for term in terms if np.ptp(term[0][evidence]) > _ROUNDING]

        values = np.array([term[0] for term in terms]).reshape(-1, len(X)).T
        self.values = (values - values[evidence].mean(0)) / values[evidence].std(0)
        self.sample = self.values[evidence]
        self.gram = self.sample.T @ self.sample / len(evidence)
        self.columns = np.zeros((len(terms), X.shape[1]), dtype=bool)
        for k, term in enumerate(terms):
            self.columns[k, term[1]] = True
        degree = np.array([term[2] for term in terms], dtype=int)
        self.linear, self.monotone, self.target = degree == 0, degree <= 1, degree <= 2
        # Minus the log of a term's Bonferroni weight. Simple terms are few, and cheap.
        kind = np.digitize(degree, [2, 3])
        self.cost = np.log(3 * np.bincount(kind)[kind])
        # Heavy tails leave a few rows to decide a fit, so they count as fewer rows.
        self.rows = len(evidence) * np.minimum(3 / np.mean(self.sample**4, axis=0), 1)
        self.fraction = sampling_fraction(X[evidence])

    def within(self, columns: Array) -> Array:
        """Which terms are functions of these columns alone."""
        return self.columns[:, ~columns].sum(axis=1) == 0


class Stepwise:
    """A regression of all the terms on those chosen, by a partial Cholesky factor."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.chosen = terms, list[int]()
        self.left = np.ones(len(terms.gram))  # Each term's unexplained variance.
        self._factor = np.empty((0, len(terms.gram)))

    def add(self, term: int) -> None:
        if self.left[term] > _ROUNDING:
            row = self.terms.gram[term] - self._factor[:, term] @ self._factor
            row /= np.sqrt(self.left[term])
            self._factor, self.left = np.vstack([self._factor, row]), self.left - row**2
            self.chosen.append(term)

    def gains(self, targets: Array, candidates: Array) -> Array:
        """The log likelihood that each candidate adds to each target, less its cost."""
        shared = self.terms.gram[targets] - self._factor[:, targets].T @ self._factor
        left = np.where(self.left > _ROUNDING, self.left, np.inf)
        partial = (shared**2 / left[targets, None] / left).clip(0, 1 - _ROUNDING)
        free = np.maximum(self.terms.rows[targets, None] - len(self.chosen) - 2, 0)
        gains = -free / 2 * np.log1p(-partial) - self.terms.cost
        return np.where(candidates & (self.left > _ROUNDING), gains, -np.inf)

    def extend(self, targets: Array, candidates: Array) -> None:
        """Add candidates for as long as one is worth its cost to some target."""
        for _ in range(_MOST_STEPS if len(targets) else 0):
            gains = self.gains(targets, candidates).max(axis=0)
            if gains.max() <= np.log(len(targets)):
                break
            self.add(int(gains.argmax()))


class Dependence(NamedTuple):
    column: int
    predictors: list[int]
    explained: float  # The adjusted R^2 of one of its targets, or an empty area.
    log_chance: float  # Of as good a fit anywhere in a table of independent columns.


def _has_rows_to_spare(n: int, d: int) -> bool:
    """Whether a Sobol' design of this size has no material plain correlations."""
    return n >= d**2


def _best_fit(terms: Terms, target: int, stratified: bool) -> Dependence:
    """The most significant regression of one target, by forward or backward steps."""
    column, n = int(terms.columns[target].argmax()), len(terms.sample)
    others, rows = ~terms.columns[:, column], terms.rows[target]
    counts = np.unique(terms.sample[:, target], return_counts=True)[1]
    # Even a perfect fit is only as rare as one arrangement of the target's values.
    arrangements = special.gammaln(n + 1) - special.gammaln(counts + 1).sum()
    # A part of a grid strays less than draws do, by the finite population correction.
    arrangements /= max(1 - terms.fraction, _ROUNDING)
    fits = [Dependence(column, [], 0.0, np.inf)]

    def record(fit: Stepwise) -> None:
        k, left = len(fit.chosen), np.clip(fit.left[target], _ROUNDING, 1)
        if 0 < k < rows - 2:
            explained = 1 - left * (n - 1) / (n - 1 - k)
            chance = special.betainc((rows - 1 - k) / 2, k / 2, left)
            log_chance = max(np.log(chance + 1e-300), -explained * arrangements)
            # Columns of a Sobol' design share a binary digit with a chance of 1 / n,
            # and each such digit quarters what is left.
            plain = k == 1 and terms.monotone[[target, *fit.chosen]].all()
            if stratified and not (
                plain and _has_rows_to_spare(n, terms.columns.shape[1])
            ):
                log_chance = max(log_chance, np.log2(n) / 2 * np.log(left))
            log_chance += terms.cost[fit.chosen].sum() - special.gammaln(k + 1)
            log_chance += np.log(terms.target.sum())
            used = np.flatnonzero(terms.columns[fit.chosen].any(axis=0)).tolist()
            fits.append(Dependence(column, used, explained, log_chance))

    forward = Stepwise(terms)
    for _ in range(_MOST_STEPS):
        gains = forward.gains(np.array([target]), others)[0]
        if gains.max() < -terms.cost.min() / 2:
            break
        forward.add(int(gains.argmax()))
        record(forward)
    # No part of a mixture tells much until all are known, so also rank the linear
    # terms by their t statistics in the full regression.
    linear = np.flatnonzero(others & terms.linear)
    if terms.linear[target] and 0 < len(linear) < rows - 2:
        ridge = np.sqrt(_ROUNDING) * np.eye(len(linear))
        inverse = np.linalg.inv(terms.gram[np.ix_(linear, linear)] + ridge)
        t = (inverse @ terms.gram[linear, target]) ** 2 / np.diagonal(inverse)
        backward = Stepwise(terms)
        for term in linear[np.argsort(-t)]:
            backward.add(term)
            record(backward)
    return min(fits, key=lambda fit: fit.log_chance)


def dependences(
    terms: Terms, false_alarms: float, stratified: bool = False
) -> list[Dependence]:
    """For each target, its best regression if that is significant at this level."""
    fits = (_best_fit(terms, int(t), stratified) for t in np.flatnonzero(terms.target))
    return [fit for fit in fits if fit.log_chance < np.log(false_alarms)]


def _cut_corners(X: Array, columns: list[int]) -> Iterator[Dependence]:
    """For each corner of each pair of columns, an exact test of its being empty.

    With ranks u and v scaled to (0, 1], the corner u^a + v^a < 1 grows with a. Take the
    largest that is empty, and count the permutations of v that would leave it so.
    """
    n, pairs = len(X), list(combinations(columns, 2))
    # Breaking ties at random keeps the test exact.
    jitter = np.random.default_rng(0).random(X.shape)
    ranks = np.lexsort((jitter, X), axis=0).argsort(axis=0) + 1
    powers = (np.arange(1, n + 1) / n) ** _CORNERS[:, None]
    # For each corner and each u, from the least: how many values of v it allows.
    allowed = n - np.array([np.searchsorted(power, 1 - power) for power in powers])
    log_chances = np.log(np.maximum(allowed - np.arange(n), 1) / np.arange(n, 0, -1))
    log_chances = log_chances.sum(axis=1) + np.log(max(4 * len(pairs), 1))
    for a, b in pairs:
        for u, v in product(*([r, n + 1 - r] for r in ranks.T[[a, b]])):
            empty = (n - v < allowed[:, u - 1]).all(axis=1)
            if empty.any():
                area = 1 - allowed[empty].mean(axis=1).min() / n
                yield Dependence(b, [a], area, log_chances[empty].min())


def dependent_columns(
    X: Array, categories: Collection[int] = ()
) -> dict[int, Dependence]:
    """The columns that clearly and materially depend on others, the strongest first."""
    stratified = is_stratified(X)
    X = np.random.default_rng(0).permutation(without_repeats(X))[: 4 * MOST_ROWS]
    X = X[separate_rows(X, categories, find_settings(X), MOST_ROWS)]
    terms = Terms(X, categories, np.arange(len(X)))
    fits = dependences(terms, _FALSE_ALARMS, stratified)
    if not stratified or _has_rows_to_spare(*X.shape):
        ordered = [j for j, x in enumerate(X.T) if j not in categories and np.ptp(x)]
        fits += _cut_corners(X, ordered)
    by_column: dict[int, Dependence] = {}
    for fit in sorted(fits, key=lambda fit: -fit.explained):
        if fit.explained >= MATERIAL and fit.log_chance < np.log(_FALSE_ALARMS):
            by_column.setdefault(fit.column, fit)
    return by_column
