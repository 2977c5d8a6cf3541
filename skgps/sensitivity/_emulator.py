"""One output's fitted sampler, seen as functions of the problem's inputs."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._utils import Array, draw_seed
from ..gp import AutoGPRegressor, Posterior
from ..sampling import (
    FunctionSampler,
    InducingPoints,
    Paths,
    PathwiseSampler,
    pathwise_models,
    sample_paths,
    unwrap,
)
from ..space import Coded, Columns, column_names
from .inputs import Inputs

# Each draw of the hyperparameters gets its own basis, so the bases can be small.
_DRAWS, _FEATURES = 32, 512
_SCOUT_RUNS, _MOST_FLIPS = 300, 6
_MANY_RUNS, _SUBSET, _FEW_DRAWS = 1000, 600, 8
_KNOWN_RUNS = 5000  # beyond which the hyperparameters are as good as known


class _ManyRunsSampler(PathwiseSampler):
    """Exact integrals cost the square of the rows, so noisy ones are summarised."""

    def _subset(self, n_rows: int) -> int | None:
        return _SUBSET if n_rows <= _KNOWN_RUNS else super()._subset(n_rows)

    def _inducing_points(
        self, posterior: Posterior, solver: str, rng: np.random.Generator
    ) -> InducingPoints | None:
        points = InducingPoints.choose(posterior, rng, min(len(posterior.X) // 3, 1000))
        return (
            points
            if points.unexplained < 0.05
            else super()._inducing_points(posterior, solver, rng)
        )


def is_frozen(sampler: Any) -> bool:
    last = sampler[-1] if isinstance(sampler, Pipeline) else sampler
    inner = getattr(last, "estimator", None)
    return any(isinstance(p, FrozenEstimator) for p in (sampler, last, inner))


def leave_one_out(models: list[Any]) -> Array:
    """A mixture's normalised error at each row that is left out."""
    errors, variances = np.array([m.leave_one_out() for m in models]).swapaxes(0, 1)
    # The hyperparameters have seen every row. Weighting each draw by one over its
    # density for a row takes that row back out.
    surprise = 0.5 * (errors**2 / variances + np.log(variances))
    weights = np.minimum(special.softmax(surprise, axis=0), len(models) ** -0.5)
    return np.average(errors, axis=0, weights=weights)


def check_frozen_pipeline(sampler: Any, X: Any, table: Any, dropped: Array) -> None:
    """The integrators pass floats, which steps fitted on other types may misread."""
    if isinstance(sampler, FrozenEstimator) and hasattr(X, "columns"):
        known, ours = getattr(sampler, "feature_names_in_", None), column_names(table)
        if known is not None and ours is not None and list(known) != ours:
            raise ValueError(
                f"The frozen model has the feature names {list(known)}. List the "
                f"problem's inputs in that order; got {ours}."
            )
        given = X.iloc[np.delete(np.arange(len(X)), dropped)]
        given = given[table.columns] if hasattr(table, "columns") else given
        theirs = sampler.predict(given)
        if np.abs(theirs - sampler.predict(table)).max() > 1e-4 * np.ptp(theirs):
            raise ValueError(
                "The frozen model predicts otherwise when the columns of X are floats, "
                "as the indices need them. Pass it unfrozen, or fit it on floats."
            )


def takes_categories(sampler: Any) -> bool:
    """Whether this is a bare sampler around the default kind of model."""
    own = getattr(sampler, "estimator", None)
    return sampler is None or (
        isinstance(sampler, FunctionSampler)
        and (own is None or isinstance(own, AutoGPRegressor))
    )


def _with_logarithms(X: Array, y: Array, inputs: Inputs) -> Columns:
    """The columns, with the logarithm of each skewed input that fits better so."""
    shifts = {
        j: getattr(marginal, "log_shift", None)
        for j, marginal in enumerate(inputs.marginals)
    }
    options = {
        j: s for j, s in shifts.items() if s is not None and X[:, j].min() + s > 0
    }
    if not options:
        return inputs.columns
    scout = AutoGPRegressor(noise_model="constant", n_restarts_optimizer=0)

    @cache
    def likelihood(logged: frozenset[int]) -> float:
        columns = replace(inputs.columns, shifts={j: options[j] for j in logged})
        table: Any = Coded(columns.scaled(X[:_SCOUT_RUNS]), columns)
        return scout.fit(table, y[:_SCOUT_RUNS]).log_marginal_likelihood_value_

    best = max(frozenset(), frozenset(options), key=likelihood)
    for j in options if len(options) <= _MOST_FLIPS else ():
        best = max(best, best ^ {j}, key=likelihood)
    return replace(inputs.columns, shifts={j: options[j] for j in best})


def fit_sampler(
    sampler: Any,
    X: Array,
    y: Array,
    inputs: Inputs,
    names: Any,
    rng: np.random.Generator,
) -> Any:
    """Fit a clone, after filling in the default model and any missing seeds."""
    many = len(y) > _MANY_RUNS
    own = (
        _ManyRunsSampler(n_basis=2 * _FEATURES)
        if many
        else PathwiseSampler(n_basis=_FEATURES)
    )
    model = own if sampler is None else clone(sampler)
    most = (
        0
        if len(y) > (_KNOWN_RUNS if sampler is None else 2 * _MANY_RUNS)
        else _FEW_DRAWS
        if many
        else _DRAWS
    )
    if isinstance(model, FrozenEstimator):
        return model
    for part in [model, *model.get_params().values()]:
        if isinstance(part, FunctionSampler):
            settings = part.get_params(deep=False)
            if settings["estimator"] is None:
                draws = np.clip(
                    _DRAWS * _FEATURES // max(settings["n_basis"], 1), 12, _DRAWS
                )
                default = AutoGPRegressor(
                    "auto",
                    n_restarts_optimizer=1,
                    n_hyper_draws=min(int(draws), most),
                    random_state=draw_seed(rng),
                )
                part.set_params(estimator=default)
            if settings["random_state"] is None:
                part.set_params(random_state=draw_seed(rng))
    if not takes_categories(model):  # A pipeline may pick its columns by name.
        return model.fit(inputs.columns.table(X, names), y)
    columns = _with_logarithms(X, y, inputs)
    table: Any = Coded(columns.scaled(X), columns, names)
    return model.fit(table, y)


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

    def assess(self) -> tuple[float, float]:
        """Leave-one-out Q^2, and the noise's share of the variance."""
        errors, data = leave_one_out(self.mixture), self.mixture[0].posterior
        spread = float(data.y.var())
        noise = np.mean([model.posterior.noise.mean() for model in self.mixture])
        return float(1 - np.mean(errors**2) / spread), float(min(noise / spread, 1.0))

    @property
    def mixture(self) -> list[Any]:
        """The pathwise or weight-space models behind the paths."""
        core = unwrap(self.model)[1]
        return (
            core._models if isinstance(core, FunctionSampler) else pathwise_models(core)
        )
