"""The one search for hyperparameters, cold or warm, and the evidence at its end."""

from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from ..solvers import Cholesky, inner
from ._likelihood import Evaluation, HyperPosterior

_TOLERANCE = 0.03  # nats; a smaller gain changes no prediction visibly
_LONGEST_STEP = 3.0  # in any logarithm; no quadratic model holds farther
_MOST_STEPS = 60  # A cold descent takes about ten.


@dataclass(frozen=True)
class Mode:
    """Where a descent ended, and Laplace's Gaussian there."""

    theta: Array
    loss: float
    information: Array  # the Gaussian's precision
    log_evidence: float
    noise: Array  # each row's learned noise variance
    errors: Array  # of each row, predicted from the others
    variances: Array  # of those errors
    # The share by which each error has shrunk, as theta was fitted to that row too.
    leverages: Array

    @classmethod
    def at(cls, end: Evaluation) -> "Mode":
        root, n = Cholesky.of(end.information), len(end.y)
        occam = np.log(root.L.diagonal()).sum() + end.density.prior.log_determinant / 2
        variances = end.variances
        leverages = inner(root.whiten(end.influence.T), full=False) * variances / 2
        evidence = float(-end.loss - occam - n * np.log(2 * np.pi) / 2)
        residuals = variances * end.weights, variances, leverages
        return cls(
            end.theta, end.loss, end.information, evidence, end.noise, *residuals
        )


def descend(
    density: HyperPosterior, start: Array, max_steps: int = _MOST_STEPS
) -> Mode:
    """Newton's method on the average information, with Levenberg's damping."""
    prior, here = density.prior, density(density.clip(start))
    curvature, damping = here.information, 1.0
    for _ in range(max_steps):
        theta, gradient = here.theta, here.gradient
        free = np.where(gradient > 0, theta > prior.low, theta < prior.high)
        step, damping = _damped_step(gradient * free, curvature, free, damping)
        expected = -(gradient @ step + step @ curvature @ step / 2)
        if not expected > _TOLERANCE:
            break
        there = density(density.clip(theta + step))
        # The usual rule: trust the model more where it foretold the gain well.
        ratio = (here.loss - there.loss) / expected
        damping = damping / 4 if ratio > 0.6 else damping
        damping = damping if ratio > 0.2 else 4 * damping + 0.3
        if ratio > 0:
            curvature, here = _with_secant(here, there), there
    return Mode.at(here)


def _damped_step(
    gradient: Array, curvature: Array, free: Array, damping: float
) -> tuple[Array, float]:
    """Newton's step in the free parameters, with more damping if it is too long."""
    curvature = curvature * free * free[:, None]
    while True:
        step = -Cholesky.of(curvature, damping + ~free).solve(gradient)
        if not np.abs(step).max() > _LONGEST_STEP:
            return step, damping
        damping = 2 * damping + 0.05


def _with_secant(before: Evaluation, after: Evaluation) -> Array:
    """The information, corrected by the curvature seen along the last step.

    This is one BFGS update, damped as by Powell so that it stays positive definite.
    """
    step, change = after.theta - before.theta, after.gradient - before.gradient
    foretold = after.information @ step
    modelled, seen = step @ foretold, step @ change
    if seen < 0.2 * modelled:
        share = 0.8 * modelled / (modelled - seen)
        change, seen = share * change + (1 - share) * foretold, 0.2 * modelled
    gained = change[:, None] * (change / seen)
    return after.information + gained - foretold[:, None] * (foretold / modelled)


def search(density: HyperPosterior, n_restarts: int, rng: np.random.Generator) -> Mode:
    """A cold search: from long length scales, from short ones, and then at random."""
    starts = [density.start()]
    if n_restarts:
        starts.append(_short_start(density))
    starts += [
        starts[0] + rng.standard_normal(len(starts[0])) for _ in range(n_restarts - 1)
    ]
    return min((descend(density, start) for start in starts), key=lambda m: m.loss)


def _short_start(density: HyperPosterior) -> Array:
    """The way out of the mode that calls everything noise.

    It is the best of a ladder of length scales, each a quarter of the last, that goes
    down to the spacing of the rows.
    """
    pairs, prior = density.pairs, density.prior
    squares = pairs.squared_distances(np.ones(len(pairs.sizes)))
    nearest = np.min(squares, axis=1, initial=1.0, where=squares > 0)
    spacing = np.log(np.quantile(nearest, 0.25)) / 2
    depth = max(prior.mean[prior.is_scale].max() - spacing, 1.5)
    ladder = [density.start(k, 0.01) for k in np.arange(1.4, depth, 1.4)]
    if len(ladder) == 1:
        return ladder[0]
    return min(ladder, key=lambda start: density(density.clip(start)).loss)
