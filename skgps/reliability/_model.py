"""The runs, and the paths of each output that are fitted to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._utils import Array
from ..gp import FEWEST_ROWS
from ..inputs import Source
from ._limits import Limit
from ._response import Response
from .integration._distribution import Distribution
from .integration._population import Margins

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

    @cached_property
    def own_runs(self) -> Data:
        return self.data.of(self.source and self.source.target)

    @property
    def limited(self) -> list[int]:
        """The outputs that have a limit."""
        return sorted({limit.output for limit in self.limits})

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

    def _unclipped(self, t: int, X: Array) -> Array:
        own = self.responses[t]
        return own.noisy(own.latent(X), X[:, self.distribution.width + t])

    def values(self, t: int, X: Array) -> Array:
        """An output with its noise, at points that have shocks."""
        return self._unclipped(t, X).clip(*self.responses[t].bounds)

    def margin(self, limit: Limit, y: Array) -> Array:
        """In units of the output's spread, so that outputs compare."""
        own = self.responses[limit.output]
        # Unclipped values have the same sign, and a slope that a search can follow.
        return limit.margin(y.clip(*own.bounds) if own.hides(limit) else y) / own.scale

    def mode(self, limit: Limit) -> Margins:
        return lambda X: self.margin(limit, self._unclipped(limit.output, X))

    def margins(self, X: Array) -> tuple[Array, Array]:
        """The least over all limits: with noise, and without."""
        noisy = quiet = np.array(np.inf)
        for t in self.limited:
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
        for t in self.limited:
            own, latent = self.responses[t], self.responses[t].latent(X)
            safe *= 1 - sum(own.chance(k, latent) for k in self.limits if k.output == t)
        return 1 - safe.mean(axis=1)

    def works(self, X: Array) -> Array:
        """The chance that the simulator does not crash."""
        return np.mean(self.crash.latent(X) >= 0, 1) if self.crash else np.ones(len(X))

    @cached_property
    def worst_seen(self) -> tuple[float, float]:
        """The least and the greatest margin of the target's runs."""
        Y = self.own_runs.Y[~self.own_runs.crashed]
        seen = np.min(
            [self.margin(own, Y[:, own.output]) for own in self.limits], axis=0
        )
        return seen.min(initial=np.inf), seen.max(initial=-np.inf)
