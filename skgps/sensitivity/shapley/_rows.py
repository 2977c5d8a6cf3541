"""Shapley effects from a sample of the inputs, by nearest neighbours.

The variance left once some inputs are known is read from rows that are near in those
inputs (Broto, Bachoc and Depecker, 2020). A smooth function of the known inputs is
taken out first, which changes no conditional variance and removes most of the
neighbours' bias. Paths are only evaluated at the rows, so never off a mixture's
simplex.
"""

import math
from itertools import combinations

import numpy as np
from scipy import linalg, stats
from scipy.spatial import KDTree

from ..._utils import Array, Progress, run_in_threads
from ..inputs import Inputs
from ..integration import OnCodes, share

_NEIGHBOURS = 4
_MOST_LISTED, _ORDERS = 9, 64  # groups with all subsets listed; random orders beyond
_ROWS_A_FEATURE = 8


def most_rows(n_groups: int) -> int:
    return 16384 if n_groups < 5 else 4096 if n_groups < 7 else 2048


def _coordinates(X: Array, inputs: Inputs, rng: np.random.Generator) -> list[Array]:
    """For each input, columns of about unit spread. Ties are broken at random."""
    blocks = []
    for j, column in enumerate(X.T):
        if j in inputs.columns.categories:
            block = 3.0 * (column[:, None] == np.unique(column))
        else:
            block = (column[:, None] - column.mean()) / (column.std() or 1.0)
        blocks.append(block + 1e-9 * rng.standard_normal(block.shape))
    return blocks


def _features(blocks: list[Array]) -> Array:
    """As much of a polynomial as the rows can carry, the simplest terms first."""
    Z = np.hstack(blocks)
    bounded = [np.tanh(b / 3) for b in blocks if b.shape[1] == 1]
    squares, cubes = ([b**power for b in bounded] for power in (2, 3))
    crossed = (
        [
            (a[:, :, None] * b[:, None]).reshape(len(Z), -1)
            for a, b in combinations(blocks, 2)
        ]
        if Z.shape[1] < 30
        else []
    )
    chosen = [np.ones((len(Z), 1)), Z]
    for tier in (squares, crossed, cubes):
        if sum(part.shape[1] for part in chosen + tier) * _ROWS_A_FEATURE <= len(Z):
            chosen += tier
    return np.hstack(chosen)


def _left(values: Array, blocks: list[Array]) -> Array:
    """Row by row, terms whose mean is the variance left when these inputs are known."""
    if not blocks:
        return (values - values.mean(axis=0)) ** 2 * len(values) / (len(values) - 1)
    Q = linalg.orth(_features(blocks), 1e-7)
    errors = (values - Q @ (Q.T @ values)) / np.sqrt(
        np.maximum(1 - (Q**2).sum(axis=1), 0.05)
    )[:, None]
    Z, count = np.hstack(blocks), min(_NEIGHBOURS, len(values) - 1)
    near = KDTree(Z).query(Z, count + 1)[1][:, 1:]
    others = sum(errors[rows] for rows in near.T) / count
    # The fit makes any two errors a little opposed, which is no local structure.
    opposed = np.einsum("ik,ink->i", Q, Q[near]) / count
    return errors**2 * (1 - opposed[:, None]) - errors * others


def _subsets(g: int, rng: np.random.Generator) -> list[dict[frozenset[int], Array]]:
    """For one or more batches, each subset's weight in each group's effect."""
    if g <= _MOST_LISTED:
        subsets = (
            frozenset(s) for k in range(g + 1) for s in combinations(range(g), k)
        )
        return [
            {
                s: np.array(
                    [
                        (-1 if j in s else 1)
                        / (g * math.comb(g - 1, len(s) - (j in s)))
                        for j in range(g)
                    ]
                )
                for s in subsets
            }
        ]
    batches = []
    for _ in range(8):
        weights: dict[frozenset[int], Array] = {}
        for _ in range(_ORDERS // 16):
            order = rng.permutation(g).tolist()
            for way in (order, order[::-1]):
                for k, j in enumerate(way):
                    weights.setdefault(frozenset(way[:k]), np.zeros(g))[j] += (
                        8 / _ORDERS
                    )
                    weights.setdefault(frozenset(way[: k + 1]), np.zeros(g))[j] -= (
                        8 / _ORDERS
                    )
        batches.append(weights)
    return batches


def row_effects(
    function: OnCodes,
    inputs: Inputs,
    X: Array,
    few: bool,
    seed: int,
    n_jobs: int | None,
) -> tuple[Array, Array]:
    """Each path's effects in units of variance, and their Monte Carlo errors as shares.

    If the rows are `few`, they leave the distribution itself in doubt: then each path
    weighs them by its own Bayesian bootstrap. Otherwise that doubt is Monte Carlo
    error.
    """
    rng, members, values = np.random.default_rng(seed), inputs.members, function(X)
    blocks, batches = _coordinates(X, inputs, rng), _subsets(len(members), rng)
    weights = rng.dirichlet(np.ones(len(X)), len(function)).T
    subsets = [
        s
        for s in dict.fromkeys(s for batch in batches for s in batch)
        if len(s) < len(members)
    ]

    def work(known: frozenset[int]) -> Array:
        left = _left(
            values,
            [blocks[j] for j in np.flatnonzero(members[list(known)].any(axis=0))],
        )
        return np.array([left.mean(axis=0), np.sum(weights * left, axis=0)])

    with Progress(len(subsets), "Shapley effects") as progress:
        left = dict(zip(subsets, run_in_threads(work, subsets, n_jobs, progress.step)))
    found = np.array(
        [
            sum(left[s][:, :, None] * w for s, w in batch.items() if s in left)
            for batch in batches
        ]
    )
    even, weighed = found.mean(axis=0)
    variance = even.sum(axis=1)
    squares = (
        np.zeros_like(even)
        if len(batches) == 1
        else share(stats.sem(found[:, 0]), variance) ** 2
    )
    if not few:
        squares += np.mean(
            (share(weighed, weighed.sum(axis=1)) - share(even, variance)) ** 2, axis=0
        )
    return weighed if few else even, np.sqrt(squares)
