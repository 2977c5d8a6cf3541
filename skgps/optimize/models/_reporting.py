"""The one model that users are shown, by `surrogate()`, `recommend()` and the plots.

It is the samplers' default, in the user's own units and columns. A search's own models
are quicker and biased on purpose, so nothing is reported from them.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor

from ..._utils import Array, muted, warn
from ...campaign import NUMBER, History, Kind
from ...estimators import AutoGPRegressor, PathwiseSampler, fit_regressor
from ...gp import InputMap, Marginals, Warp, predict
from ...inputs import Columns, Data, Level, Source, rows_by_level
from ...model import Model
from ...paths import Function
from ...space import Space
from ..goal import FormulaError, Goal
from ._fitter import Sampler
from ._observations import Coordinates, Observations
from ._outputs import OutputModels
from ._surrogate import Surrogate


def _within_reach(y: Array) -> Array:
    """The largest float is a common penalty, and its square does not exist."""
    reach = min(1e15 * float(np.median(np.abs(np.unique(y)))), 1e280) or np.inf
    return y.clip(-reach, reach)


def _of_kind(estimator: AutoGPRegressor | None, kind: Kind) -> AutoGPRegressor | None:
    if kind == NUMBER:
        return estimator
    estimator = AutoGPRegressor() if estimator is None else clone(estimator)
    if kind.likelihood == "auto":
        return estimator.set_params(y_bounds=(kind.low, kind.high))
    return estimator.set_params(likelihood=kind.likelihood, noise_variance=None)


def _moments(model: Model, codes: Array) -> tuple[Array, Array]:
    latent = Marginals.latent(model.members, model.columns.scaled(codes), 0)
    return latent.mean, latent.std


@dataclass(frozen=True)
class Reporter:
    """Fits each output of some runs, on those that measured it."""

    space: Space
    runs: History
    sampler: Sampler | None = None
    signs: Mapping[int, float] = field(default_factory=dict)  # of the objectives
    source: Source | None = None
    levels: Sequence[Level] = ()  # each run's source
    kinds: Sequence[Kind] = ()  # of the outputs, if they were stated
    goal: Goal | None = None  # It says which runs matter most.

    def _unfitted(self) -> Sampler:
        sampler = PathwiseSampler() if self.sampler is None else clone(self.sampler)
        if not isinstance(sampler.estimator, AutoGPRegressor | None):
            warn(
                "The sampler's estimator is set up for encoded points, so surrogate() "
                "fits the default model in its place. To use it, fit it to to_frame() "
                "yourself."
            )
            sampler.estimator = None
        return sampler.set_params(random_state=0, source=self.source)

    def _measured(self, j: int) -> Array:
        return np.isfinite(self.runs.values[:, j]) & ~self.runs.failed

    def _loss(self, j: int, rows: Array) -> Array | None:
        """The output itself if it is an objective, or else each run's best rank."""
        if j in self.signs:
            return self.signs[j] * _within_reach(self.runs.values[rows, j])
        return None if self._ranks is None else self._ranks[rows]

    @cached_property
    def _ranks(self) -> Array | None:
        with suppress(FormulaError):
            if goal := self.goal:
                values = goal.values(self.runs, self.space)[0][:, : len(goal.signs)]
                return np.argsort(np.argsort(goal.signs * values, 0), 0).min(axis=1)
        return None

    def _fit(self, sampler: Sampler, j: int) -> tuple[GaussianProcessRegressor, Model]:
        space, source, rows = self.space, self.source, self._measured(j)
        y, noise = self.runs.values[rows, j], self.runs.noise[rows, j]
        columns = Columns.unlisted(space.dimensions)
        named = any(isinstance(name, str) for name in space.given_names)
        rows_of = rows_by_level(list(compress(self.levels, rows))) if source else {}
        related = bool(source and set(rows_of) != {source.target})
        estimator, ends = sampler.estimator, None
        if not related:  # Sources are tied together as plain numbers.
            kind = self.kinds[j] if self.kinds else NUMBER
            if self.runs.wide[rows, j].any():
                ends = self.runs.ends[rows, j : j + 1]
            kind = kind.modelled(y, ends is not None)
            if kind.likelihood != "auto":
                noise = 0 * noise  # The scatter of counts and verdicts is their own.
            estimator = _of_kind(estimator, kind)
        data = Data(
            columns.scaled(self.runs.codes[rows]),
            _within_reach(y),
            columns,
            np.array(space.names, dtype=object) if named else None,
            noise if noise.any() else None,
            source,
            rows_of if related else None,
            ends=ends,
            loss=self._loss(j, rows) if len(rows_of) < 2 else None,
        )
        method = sampler._method(data)
        rng, sampler._rng = method.start()
        return fit_regressor(estimator, data, method, rng)

    def as_sampler(self, outputs: Sequence[str]) -> Sampler:
        """Of the first outputs, which have these names."""
        for j, output in enumerate(outputs):
            if (count := self._measured(j).sum()) < 2:
                raise ValueError(
                    "A surrogate needs two successful runs of each value, and "
                    f"{output!r} has {count}."
                )
        sampler = self._unfitted()
        regressors, models = zip(*(self._fit(sampler, j) for j in range(len(outputs))))
        return sampler._holding(regressors[0], Model.joined(models))

    def model(self, j: int) -> Model:
        with muted():  # Whoever asks for the sampler is warned of its rows.
            return self._fit(self._unfitted(), j)[1]

    def moments(self, j: int) -> Callable[[Array], tuple[Array, Array]]:
        """From codes to an output's mean, and the spread of its function."""
        return partial(_moments, self.model(j))

    def outputs(self, data: Observations) -> OutputModels:
        """Those that a goal reads."""
        width, read = data.outputs.shape[1], sorted(set().union(*data.used))
        read = [j for j in read if self._measured(j).any()]
        signs = np.array([self.signs.get(j, 1.0) for j in read])
        fits = [_Reported.of(self, j, data.coordinates) for j in read]
        offset = np.where(np.isin(np.arange(width), read), 0.0, np.nan)
        return OutputModels(list(fits), signs[:, None] * np.eye(width)[read], offset)


@dataclass(frozen=True, kw_only=True)
class _Reported(Surrogate):
    """A reported model's moments, as those of signed and standardised values."""

    whole: Model
    sign: float
    coordinates: Coordinates

    @classmethod
    def of(cls, reporter: Reporter, j: int, coordinates: Coordinates) -> "_Reported":
        whole, sign = reporter.model(j), reporter.signs.get(j, 1.0)
        warp = Warp.fit(sign * whole.posteriors[0].observed()[:, 0], 0.0)
        inputs = InputMap(np.eye(coordinates.space.width))
        best = whole.members[0]
        return cls(best, warp, inputs, whole=whole, sign=sign, coordinates=coordinates)

    def estimate(self, Z: Array) -> Array:
        X = self.whole.columns.scaled(self.coordinates.codes(Z))
        return self.sign * predict(self.whole.members, X, False, False)

    def predict(self, Z: Array, want: str = "std") -> tuple[Array, Array]:
        mean, std = _moments(self.whole, self.coordinates.codes(Z))
        return self.warp(self.sign * mean), std / self.warp.undo_slope(np.zeros(1))

    def ignores(self, Z: Array) -> Array:
        if not (wild := (posterior := self.model.posterior).wild):
            return super().ignores(Z)
        X = self.whole.columns.scaled(self.coordinates.codes(Z))
        X, aside = map(posterior.transforms.points, (X, wild.X))
        kept = posterior.X[posterior.own_rows]
        return cdist(X, aside).min(axis=1) < cdist(X, kept).min(axis=1) / 2

    def mean_path(self, rng: np.random.Generator) -> Function:
        return self

    def __call__(self, Z: Array) -> Array:
        return self.warp(self.estimate(Z))

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        moves, spans = self.coordinates.stencil(Z)
        values = self((Z[:, None] + moves).reshape(-1, Z.shape[1])).reshape(len(Z), -1)
        down, up = np.hsplit(values[:, 1:], 2)
        return values[:, 0], (up - down) / spans
