"""Finding the columns of a design that follow from the others, linearly or not."""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy import linalg, special, stats

from ..._utils import Array

_MOST_ROWS, _MOST_TERMS = 400, 120
_FALSE_ALARMS = 1e-7  # for each regression; there are up to thousands
# The share of a column's variance that the others must predict in left-out rows.
# Values may have heavy tails, which upset the F test; their ranks have none.
_OF_VALUES, _OF_RANKS = 0.97, 0.55
_FEW_LEVELS = 12


def dependent_columns(X: Array) -> list[int]:
    """The columns that a low polynomial in the others predicts. None is constant."""
    X = np.random.default_rng(0).permutation(np.unique(X, axis=0))[:_MOST_ROWS]
    found = _predicted(X, _OF_VALUES, (1,))
    X = X[_unrelated_rows(X)]
    ranks = stats.rankdata(X, axis=0)
    found |= _predicted(X, _OF_VALUES, (1, 2)) | _predicted(ranks, _OF_RANKS, (1, 2))
    return np.flatnonzero(found).tolist()


def _unrelated_rows(X: Array) -> list[int]:
    """Rows that share no value. Those of a Saltelli design are no separate evidence."""
    fine = X[:, [len(np.unique(column)) > _FEW_LEVELS for column in X.T]]
    # A value that is common, such as a mixture's zero, ties no rows together.
    common = (fine[:, None] == fine).mean(axis=1) > 0.2
    kept: list[int] = []
    for k, row in enumerate(fine):
        if not ((fine[kept] == row) & ~common[k]).any():
            kept.append(k)
    return kept


def _regressions(d: int, curved: bool) -> Iterator[tuple[list[int], list[tuple]]]:
    """Predictors, and their monomials as tuples of columns."""

    def polynomial(columns: list[int], degree: int) -> tuple[list[int], list[tuple]]:
        powers = range(1, degree + 1)
        terms = (combinations_with_replacement(columns, p) for p in powers)
        return columns, [term for same_power in terms for term in same_power]

    for j in range(d):
        others = [k for k in range(d) if k != j]
        yield polynomial(others, 1)
        if curved:
            yield others, [(k,) * power for k in others for power in (1, 2)]
            yield from (polynomial([j], degree) for degree in (2, 8))
            if d * (d + 1) // 2 <= _MOST_TERMS:
                yield polynomial(others, 2)
    for pair in combinations(range(d), 2) if d <= 20 else ():
        yield polynomial(list(pair), 3 if curved else 1)


def _predicted(X: Array, share: float, powers: tuple[int, ...]) -> Array:
    """Which columns, in one of these powers, some regression predicts well."""
    (n, d), spread = X.shape, np.ptp(X, axis=0)
    Z = (X - X.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    targets = np.hstack([Z**power for power in powers])
    targets -= targets.mean(axis=0)
    total, found = (targets**2).sum(axis=0), np.zeros(d, dtype=bool)
    typical = np.median((targets - np.median(targets, axis=0)) ** 2, axis=0)
    # Ranks, and columns with ties, can be fitted exactly by luck.
    levels = np.array([len(np.unique(column)) for column in X.T], dtype=float)
    lucky = np.tile(((levels < n) | (X % 1 == 0).all(axis=0)) / levels, len(powers))
    for columns, terms in _regressions(d, len(powers) > 1):
        if len(terms) > min(n - 3, _MOST_TERMS):
            continue
        features = [np.ones(n), *(Z[:, term].prod(axis=1) for term in terms)]
        Q = linalg.orth(np.column_stack(features), 1e-10)
        errors, rank = targets - Q @ (Q.T @ targets), max(Q.shape[1], 2)
        free = np.maximum(1 - (Q**2).sum(axis=1), 1e-6)[:, None]
        left = ((errors**2).sum(axis=0) / (total + 1e-300)).clip(0, 1)
        chance = special.betainc((n - rank) / 2, (rank - 1) / 2, left)  # The F test.
        chance = np.maximum(chance, lucky ** (n - rank))
        missed = (errors / free) ** 2
        good = missed.sum(axis=0) < (1 - share) * total
        # Two huge rows can explain each other, and with that most of the variance.
        good &= np.median(missed, axis=0) <= 3 * (1 - share) * typical + 1e-20
        hits = (good & (chance < _FALSE_ALARMS) & (total > 1e-12)).reshape(-1, d).any(0)
        hits[columns] = False
        found |= hits
    return found
