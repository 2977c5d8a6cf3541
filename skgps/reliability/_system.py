"""The runs, and the paths of each output that are fitted to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils import Array
from ..inputs import Data
from ._limits import Limit
from ._response import Response
from .integration._distribution import Distribution
from .integration._population import Margins

_SCOUTS = 2  # paths, which are the most that the fused loops take


@dataclass(frozen=True)
class System:
    """All that is known: the distribution, the runs, and what was fitted to them."""

    distribution: Distribution
    data: Data
    limits: list[Limit]
    responses: list[Response]
    crash: Response | None  # negative where the simulator crashes

    @cached_property
    def own_runs(self) -> Data:
        return self.data.of_source(self.data.target)

    @property
    def limited(self) -> list[int]:
        """The outputs that have a limit."""
        return sorted({limit.output for limit in self.limits})

    def limits_of(self, t: int) -> list[Limit]:
        return [limit for limit in self.limits if limit.output == t]

    @property
    def n_paths(self) -> int:
        return len(self.responses[0].shift)

    def _each(self, change: Callable[[Response], Response]) -> "System":
        responses, crash = list(map(change, self.responses)), self.crash
        return replace(self, responses=responses, crash=crash and change(crash))

    def take(self, paths: Array) -> "System":
        return self._each(lambda response: response.take(paths))

    def redrawn(self, n_paths: int, rng: np.random.Generator) -> "System":
        return self._each(lambda response: response.redrawn(n_paths, rng))

    @property
    def scouts(self) -> "System":
        """With so few paths that a search can afford many calls."""
        return self.take(np.arange(min(_SCOUTS, self.n_paths)))

    def _unclipped(self, t: int, X: Array) -> Array:
        response = self.responses[t]
        return response.noise.observe(
            response.latent(X), X[:, self.distribution.width + t]
        )

    def values(self, t: int, X: Array) -> Array:
        """An output with its noise, at points that have shocks."""
        return self._unclipped(t, X).clip(*self.responses[t].bounds)

    def margin(self, limit: Limit, y: Array) -> Array:
        """In units of the output's spread, so that outputs compare."""
        response = self.responses[limit.output]
        # Unclipped values have the same sign, and a slope that a search can follow.
        return (
            limit.margin(y.clip(*response.bounds) if response.hides(limit) else y)
            / response.scale
        )

    def mode(self, limit: Limit) -> Margins:
        return lambda X: self.margin(limit, self._unclipped(limit.output, X))

    def margins(self, X: Array) -> tuple[Array, Array]:
        """The least over all limits: with noise, and without."""
        noisy = quiet = np.array(np.inf)
        for t in self.limited:
            latent = self.responses[t].latent(X)
            y = self.responses[t].noise.observe(
                latent, X[:, self.distribution.width + t]
            )
            for limit in self.limits_of(t):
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
            response, latent = self.responses[t], self.responses[t].latent(X)
            safe *= 1 - sum(response.chance(k, latent) for k in self.limits_of(t))
        return 1 - safe.mean(axis=1)

    def works(self, X: Array) -> Array:
        """The chance that the simulator does not crash."""
        return np.mean(self.crash.latent(X) >= 0, 1) if self.crash else np.ones(len(X))

    @cached_property
    def worst_seen(self) -> tuple[float, float]:
        """The least and the greatest margin of the target's runs."""
        Y = self.own_runs.Y[~self.own_runs.crashed]
        seen = np.min([self.margin(k, Y[:, k.output]) for k in self.limits], axis=0)
        return seen.min(initial=np.inf), seen.max(initial=-np.inf)
