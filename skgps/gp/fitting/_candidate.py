"""A problem at its mode, and how well that predicts left-out rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._utils import Array, spans
from .._posterior import BLOCK, Posterior
from .._scaling import is_constant, quartiles
from ..likelihoods import (
    Transforms,
    Warp,
)
from ..noise import Doubt, fit_doubt
from ._density import RELATIVE_FLOOR
from ._problem import Hypothesis, Problem
from ._rows import Rows
from ._search import Mode

# A row that decides a hyperparameter alone has a leverage near 1, where the linear
# correction of its error fails.
_MOST_LEVERAGE = 0.5
_FEWEST_PLAIN = 10  # numbers among cells, whose errors may speak for all the rows
_USUAL = 5.0  # interquartile ranges, within which values count in full


@dataclass(frozen=True)
class Candidate:
    """A problem at the mode of its hyperparameters."""

    problem: Problem
    mode: Mode

    @property
    def hypothesis(self) -> Hypothesis:
        return self.problem.hypothesis

    @cached_property
    def warp(self) -> Warp:
        return self.problem.warp(self.mode.theta, self._reach)

    @cached_property
    def _reach(self) -> float:
        """How far beyond the data logarithms hold: to the inverse of the worst error.

        An exact power law then stays exact far out. A poor model strays far out by
        itself, and an exponential there would blow up its mean.
        """
        worst = np.abs(self._honest_errors).max()
        return float(-np.log(np.clip(worst, np.sqrt(RELATIVE_FLOOR), 1.0)))

    @cached_property
    def logs(self) -> Transforms:
        return self.problem.rows.logs(self.hypothesis.logged, self._reach)

    @cached_property
    def level(self) -> Array:
        """Each row's normalised value, as the others predict it."""
        return self.mode.values - self.mode.errors

    @cached_property
    def _honest_errors(self) -> Array:
        """Leave-one-out errors, had the hyperparameters not seen the row either."""
        return self.mode.errors / (1 - np.minimum(self.mode.leverages, _MOST_LEVERAGE))

    @cached_property
    def squared_error(self) -> float:
        """The mean squared leave-one-out error of the user's y, over its variance.

        Their bias counts twice. Noise hides it here, and yet it shifts every path.
        """
        return float(np.mean(self.user_errors**2) + np.mean(self.user_errors) ** 2)

    @cached_property
    def user_errors(self) -> Array:
        rows, scale, errors = self.problem.rows, self.problem.scale, self.mode.errors
        mode = self.mode
        if link := self.problem.link(self.warp, mode.noise.mean()):
            latent = np.maximum(mode.variances - mode.site_variances - mode.noise, 0.0)
            variances = np.mean(np.square(self.doubt)) * latent
            # Before they are shifted, a warp's values lack their noise's mean.
            centres = self.level - link.noise_mean(mode.noise) * bool(rows.likelihood)
            variances += mode.noise * (not rows.likelihood)
            errors = (rows.y - link.expected(centres, variances)) / scale
        if rows.loss is None or is_constant(rows.y):
            return errors
        # A search's poor runs may be penalties, whose size must not drown the rest.
        low, high = quartiles(rows.y)
        offsets = np.array([rows.y, rows.y - scale * errors]) - (low + high) / 2
        return np.subtract(*np.arcsinh(offsets / (high - low) / _USUAL))

    @cached_property
    def doubt(self) -> Doubt:
        mode, prior = self.mode, self.problem.density.prior
        # Scale variances by 1 + 2p/n, Akaike's optimism for p hyperparameters fitted to
        # n rows. One that its prior decides does not count.
        unlearned = np.trace(np.linalg.solve(mode.information, prior.precision))
        optimism = 1 + 2 * (len(mode.theta) - unlearned) / len(mode.errors)
        scores = self._honest_errors / np.sqrt(mode.variances)
        # A site's error says too little of how well its cell was predicted.
        plain = scores[mode.site_variances + 0 * scores == 0]
        few = len(plain) < min(len(scores), _FEWEST_PLAIN)
        return fit_doubt(plain[:0] if few else plain, optimism)

    def posterior(
        self, rows: Rows, level: Array | None = None, theta: Array | None = None
    ) -> Posterior:
        """The GP on any rows, with no solver. Varying noise needs their `level`."""
        theta = self.mode.theta if theta is None else theta
        levels = None if level is None else (self.level, level)
        return self.problem.posterior(rows, theta, self._reach, levels)

    def errors(self, rows: Rows, fitted: Array) -> Array:
        """The normalised error at each of more rows, with some that it has `fitted`."""
        errors = np.empty(len(rows))
        if len(fitted) < len(rows):
            data = self.posterior(self.problem.rows, self.level)
            data = replace(data, y=self.mode.values[:, None])
            blocks = spans(len(rows), BLOCK // 16 // rows.X.shape[1] + 1)
            means = [data.mean(data.transforms.points(rows.X[b])) for b in blocks]
            errors = self.warp(rows.y) - np.concatenate(means)
        errors[fitted] = self.mode.errors
        return errors
