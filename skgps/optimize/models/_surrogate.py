"""A fitted model of one quantity, and the functions drawn from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ..._utils import Array
from ...gp import (
    SMALL_SEARCH,
    Cholesky,
    Coarse,
    InputMap,
    Likelihood,
    Posterior,
    Predictor,
    Transforms,
    explained_share,
    inner,
)
from ...inputs import Level
from ...model import Member, PathwiseModel
from ...paths import Function, SinglePath
from ._acquisition import antithetic, log_improvement

_SAMPLES = 16  # of the rivals' values; the rest is in closed form


@dataclass(frozen=True)
class Surrogate:
    """A model of warped values."""

    model: Member
    warp: Likelihood
    inputs: InputMap  # from encodings to what the model takes
    # If it is tied to sources: their levels, and the chance that it should be.
    sources: tuple[Level, ...] = ()
    chance: float = 0.0

    @property
    def latent(self) -> Posterior:
        """Its posterior, as one of the warped values."""
        return replace(self.model.posterior, transforms=Transforms())

    def draw(
        self, spreads: Sequence[float], rng: np.random.Generator, shift: float = 0.0
    ) -> list[SinglePath]:
        """One path for each spread: 1 is a posterior sample, and 0 the mean."""
        drawn = self.model.draw(len(spreads), rng, np.array(spreads))
        columns = np.arange(len(spreads))[:, None]
        return [
            SinglePath(drawn.take(column), self.inputs, shift) for column in columns
        ]

    def mean_path(self, rng: np.random.Generator) -> Function:
        return self.draw([0.0], rng)[0]

    def draw_together(
        self, n_paths: int, rng: np.random.Generator
    ) -> tuple[list[SinglePath], Callable[[Array], Array]]:
        """Posterior samples, and a function that evaluates them all in one pass."""
        drawn = self.model.draw(n_paths, rng, np.ones(n_paths))
        columns = np.arange(n_paths)[:, None]
        return (
            [SinglePath(drawn.take(column), self.inputs) for column in columns],
            lambda Z: drawn.for_job(len(Z), SMALL_SEARCH).values(self.inputs(Z)),
        )

    @cached_property
    def _moments(self) -> Predictor:
        return self.model.predictor()

    def predict(self, Z: Array, want: str = "std") -> tuple[Array, Array]:
        """The latent mean and standard deviation."""
        mean, variance = self._moments(self.inputs(Z), want)
        data = self.model.posterior
        spread = np.sqrt(np.maximum(variance, 0.0))
        return data.y_mean + data.y_scale * mean[:, 0], data.y_scale * spread

    def joint(self, Z: Array, count: int) -> tuple[Array, Array, Array]:
        """The latent mean and variance, and the covariance with the first points."""
        data, X = self.model.posterior, self.inputs(Z)
        solver, scale = data.stored, data.y_scale[0]
        if not isinstance(solver, Cholesky):
            solver = data.factorise()
        V = solver.whiten(data.cross(X).T)
        mean = data.y_mean + scale * (V.T @ solver.whiten(data.y[:, 0]))
        variance = np.maximum(data.kernel.diag(X) - inner(V, full=False), 0.0)
        cross = data.kernel(X, X[:count]) - V.T @ V[:, :count]
        return mean, scale**2 * variance, scale**2 * cross

    def estimate(self, Z: Array) -> Array:
        """The posterior median, in the quantity's own units."""
        return self.warp.undo(self.predict(Z, "mean")[0])

    def ignores(self, Z: Array) -> Array:
        """At which points all runs were set aside, though they count as results."""
        return np.zeros(len(Z), dtype=bool)

    def given_samples(self, Z: Array, shocks: Array) -> tuple[Array, Array]:
        """Means given each sample at the first points, and the spread that is left."""
        mean, variance, cross = self.joint(Z, k := len(shocks))
        # The covariance is a difference of the prior's terms, and has their rounding.
        data = self.model.posterior
        prior = data.y_scale[0] ** 2 * data.kernel.diag(self.inputs(Z[:k])).max()
        root = Cholesky.of(cross[:k], 1e-8 * variance.max() + 1e-13 * prior)
        gain = np.hstack([root.L.T, root.whiten(cross[k:].T)])
        std = np.sqrt(np.maximum(variance - inner(gain, full=False), 0.0))
        return mean[:, None] + gain.T @ shocks, std

    def log_improvement(self, Z: Array, target: float) -> Array:
        mean, std = self.predict(Z)
        return log_improvement(target - mean, std)

    def log_noisy_improvement(self, Z: Array, rivals: Array, seed: int) -> Array:
        """That on the rivals' unknown minimum (Letham et al., 2019)."""
        shocks = antithetic((k := len(rivals), _SAMPLES), np.random.default_rng(seed))
        means, std = self.given_samples(np.vstack([rivals, Z]), shocks)
        gaps = means[:k].min(axis=0) - means[k:]
        return logsumexp(log_improvement(gaps, std[k:, None]), axis=1)

    @property
    def has_sites(self) -> bool:
        return isinstance(self.model.posterior.transforms.output, Coarse)

    @property
    def usual_noise(self) -> float:
        """A run's variance, in the posterior's units.

        A site that says nothing has a huge one, so sites go by their mean precision.
        """
        noise = (data := self.model.posterior).noise[data.own_rows]
        return float(1 / np.mean(1 / noise) if self.has_sites else noise.mean())

    @cached_property
    def noise(self) -> float:
        """The noise's standard deviation."""
        return float(np.sqrt(self.usual_noise) * self.model.posterior.y_scale[0])

    @cached_property
    def scales(self) -> Array:
        """For each column, a distance over which paths change noticeably."""
        data = self.model.posterior
        squares, total = np.zeros(len(self.inputs.matrix)), 1e-300
        for term in data.kernel.terms:
            total += term.variance
            for factor in term.factors:
                squares += term.variance * self.inputs.matrix**2 @ factor.rates**2
        return np.clip((squares / total + 1e-12) ** -0.5, 1e-3, 20.0)

    def explained_by(self, Z: Array, source: Level) -> Array:
        """The share of the variance at each point that a source's run there removes."""
        if source not in self.sources:
            return np.zeros(len(Z))
        k, data = self.sources.index(source), self.model.posterior
        return self.chance * explained_share(data, self.inputs(Z), k)

    def fantasize(self, Z: Array, at_least: float = -np.inf) -> "Surrogate":
        """As if Z had been seen at their mean, or at `at_least`: they lure no more."""
        if not len(Z) or not isinstance(self.model, PathwiseModel):
            return self
        data = self.model.posterior
        seen = (
            np.maximum(self.predict(Z, "mean")[0], at_least) - data.y_mean
        ) / data.y_scale
        Z = self.inputs(Z)
        noise = np.full(len(Z), self.usual_noise + 1e-8 * data.kernel.diag(Z).max())
        grown = replace(
            data,
            X=np.vstack([data.X, Z]),
            y=np.vstack([data.y, seen[:, None]]),
            noise=np.r_[data.noise, noise],
            stored=None,
            ties=data.ties and data.ties.with_more(len(Z)),
        )
        solver = data.stored
        if isinstance(solver, Cholesky):
            solver = solver.extend(data.cross(Z).T, data.kernel(Z, Z), noise)
            grown = replace(grown, stored=solver)
        return replace(self, model=replace(self.model, posterior=grown))


def narrowing(width: int) -> float:
    """A factor for a path's spread: in more columns, it has more room to stray."""
    return min(1.0, (2 / width) ** 0.5)
