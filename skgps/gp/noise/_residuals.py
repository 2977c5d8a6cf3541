"""How far each row is from what the other rows predict."""

from dataclasses import dataclass

import numpy as np

from ..._utils import Array, spans
from .._posterior import Posterior
from ..solvers import Cholesky


@dataclass(frozen=True)
class Residuals:
    """Leave-one-out errors, and their variance in two parts. In normalised units."""

    errors: Array
    latent: Array
    noise: Array

    @classmethod
    def of(cls, posterior: Posterior) -> "Residuals":
        assert isinstance(posterior.stored, Cholesky)
        errors, variances = posterior.stored.leave_one_out(posterior.y[:, 0])
        return cls(
            errors, np.maximum(variances - posterior.noise, 0.0), posterior.noise
        )

    @classmethod
    def held_out(
        cls, posterior: Posterior, X: Array, y: Array, noise: Array
    ) -> "Residuals":
        """Those of rows that the posterior has not seen."""
        moments = posterior.predictor()
        parts = [moments(X[rows], "std") for rows in spans(len(X), 1024)]
        mean, latent = map(np.concatenate, zip(*parts))
        return cls(y - mean[:, 0], np.maximum(latent, 0.0), noise)

    @property
    def scores(self) -> Array:
        return self.errors / np.sqrt(self.latent + self.noise)
