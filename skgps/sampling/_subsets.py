"""Hyperparameters from a subset of the rows, and the way back to all of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array, run_in_threads, spans
from ..gp import AutoGPRegressor, Posterior, by_target, far_out, screen, unit_widths
from .paths import Expansion, kernel_map


def pick_rows(X: Array, count: int, rng: np.random.Generator) -> Array:
    """Half in a few tight clusters, and half at random.

    Rows drawn only at random lie too far apart to tell noise from fine structure.
    """
    keys, widths = rng.random(len(X)), unit_widths(X)
    for centre in X[rng.choice(len(X), 4)]:
        squares = sum(((x - c) / w) ** 2 for x, c, w in zip(X.T, centre, widths))
        keys[np.argpartition(squares, count // 8)[: count // 8]] = -1.0
    return np.sort(np.argpartition(keys, count)[:count])


def on_all_rows(posterior: Posterior, X: Array, y: Array, known: Any) -> Posterior:
    """Keep a subset's kernel, and swap in all the rows. `known` noise is normalised."""
    y = (y.reshape(len(y), -1) - posterior.y_mean) / posterior.y_scale
    noise = posterior.kernel.noise(X) + known
    return replace(
        posterior, X=X, y=y, noise=noise, alpha=float(np.mean(known)), stored=None
    )


def _mean(posterior: Posterior, X: Array) -> Array:
    terms = [
        (kernel_map(term, posterior.X), term.variance * posterior.weights)
        for term in posterior.kernel.terms
    ]
    mean = Expansion(terms, np.zeros(1)).values
    blocks = spans(len(X), 8192)
    return np.concatenate(
        run_in_threads(lambda rows: mean(X[rows])[:, 0], blocks, None)
    )


def with_noise_models(
    model: AutoGPRegressor, subset: list[Posterior], X: Array, Y: Array, known: Any
) -> list[Posterior]:
    """As `on_all_rows`. The other rows get their noise, and are screened for outliers.

    The model's `outliers_` then covers all the rows.
    """
    screens = model.noise_model == "outliers" or (
        model.noise_model == "auto" and model.noise_variance is None
    )
    posteriors, outliers = [], np.zeros(len(X), dtype=bool)
    for mixture in by_target(subset):
        first, y = mixture[0], Y[:, mixture[0].first_target]
        given = known / first.y_scale[0] ** 2
        whole = on_all_rows(first, X, y, given)
        noise = whole.noise
        kept: Any = slice(None)
        weighed = first.noise_function and first.noise_function.weighs_rows
        if weighed or (screens and (model.outliers_.any() or far_out(y).any())):
            mean = _mean(first, X)
            level = [
                first.white_noise(X[r], mean[r, None]) for r in spans(len(X), 8192)
            ]
            loud = given + np.concatenate(level)
            noise = loud if weighed else noise
            if screens and (wild := screen(first, X, whole.y[:, 0], mean, loud)).any():
                kept, outliers = ~wild, outliers | wild
        whole = replace(whole, X=X[kept], y=whole.y[kept], noise=noise[kept])
        posteriors += [replace(whole, kernel=p.kernel) for p in mixture]
    model.outliers_ = outliers
    return posteriors
