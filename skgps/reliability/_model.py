"""The runs, and the paths of each output that are fitted to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._utils import Array, draw_seed
from ..analysis import constant_outputs, fit_sampler
from ..gp import FEWEST_ROWS, FIT_ROWS, AutoGPRegressor
from ..sampling import PathwiseSampler
from ..space import Source, rows_by_level
from ._limits import Limit, read_limits
from ._response import Response
from .integration._distribution import Distribution
from .integration._population import Margins

# Draws of the hyperparameters. Each gets its own basis, so the bases can be small.
_DRAWS, _FEATURES = 8, 512
_SCOUTS = 2  # paths, which are the most that the fused loops take


@dataclass(frozen=True)
class Data:
    """Coded runs. Those of a crash have NaN for outputs."""

    X: Array
    Y: Array
    levels: Array  # each run's source; None without one
    outputs: list[Any]

    def __len__(self) -> int:
        return len(self.X)

    @property
    def crashed(self) -> Array:
        return np.isnan(self.Y).sum(axis=1) > 0

    @property
    def enough(self) -> bool:
        """Whether a model can be fitted."""
        return int(np.sum(~self.crashed)) >= FEWEST_ROWS

    def take(self, rows: Any) -> "Data":
        return Data(self.X[rows], self.Y[rows], self.levels[rows], self.outputs)

    def beyond(self, limits: list[Limit]) -> Array:
        """Which runs fail."""
        return np.any([own.margin(self.Y[:, own.output]) < 0 for own in limits], 0)

    def of(self, level: Any) -> "Data":
        return self.take(self.levels == level)


@dataclass(frozen=True)
class Model:
    """All that is known: the distribution, the runs, and what was fitted to them."""

    distribution: Distribution
    data: Data
    source: Source | None
    limits: list[Limit]
    responses: list[Response]
    crash: Response | None  # negative where the simulator crashes

    @property
    def own_runs(self) -> Data:
        return self.data.of(self.source and self.source.target)

    @property
    def n_paths(self) -> int:
        return len(self.responses[0].noise)

    def _each(self, change: Callable[[Response], Response]) -> "Model":
        responses, crash = list(map(change, self.responses)), self.crash
        return replace(self, responses=responses, crash=crash and change(crash))

    def take(self, paths: Array) -> "Model":
        return self._each(lambda own: own.take(paths))

    def redrawn(self, n_paths: int, rng: np.random.Generator) -> "Model":
        return self._each(lambda own: own.redrawn(n_paths, rng))

    @property
    def scouts(self) -> "Model":
        """With so few paths that a search can afford many calls."""
        return self.take(np.arange(min(_SCOUTS, self.n_paths)))

    def values(self, t: int, X: Array) -> Array:
        """An output with its noise, at points that have shocks."""
        own = self.responses[t]
        return own.noisy(own.latent(X), X[:, self.distribution.width + t])

    def margin(self, limit: Limit, y: Array) -> Array:
        """In units of the output's spread, so that outputs compare."""
        return limit.margin(y) / self.responses[limit.output].scale

    def mode(self, limit: Limit) -> Margins:
        return lambda X: self.margin(limit, self.values(limit.output, X))

    def margins(self, X: Array) -> tuple[Array, Array]:
        """The least over all limits: with noise, and without."""
        noisy = quiet = np.array(np.inf)
        for t in sorted({limit.output for limit in self.limits}):
            latent = self.responses[t].latent(X)
            y = self.responses[t].noisy(latent, X[:, self.distribution.width + t])
            for limit in (own for own in self.limits if own.output == t):
                noisy = np.minimum(noisy, self.margin(limit, y))
                quiet = np.minimum(quiet, self.margin(limit, latent))
        return noisy, quiet

    def latent_margins(self, X: Array) -> Array:
        """At points without shocks."""
        return self.margins(np.c_[X, np.zeros((len(X), len(self.responses)))])[1]

    def chance(self, X: Array) -> Array:
        """That a run at each point fails."""
        safe = np.ones((len(X), self.n_paths))
        for t in sorted({limit.output for limit in self.limits}):
            own, latent = self.responses[t], self.responses[t].latent(X)
            safe *= 1 - sum(own.chance(k, latent) for k in self.limits if k.output == t)
        return 1 - safe.mean(axis=1)

    def works(self, X: Array) -> Array:
        """The chance that the simulator does not crash."""
        return np.mean(self.crash.latent(X) >= 0, 1) if self.crash else np.ones(len(X))

    @property
    def worst_seen(self) -> tuple[float, float]:
        """The least and the greatest margin of the target's runs."""
        Y = self.own_runs.Y[~self.own_runs.crashed]
        seen = np.min(
            [self.margin(own, Y[:, own.output]) for own in self.limits], axis=0
        )
        return seen.min(initial=np.inf), seen.max(initial=-np.inf)


@dataclass(frozen=True)
class Fitter:
    """How to fit a model to runs."""

    distribution: Distribution
    sampler: Any
    source: Source | None
    below: Any
    above: Any
    names: list[Any] | None  # of the inputs, for a pipeline
    n_jobs: int | None

    def fit(
        self, data: Data, n_paths: int, rng: np.random.Generator, quick: bool = False
    ) -> Model:
        """A `quick` model only chooses runs, so it draws no hyperparameters."""
        limits = read_limits(self.below, self.above, data.outputs)
        inputs, source, ok = (
            self.distribution.inputs,
            self.source,
            data.take(~data.crashed),
        )
        target, rows_of = source and source.target, rows_by_level(ok.levels.tolist())
        related = None if list(rows_of) == [target] else rows_of
        draws = 0 if quick or len(ok) > FIT_ROWS else _DRAWS
        regressor = AutoGPRegressor(
            "auto", warp="auto", n_hyper_draws=draws, random_state=draw_seed(rng)
        )
        default = PathwiseSampler(n_basis=_FEATURES, n_jobs=self.n_jobs)

        def respond(
            sampler: Any, X: Array, y: Array, source: Any, rows_of: Any
        ) -> Response:
            fitted = fit_sampler(
                sampler, X, y, inputs, self.names, source, rows_of, rng, regressor
            )
            return Response.of(fitted, inputs, y, n_paths, rng)

        sampler = default if self.sampler is None else self.sampler
        constant, row = (
            constant_outputs(ok.X, ok.Y, related, source),
            rows_of.get(target, [0])[0],
        )
        responses = [
            Response.constant(y[row], inputs, n_paths)
            if flat
            else respond(sampler, ok.X, y, source, related)
            for y, flat in zip(ok.Y.T, constant)
        ]
        crash, own = None, data.of(target)
        if len(own) and own.crashed.all():  # The results are all of other sources.
            crash = Response.constant(-1.0, inputs, n_paths)
        elif own.crashed.any():
            y = _signed_distances(self.distribution.scores(own.X), own.crashed)
            # The edge may lie anywhere between the nearest two runs, not just halfway.
            shift = np.abs(y).min() * rng.permutation(
                np.linspace(-1, 1, n_paths + 2)[1:-1]
            )
            crash = replace(respond(default, own.X, y, None, None), shift=shift)
        return Model(self.distribution, data, source, limits, responses, crash)


def _signed_distances(Z: Array, crashed: Array) -> Array:
    """From each run to the nearest of the other kind, and negative for a crash.

    Unlike a step from 0 to 1, this is continuous, which suits a Gaussian process.
    """
    apart, y = cdist(Z[crashed], Z[~crashed]), np.empty(len(Z))
    y[crashed], y[~crashed] = -apart.min(axis=1), apart.min(axis=0)
    return y
