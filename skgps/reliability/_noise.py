"""What a run adds to the value of a path. It is Gaussian, perhaps under a warp."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from .._utils import Array
from ..gp import Likelihood, shares, unit_near
from ..model import Model
from ._limits import Limit


@dataclass(frozen=True)
class Noise:
    """Gaussian, on the scale of the warped output."""

    std: Array  # for each path
    warp: Likelihood | None = None

    @classmethod
    def of(cls, model: Model, n_paths: int, rng: np.random.Generator) -> Self:
        warp = max(model.posteriors, key=lambda p: p.votes).transforms.output
        alike = [p for p in model.posteriors if bool(p.transforms.output) == bool(warp)]
        count = max(len(alike[0].own_rows), 1)
        unit = unit_near(alike[0].y_scale[0])
        sums = [(p.y_scale[0] / unit) ** 2 * p.noise[p.own_rows].sum() for p in alike]
        # The noise's size is itself an estimate, from so many runs.
        variances = shares(alike) @ sums / rng.chisquare(count, n_paths)
        return cls(unit * np.sqrt(variances), warp)

    def take(self, paths: Array) -> Self:
        return replace(self, std=self.std[paths])

    def observe(self, latent: Array, shocks: Array) -> Array:
        """Each point has one standard normal shock, which all paths share."""
        errors, warp = shocks[:, None] * self.std, self.warp
        return warp.undo(warp(latent) + errors) if warp else latent + errors

    def shaken(self, latent: Array, shocks: Array) -> Array:
        """Values that rise with the runs', and are nowhere flat."""
        return self.observe(latent, shocks)

    def margin(self, limit: Limit, latent: Array, shocks: Array | None) -> Array:
        """It is negative where a run fails. Without shocks, there is no noise."""
        return limit.margin(latent if shocks is None else self.observe(latent, shocks))

    def margin_of_runs(self, limit: Limit, y: Array) -> Array:
        return limit.margin(y)

    def chance(self, limit: Limit, latent: Array) -> Array:
        """That it leaves a run beyond a limit."""
        if self.warp:
            limit = limit._replace(value=float(self.warp(np.array(limit.value))))
            latent = self.warp(latent)
        if not self.std.any():
            return 1.0 * (limit.margin(latent) < 0)
        return special.ndtr(-limit.margin(latent) / self.std)

    def variance(self, value: float, unit: float) -> float:
        """That of the output / `unit`, to first order, where it has this value."""
        slope = np.exp(self.warp.log_slope(np.array(value))) if self.warp else 1.0
        return float(np.median(self.std / slope / unit) ** 2)
