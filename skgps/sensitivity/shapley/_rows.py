"""Shapley effects from a sample of the inputs.

A *chain* takes one row x and reveals its inputs in a random order. At each step the
unknown inputs are imputed twice, as x' and x'', from different neighbours. Then

    (f(x) - f(x')) (f(x) - f(x''))

estimates the variance that is left. This is the "mix" estimator of Broto, Bachoc and
Depecker (2020) in a product form, whose bias is only the *square* of the error in the
imputed mean of f. So each row's own terms carry the distribution's uncertainty, and a
bootstrap of the rows needs no new imputations. An additive fit to each path is averaged
over further donors, as a control variate.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._utils import Array, Progress, run_in_threads, spans
from ...inputs import Inputs
from ..integration import share
from ._imputation import Imputer

# Evaluations of the paths. Few rows are used over again up to the first number, which
# is also a batch; the second is what a copula takes.
_EVALUATIONS, _MOST_EVALUATIONS = 8192, 65536
_MOST_PASSES = 16  # Beyond them the Monte Carlo error is far below the rows' own.
# Each set of known inputs costs a regression, so many groups share a few orders.
_MOST_LISTED, _ORDERS = 8, 32
_DEGREE = 7  # Of the control variate, in each input.
# The bootstrap is too narrow for few settings, as the normal is beside Student's t, and
# the more so for terms that are squares. Its variance is scaled by 1 + this / settings.
_SMALL_SAMPLE = 15
LARGE_SAMPLE = 2000  # So many settings stand for their distribution, to about 0.01.
_RESAMPLES = 64  # They give a standard error to a tenth of itself.


def most_rows(n_groups: int) -> int:
    """A row has two chains, each with two evaluations a step.

    The number is a power of two, as a Sobol' sequence needs.
    """
    return 2 ** max(round(np.log2(_MOST_EVALUATIONS / (4 * n_groups))), 9)


def _places(count: int, g: int, rng: np.random.Generator) -> Array:
    """Each group's place in `count` random orders, each followed by its reverse."""
    distinct = count if g <= _MOST_LISTED else _ORDERS
    places = rng.random((distinct, g)).argsort(axis=1)[np.arange(count) % distinct]
    return np.stack([places, g - 1 - places], axis=1).reshape(-1, g)


def _polynomials(points: Array, X: Array) -> Array:
    """The control variate's features, on a new last axis. They are bounded like X."""
    spread = np.ptp(X, axis=0)
    scaled = 2 * (points - X.min(axis=0)) / np.where(spread > 0, spread, 1.0) - 1
    return chebvander(scaled.astype(np.float32), _DEGREE)[..., 1:]


def _impute(
    imputer: Imputer, rows: Array, known: Array, pools: Array, n_jobs: int | None
) -> tuple[Array, Array]:
    """Points of shape (chain, step, 2, input), from `known` (chain, step, input); and
    how far their features are from the mean over all their donors."""
    X = imputer.X
    points = np.tile(X[rows, None, None], (1, known.shape[1], 2, 1))
    offsets = np.zeros((*points.shape, _DEGREE), np.float32)

    def work(task: tuple[Array, Array]) -> None:
        block, given = task
        unknown = block & ~given
        chains, steps = np.nonzero((known[:, :, block] == given[block]).all(axis=2))
        # A chain stays at the same inputs of a block while others are revealed.
        distinct, back = np.unique(chains, return_inverse=True)
        draws = imputer.draw(rows[distinct], pools[distinct // 2], given, unknown)
        features = _polynomials(draws, X[:, unknown])
        offset = features[:, :, 0] - features.mean(axis=2)
        for k, j in enumerate(np.flatnonzero(unknown)):
            points[chains, steps, :, j] = draws[back, :, 0, k]
            offsets[chains, steps, :, j] = offset[back, :, k]

    sets = np.unique(known.reshape(-1, X.shape[1]), axis=0)
    tasks = [
        (block, given)
        for block in imputer.blocks
        for given in np.unique(sets & block, axis=0)
        if (given != block).any()
    ]
    run_in_threads(work, tasks, n_jobs)
    return points, offsets


def _gains(
    function: Callable[[Array], Array],
    X: Array,
    rows: Array,
    points: Array,
    offsets: Array,
) -> Array:
    """The variance that each step explains, of shape (chain, step, path)."""
    flat = points.reshape(-1, X.shape[1])
    values = function(flat)
    features = _polynomials(flat, X).reshape(len(flat), -1).astype(float)
    features -= features.mean(axis=0)
    # A little ridge, since dependent inputs and few levels make the features collinear.
    gram = features.T @ features + 1e-4 * len(flat) * np.eye(features.shape[1])
    slopes = np.linalg.solve(gram, features.T @ (values - values.mean(axis=0)))
    values = values - offsets.reshape(len(flat), -1) @ slopes
    distinct, back = np.unique(rows, return_inverse=True)
    actual = function(X[distinct])[back, None, None]
    left = np.prod(actual - values.reshape(*points.shape[:3], -1), axis=2)
    return -np.diff(left, axis=1, append=0.0)


def _with_correlations(effects: Array, correlations: Array, members: Array) -> Array:
    """The effects, had the groups these further correlations.

    A correlation r passes r^2 / 2 of each one's effect to the other. The rows' terms
    hold only what is linear in r. Several groups compete for what one passes on.
    """
    squares = np.minimum(members @ correlations**2 @ members.T, 1.0)
    squares *= 1 - np.eye(len(members))
    passed = squares / (2 * (1 + squares.sum(axis=2, keepdims=True) - squares))
    return effects * (1 - passed.sum(axis=2)) + np.einsum("pj,pjk->pk", effects, passed)


def row_effects(
    functions: list[Callable[[Array], Array]],
    n_paths: int,
    inputs: Inputs,
    X: Array,
    settings: Array,
    few: bool,
    seed: int,
    n_jobs: int | None,
) -> list[tuple[Array, Array]]:
    """Each output's effects as variances, and their Monte Carlo errors as shares.

    If the rows are `few`, they leave the distribution itself uncertain: then each path
    weighs the `settings` by its own Bayesian bootstrap, and has its own draw of the
    correlations too weak to be seen. Otherwise that uncertainty is Monte Carlo error.
    """
    if not functions:
        return []
    rng, members = np.random.default_rng(seed), inputs.members
    n, g = len(X), len(members)
    imputer = Imputer(X, inputs.columns.categories, settings)
    passes = int(np.clip(np.ceil(_EVALUATIONS / (4 * g * n)), 1, _MOST_PASSES))
    pools = np.vstack([imputer.pools(np.arange(n), rng) for _ in range(passes)])
    rows, places = np.tile(np.arange(n), passes).repeat(2), _places(n * passes, g, rng)
    known = places[:, None, members.argmax(axis=0)] < np.arange(g)[:, None]
    points, offsets = _impute(imputer, rows, known, pools, n_jobs)

    count = settings.max() + 1
    weights = np.ones((len(rows), n_paths))
    if few:
        shape = count / (count + _SMALL_SAMPLE)
        weights = rng.gamma(shape, size=(count, n_paths))[settings[rows]]
    weights /= weights.sum(axis=0)
    correlations = imputer.missed_correlations(n_paths, rng)
    # The Monte Carlo error is what those weights leave out: the choice of a few orders,
    # which divides the rows too, or else the choice of many rows.
    if g > _MOST_LISTED:
        units = np.arange(len(rows)) // 2 % _ORDERS
    else:
        units = np.zeros_like(rows) if few else settings[rows]
    resamples = rng.exponential(size=(_RESAMPLES, units.max() + 1))[:, units]
    n_batches = max(round(2 * g * len(rows) / _EVALUATIONS), 1)
    batches, results = spans(len(rows), -(-len(rows) // n_batches)), []
    with Progress(len(functions) * len(batches), "Shapley effects") as progress:
        for function in functions:
            effects, terms = np.zeros((n_paths, g)), np.empty((len(rows), g))
            for at in batches:
                gains = _gains(function, X, rows[at], points[at], offsets[at])
                gains = np.take_along_axis(gains, places[at, :, None], axis=1)
                effects += np.einsum("cgp,cp->pg", gains, weights[at])
                terms[at] = gains.mean(axis=2)
                progress.step()
            if few:
                effects = _with_correlations(effects, correlations, members)
            totals = resamples @ terms
            error = share(totals, totals.sum(axis=1)).std(axis=0)
            results.append((effects, np.tile(error, (n_paths, 1))))
    return results
