"""One output's paths, with the noise that a run adds to them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._utils import Array
from ..analysis import Emulator, Fitted, OnCodes
from ..estimators import of_source
from ..gp import Likelihood, shares, spread_of, unit_near
from ..inputs import Inputs
from ._limits import Limit


@dataclass(frozen=True)
class Response:
    """The arrays have a value for each path."""

    emulator: Emulator | None  # None if the output is constant
    inputs: Inputs
    shift: Array  # It is added to the emulator's paths.
    noise: Array  # the standard deviation, of the warped output
    warp: Likelihood | None = None
    centre: float = 0.0  # of the runs' values
    scale: float = 1.0
    # The paths go on beyond a plateau, and the output is clipped to these.
    bounds: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def constant(cls, value: float, inputs: Inputs, n_paths: int) -> "Response":
        return cls(
            None, inputs, np.full(n_paths, value), np.zeros(n_paths), None, value
        )

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        inputs: Inputs,
        y: Array,
        n_paths: int,
        rng: np.random.Generator,
    ) -> "Response":
        """For a model that was fitted to `y`."""
        emulator = Emulator.of(fitted, n_paths, rng, doubtful=True)
        mixture = [own.posterior for own in emulator.mixture]
        warp = max(mixture, key=lambda own: own.votes).transforms.output
        alike = [own for own in mixture if bool(own.transforms.output) == bool(warp)]
        count = max(len(alike[0].own_rows), 1)
        unit = unit_near(alike[0].y_scale[0])
        sums = [(p.y_scale[0] / unit) ** 2 * p.noise[p.own_rows].sum() for p in alike]
        # The noise's size is itself an estimate, from so many runs.
        noise = unit * np.sqrt(shares(alike) @ sums / rng.chisquare(count, n_paths))
        shift = np.zeros(n_paths)
        return cls(emulator, inputs, shift, noise, warp, y.mean(), spread_of(y))

    def take(self, paths: Array) -> "Response":
        own = self.emulator and replace(self.emulator, paths=self.emulator.paths[paths])
        return replace(
            self, emulator=own, shift=self.shift[paths], noise=self.noise[paths]
        )

    def redrawn(self, n_paths: int, rng: np.random.Generator) -> "Response":
        own = self.emulator and Emulator.of(self.emulator.fitted, n_paths, rng, True)
        shift, noise = (np.resize(a, n_paths) for a in (self.shift, self.noise))
        return replace(self, emulator=own, shift=shift, noise=noise)

    def of_source(self, level: Any) -> "Response | None":
        """The same paths at another source, without its noise; if it has runs."""
        if (
            not self.emulator
            or (paths := of_source(self.emulator.paths, level)) is None
        ):
            return None
        return replace(self, emulator=replace(self.emulator, paths=paths))

    def latent(self, X: Array) -> Array:
        """Without noise, a column for each path."""
        if self.emulator is None:
            return np.tile(self.shift, (len(X), 1))
        codes = X[:, : len(self.inputs.names)]
        return OnCodes(self.emulator.paths, self.inputs)(codes) + self.shift

    def noisy(self, latent: Array, shocks: Array) -> Array:
        errors, warp = shocks[:, None] * self.noise, self.warp
        return warp.undo(warp(latent) + errors) if warp else latent + errors

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def hides(self, limit: Limit) -> bool:
        """Whether the bounds leave the output on one side of a limit."""
        first, second = limit.margin(np.array(self.bounds)) < 0
        return bool(first == second)

    def chance(self, limit: Limit, latent: Array) -> Array:
        """That a run's noise leaves it beyond a limit."""
        if self.hides(limit):
            return 1.0 * (limit.margin(np.clip(latent, *self.bounds)) < 0)
        if self.warp:
            limit = limit._replace(value=float(self.warp(np.array(limit.value))))
            latent = self.warp(latent)
        if not self.noise.any():
            return 1.0 * (limit.margin(latent) < 0)
        return special.ndtr(-limit.margin(latent) / self.noise)

    def noise_variance(self, value: float) -> float:
        """That of the output / `scale`, to first order, where it has this value."""
        slope = np.exp(self.warp.log_slope(np.array(value))) if self.warp else 1.0
        return float(np.median(self.noise / slope / self.scale) ** 2)
