"""One output's fitted sampler, seen as functions of the problem's inputs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._utils import Array, draw_seed
from ..estimators import (
    FunctionSampler,
    PathwiseSampler,
    draw_through,
    models_of,
    unwrap,
)
from ..gp import FIT_ROWS, AutoGPRegressor, Posterior, is_informative, shares
from ..model import InducingPoints, LeftOut, left_out
from ..paths import Paths
from ..space import Coded, Columns, Source, as_floats, column_names
from ._layers import free_layers, takes_categories, takes_source
from .inputs._inputs import Inputs

# Each draw of the hyperparameters gets its own basis, so the bases can be small.
_DRAWS, _FEATURES = 32, 512


class _ManyRunsSampler(PathwiseSampler):
    """Exact integrals cost the square of the rows, so noisy ones are summarised."""

    def _inducing_points(
        self, posterior: Posterior, solver: str, rng: np.random.Generator
    ) -> InducingPoints | None:
        most = min(len(posterior.X) // 3, FIT_ROWS)
        points = InducingPoints.choose(posterior, rng, most)
        # Within a twentieth of the noise, they change no index visibly.
        if points.unexplained < 0.05:
            return points
        return super()._inducing_points(posterior, solver, rng)


def sets_rows_aside(model: Any) -> bool:
    core = unwrap(model)[1]
    regressor = getattr(core, "estimator_", core)
    return getattr(regressor, "noise_model", None) == "outliers"


def fit_sampler(
    sampler: Any,
    X: Array,
    y: Array,
    inputs: Inputs,
    names: Any,
    source: Source | None,
    rows_of: dict[Any, Array] | None,
    rng: np.random.Generator,
    regressor: AutoGPRegressor | None = None,
) -> Any:
    """Fit a clone, after filling in any missing seeds, and a missing `regressor`."""
    many = len(y) > FIT_ROWS  # The hyperparameters are then as good as known.
    if sampler is None:
        kind = _ManyRunsSampler if many else PathwiseSampler
        sampler = kind(n_basis=_FEATURES * (1 + many))
    model = clone(sampler)
    if isinstance(model, FrozenEstimator):
        return model
    logarithmic = any(getattr(m, "is_logarithmic", False) for m in inputs.marginals)
    # An estimator that is filled in here is the loop's next part.
    for part in free_layers(model):
        if takes_source(part):
            part.source = source
        if isinstance(part, FunctionSampler):
            if part.estimator is None and regressor is not None:
                part.estimator = clone(regressor)
            elif part.estimator is None:
                part.estimator = _default_regressor(part.n_basis, many, rng)
            if part.random_state is None:
                part.random_state = draw_seed(rng)
        elif isinstance(part, AutoGPRegressor):
            # A rare regime may be all that matters, so rows go only if the user asks.
            if part.noise_model == "auto":
                part.noise_model = "constant"
            if logarithmic:
                part.warp = part.warp or "inputs"
    if takes_categories(model) or (source and not isinstance(model, Pipeline)):
        table: Any = coded(X, inputs, names)._replace(sources=rows_of)
        return model.fit(table, y)
    # A pipeline may pick its columns by name.
    X = inputs.columns.table(X, names)
    return _fit_with_sources(model, X, y, rows_of) if source else model.fit(X, y)


def _default_regressor(
    n_basis: int, many: bool, rng: np.random.Generator
) -> AutoGPRegressor:
    # A larger basis leaves time for fewer draws.
    draws = 0 if many else np.clip(_DRAWS * _FEATURES // max(n_basis, 1), 12, _DRAWS)
    return AutoGPRegressor(
        "auto", warp="inputs", n_hyper_draws=int(draws), random_state=draw_seed(rng)
    )


def _fit_with_sources(
    model: Any, X: Any, y: Array, rows_of: dict[Any, Array] | None
) -> Any:
    """A pipeline's steps never see the source, as the integrators' points have none."""
    if not isinstance(model, Pipeline):
        columns = Columns.of(X)
        codes = columns.scaled(as_floats(columns.coded(X), "X"))
        return model.fit(Coded(codes, columns, column_names(X), rows_of), y)
    if len(model) > 1:
        steps = model[:-1]
        X = steps.fit_transform(X, y)
        model.steps[:-1] = steps.steps  # With `memory`, clones were fitted.
    _fit_with_sources(model[-1], X, y, rows_of)
    return model


def coded(X: Array, inputs: Inputs, names: Any = None) -> Coded:
    """The runs for the default model. A shifted log-normal is logged above its pole."""
    floors = tuple(getattr(marginal, "floor", 0.0) for marginal in inputs.marginals)
    columns = replace(inputs.columns, floors=floors * any(floors))
    return Coded(columns.scaled(X), columns, names)


@dataclass(frozen=True)
class Emulator:
    """A fitted model, and the paths that an analysis asks.

    Unless `doubtful`, they lack the margin for doubt, which would pass for variance of
    the function.
    """

    model: Any
    paths: Paths
    unit: float = 1.0  # of the output, in which its variances are in range

    @classmethod
    def of(
        cls, model: Any, n_paths: int, rng: np.random.Generator, doubtful: bool = False
    ) -> "Emulator":
        paths = draw_through(model, n_paths, rng, doubtful)
        if paths.n_targets > 1:
            raise ValueError(
                f"The frozen model has {paths.n_targets} targets. Pass it unfrozen, so "
                "that each output gets a model of its own."
            )
        return cls(model, paths)

    @property
    def unit_paths(self) -> Paths:
        return self.paths._in_unit(self.unit)

    @cached_property
    def _left_out(self) -> LeftOut:
        return left_out(self.mixture)

    @property
    def _is_a_guess(self) -> bool:
        """Whether a target's own runs are too few to check the model by."""
        data = self.mixture[0].posterior
        own = data.own_rows
        return bool(data.ties) and not is_informative(data.X[own], data.y[own, 0])

    def assess(self) -> tuple[float, float]:
        """Leave-one-out Q^2 over every row, and the noise's share of the variance."""
        if self._is_a_guess:
            return np.nan, 0.0
        misfit, noise = self._left_out.shares_of_variance()
        return 1 - misfit, min(noise, 1.0)

    @cached_property
    def doubt(self) -> float:
        """The factor that the paths lack, as it bears on shares of variance.

        Those hang on the runs far from the mean. If the model's errors are largest just
        there, as at a rare failure, the factor is larger than its root mean square.
        """
        if self._is_a_guess:
            return 1.0
        found = self._left_out
        middle = found.observed - found.errors / 2 - found.observed.mean()
        scores = found.errors / (found.predicted.std + 1e-300)
        weights = (middle / found.predicted.unit) ** 2 + 1e-300
        excess = max(np.average(scores**2, weights=weights), 1.0)
        squares = [np.mean(np.square(model.posterior.doubt)) for model in self.mixture]
        usual = np.average(squares, weights=shares(self.mixture))
        # A model without a margin is the user's own, and is taken at its word.
        return float(np.sqrt(usual * excess)) if usual > 1 else 1.0

    @property
    def mixture(self) -> list[Any]:
        """The pathwise or weight-space models behind the paths."""
        return models_of(unwrap(self.model)[1])
