"""Predictions and draws in the user's units, from each target's mixture of models."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._utils import Array, Progress, check_memory, spans
from ..inputs import Level
from ._posterior import BLOCK, Component, Posterior
from .noise import Doubt
from .solvers import covariance_root

M = TypeVar("M", bound=Component)
_USE_PATHS = (
    "Use PathwiseSampler.sample_y or sample_paths, whose cost is linear in the "
    "number of points."
)


def by_target(models: Sequence[M]) -> list[list[M]]:
    """The mixture of each block of targets."""
    blocks = groupby(models, lambda model: model.posterior.first_target)
    return [list(mixture) for _, mixture in blocks]


def each_target(models: Sequence[M]) -> list[tuple[list[M], int]]:
    """Each target's mixture, and its column in those models."""
    blocks = (
        (mixture, len(mixture[0].posterior.y_scale)) for mixture in by_target(models)
    )
    return [(mixture, column) for mixture, count in blocks for column in range(count)]


def shares(mixture: Sequence[Component]) -> Array:
    votes = np.array([model.posterior.votes for model in mixture])
    return votes / votes.sum()


def squeeze_targets(values: Array, axis: int) -> Array:
    """Drop the targets' axis when there is one target, as scikit-learn does."""
    return values.squeeze(axis) if values.shape[axis] == 1 else values


def predict(
    models: Sequence[Component], X: Array, return_std: bool, return_cov: bool
) -> Any:
    """Predict as scikit-learn does: the paths' mean, and a new observation's spread.

    That includes white noise and wild rows, but never `alpha`.
    """
    if return_std and return_cov:
        raise RuntimeError("At most one of return_std or return_cov can be requested.")
    want = "cov" if return_cov else "std" if return_std else "mean"
    parts = [_of_mixture(mixture, X, want) for mixture in by_target(models)]
    mean, spread = (squeeze_targets(np.concatenate(p, -1), -1) for p in zip(*parts))
    return mean if want == "mean" else (mean, spread)


def one_source(groups: Mapping[Level, object], what: str) -> Level:
    if len(groups) > 1:
        raise ValueError(
            f"{what} takes points of one source at a time. A PathwiseSampler draws "
            "several sources jointly."
        )
    return next(iter(groups))


def _of_mixture(mixture: list[M], X: Array, want: str) -> tuple[Array, Array]:
    first, full, weights = mixture[0].posterior, want == "cov", shares(mixture)
    n, n_targets, unit = len(X), len(first.y_scale), first.unit
    if full:
        check_memory(
            (3.0 + 2 * n_targets) * n**2,
            f"The covariance of {n:,} points",
            f"Ask for return_std instead. {_USE_PATHS}",
        )
    width = len(first.X) if first.stored else 0
    size = n if full else max(64, BLOCK // max(width, 4096))
    means = np.empty((len(mixture), n, n_targets))
    spread = np.zeros((n, n, n_targets) if full else (n, n_targets))
    with Progress(len(mixture) * n, "Predicting") as progress:
        for model, weight, mean in zip(mixture, weights, means):
            data, moments = model.posterior, model.predictor()
            # The mean of an undone warp depends on the variance.
            needs = "std" if want == "mean" and data.transforms.output else want
            for rows in spans(n, size):
                points = data.transforms.points(X[rows])
                mean[rows], within = _of_model(
                    data, unit, points, *moments(points, needs)
                )
                spread[rows] += weight * within
                progress.step(len(points))
    mean = np.tensordot(weights, means, 1)
    if len(mixture) > 1:
        pattern = "m,mit,mjt->ijt" if full else "m,mit,mit->it"
        spread += np.einsum(pattern, weights, means - mean, means - mean)
    if first.wild:
        diagonal = np.diag_indices(n) if full else slice(None)
        rate, y, tame = first.wild.rate, first.wild.y / unit, spread[diagonal].copy()
        spread *= (1 - rate) ** 2
        spread[diagonal] = (1 - rate) * tame + rate * (y.var() + (y.mean() - mean) ** 2)
    return unit * mean, unit * (unit * spread if full else np.sqrt(spread))


def _of_model(
    data: Posterior, unit: Array, points: Array, centre: Array, variance: Array
) -> tuple[Array, Array]:
    """`moments_in`, of paths that may have peaks."""
    cases = [
        (chance, *moments_in(unit, data, c, v, data.white_noise(points, c)))
        for chance, c, v in data.with_peaks(points, centre, variance)
    ]
    if len(cases) == 1 or not data.peaks:
        return cases[0][1:]
    mean = np.sum([chance * m for chance, m, _ in cases], axis=0)
    spread = np.sum([chance * s for chance, _, s in cases], axis=0)
    gaps = np.hstack([np.sqrt(chance) * (m - mean) for chance, m, _ in cases])
    if variance.ndim == 1:
        return mean, spread + np.sum(gaps**2, axis=1, keepdims=True)
    nearest = data.peaks.ranked(points)[:, :1]  # Each bump is drawn on its own.
    return mean, spread + (gaps @ gaps.T * (nearest == nearest.T))[..., None]


def moments_in(
    unit: Array, data: Posterior, centre: Array, variance: Array, noise: Array
) -> tuple[Array, Array]:
    """From one model's latent moments, the mean and noisy (co)variance of y / unit."""
    full, warp = variance.ndim == 2, data.transforms.output
    diagonal = np.maximum(variance.diagonal() if full else variance, 0.0)
    if warp is None:
        factor = np.sqrt(np.mean(np.square(data.doubt)))
        noise = data.widened(noise, factor)
        total = (
            factor**2 * variance + np.diag(noise)
            if full
            else factor**2 * diagonal + noise
        )
        scale = data.y_scale / unit
        return data.y_mean / unit + scale * centre, total[..., None] * scale**2
    warp, squares, centre = warp.in_unit(unit[0]), np.square(data.doubt), centre[:, 0]
    means = np.array([warp.expected(centre, s * diagonal) for s in squares])
    mean, noises = means.mean(axis=0), (data.widened(noise, k) for k in data.doubt)
    parts = [
        warp.squares(centre, s * diagonal, e, mean) for s, e in zip(squares, noises)
    ]
    spread = np.mean(parts, axis=0)
    if full:
        cov = (means - mean).T @ (means - mean)
        cov += sum(warp.covariance(centre, s * variance) for s in squares)
        cov /= len(squares)
        np.fill_diagonal(cov, np.maximum(spread, cov.diagonal()))
        spread = cov
    return mean[:, None], spread[..., None]


class Hand(NamedTuple, Generic[M]):
    """The draws that one model of a mixture makes."""

    model: M
    slots: Array  # their positions among all the draws
    spreads: Array  # for each, the factor on its distance from the mean


def deal(mixture: Sequence[M], n_draws: int, rng: np.random.Generator) -> list[Hand[M]]:
    """Deal draws to the models in turn, by their votes, and so the factors of doubt."""

    def in_turn(items: Array | Doubt, count: int) -> Array:
        return np.resize(rng.permutation(items) if len(items) > 1 else items, count)

    votes = [model.posterior.votes for model in mixture]
    owners = in_turn(np.repeat(np.arange(len(mixture)), votes), n_draws)
    hands = []
    for m in dict.fromkeys(owners.tolist()):
        model, slots = mixture[m], np.flatnonzero(owners == m)
        hands.append(Hand(model, slots, in_turn(model.posterior.doubt, len(slots))))
    return hands


def draw_exactly(
    models: Sequence[Posterior],
    X: Array,
    n_draws: int,
    rng: np.random.Generator,
    rescaled: bool = True,
) -> tuple[Array, list[Hand]]:
    """Exact latent draws, of shape (len(X), n_targets, n_draws), and who made them."""
    check_memory(
        5.0 * len(X) ** 2 + 2.0 * len(X) * (len(models[0].X) + n_draws),
        f"An exact sample at {len(X):,} points",
        _USE_PATHS,
    )
    last, hands = models[-1], []
    draws = np.empty((len(X), last.first_target + len(last.y_scale), n_draws))
    for mixture in by_target(models):
        for hand in deal(mixture, n_draws, rng):
            data, points = hand.model, hand.model.transforms.points(X)
            mean, cov = data.predictor()(points, "cov")
            root = covariance_root(cov, float(data.kernel.diag(points).max()))
            shape = len(hand.slots), data.y.shape[1], root.shape[1]
            values = np.tensordot(root, rng.standard_normal(shape).T, axes=1)
            values, count = mean[:, :, None] + hand.spreads * values, len(hand.slots)
            if data.peaks:
                values += (data.peaks.shapes(points) @ data.peaks.draw(count, rng))[
                    :, None
                ]
            link = data.transforms.output
            if link and rescaled and (moves := link.rescalings(count, rng)):
                values = moves[0] * values + moves[1]
            values = data.y_scale[:, None] * values
            values = data.transforms.undo(data.y_mean[:, None] + values)
            draws[:, _targets(data), hand.slots] = values
            hands.append(hand)
    return draws, hands


def _targets(data: Posterior) -> slice:
    return slice(data.first_target, data.first_target + len(data.y_scale))


def observe(
    draws: Array,
    hands: list[Hand],
    X: Array,
    rng: np.random.Generator,
    alpha: bool = True,
    root: Array | None = None,
) -> None:
    """Turn latent draws at X into new observations, in place.

    The targets' noise is independent, unless its correlation has a `root`.
    """
    shocks = rng.standard_normal(draws.shape)
    if root is not None:
        shocks = root @ shocks[:, : root.shape[1]]
    for model, slots, spreads in hands:
        data: Posterior = model.posterior
        points, warp = data.transforms.points(X), data.transforms.output
        level = np.zeros((len(X), 1))
        if data.noise_function:
            moments, blocks = model.predictor(), spans(len(X), 1024)
            level = np.vstack([moments(points[rows], "mean")[0] for rows in blocks])
        noise = (data.white_noise(points, level) + alpha * data.alpha)[:, None, None]
        noise = data.widened(noise, spreads)
        cells = slice(None), _targets(data), slots
        errors = data.y_scale[:, None] * np.sqrt(noise) * shocks[cells]
        if warp:
            values = warp.observe(draws[cells], errors, noise, rng)
        else:
            values = draws[cells] + errors
        if data.wild:
            struck = rng.random(values.shape) < data.wild.rate
            values[struck] = rng.choice(data.wild.y, struck.sum())
        draws[cells] = values
