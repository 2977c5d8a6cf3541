"""How close a sampler is to the exact posterior, so whether `n_basis` is enough.

Each measure is computed from the features of one basis, with no sampling error.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._utils import Array, Seed, as_generator, check_memory
from .gp import by_target, covariance_root, squeeze_targets
from .sampling import FunctionSampler, Sampler, exact_moments
from .space import read_points

__all__ = ["kernel_error", "spread_ratio", "wasserstein_distance"]


def _points(sampler: Any, X: ArrayLike, square: bool) -> Array:
    if not isinstance(sampler, FunctionSampler):
        exact = " ExactSampler has no error to measure." * isinstance(sampler, Sampler)
        raise TypeError(
            f"Expected a PathwiseSampler or an RFFPosteriorSampler; got {sampler!r}."
            f"{exact} For a Pipeline, pass its last step and the transformed points."
        )
    points = read_points(sampler, X)
    width = len(sampler._posteriors[0].X) + sampler.n_basis + square * len(points)
    check_memory(
        4.0 * len(points) * width * len(sampler._models),
        f"A diagnostic at {len(points):,} points",
        "A few hundred points are enough.",
    )
    return points


def _of_paths(
    sampler: Any, X: Array, seed: Seed
) -> Iterator[tuple[Array, Array, float]]:
    """By target: the paths' mean, a root of their covariance, the prior variance."""
    rng = as_generator(seed)
    for mixture in by_target(sampler._models):
        data, parts = (
            mixture[0].posterior,
            [model.deviation(X, rng) for model in mixture],
        )
        means = np.array([mean for mean, _ in parts]).T
        shared = np.hstack([root for _, root in parts])
        for own, shift, scale in zip(means, data.y_mean, data.y_scale):
            mean = own.mean(axis=1)
            root = np.hstack([shared, own - mean[:, None]]) / np.sqrt(len(parts))
            yield (
                shift + scale * mean,
                scale * root,
                scale**2 * data.kernel.diag(X).max(),
            )


def kernel_error(sampler: Any, X: ArrayLike, random_state: Seed = 0) -> float:
    """Measure how well the sampler's basis reproduces its kernel.

    Parameters
    ----------
    sampler : PathwiseSampler or RFFPosteriorSampler
        A fitted sampler.
    X : array-like of shape (n_points, n_features)
        The points between which the kernels are compared.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the basis, as it does in `PathwiseSampler.sample_paths`.

    Returns
    -------
    float
        The Frobenius norm of the error, over that of the kernel matrix.
    """
    points, rng = _points(sampler, X, square=True), as_generator(random_state)
    errors = []
    for model in sampler._models:
        K = model.posterior.kernel(points, points)
        features = [phi.matrix(points) for phi in model.prior(rng)]
        error = K - sum(Phi @ Phi.T for Phi in features)
        errors.append(np.linalg.norm(error) / (np.linalg.norm(K) or 1.0))
    return float(np.mean(errors))


def spread_ratio(sampler: Any, X: ArrayLike, random_state: Seed = 0) -> Array:
    """Compare the spread of the paths with the exact posterior's, point by point.

    Parameters
    ----------
    sampler : PathwiseSampler or RFFPosteriorSampler
        A fitted sampler.
    X : array-like of shape (n_points, n_features)
        Query points.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the basis, as it does in `PathwiseSampler.sample_paths`.

    Returns
    -------
    ndarray of shape (n_points,) or (n_points, n_targets)
        The ratio of the standard deviations. Below 1, paths are too sure of
        themselves. NaN where the exact one is zero.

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
    roots = [root for _, root, _ in _of_paths(sampler, points, random_state)]
    ours = np.linalg.norm(roots, axis=2).T
    exact = exact_moments(sampler._posteriors, points)[1]
    return squeeze_targets(ours / np.where(exact > 0, exact, np.nan), 1)


def wasserstein_distance(sampler: Any, X: ArrayLike, random_state: Seed = 0) -> Any:
    """Measure the 2-Wasserstein distance from the paths to the exact posterior.

    Parameters
    ----------
    sampler : PathwiseSampler or RFFPosteriorSampler
        A fitted sampler. A mixture is compared by its mean and covariance.
    X : array-like of shape (n_points, n_features)
        The points whose joint distributions are compared.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the basis, as it does in `PathwiseSampler.sample_paths`.

    Returns
    -------
    float or ndarray of shape (n_targets,)
        In the units of y. Divided by ``sqrt(n_points)``, it is a typical point's error.
    """
    points = _points(sampler, X, square=True)
    means, covariances = exact_moments(sampler._posteriors, points, cov=True)
    squares = []
    for t, (mean, A, prior) in enumerate(_of_paths(sampler, points, random_state)):
        B = covariance_root(covariances[:, :, t], prior)
        overlap = np.linalg.svd(A.T @ B, compute_uv=False).sum()
        spread = max(np.sum(A**2) + np.sum(B**2) - 2 * overlap, 0.0)
        squares.append(np.sum((mean - means[:, t]) ** 2) + spread)
    return squeeze_targets(np.sqrt(squares), 0)[()]
