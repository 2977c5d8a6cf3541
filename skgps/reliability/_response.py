"""One output's paths, with the noise that a run adds to them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._utils import Array
from ..analysis import Emulator, on_codes
from ..estimators import of_source
from ..inputs import Inputs, Level
from ._limits import Limit
from ._noise import Noise


@dataclass(frozen=True)
class Response:
    emulator: Emulator | None  # None if the output is constant
    inputs: Inputs
    shift: Array  # It is added to each of the emulator's paths.
    noise: Noise
    centre: float  # of the runs' values
    scale: float = 1.0
    # The paths go on beyond a plateau, and the output is clipped to these.
    bounds: tuple[float, float] = (-np.inf, np.inf)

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
        return self._with(new, np.arange(n_paths) % len(self.shift))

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
        return on_codes(self.emulator.paths, self.inputs)(codes) + self.shift

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def hides(self, limit: Limit) -> bool:
        """Whether the bounds leave the output on one side of a limit."""
        first, second = limit.margin(np.array(self.bounds)) < 0
        return bool(first == second)

    def chance(self, limit: Limit, latent: Array) -> Array:
        """That a run ends beyond a limit."""
        if self.hides(limit):
            return 1.0 * (limit.margin(np.clip(latent, *self.bounds)) < 0)
        return self.noise.chance(limit, latent)
