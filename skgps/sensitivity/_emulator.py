"""One output's fitted sampler, seen as functions of the problem's inputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._utils import Array, draw_seed
from ..gp import AutoGPRegressor
from ..sampling import (
    FunctionSampler,
    Paths,
    PathwiseSampler,
    pathwise_models,
    sample_paths,
    unwrap,
)

# Each draw of the hyperparameters gets its own basis, so the bases can be small.
_DRAWS, _FEATURES = 32, 512
_MANY_RUNS = 2000  # beyond which the hyperparameters are as good as known


def is_frozen(sampler: Any) -> bool:
    last = sampler[-1] if isinstance(sampler, Pipeline) else sampler
    inner = getattr(last, "estimator", None)
    return any(isinstance(p, FrozenEstimator) for p in (sampler, last, inner))


def check_frozen_pipeline(sampler: Any, X: Any, table: Any, dropped: Array) -> None:
    """The integrators pass floats, which steps fitted on other types may misread."""
    if isinstance(sampler, FrozenEstimator) and hasattr(X, "columns"):
        given = X.iloc[np.delete(np.arange(len(X)), dropped)]
        given = given[table.columns] if hasattr(table, "columns") else given
        theirs, ours = sampler.predict(given), sampler.predict(table)
        if np.abs(theirs - ours).max() > 1e-4 * np.ptp(theirs):
            raise ValueError(
                "The frozen model predicts otherwise when the columns of X are floats, "
                "as the indices need them. Pass it unfrozen, or fit it on floats."
            )


def fit_sampler(sampler: Any, X: Any, y: Array, rng: np.random.Generator) -> Any:
    """Fit a clone, after filling in the default model and any missing seeds."""
    n_basis = _FEATURES if len(y) <= _MANY_RUNS else 2048
    model = PathwiseSampler(n_basis=n_basis) if sampler is None else clone(sampler)
    if isinstance(model, FrozenEstimator):
        return model
    for part in [model, *model.get_params().values()]:
        if isinstance(part, FunctionSampler):
            settings = part.get_params(deep=False)
            if settings["estimator"] is None:
                draws = int(
                    np.clip(
                        _DRAWS * _FEATURES // max(settings["n_basis"], 1), 12, _DRAWS
                    )
                )
                default = AutoGPRegressor(
                    "auto",
                    n_restarts_optimizer=1,
                    n_hyper_draws=draws if len(y) <= _MANY_RUNS else 0,
                    random_state=draw_seed(rng),
                )
                part.set_params(estimator=default)
            if settings["random_state"] is None:
                part.set_params(random_state=draw_seed(rng))
    return model.fit(X, y)


@dataclass(frozen=True)
class Emulator:
    """A fitted model, and the paths whose indices are reported."""

    model: Any
    paths: Paths

    @classmethod
    def of(cls, model: Any, n_paths: int, rng: np.random.Generator) -> "Emulator":
        paths = sample_paths(model, n_paths, rng)
        if paths.n_targets > 1:
            raise ValueError(
                f"The frozen model has {paths.n_targets} targets. Pass it unfrozen, so "
                "that each output gets a model of its own."
            )
        return cls(model, paths)

    @property
    def mixture(self) -> list[Any]:
        """The pathwise or weight-space models behind the paths."""
        core = unwrap(self.model)[1]
        return (
            core._models if isinstance(core, FunctionSampler) else pathwise_models(core)
        )
