"""Modelled limits on a proposal: outcome constraints, and the risk of a failed run."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from ..._utils import Array
from ...gp import Hypotheses
from ...sampling import SinglePath
from ._fitter import SurrogateFitter
from ._observations import Observations
from ._surrogate import Surrogate


class FeasibilityModel:
    """Fitted limits. Each is met where its function is at most zero."""

    def __init__(self, outcomes: list[Surrogate], risk: list[SinglePath]) -> None:
        self.outcomes, self.risk = outcomes, risk

    def draw(self, spread: float, rng: np.random.Generator) -> list[SinglePath]:
        drawn = [fit.draw([spread], rng, -_zero(fit))[0] for fit in self.outcomes]
        return drawn + self.risk

    def log_chance(self, Z: Array) -> Array:
        """The log probability that the outcome constraints are met."""
        total = np.zeros(len(Z))
        for fit in self.outcomes:
            mean, std = fit.predict(Z)
            total += log_ndtr((_zero(fit) - mean) / (std + 1e-12))
        return total


def _zero(fit: Surrogate) -> float:
    """The warped limit, a hair inside so that rounding does not cross it."""
    return float(fit.warp(np.zeros(1))[0]) - min(fit.noise, 1e-4)


class FeasibilityFitter:
    """The surrogates behind `FeasibilityModel`."""

    def __init__(self, sampler: Any, hypotheses: Hypotheses) -> None:
        self._sampler = sampler
        kernels = hypotheses.kernels[:2]
        self._hypotheses = replace(
            hypotheses, kernels=kernels, bends=(0.0,), pessimism=0.0
        )
        self._outcomes: list[SurrogateFitter] = []
        # A clump of runs on a cliff's edge must not shrink the length scales to its
        # own.
        self._failure = SurrogateFitter(
            None,
            Hypotheses(
                ("matern32",), least_noise=1e-3, least_scale=0.15, patience=0.04
            ),
        )

    def fit(self, data: Observations, rng: np.random.Generator) -> FeasibilityModel:
        while len(self._outcomes) < data.constraints.shape[1]:
            self._outcomes.append(SurrogateFitter(self._sampler, self._hypotheses))
        outcomes = [
            fitter.fit(data.Z, c, np.zeros(len(c)), data.sizes, rng)
            for fitter, c in zip(self._outcomes, data.constraints.T)
            if np.isfinite(c).sum() > 1
        ]
        return FeasibilityModel(
            outcomes, self._risk(data, rng) if len(data.failures) else []
        )

    def _risk(self, data: Observations, rng: np.random.Generator) -> list[SinglePath]:
        """A regression on "did it fail", limited to a little above the usual risk.

        Where failures strike at random the regression is flat, and bars nothing.
        """
        Z = np.vstack([data.Z, data.failures])
        failed = (np.arange(len(Z)) >= len(data.Z)).astype(float)
        fit = self._failure.fit(Z, failed, 0 * failed, data.sizes, rng)
        usual = float(np.quantile(fit.predict(data.Z, "mean")[0], 0.25))
        certain = float(fit.warp(np.ones(1))[0])
        return fit.draw([0.0], rng, -(usual + 0.08 * (certain - usual)))
