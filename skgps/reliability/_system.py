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
CRASHED = Limit(0, -1.0, 0.5)


@dataclass(frozen=True)
class System:
    """All that is known: the distribution, the runs, and what was fitted to them."""

    distribution: Distribution
    data: Data
    limits: list[Limit]
    responses: list[Response]
    crash: Response | None  # of an output that is 1 for a crash, and else 0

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

    def at(self, t: int, X: Array) -> tuple[Array, Array]:
        """An output's latent values and its shocks, at points that have those."""
        return self.responses[t].latent(X), X[:, self.distribution.width + t]

    def values(self, t: int, X: Array) -> Array:
        """An output with its noise."""
        return self.responses[t].noise.observe(*self.at(t, X))

    def mode(self, limit: Limit) -> Margins:
        t = limit.output
        return lambda X: self.responses[t].margin(limit, *self.at(t, X))

    def margins(self, X: Array) -> tuple[Array, Array]:
        """The least over all limits: with noise, and without."""
        noisy = quiet = np.array(np.inf)
        for t in self.limited:
            response, (latent, shocks) = self.responses[t], self.at(t, X)
            for limit in self.limits_of(t):
                noisy = np.minimum(noisy, response.margin(limit, latent, shocks))
                quiet = np.minimum(quiet, response.margin(limit, latent))
        return noisy, quiet

    def latent_margins(self, X: Array) -> Array:
        """At points without shocks."""
        return self.margins(np.c_[X, np.zeros((len(X), len(self.responses)))])[1]

    def chance(self, X: Array) -> Array:
        """That a run at each point fails."""
        safe = np.ones((len(X), self.n_paths))
        for t in self.limited:
            noise, latent = self.responses[t].noise, self.responses[t].latent(X)
            safe *= 1 - sum(noise.chance(k, latent) for k in self.limits_of(t))
        return 1 - safe.mean(axis=1)

    def crash_margins(self, X: Array) -> Array:
        """Negative in the regions where most runs crash."""
        assert self.crash
        return self.crash.margin(CRASHED, self.crash.latent(X))

    def crashes(self, X: Array) -> tuple[Array, Array]:
        """For each path: those regions, and the chance of a crash, in them or not."""
        if not self.crash:
            return (none := np.zeros((len(X), self.n_paths), bool)), none
        latent = self.crash.latent(X)
        inside = self.crash.margin(CRASHED, latent) < 0
        return inside, self.crash.noise.chance(CRASHED, latent)

    def works(self, X: Array) -> Array:
        """The chance that the simulator does not crash."""
        return 1 - self.crashes(X)[1].mean(axis=1)

    @cached_property
    def worst_seen(self) -> tuple[float, float]:
        """The least and the greatest margin of the target's runs."""
        Y = self.own_runs.Y[~self.own_runs.crashed]
        margins = [
            self.responses[k.output].margin_of_runs(k, Y[:, k.output])
            for k in self.limits
        ]
        seen = np.min(margins, axis=0)
        return seen.min(initial=np.inf), seen.max(initial=-np.inf)
