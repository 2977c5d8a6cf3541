"""What AutoGPRegressor's parameters mean, and the sizes that it takes."""

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from sklearn.gaussian_process import kernels as sk

from .._utils import (
    Array,
    as_generator,
    check_choice,
    check_count,
    check_limit,
    check_memory,
)
from ..space import check_source
from ._size import ESTIMATOR_ROWS
from .fitting import Settings
from .kernels import FAMILIES, Sizes

if TYPE_CHECKING:
    from ._auto_regressor import AutoGPRegressor

# What "auto" means. Sums of products over the inputs keep Sobol' indices exact. A
# warped output has no exact indices in any case, and takes the faster radial kernels.
_SEPARABLE = (
    "se",
    "trend-se",
    "product-matern52",
    "additive-se",
    "anova-se",
    "anova-matern52",
    "anova-matern32",
    "anova-matern12",
)
_WITH_A_WARP = ("matern52", "se", "trend-matern52", "additive-se", "anova-matern32")
# On many rows, a kernel for each input would multiply the cost of every pass over them.
_ON_MANY_ROWS = ("matern52", "se", "matern32", "trend-matern52")
_NOISE_MODELS = ("auto", "constant", "outliers", "varying")
_MOST_INPUTS, _MOST_LEVELS, _MOST_TARGETS = 5000, 20_000, 10_000  # that would finish


def check_parameters(model: "AutoGPRegressor") -> None:
    check_count(model.n_restarts_optimizer, "n_restarts_optimizer", 0)
    check_count(model.n_hyper_draws, "n_hyper_draws", 0)
    noise = model.noise_variance
    if noise is not None and not (isinstance(noise, Real) and 0 <= noise < np.inf):  # type: ignore[operator]
        raise ValueError(
            f"noise_variance must be None or a number of at least 0; got {noise!r}."
            " Pass one variance for each row to fit instead."
        )
    check_choice(model.noise_model, "noise_model", _NOISE_MODELS)
    if model.warp is not None:
        check_choice(model.warp, "warp (if not None)", ("auto", "inputs"))
    if model.noise_model == "varying" and noise is not None:
        raise ValueError(
            "noise_model='varying' learns the noise, so noise_variance must be "
            f"None; got {noise!r}."
        )
    check_source(model.source)
    if isinstance(model.kernel, sk.Kernel):
        raise ValueError(
            "AutoGPRegressor takes a kernel's name, such as 'matern52'; got the "
            f"object {model.kernel!r}. Give that to GaussianProcessRegressor."
        )
    kernel_names(model, 0)


def kernel_names(model: "AutoGPRegressor", n_rows: int) -> tuple[str, ...]:
    auto: tuple[str, ...] = _SEPARABLE
    if model.warp == "auto":
        auto = _ON_MANY_ROWS if n_rows > ESTIMATOR_ROWS else _WITH_A_WARP
    listed = isinstance(model.kernel, list | tuple) and len(model.kernel) > 0
    names: list[str] = []
    for name in model.kernel if listed else [model.kernel]:
        name = check_choice(name, "kernel", ["auto", *FAMILIES])
        names += auto if name == "auto" else [name]
    return tuple(dict.fromkeys(names))


def settings_of(model: "AutoGPRegressor", n_rows: int) -> Settings:
    return Settings(
        kernel_names(model, n_rows),
        model.warp,
        model.noise_model,
        model.n_restarts_optimizer,
        model.n_hyper_draws,
        as_generator(model.random_state),
    )


def check_size(inputs: Array, outputs: Array, sizes: Sizes, n: int) -> None:
    """Refuse a fit that would not finish, with `n` rows in its factor."""
    check_memory(
        2.5 * n**2,
        f"A Gaussian process on {n:,} rows",
        "Use PathwiseSampler or RFFPosteriorSampler, which handle large data.",
    )
    d = inputs.shape[1]
    reduce = "Reduce them first, for example with PCA in a Pipeline."
    check_limit(d, _MOST_INPUTS, "inputs", reduce)
    # Each candidate has a prior and a curvature.
    check_memory(35.0 * d**2, f"A model of {d:,} inputs", reduce)
    merge = "Drop a column of identifiers, or merge rare levels."
    check_limit(max(sizes, default=0), _MOST_LEVELS, "levels in a column", merge)
    reduce = "Reduce them with PCA in a TransformedTargetRegressor."
    check_limit(outputs.size // len(inputs), _MOST_TARGETS, "targets", reduce)
