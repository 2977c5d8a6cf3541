"""One output's paths, with the noise that a run adds to them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._utils import Array
from ..analysis import Emulator, on_codes
from ..estimators import of_source
from ..gp import spread_of
from ..inputs import Inputs, Level
from ._limits import Limit
from ._noise import Noise
from ._scatter import Scatter


@dataclass(frozen=True)
class Response:
    emulator: Emulator | None  # None if the output is constant
    inputs: Inputs
    shift: Array  # It is added to each of the emulator's paths.
    noise: Noise | Scatter
    centre: float  # of the latent values at the runs
    scale: float = 1.0

    @classmethod
    def of(
        cls, emulator: Emulator, inputs: Inputs, y: Array, rng: np.random.Generator
    ) -> Self:
        zeros = np.zeros(len(emulator.paths))
        if emulator.is_coarse:  # Its latent values are standardised.
            return cls(emulator, inputs, zeros, _scatter(emulator, rng), 0.0)
        noise = Noise.of(emulator.model, len(zeros), rng)
        return cls(emulator, inputs, zeros, noise, y.mean(), spread_of(y))

    @classmethod
    def constant(cls, value: float, inputs: Inputs, n_paths: int) -> Self:
        none = Noise(np.zeros(n_paths))
        return cls(None, inputs, np.full(n_paths, value), none, value)

    def _with(self, emulator: Emulator | None, paths: Array) -> Self:
        shift, noise = self.shift[paths], self.noise.take(paths)
        return replace(self, emulator=emulator, shift=shift, noise=noise)

    def take(self, paths: Array) -> Self:
        old = self.emulator
        return self._with(old and replace(old, paths=old.paths[paths]), paths)

    def redrawn(self, n_paths: int, rng: np.random.Generator) -> Self:
        new = self.emulator and self.emulator.redrawn(n_paths, rng, doubtful=True)
        twin = self._with(new, np.arange(n_paths) % len(self.shift))
        # Each new path has the likelihood of the posterior that drew it.
        return (
            replace(twin, noise=_scatter(new, rng)) if new and new.is_coarse else twin
        )

    def of_source(self, level: Level) -> Self | None:
        """The same paths at another source, without its noise; if it has runs."""
        if self.emulator and (paths := of_source(self.emulator.paths, level)):
            return replace(self, emulator=replace(self.emulator, paths=paths))
        return None

    def latent(self, X: Array) -> Array:
        """Without noise, a column for each path."""
        if self.emulator is None:
            return np.tile(self.shift, (len(X), 1))
        codes = X[:, : len(self.inputs.names)]
        return on_codes(self.emulator.latent_paths, self.inputs)(codes) + self.shift

    def margin(self, limit: Limit, latent: Array, shocks: Array | None = None) -> Array:
        """In units of the output's spread, so that outputs compare."""
        return self.noise.margin(limit, latent, shocks) / self.scale

    def margin_of_runs(self, limit: Limit, y: Array) -> Array:
        return self.noise.margin_of_runs(limit, y) / self.scale


def _scatter(emulator: Emulator, rng: np.random.Generator) -> Scatter:
    return Scatter.of(emulator.model.posteriors, emulator.owners, rng)
