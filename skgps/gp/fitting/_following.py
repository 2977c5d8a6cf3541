"""Hyperparameters that follow a search's growing data at little cost.

At each refit the leading hypothesis takes a few warm steps, and one of its neighbours
gets the chance to overtake it. The problems and the descent are the default model's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._utils import Array
from .._posterior import Posterior
from .._size import RACE_ROWS, pick_rows
from ..kernels import InputMap, Sheared
from ..likelihoods import Censored
from ._problem import Hypothesis, Problem
from ._rows import Priors, Rows
from ._search import Mode, descend, search

_MOST_SHEARED = 100  # parameters, which grow as the square of the columns
_WARM_STEPS = 4  # One more row moves a mode little, and the next refit goes on.
# With a regression's spread of length scales, a few points could rule an input out, and
# no later point would vary it. With its noise, few points in many inputs would pass for
# noise, which gives a search no direction.
SEARCH_PRIORS = Priors(0.45, 1e-3, (1e-5, 4.0), in_unit_cube=True)
# The latent noise of verdicts and counts, which few runs say little about.
_SCATTER = 0.1, 2.0


@dataclass(frozen=True)
class Followed:
    """What one fit leaves to the next, which does not grow with the data."""

    leader: Hypothesis
    thetas: Mapping[Hypothesis, Array] = field(default_factory=dict)
    turn: int = 0
    n_rows: int = 0

    def forgotten(self) -> "Followed":
        """For data that have changed by more than growing."""
        return replace(self, thetas={}, n_rows=0)


@dataclass(frozen=True)
class SearchRecipe:
    """What a search's model may choose from, the likeliest first, and how often."""

    kernels: tuple[str, ...]
    bends: tuple[float, ...] = (0.0,)
    patience: float = 0.0  # the share by which the data grow between refits
    # If positive, the prior mean lies this many standard deviations above its estimate.
    # Unknown places then look poor, which keeps a search out of the corners.
    pessimism: float = 0.0
    priors: Priors = SEARCH_PRIORS
    one_hot: bool = False  # whether categories are columns of numbers

    def fit(
        self, rows: Rows, rng: np.random.Generator, warm: Followed | None = None
    ) -> tuple[Posterior, InputMap, Followed]:
        """A solved posterior, the map of the inputs that it takes, and a new start."""
        warm = warm or Followed(Hypothesis(self.kernels[0], bend=0.0))
        priors = replace(self.priors, noise=_SCATTER) if _scatter(rows) else self.priors
        raced, n = replace(best_of(rows, RACE_ROWS, rng), priors=priors), len(rows)
        problems: dict[Hypothesis, Problem] = {}
        if not (
            self.patience and warm.n_rows <= n <= warm.n_rows * (1 + self.patience)
        ):
            warm = self._refitted(raced, n, warm, problems, rng)
        problem = problems.get(warm.leader) or Problem(warm.leader, raced)
        theta, density = warm.thetas[warm.leader], problem.density
        inputs = density.family.input_map(density.kernel_parameters(theta), rows.sizes)
        posterior = problem.posterior(replace(rows, X=inputs(rows.X)), theta)
        link, noise = posterior.transforms.output, posterior.noise
        assert link
        if rows.is_coarse:  # The sites' variances are no noise.
            known = problem.latent_noise(rows.y, rows.known)
            noise = posterior.kernel.white[0].variance + known
        # A search goes by medians, so its noise needs no mean.
        w = posterior.y[:, 0] + link.noise_mean(noise)
        solver, level = posterior.factorise(), np.zeros(1)
        if self.pessimism:
            # The least-squares level, in which a cluster of good points counts once.
            pull = solver.solve(np.ones(n))
            level += np.clip(self.pessimism + pull @ w / pull.sum(), 0, max(w.max(), 0))
        y = w[:, None] - level
        return replace(posterior, y=y, y_mean=level, stored=solver), inputs, warm

    def _rivals(self, leader: Hypothesis, rows: Rows) -> list[Hypothesis]:
        at = self.bends.index(leader.bend or 0.0)
        shearable = 0 < Sheared.free(rows.sizes).sum() <= _MOST_SHEARED
        rivals = [
            replace(leader, bend=bend)
            for bend in self.bends[max(at - 1, 0) : at + 2][::-1]
            if not _scatter(rows)
        ]
        kernels = (name for name in self.kernels if name != "sheared" or shearable)
        rivals += [replace(leader, kernel=name) for name in kernels]
        return [rival for rival in rivals if rival != leader]

    def _refitted(
        self,
        rows: Rows,
        n_rows: int,
        warm: Followed,
        problems: dict[Hypothesis, Problem],
        rng: np.random.Generator,
    ) -> Followed:
        leader, thetas, turn = warm.leader, dict(warm.thetas), warm.turn
        # Data that have grown by half may have quite another mode.
        cold = not warm.n_rows or n_rows > 1.5 * warm.n_rows + 5

        def mode_of(hypothesis: Hypothesis) -> Mode:
            problems[hypothesis] = problem = Problem(hypothesis, rows)
            kin = [
                theta for h, theta in thetas.items() if h.kernel == hypothesis.kernel
            ]
            if not kin:
                return search(problem.density, 1, rng)
            if hypothesis != leader and turn % 5 == 0:
                # Now and then a rival starts afresh, in case its mode is a poor one.
                return descend(problem.density, problem.density.start(turn % 2))
            if cold or hypothesis not in thetas:
                return descend(problem.density, thetas.get(hypothesis, kin[0]))
            return descend(problem.density, thetas[hypothesis], _WARM_STEPS)

        def evidence(hypothesis: Hypothesis) -> float:
            thetas[hypothesis] = (mode := mode_of(hypothesis)).theta
            # Half a nat a parameter, in place of Laplace's Occam factor. Under narrow
            # priors that favours large families, which slow a search for no gain.
            return -mode.loss - len(mode.theta) / 2

        best = evidence(leader)
        for _ in range(len(self._rivals(leader, rows)) + 1 if cold else 1):
            turn += 1
            if rivals := self._rivals(leader, rows):
                rival = rivals[turn % len(rivals)]
                if (score := evidence(rival)) > best:
                    leader, best = rival, score
        return Followed(leader, thetas, turn, n_rows)


def _scatter(rows: Rows) -> bool:
    """Whether they are verdicts or counts, whose link takes the place of a warp."""
    return not isinstance(rows.likelihood, Censored | None)


def best_of(rows: Rows, count: int, rng: np.random.Generator) -> Rows:
    """At most `count`: the best, and a random choice of the others."""
    ranks = np.argsort(rows.y if rows.loss is None else rows.loss)
    return rows.take(pick_rows(rows.X, count, rng, ranks[: count // 3]))
