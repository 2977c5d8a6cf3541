"""A plot of posterior functions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, Seed, check_count
from ..estimators import Sampler
from ..gp import Marginals, Posterior, each_target
from ..model import exactly_solved
from ._display import Display, axes_or_new, name_axes, name_ticks, shorten_dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_paths(
    sampler: Sampler,
    X: ArrayLike,
    n_paths: int = 10,
    *,
    target: int = 0,
    random_state: Seed = 0,
    ax: "Axes | None" = None,
) -> Display:
    """Plot functions drawn by a sampler, along one input.

    The exact posterior's mean and 95% band are drawn with them, so you can see whether
    the draws have the right spread. The band is for the function itself and leaves out
    the noise, so noisy observations can lie outside it. If the model has only one
    input, the training data are shown too, with a cross for each outlier that the fit
    left out.

    Parameters
    ----------
    sampler : PathwiseSampler, RFFPosteriorSampler or ExactSampler
        A fitted sampler.
    X : array-like of shape (n_points, n_features)
        The points at which to draw. Exactly one column must vary, and it becomes the
        horizontal axis.
    n_paths : int, default=10
        The number of functions to draw.
    target : int, default=0
        The position of the output to show, if the model has several.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the draws.
    ax : matplotlib Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    Display
        The figure and its axes.
    """
    if not isinstance(sampler, Sampler):
        raise TypeError(f"Expected a fitted skgps sampler; got {sampler!r}.")
    points, n_paths = sampler._points(X), check_count(n_paths, "n_paths")
    varying = np.flatnonzero(np.ptp(points, axis=0))
    if len(varying) != 1:
        raise ValueError(
            "Exactly one column of X must vary, with the others held fixed; got "
            f"{len(varying)} that vary."
        )
    j, targets = varying[0], each_target(sampler._model.posteriors)
    if check_count(target, "target", 0) >= len(targets):
        raise ValueError(f"target must be below {len(targets)}; got {target}.")
    mixture, column = targets[target]
    order = np.argsort(points[:, j])
    draws = sampler.sample_y(X, n_paths, random_state).reshape(len(points), -1, n_paths)
    exact = Marginals.latent(exactly_solved(mixture), points[order], column)

    ax, columns = axes_or_new(ax), sampler._columns
    x, levels = columns.on_axis(j, points[order]), columns.categories.get(j)
    band: dict[str, Any] = {"color": "0.87", "label": "exact 95% band"}
    if levels:  # There are no values between levels, so nothing joins them.
        codes = np.union1d(levels.codes, x)
        x, known = np.searchsorted(codes, x), dict(enumerate(levels.choices))
        ax.vlines(x, *exact.band(0.95), linewidth=16, zorder=1, **band)
        name_ticks(ax, range(len(codes)), (known.get(k, "unseen") for k in codes))
        ax.set_xlim(-0.5, len(codes) - 0.5)
        style: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 16}
    else:
        ax.fill_between(x, *exact.band(0.95), **band)
        style = {}
    lines = ax.plot(x, draws[order, target], color="C0", alpha=0.55, lw=0.9, **style)
    lines[0].set_label("draws")
    ax.plot(x, exact.mean, color="black", lw=1.3, label="exact mean", **style)
    if points.shape[1] == 1:
        for label, marker, rows, y in _observations(mixture[0], column):
            at = columns.on_axis(0, rows)
            ax.plot(at, y, marker, color="C3", markersize=4, label=label)
    names = getattr(sampler, "feature_names_in_", None)
    name = f"x{j}" if names is None else names[j]
    unit = " (seconds)" if columns.time(j) and x.dtype.kind == "f" else ""
    name_axes(ax, f"{name}{unit}", "y")
    shorten_dates(ax)
    ax.legend()
    return Display([ax])


def _observations(
    data: Posterior, column: int
) -> Iterator[tuple[str, str, Array, Array]]:
    """A label, a marker, points and values: for the fitted rows, and for outliers."""
    if len(rows := data.own_rows):
        points = data.transforms.undo_points(data.X[rows])
        yield "data", "o", points, data.observed()[rows, column]
    if data.wild:
        yield "outliers", "x", data.wild.X, data.wild.y
