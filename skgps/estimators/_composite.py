"""Drawing paths through pipelines, searches and target transformers."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.utils.validation import check_array

from .._utils import Array, Progress, Seed, as_generator, check_count, spans, warn
from ..inputs import Columns, Level, TableLike, as_dense, in_order
from ..model import Model
from ..paths import Paths, SourcedPaths
from ._affine import NotAffineError, chain
from ._fitting import unfreeze
from ._layers import unwrap, wrappers
from ._sampler_base import FunctionSampler, Sampler
from ._samplers import ExactSampler
from ._sklearn import check_predictions, overrides, probes_for, read_regressor

_BLOCK = 2_000_000  # values passed through the transformers at once


def sample_paths(
    model: BaseEstimator, n_paths: int = 1, random_state: Seed = None
) -> Paths:
    """Draw posterior functions from a fitted model, through whatever wraps it.

    Parameters
    ----------
    model : estimator
        A fitted sampler or `GaussianProcessRegressor`, alone or inside any nesting
        of `Pipeline`, fitted search, `TransformedTargetRegressor` and
        `FrozenEstimator`.
    n_paths : int, default=1
        The number of functions.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the draw.

    Returns
    -------
    Paths
        Functions from the model's raw inputs to its raw outputs. Their gradients
        pass through affine scalers and PCA, and raise an error at other steps.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skgps import PathwiseSampler, sample_paths
    >>> X = np.linspace(0, 100, 12)[:, None]
    >>> model = make_pipeline(StandardScaler(), PathwiseSampler()).fit(X, 3 * X[:, 0])
    >>> sample_paths(model, 2, random_state=0).gradient([[50.0]]).round(1)
    array([[[3.],
            [3.]]])
    """
    read, core = read_model(model), unwrap(model)[1]
    generator = core._generator if isinstance(core, FunctionSampler) else as_generator
    paths = read.paths(check_count(n_paths, "n_paths"), generator(random_state))
    # If no step reads the table, its source column may be there or not.
    if isinstance(paths, TransformedPaths) and not paths._before:
        inner = paths._inner
        return inner.wrapped(paths.around) if isinstance(inner, SourcedPaths) else paths
    return paths


def read_model(fitted: BaseEstimator) -> Model:
    """That of a user's fitted estimator, with the steps that wrap it."""
    before, core, after = unwrap(fitted)
    _check_wrappers(fitted, core)
    model = model_of(core)
    if not before and not after:
        return model
    first = unfreeze(before[0]) if before else core
    count = getattr(first, "n_features_in_", core.n_features_in_)
    names = getattr(first, "feature_names_in_", None)
    before, after = copy.deepcopy([before, after])
    return replace(model, steps=_Steps(before, after, count, names))


@dataclass(frozen=True)
class _Steps:
    before: list[BaseEstimator]
    after: list[BaseEstimator]
    n_features: int
    names: Array | None

    def __call__(self, paths: Paths) -> Paths:
        return TransformedPaths(paths, **vars(self))


def of_source(paths: Paths, level: Level) -> Paths | None:
    """The same joint draws at another source, if the model has runs of it."""
    if not isinstance(paths, TransformedPaths):
        return paths.of_source(level) if isinstance(paths, SourcedPaths) else None
    inner = of_source(paths._inner, level)
    return None if inner is None else paths.around(inner)


def model_of(core: BaseEstimator, any_kernel: bool = False) -> Model:
    """That of a sampler or a regressor. With `any_kernel`, it may draw no functions."""
    if isinstance(core, FunctionSampler):
        return core._current
    model = read_regressor(getattr(core, "estimator_", core), any_kernel)
    if isinstance(core, ExactSampler):
        return replace(core._model, members=model.members)
    return replace(model, names=getattr(core, "feature_names_in_", None))


def _check_wrappers(model: BaseEstimator, core: BaseEstimator) -> None:
    """Hold each subclass with a `predict` of its own to what its parent would give."""
    for layer in wrappers(model):
        if isinstance(layer, GaussianProcessRegressor) or not overrides(
            layer, "predict"
        ):
            continue  # A regressor is checked as it is read.
        steps, _, transformers = unwrap(layer)
        if steps:  # The raw inputs are not known, so there is no point to try.
            warn(
                f"{type(layer).__name__} has a predict of its own, which paths do not "
                "call: they only apply its steps. Check that their mean agrees with "
                "predict, or wrap the steps in scikit-learn's own class."
            )
            continue
        sampler = isinstance(core, Sampler)
        rows = np.asarray((core.estimator_ if sampler else core).X_train_, float)
        points = probes_for(core, rows)[1]
        ours = Sampler.predict(core, points) if sampler else core.predict(points)
        ours = _undo(transformers, np.reshape(ours, (len(points), -1)))
        check_predictions(layer, layer.predict(points), ours)


def _undo(transformers: list[BaseEstimator], rows: Array) -> Array:
    """Raw targets from transformed ones. Their numbers may differ, as under PCA."""
    for step in reversed(transformers):
        rows = np.asarray(step.inverse_transform(rows)).reshape(len(rows), -1)
    return rows


def _through(gradients: Array, jacobian: Array) -> Array:
    """The chain rule, in which a missing derivative spoils only what depends on it."""
    missing = np.isnan(gradients) @ (jacobian.T != 0)
    return np.where(missing, np.nan, np.nan_to_num(gradients) @ jacobian.T)


class TransformedPaths(Paths):
    """Paths behind fitted input steps and target transformers."""

    _unit = 1.0  # It divides the values that the target transformers give.

    def __init__(
        self,
        inner: Paths,
        before: list[BaseEstimator],
        after: list[BaseEstimator],
        n_features: int,
        names: Array | None,
    ) -> None:
        self._inner, self._before, self._after = inner, before, after
        self.n_features, self.n_targets = n_features, inner.n_targets
        if after:
            self.n_targets = getattr(after[0], "n_features_in_", inner.n_targets)
        self._names = names

    def __len__(self) -> int:
        return len(self._inner)

    def around(self, inner: Paths) -> Paths:
        """The same steps, around other paths."""
        twin = copy.copy(self)
        twin._inner = inner
        return twin

    def _take(self, indices: Array) -> Paths:
        return self.around(self._inner._take(indices))

    def _in_unit(self, unit: float) -> Paths:
        if not self._after:
            return self.around(self._inner._in_unit(unit))
        twin = copy.copy(self)
        twin._unit = unit
        return twin

    def _known_runs(self) -> tuple[Array, Columns] | None:
        """The inner paths' runs, if the input steps are affine and can be undone."""
        known = self._inner._known_runs()
        if known is None or not self._before:
            return known
        runs, columns = known
        try:
            jacobian = chain(self._before, self.n_features)
        except NotAffineError:
            return None
        if columns.categories or columns.times or jacobian.shape[1] != runs.shape[1]:
            return None
        origin = self._transform(self._as_table(np.zeros((1, self.n_features))))
        return (runs - np.asarray(origin, float)) @ np.linalg.pinv(jacobian), Columns()

    def _as_table(self, X: TableLike) -> TableLike:
        """X in the form that the first step was fitted on. It may hold text."""
        if not hasattr(X, "columns"):
            X = as_dense(X)
            mixed = isinstance(X, list) and np.asarray(X).dtype.kind == "U"
            X = check_array(
                np.array(X, dtype=object) if mixed else X,
                dtype=None,
                ensure_all_finite=False,
                ensure_min_samples=0,
            )
        X = in_order(X, self._names)
        self._check_width(X)
        if self._names is not None and not hasattr(X, "columns"):
            import pandas as pd

            return pd.DataFrame(X, columns=self._names, copy=False).infer_objects()
        return X

    def _transform(self, X: TableLike) -> TableLike:
        X = X.copy()  # Steps may write into their input.
        for step in self._before:
            X = step.transform(X)
        return as_dense(X)

    def _untransform(self, values: Array) -> Array:
        """Undo the target transformers on (n_points, n_targets, n_paths)."""
        rows = _undo(self._after, values.swapaxes(1, 2).reshape(-1, values.shape[1]))
        return rows.reshape(len(values), -1, self.n_targets).swapaxes(1, 2) / self._unit

    def _at_scaled(self, X: Array, gradient: bool) -> Array:
        return self._evaluate(X, gradient)

    def _evaluate(self, X: TableLike, gradient: bool) -> Array:
        X = self._as_table(X)
        if gradient:
            inward = chain(self._before, self.n_features)
            outward, width = np.eye(self.n_targets), self.n_targets
            for step in self._after:  # PCA's inverse is its pseudo-inverse.
                outward = np.linalg.pinv(chain([step], width), rtol=0.0) @ outward
                width = len(outward)
        out = self._allocate(len(X), gradient)
        size = max(768, _BLOCK // (out[:1].size + self.n_features))
        with Progress(len(X), "Evaluating paths") as progress:
            for rows in spans(len(X), size):
                block = self._transform(X.iloc[rows] if hasattr(X, "iloc") else X[rows])
                if gradient:
                    # The public method has a column for each of the block's, and so
                    # for a source's too.
                    slopes = _through(self._inner.gradient(block), inward)
                    slopes = slopes if slopes.ndim == 4 else slopes[:, None]
                    out[rows] = np.einsum("ntpj,ts->nspj", slopes, outward)
                elif len(self):
                    out[rows] = self._untransform(self._inner._evaluate(block, False))
                progress.step(len(block))
        return out
