"""How close a sampler is to the exact posterior, and so whether `n_basis` is enough.

Each measure is computed from the features of one basis, with no sampling error. An
output warp is linearised at the mean. The factor that widens the default model's bands
is left out, as it widens both sides alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, Seed, as_generator, check_memory
from ..estimators import FunctionSampler, Sampler
from ..gp import (
    ConjugateGradients,
    Posterior,
    by_target,
    covariance_root,
    shares,
    squeeze_targets,
)
from ..model import exactly_solved, features_at


def _points(sampler: FunctionSampler, X: ArrayLike, square: bool) -> Array:
    """Check the arguments. A `square` measure holds a matrix of points by points."""
    if not isinstance(sampler, FunctionSampler):
        advice = (
            "ExactSampler has no error to measure."
            if isinstance(sampler, Sampler)
            else "For a Pipeline, pass its last step and the transformed points."
        )
        raise TypeError(
            f"Expected a PathwiseSampler or an RFFPosteriorSampler; got {sampler!r}. "
            f"{advice}"
        )
    points = sampler._points(X)
    width = len(sampler._model.posteriors[0].X) + sampler.n_basis + square * len(points)
    check_memory(
        4.0 * len(points) * width * len(sampler._model.members),
        f"A diagnostic at {len(points):,} points",
        "A few hundred points are enough.",
    )
    return points


def _pooled(
    posteriors: list[Posterior], means: Sequence[Array], roots: Sequence[Array]
) -> Iterator[tuple[Array, Array]]:
    """By target: a mixture's mean and a root of its covariance, in its `unit`.

    `means` and `roots` are each model's own, and normalised.
    """
    weights = np.sqrt(shares(posteriors))[:, None]
    for t in range(means[0].shape[1]):
        centres, slopes = np.empty((2, len(means), len(means[0])))
        for m, (data, mean) in enumerate(zip(posteriors, means)):
            warped = data.y_mean[t] + data.y_scale[t] * mean[:, t]
            warp = data.transforms.output
            centres[m] = data.transforms.undo(warped)
            slopes[m] = warp.undo_slope(warped) if warp else data.y_scale[t]
        mean = np.sum(weights**2 * centres, axis=0)
        within = [slope[:, None] * root for slope, root in zip(weights * slopes, roots)]
        between = (weights * (centres - mean)).T
        unit = posteriors[0].unit[t]
        yield mean / unit, np.hstack([*within, between]) / unit


def _of_paths(
    sampler: FunctionSampler, X: Array, seed: Seed
) -> Iterator[tuple[Array, Array]]:
    """By target: the paths' mean, and a root of their covariance."""
    rng = as_generator(seed)
    for mixture in by_target(sampler._model.members):
        posteriors = [model.posterior for model in mixture]
        parts = [m.deviation(m.posterior.transforms.points(X), rng) for m in mixture]
        means, roots = zip(*parts)
        yield from _pooled(posteriors, means, roots)


def _exact(
    sampler: FunctionSampler, X: Array, full: bool
) -> Iterator[tuple[Array, Array]]:
    """As `_of_paths`, for the exact posterior; only its variances, unless `full`."""
    # The sampler's own iterative solver is among the things being measured.
    posteriors = [
        replace(data, stored=None)
        if isinstance(data.stored, ConjugateGradients)
        else data
        for data in sampler._model.posteriors
    ]
    for mixture in by_target(exactly_solved(posteriors)):
        means, roots = [], []
        for data in mixture:
            points = data.transforms.points(X)
            mean, spread = data.predictor()(points, "cov" if full else "std")
            means.append(mean)
            if full:
                roots.append(covariance_root(spread, data.kernel.diag(points).max()))
            else:
                roots.append(np.sqrt(np.maximum(spread, 0.0))[:, None])
        yield from _pooled(mixture, means, roots)


def kernel_error(
    sampler: FunctionSampler, X: ArrayLike, random_state: Seed = 0
) -> float:
    """Measure how well the sampler's basis reproduces its kernel.

    This compares the priors only. To judge the posterior paths, use `spread_ratio`.

    Parameters
    ----------
    sampler, X, random_state
        As for `spread_ratio`. The kernels are compared between the points of X.

    Returns
    -------
    float
        The Frobenius norm of the error in the kernel matrix, divided by the norm of
        that matrix. With a mixture of models or several targets, it is the weighted
        mean over all their kernels.
    """
    points, rng = _points(sampler, X, square=True), as_generator(random_state)
    errors = []
    for model in sampler._model.members:
        inner = model.posterior.transforms.points(points)
        K = model.posterior.kernel(inner, inner)
        features = features_at(model.prior(rng), model.posterior, inner)
        error = K - sum(Phi @ Phi.T for Phi in features)
        errors.append(np.linalg.norm(error) / (np.linalg.norm(K) or 1.0))
    return float(shares(sampler._model.members) @ errors)


def spread_ratio(
    sampler: FunctionSampler, X: ArrayLike, random_state: Seed = 0
) -> Array:
    """Compare the spread of the paths with the exact posterior's, point by point.

    Use it to check that `n_basis` is large enough: the ratios should be close to 1.

    Parameters
    ----------
    sampler : PathwiseSampler or RFFPosteriorSampler
        A fitted sampler.
    X : array-like of shape (n_points, n_features)
        Query points.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the random basis that is measured. An `RFFPosteriorSampler` keeps the
        basis that it was fitted with.

    Returns
    -------
    ndarray of shape (n_points,) or (n_points, n_targets)
        The standard deviation of the paths, divided by the exact one. Below 1, the
        paths understate the uncertainty. It is NaN where the exact one is zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skgps import PathwiseSampler
    >>> from skgps.diagnostics import spread_ratio
    >>> X = np.linspace(0, 6, 30)[:, None]
    >>> sampler = PathwiseSampler().fit(X, np.abs(np.sin(X[:, 0])))
    >>> print(np.median(spread_ratio(sampler, X + 0.1)).round(1))
    1.0
    """
    points = _points(sampler, X, square=False)
    sides = _of_paths(sampler, points, random_state), _exact(sampler, points, False)
    spreads = ([np.linalg.norm(root, axis=1) for _, root in side] for side in sides)
    ours, exact = map(np.transpose, spreads)
    return squeeze_targets(ours / np.where(exact > 0, exact, np.nan), 1)


def wasserstein_distance(
    sampler: FunctionSampler, X: ArrayLike, random_state: Seed = 0
) -> float | Array:
    """Measure the 2-Wasserstein distance from the paths to the exact posterior.

    Unlike `spread_ratio`, it also reflects errors in the mean and in the correlations
    between points.

    Parameters
    ----------
    sampler, X, random_state
        As for `spread_ratio`. The joint distributions at X are compared, those of a
        mixture of models by their mean and covariance.

    Returns
    -------
    float or ndarray of shape (n_targets,)
        The distance, in the units of y. Divide it by ``sqrt(n_points)`` to get the
        error at a typical point.
    """
    points = _points(sampler, X, square=True)
    squares, exact = [], _exact(sampler, points, True)
    for (mean, A), (true, B) in zip(_of_paths(sampler, points, random_state), exact):
        overlap = np.linalg.svd(A.T @ B, compute_uv=False).sum()
        spread = max(np.sum(A**2) + np.sum(B**2) - 2 * overlap, 0.0)
        squares.append(np.sum((mean - true) ** 2) + spread)
    units = np.hstack(
        [mixture[0].unit for mixture in by_target(sampler._model.posteriors)]
    )
    return squeeze_targets(units * np.sqrt(squares), 0)[()]
