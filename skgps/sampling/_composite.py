"""Drawing paths through pipelines, searches and target transformers."""

import copy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_array, check_is_fitted

from .._utils import Array, Seed
from .._utils.checks import as_generator, check_count
from .._utils.progress import Progress
from .._utils.threads import spans
from ..bases import StratifiedBasis
from ..gp._sklearn import read_posteriors
from ._base import FunctionSampler, draw_paths
from ._fitting import unfreeze
from ._paths import Paths
from ._pathwise import PathwiseModel
from ._samplers import ExactSampler, PathwiseSampler

_BLOCK = 2_000_000  # values passed through the transformers at once


def sample_paths(model: Any, n_paths: int = 1, random_state: Seed = None) -> Paths:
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
    before, core, after = unwrap(model)
    if isinstance(core, FunctionSampler):
        paths = core.sample_paths(n_paths, random_state)
    else:
        paths = draw_paths(
            pathwise_models(core),
            check_count(n_paths, "n_paths"),
            as_generator(random_state),
            getattr(core, "feature_names_in_", None),
            None,
        )
    if not before and not after:
        return paths
    first = unfreeze(before[0]) if before else core
    return TransformedPaths(
        paths,
        copy.deepcopy(before),
        copy.deepcopy(after),
        getattr(first, "n_features_in_", paths.n_features),
        getattr(first, "feature_names_in_", None),
    )


def pathwise_models(core: Any) -> list[PathwiseModel]:
    """Default pathwise models for a regressor that cannot draw functions itself."""
    regressor = core.estimator_ if isinstance(core, ExactSampler) else core
    n_basis = PathwiseSampler().n_basis
    return [
        PathwiseModel(posterior, StratifiedBasis(), n_basis)
        for posterior in read_posteriors(regressor)
    ]


def unwrap(model: Any) -> tuple[list[Any], Any, list[Any]]:
    """Split a model into input steps, its Gaussian process, and target transformers.

    Both lists are in the order in which they apply to training data.
    """
    from sklearn.compose import TransformedTargetRegressor  # Slow to import.

    before, after = [], []
    while True:
        model = unfreeze(model)
        if isinstance(model, Pipeline):
            steps = [step for _, step in model.steps[:-1]]
            before += [step for step in steps if step not in (None, "passthrough")]
            model = model.steps[-1][1]
        elif isinstance(model, TransformedTargetRegressor):
            check_is_fitted(model)
            after.append(model.transformer_)
            model = model.regressor_
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "refit") and hasattr(model, "cv"):
            raise NotFittedError(
                f"This {type(model).__name__} has no best_estimator_. Fit it, with "
                "refit=True."
            )
        else:
            break
    if isinstance(model, GaussianProcessRegressor):
        check_is_fitted(model, "X_train_")
    elif isinstance(model, FunctionSampler | ExactSampler):
        check_is_fitted(model)
    else:
        raise TypeError(
            "Expected a skgps sampler or a GaussianProcessRegressor, perhaps at the "
            "end of a Pipeline, a search or a TransformedTargetRegressor; found "
            f"{model!r}."
        )
    return before, model, after


class TransformedPaths(Paths):
    """Paths behind fitted input steps and target transformers."""

    def __init__(
        self,
        inner: Paths,
        before: list[Any],
        after: list[Any],
        n_features: int,
        names: Array | None,
    ) -> None:
        self._inner, self._before, self._after = inner, before, after
        self.n_features, self.n_targets = n_features, inner.n_targets
        self._names = names

    def __len__(self) -> int:
        return len(self._inner)

    def _take(self, indices: Array) -> Paths:
        taken = copy.copy(self)
        taken._inner = self._inner._take(indices)
        return taken

    def _as_table(self, X: Any) -> Any:
        """X in the form that the first step was fitted on. It may hold text."""
        if not hasattr(X, "columns"):
            mixed = isinstance(X, list) and np.asarray(X).dtype.kind == "U"
            X = check_array(
                np.array(X, dtype=object) if mixed else X,
                dtype=None,
                ensure_all_finite=False,
                ensure_min_samples=0,
            )
        self._check_columns(X)
        if self._names is not None and not hasattr(X, "columns"):
            import pandas as pd

            return pd.DataFrame(X, columns=self._names, copy=False).infer_objects()
        return X

    def _transform(self, X: Any) -> Any:
        # Steps may write into their input, and scalers would keep float32.
        X = X.copy()
        if np.asarray(X[:1]).dtype.kind == "f":
            X = X.astype(float)
        for step in self._before:
            X = step.transform(X)
        return X.toarray() if sparse.issparse(X) else X

    def _untransform(self, values: Array) -> Array:
        """Undo the target transformers on (n_points, n_targets, n_paths)."""
        rows = values.swapaxes(1, 2).reshape(-1, self.n_targets)
        for step in reversed(self._after):
            rows = np.asarray(step.inverse_transform(rows)).reshape(rows.shape)
        return rows.reshape(len(values), -1, self.n_targets).swapaxes(1, 2)

    def _evaluate(self, X: Any, gradient: bool) -> Array:
        X = self._as_table(X)
        if gradient:
            from ._affine import chain

            inward = chain(self._before, self.n_features)
            outward = np.linalg.inv(chain(self._after, self.n_targets))
        out = self._allocate(len(X), gradient)
        size = max(768, _BLOCK // (out[:1].size + self.n_features))
        with Progress(len(X), "Evaluating paths") as progress:
            for rows in spans(len(X), size):
                block = self._transform(X.iloc[rows] if hasattr(X, "iloc") else X[rows])
                values = self._inner._evaluate(block, gradient)
                if gradient:
                    out[rows] = np.einsum("ntpj,ts->nspj", values @ inward.T, outward)
                elif len(self):
                    out[rows] = self._untransform(values)
                progress.step(len(values))
        return out
