"""The one search for hyperparameters, cold or warm, and the evidence at its end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._utils import Array, lapack_threads_for
from .._size import RACE_ROWS
from ..solvers import Cholesky, inner
from ._density import Evaluation, HyperPosterior

_TOLERANCE = 0.03  # A smaller gain, in nats, changes no prediction visibly.
# Nor does this gain for each row, in a descent that only carries a race's mode over to
# more rows. Its steps are the costly ones.
_ROW_TOLERANCE = 0.002
# Far from its mode, a descent may gain this many times what Newton's step promises.
_OPTIMISM = 5.0
_NEAR = 5.0  # nats; a model that trails by more has no weight in a mixture
_LONGEST_STEP = 3.0  # in any logarithm; no quadratic model holds farther
_MOST_STEPS = 60  # A cold descent takes about ten.


@dataclass(frozen=True)
class Mode:
    """Where a descent ended, and Laplace's Gaussian there."""

    theta: Array
    loss: float
    information: Array  # the Gaussian's precision
    log_evidence: float
    values: Array  # of the rows' sites
    site_variances: Array | float
    noise: Array  # each row's learned noise variance
    errors: Array  # of each row, predicted from the others
    variances: Array  # of those errors
    # The share by which each error has shrunk, as theta was fitted to that row too.
    leverages: Array

    @classmethod
    def at(cls, end: Evaluation) -> "Mode":
        whitened = Cholesky.of(end.information).whiten(end.influence.T)
        leverages = inner(whitened, full=False) * end.variances / 2
        residuals = end.variances * end.weights, end.variances, leverages
        return cls(
            end.theta,
            end.loss,
            end.information,
            end.log_evidence,
            end.sites.values,
            end.sites.variances,
            end.noise,
            *residuals,
        )


class Descent:
    """Newton's method on the average information, with Levenberg's damping.

    Its `score` is the log evidence so far, less a `price`.
    """

    here: Evaluation

    def __init__(
        self,
        density: HyperPosterior,
        start: Array,
        price: float = 0.0,
        max_steps: int = _MOST_STEPS,
    ) -> None:
        self.density, self._price, self._steps_left = density, price, max_steps
        self._next, self._damping, self._expected = start, 1.0, np.nan
        n = len(density.pairs.X)
        self._tolerance = _ROW_TOLERANCE * n if n > RACE_ROWS else _TOLERANCE

    def step(self) -> None:
        """Evaluate the next point, and plan the one after it."""
        there = self.density(self.density.clip(self._next))
        if not hasattr(self, "here"):
            self.here, self._curvature = there, there.information
        else:
            self._steps_left -= 1
            # The usual rule: trust the model more where it foretold the gain well.
            ratio = (self.here.loss - there.loss) / self._expected
            self._damping /= 4 if ratio > 0.6 else 1
            self._damping = self._damping if ratio > 0.2 else 4 * self._damping + 0.3
            if ratio > 0:
                self._curvature, self.here = _with_secant(self.here, there), there
        theta, prior = self.here.theta, self.density.prior
        free = np.where(self.here.gradient > 0, theta > prior.low, theta < prior.high)
        self._free, gradient = free, self.here.gradient * free
        step, self._damping = _damped_step(
            gradient, self._curvature, free, self._damping
        )
        self._next = theta + step
        self._expected = -(gradient @ step + step @ self._curvature @ step / 2)

    @property
    def is_done(self) -> bool:
        return not (self._expected > self._tolerance and self._steps_left)

    @property
    def score(self) -> float:
        return self.here.log_evidence - self._price

    def may_reach(self, score: float) -> bool:
        if self.score > score:
            return True
        free, gradient = self._free, self.here.gradient * self._free
        newton = Cholesky.of(self.here.information * free * free[:, None], 1.0 * ~free)
        return self.score + _OPTIMISM * gradient @ newton.solve(gradient) / 2 > score


def descend(
    density: HyperPosterior, start: Array, max_steps: int = _MOST_STEPS
) -> Mode:
    descent = Descent(density, start, max_steps=max_steps)
    descent.step()
    while not descent.is_done:
        descent.step()
    return Mode.at(descent.here)


def race(descents: Sequence[Descent], bar: float | None = None) -> None:
    """Step all in turn, to their ends.

    With a `bar`, those stop that cannot come near it, or near the best of the others.
    """
    running = list(descents)
    while running:
        with lapack_threads_for(len(running[0].density.pairs.X)):
            for descent in running:
                descent.step()
        best = -np.inf if bar is None else max(bar, *(d.score for d in descents))
        running = [d for d in running if not d.is_done and d.may_reach(best - _NEAR)]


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
    # A start that trails may yet find structure that the others call noise.
    race(descents := [Descent(density, start) for start in starts])
    return Mode.at(min((d.here for d in descents), key=lambda end: end.loss))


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
