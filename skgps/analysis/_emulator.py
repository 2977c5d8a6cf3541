"""One output's model, seen as functions of the problem's inputs."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._utils import Array, draw_seed
from ..estimators import (
    AutoGPRegressor,
    FunctionSampler,
    TransformedPaths,
    as_sampler,
    free_layers,
    read_model,
    takes_categories,
    takes_source,
    transforms_target,
    unwrap,
)
from ..gp import FIT_ROWS, Coarse, is_informative, shares
from ..inputs import (
    Columns,
    Data,
    Inputs,
    TableLike,
    as_floats,
    column_names,
    with_intervals,
)
from ..model import Fit, LeftOut, Model, Pathwise, Recipe, left_out
from ..paths import ExpansionPaths, Paths, SourcedPaths

# Each draw of the hyperparameters gets its own basis, so the bases can be small.
_DRAWS, FEATURES = 32, 512


def on_codes(paths: Paths, inputs: Inputs) -> Callable[[Array], Array]:
    """The paths as a function of coded points, with a column for each path."""
    return partial(_at_codes, paths, inputs)


def _at_codes(paths: Paths, inputs: Inputs, X: Array) -> Array:
    if isinstance(paths, TransformedPaths):  # Its steps take a table's labels.
        return paths(inputs.columns.table(X, paths._names) if inputs.columns else X)
    if inputs.columns or paths._columns:
        scaled = (inputs.scaled_by(paths._columns, j, x) for j, x in enumerate(X.T))
        X = np.column_stack(list(scaled))
    return paths._at_scaled(np.ascontiguousarray(X), False)[:, 0]


def _expansions(paths: Paths) -> ExpansionPaths:
    """The target's own paths, inside any steps."""
    paths = paths._inner if isinstance(paths, TransformedPaths) else paths
    paths = paths.target if isinstance(paths, SourcedPaths) else paths
    assert isinstance(paths, ExpansionPaths)
    return paths


def _is_coarse(model: Model) -> bool:
    return isinstance(model.posteriors[0].transforms.output, Coarse)


class Emulates(Protocol):
    """What an analysis shows of an output's model."""

    @property
    def sampler(self) -> BaseEstimator: ...

    @property
    def paths(self) -> Paths: ...

    def assess(self) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Emulator:
    """A model, and the paths that an analysis asks.

    Unless they are `doubtful`, they lack the model's doubt, which would pass for
    variance of the function. Those of coarse values always lack it: wider paths would
    contradict the runs, such as those at which a clipped output was at its bound.
    """

    model: Model
    paths: Paths
    origin: BaseEstimator | tuple[Recipe, Fit]  # the user's fitted sampler, or ours
    unit: float = 1.0  # of the output, in which its variances are in range
    ends: Array | None = None  # of the runs' values, if some are intervals

    @classmethod
    def fit(
        cls,
        data: Data,
        inputs: Inputs,
        sampler: BaseEstimator | None,
        n_paths: int,
        rng: np.random.Generator,
        recipe: Recipe | None = None,
        doubtful: bool = False,
        likelihood: str = "auto",
    ) -> Self:
        """By the user's sampler, or else by a recipe. The default one suits indices.

        That one, and a regressor that leaves its own to choose, take the `likelihood`.
        """
        if sampler is None:
            if recipe is None:
                many = len(data) > FIT_ROWS
                usual = Pathwise(n_basis=FEATURES * (1 + many), summarises=many)
                recipe = _for_indices(usual.n_basis, many, rng)
                recipe = replace(recipe, method=usual, likelihood=likelihood)
            method = replace(recipe.method, random_state=draw_seed(rng))
            fit = (recipe := replace(recipe, method=method)).fit(data)
            model, origin = fit.model, (recipe, fit)
        else:
            origin = _fit_sampler(clone(sampler), data, inputs, rng, recipe, likelihood)
            model = read_model(origin)
        paths = model.paths(n_paths, rng, doubtful and not _is_coarse(model))
        if paths.n_targets > 1:
            raise ValueError(
                f"The frozen model has {paths.n_targets} targets. Pass it unfrozen, so "
                "that each output gets a model of its own."
            )
        first, ends = model.posteriors[0], data.ends_of(0)
        # A frozen model may have other runs.
        same = ends is not None and len(first.row_places) == len(data)
        return cls(model, paths, origin, ends=ends if same else None)

    def redrawn(
        self, n_paths: int, rng: np.random.Generator, doubtful: bool = False
    ) -> Self:
        doubtful = doubtful and not self.is_coarse
        return replace(self, paths=self.model.paths(n_paths, rng, doubtful))

    @cached_property
    def sampler(self) -> BaseEstimator:
        return as_sampler(*self.origin) if type(self.origin) is tuple else self.origin

    @property
    def sets_rows_aside(self) -> bool:
        core = None if type(self.origin) is tuple else unwrap(self.origin)[1]
        regressor = getattr(core, "estimator_", core)
        return getattr(regressor, "noise_model", None) == "outliers"

    @property
    def is_coarse(self) -> bool:
        """Whether its likelihood is one for values that are not plain numbers."""
        return _is_coarse(self.model)

    @property
    def latent_paths(self) -> Paths:
        """The paths before such a likelihood's link, which flattens them in places."""
        if not self.is_coarse:
            return self.paths
        latent = copy(_expansions(self.paths))
        latent._parts = [
            part._replace(transforms=replace(part.transforms, output=None))
            for part in latent._parts
        ]
        if not isinstance(self.paths, TransformedPaths):
            return latent
        if self.paths._after:
            raise ValueError(
                "The model takes its values as pass or fail, counted, clipped or "
                "rounded, so a limit cannot be carried through a transformer of y. "
                'Leave the transformer out, or give likelihood="gaussian".'
            )
        return self.paths.around(latent)

    @property
    def owners(self) -> Array:
        """For each path as it was drawn, the position of its posterior."""
        places = {id(p.transforms): k for k, p in enumerate(self.model.posteriors)}
        owners = np.empty(len(self.paths), int)
        for slots, _, transforms in _expansions(self.paths)._parts:
            owners[slots] = places[id(transforms)]
        return owners

    @property
    def unit_paths(self) -> Paths:
        return self.paths._in_unit(self.unit)

    @cached_property
    def _left_out(self) -> LeftOut:
        """An interval counts as its value that is nearest to the prediction."""
        rows = left_out(self.model.members)
        if self.ends is None:
            return rows
        places, count = self.model.posteriors[0].row_places, len(rows.positions)
        ends = self.ends[places >= 0][np.argsort(places[places >= 0])][rows.positions]
        nearest = rows.predicted.mean[:count].clip(*ends.T)
        given = np.where(np.isnan(nearest), rows.observed[:count], nearest)
        return rows._replace(observed=np.r_[given, rows.observed[count:]])

    @property
    def _is_a_guess(self) -> bool:
        """Whether a target's own runs are too few to check the model by."""
        first = self.model.posteriors[0]
        rows = first.own_rows
        return bool(first.ties) and not is_informative(first.X[rows], first.y[rows, 0])

    def assess(self) -> tuple[float, float]:
        """Leave-one-out Q^2 over every row, and the noise's share of the variance."""
        if self._is_a_guess:
            return np.nan, 0.0
        misfit, noise = self._left_out.shares_of_variance()
        return 1 - misfit, min(noise, 1.0)

    @property
    def usual_doubt(self) -> float:
        """The root mean square of the model's factors."""
        squares = [np.mean(np.square(p.doubt)) for p in self.model.posteriors]
        return float(np.sqrt(np.average(squares, weights=shares(self.model.members))))

    @cached_property
    def doubt(self) -> float:
        """The factor that the paths lack, as it bears on shares of variance.

        Those hang on the runs far from the mean. If the model's errors are largest just
        there, as at a rare failure, the factor is larger than its root mean square.
        """
        if self._is_a_guess:
            return 1.0
        rows = self._left_out
        middle = rows.observed - rows.errors / 2 - rows.observed.mean()
        scores = rows.errors / (rows.predicted.std + 1e-300)
        weights = (middle / rows.predicted.unit) ** 2 + 1e-300
        excess = max(np.average(scores**2, weights=weights), 1.0)
        # A model without doubt is the user's own, and is taken at its word.
        usual = self.usual_doubt
        return usual * float(np.sqrt(excess)) if usual > 1 else 1.0


def _for_indices(n_basis: int, many: bool, rng: np.random.Generator) -> Recipe:
    # With many rows the hyperparameters are as good as known. A larger basis leaves
    # time for fewer draws. A rare regime may be all that matters, so no row goes.
    draws = 0 if many else np.clip(_DRAWS * FEATURES // max(n_basis, 1), 12, _DRAWS)
    recipe = Recipe(noise_model="constant", warp="inputs", n_hyper_draws=int(draws))
    return replace(recipe, random_state=draw_seed(rng))


def _fit_sampler(
    sampler: BaseEstimator,
    data: Data,
    inputs: Inputs,
    rng: np.random.Generator,
    recipe: Recipe | None,
    likelihood: str,
) -> BaseEstimator:
    """Fit it, after filling in any missing seeds and a missing regressor."""
    if isinstance(sampler, FrozenEstimator):
        return sampler
    logarithmic = any(getattr(m, "is_logarithmic", False) for m in inputs.marginals)
    if any(map(transforms_target, free_layers(sampler))):
        likelihood = "gaussian"  # A limit cannot follow a link through such a step.
    # An estimator that is filled in here is the loop's next part.
    for part in free_layers(sampler):
        if takes_source(part):
            part.source = data.source
        if isinstance(part, FunctionSampler):
            if part.estimator is None:
                many = len(data) > FIT_ROWS
                recipe = recipe or _for_indices(part.n_basis, many, rng)
                part.estimator = AutoGPRegressor._of(recipe)
            if part.random_state is None:
                part.random_state = draw_seed(rng)
        elif isinstance(part, AutoGPRegressor):
            if part.noise_model == "auto":  # Rows go only if the user asks.
                part.noise_model = "constant"
            if part.likelihood == "auto":
                part.likelihood = likelihood
            if logarithmic:
                part.warp = part.warp or "inputs"
    if takes_categories(sampler) or (data.source and not isinstance(sampler, Pipeline)):
        return sampler.fit(data, data.y)
    # A pipeline may pick its columns by name.
    X = data.columns.table(data.X, data.names)
    if data.source:
        return _fit_with_sources(sampler, X, data)
    return sampler.fit(X, with_intervals(data.y, data.ends_of(0)))


def _fit_with_sources(model: BaseEstimator, X: TableLike, data: Data) -> BaseEstimator:
    """A pipeline's steps never see the source, as the integrators' points have none."""
    if not isinstance(model, Pipeline):
        columns, labels = Columns.of(X), column_names(X)
        X = columns.scaled(as_floats(columns.coded(X), "X"))
        names = None if labels is None else np.array(labels, dtype=object)
        return model.fit(replace(data, X=X, columns=columns, names=names), data.y)
    if len(model) > 1:
        steps = model[:-1]
        X = steps.fit_transform(X, data.y)
        model.steps[:-1] = steps.steps  # With `memory`, clones were fitted.
    _fit_with_sources(model[-1], X, data)
    return model
