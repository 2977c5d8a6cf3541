"""A plot of posterior functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Seed, check_count
from ..gp import Marginals, by_target
from ..sampling import Sampler, exactly_solved
from ..space import read_points
from ._display import Display, axes_or_new


def plot_paths(
    sampler: Any,
    X: ArrayLike,
    n_paths: int = 10,
    *,
    target: int = 0,
    random_state: Seed = 0,
    ax: Any = None,
) -> Display:
    """Plot a sampler's draws over the exact posterior's mean and 95% band.

    Parameters
    ----------
    sampler : PathwiseSampler, RFFPosteriorSampler or ExactSampler
        A fitted sampler.
    X : array-like of shape (n_points, n_features)
        Points along which one input varies and the others are fixed.
    n_paths : int, default=10
        The number of draws.
    target : int, default=0
        Which output, if there are several.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the draws.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Display
    """
    if not isinstance(sampler, Sampler):
        raise TypeError(f"Expected a fitted skgps sampler; got {sampler!r}.")
    points = read_points(sampler, X)
    varying = np.flatnonzero(np.ptp(points, axis=0))
    if len(varying) != 1:
        raise ValueError(
            "Exactly one column of X must vary, with the others held fixed; got "
            f"{len(varying)} that vary."
        )
    j, last = varying[0], sampler._posteriors[-1]
    n_targets = last.first_target + len(last.y_scale)
    if check_count(target, "target", 0) >= n_targets:
        raise ValueError(f"target must be below {n_targets}; got {target}.")
    mixture = [
        m for m in by_target(sampler._posteriors) if m[0].first_target <= target
    ][-1]
    data, column = mixture[0], target - mixture[0].first_target
    order = np.argsort(points[:, j])
    draws = sampler.sample_y(X, n_paths, random_state).reshape(len(points), -1, n_paths)
    exact = Marginals.latent(exactly_solved(mixture), points[order], column)

    ax, x = axes_or_new(ax), sampler._columns.on_axis(j, points[order])
    ax.fill_between(x, *exact.band(0.95), color="0.87", label="exact 95% band")
    lines = ax.plot(x, draws[order, target], color="C0", alpha=0.55, linewidth=0.9)
    lines[0].set_label("draws")
    ax.plot(x, exact.mean, color="black", linewidth=1.3, label="exact mean")
    if points.shape[1] == 1 and len(own := data.own_rows):
        rows, y = data.transforms.undo_points(data.X[own]), data.observed()[own, column]
        x = sampler._columns.on_axis(0, rows)
        ax.plot(x, y, "o", color="C3", markersize=4, label="data")
    names = getattr(sampler, "feature_names_in_", None)
    ax.set(xlabel=f"x{j}" if names is None else names[j], ylabel="y")
    if j in sampler._columns.categories:
        levels = sampler._columns.categories[j].choices
        ax.set_xticks(range(len(levels)), list(map(str, levels)))
    ax.legend()
    return Display([ax])
