"""Reading a user's estimator through whatever wraps it, before or after its fit."""

from collections.abc import Iterator
from itertools import dropwhile, takewhile

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..inputs import Source, check_source
from ._auto_regressor import AutoGPRegressor
from ._sampler_base import FunctionSampler, Sampler


def layers(model: BaseEstimator | None) -> Iterator[BaseEstimator]:
    """The model, then what it wraps (fitted, if it is), and so on to its regressor."""
    while model is not None:
        yield model
        if isinstance(model, Pipeline):
            model = model[-1]
        else:
            inner = "regressor_", "regressor", "best_estimator_", "estimator"
            parts = getattr(model, "__dict__", {})
            model = next((parts[name] for name in inner if name in parts), None)


def wrappers(model: BaseEstimator | None) -> Iterator[BaseEstimator]:
    """The layers of a fitted model down to its Gaussian process, but for freezing."""
    for layer in layers(model):
        if isinstance(layer, FrozenEstimator):
            continue
        yield layer
        if transforms_target(layer):
            check_is_fitted(layer)
        elif hasattr(layer, "refit") and hasattr(layer, "cv"):
            if not hasattr(layer, "best_estimator_"):
                raise NotFittedError(
                    f"This {type(layer).__name__} has no best_estimator_. Fit it, with "
                    "refit=True."
                )
        elif not isinstance(layer, Pipeline) and not hasattr(layer, "best_estimator_"):
            return


def unwrap(
    model: BaseEstimator | None,
) -> tuple[list[BaseEstimator], BaseEstimator, list[BaseEstimator]]:
    """Split a model into input steps, its Gaussian process, and target transformers.

    Both lists are in the order in which they apply to training data.
    """
    *outer, core = list(wrappers(model)) or [model]
    before, after = [], []
    for layer in outer:
        if isinstance(layer, Pipeline):
            steps = [step for _, step in layer.steps[:-1]]
            before += [step for step in steps if step not in (None, "passthrough")]
        elif transforms_target(layer):
            after.append(layer.transformer_)
    if not isinstance(core, GaussianProcessRegressor | Sampler):
        raise TypeError(
            "Expected a skgps sampler or a GaussianProcessRegressor, perhaps at the "
            "end of a Pipeline, a search or a TransformedTargetRegressor; found "
            f"{core!r}."
        )
    check_is_fitted(core, None if isinstance(core, Sampler) else "X_train_")
    return before, core, after


def free_layers(model: BaseEstimator | None) -> Iterator[BaseEstimator]:
    """The layers that a clone owns. What is frozen is still the user's object."""
    return takewhile(
        lambda layer: not isinstance(layer, FrozenEstimator), layers(model)
    )


def transforms_target(model: BaseEstimator | None) -> bool:
    # By its attribute, as TransformedTargetRegressor is slow to import.
    return "regressor" in getattr(model, "__dict__", ())


def is_frozen(sampler: BaseEstimator | None) -> bool:
    return any(isinstance(layer, FrozenEstimator) for layer in layers(sampler))


def takes_categories(sampler: BaseEstimator | None) -> bool:
    """Whether this is a bare sampler around the default kind of model."""
    regressor = getattr(sampler, "estimator", None)
    return sampler is None or (
        isinstance(sampler, FunctionSampler)
        and (regressor is None or isinstance(regressor, AutoGPRegressor))
    )


def takes_source(layer: BaseEstimator | None) -> bool:
    return isinstance(layer, FunctionSampler | AutoGPRegressor)


def source_in(sampler: BaseEstimator | None, given: Source | None) -> Source | None:
    """An analysis' source, which its sampler may bring instead."""
    sources = (check_source(p.source) for p in layers(sampler) if takes_source(p))
    brought = list(filter(None, sources))
    source = given or next(iter(brought), None)
    if source is None or sampler is None:
        return source
    if any(other != source for other in brought) or (
        is_frozen(sampler) and not brought
    ):
        raise ValueError(
            f"A sampler that is frozen, or has its own source, cannot take {source}."
        )
    _check_takes_sources(sampler)
    return source


def _check_takes_sources(sampler: BaseEstimator | None) -> None:
    """The rows' sources are handed over after the steps, straight to the model."""
    inner = list(dropwhile(lambda outer: isinstance(outer, Pipeline), layers(sampler)))
    if any(isinstance(layer, Pipeline) for layer in inner):
        raise ValueError(
            "With a source, a Pipeline must be outermost in the sampler of an "
            "analysis. It must not be frozen, or inside another estimator."
        )
    searched = any(hasattr(layer, "cv") for layer in free_layers(sampler))
    if searched or not any(map(takes_source, inner)):
        raise ValueError(
            "With a source, sampler must be PathwiseSampler, RFFPosteriorSampler or "
            f"AutoGPRegressor, and not inside a search; got {sampler!r}."
        )
