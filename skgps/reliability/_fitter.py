"""Fitting a model to runs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._utils import Array, draw_seed
from ..analysis import FEATURES, Fitted, constant_outputs, data_of
from ..estimators import is_frozen
from ..gp import FIT_ROWS, unit_near
from ..inputs import Source, rows_by_level
from ..model import Pathwise, Recipe
from ._atoms import Atoms, uncensored
from ._limits import read_limits
from ._model import Data, Model
from ._response import Response
from .integration._distribution import Distribution

_DRAWS = 8  # of the hyperparameters


@dataclass(frozen=True)
class Fitter:
    """How to fit a model to runs."""

    distribution: Distribution
    sampler: Any
    source: Source | None
    below: Any
    above: Any
    names: list[Any] | None  # of the inputs, for a pipeline
    n_jobs: int | None

    def fit(
        self, data: Data, n_paths: int, rng: np.random.Generator, quick: bool = False
    ) -> Model:
        """A `quick` model only chooses runs, so it draws no hyperparameters."""
        limits = read_limits(self.below, self.above, data.outputs)
        inputs, ok = self.distribution.inputs, data.take(~data.crashed)
        draws = 0 if quick or len(ok) > FIT_ROWS else _DRAWS
        recipe = Recipe(
            noise_model="constant",  # A rare regime may be all that matters.
            n_hyper_draws=draws,
            random_state=draw_seed(rng),
            method=Pathwise(n_basis=FEATURES, n_jobs=self.n_jobs),
        )
        fit, target = _Fit(self, recipe, n_paths, rng), self.target
        rows_of = rows_by_level(ok.levels.tolist())
        related = None if list(rows_of) == [target] else rows_of
        constant = constant_outputs(ok.X, ok.Y, related, self.source)
        row, own = rows_of.get(target, [0])[0], ok.of(target)
        atoms = [Atoms.of(own.X, y, inputs) for y in own.Y.T]
        responses = []
        for t, y in enumerate(ok.Y.T):
            if constant[t]:
                responses.append(Response.constant(y[row], inputs, n_paths))
            elif related or is_frozen(self.sampler):
                responses.append(fit(ok.X, y, related))
            else:
                bounds = atoms[t].bounds([k for k in limits if k.output == t])
                responses.append(fit.beyond(bounds, ok.X, y))
        # A bounded output's paths go on beyond its plateau, so its limits can stay.
        limits = [
            k if responses[k.output].bounded else atoms[k.output].avoided_by(k)
            for k in limits
        ]
        crash = fit.crashes(data.of(target))
        return Model(self.distribution, data, self.source, limits, responses, crash)

    @property
    def target(self) -> Any:
        return self.source and self.source.target


@dataclass(frozen=True)
class _Fit:
    """What the responses of one model share."""

    fitter: Fitter
    recipe: Recipe  # unless the user gave a regressor
    n_paths: int
    rng: np.random.Generator

    def __call__(
        self, X: Array, y: Array, rows_of: dict[Any, Array] | None = None
    ) -> Response:
        fitter, inputs = self.fitter, self.fitter.distribution.inputs
        data = data_of(
            X, y, inputs, fitter.names, source=fitter.source, rows_of=rows_of
        )
        fitted = Fitted.to(data, inputs, fitter.sampler, self.rng, self.recipe)
        return Response.of(fitted, inputs, y, self.n_paths, self.rng)

    def beyond(self, bounds: tuple[float, float], X: Array, y: Array) -> Response:
        """Runs on a plateau get the values that the other runs suggest, beyond it."""
        if (cut := np.isin(y, bounds)).any():
            rest, y = self(X[~cut], y[~cut]), y.copy()
            side = np.where(y[cut] == bounds[0], -1.0, 1.0)
            unit = unit_near(rest.scale)
            y[cut] = unit * uncensored(rest.latent(X[cut]) / unit, y[cut] / unit, side)
        return replace(self(X, y), bounds=bounds)

    def crashes(self, runs: Data) -> Response | None:
        distribution = self.fitter.distribution
        if not runs.crashed.any():
            return None
        if runs.crashed.all():  # The results are all of other sources.
            return Response.constant(-1.0, distribution.inputs, self.n_paths)
        y = _signed_distances(distribution.scores(runs.X), runs.crashed)
        # The edge may lie anywhere between the nearest two runs, not just halfway.
        places = self.rng.permutation(np.linspace(-1, 1, self.n_paths + 2)[1:-1])
        plain = replace(self, fitter=replace(self.fitter, sampler=None, source=None))
        return replace(plain(runs.X, y), shift=np.abs(y).min() * places)


def _signed_distances(Z: Array, crashed: Array) -> Array:
    """From each run to the nearest of the other kind, and negative for a crash.

    Unlike a step from 0 to 1, this is continuous, which suits a Gaussian process.
    """
    apart, y = cdist(Z[crashed], Z[~crashed]), np.empty(len(Z))
    y[crashed], y[~crashed] = -apart.min(axis=1), apart.min(axis=0)
    return y
