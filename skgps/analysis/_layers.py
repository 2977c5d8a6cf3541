"""Reading the user's `sampler` before it is fitted, through whatever wraps it."""

from collections.abc import Iterator
from itertools import dropwhile, takewhile
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ..estimators import FunctionSampler
from ..gp import AutoGPRegressor
from ..space import Source, check_source


def layers(model: Any) -> Iterator[Any]:
    """The model, then what it wraps, and so on down to its regressor."""
    while model is not None:
        yield model
        if isinstance(model, Pipeline):
            model = model[-1]
        elif transforms_target(model):
            model = model.regressor
        else:
            model = getattr(model, "estimator", None)


def free_layers(model: Any) -> Iterator[Any]:
    """The layers that a clone owns. What is frozen is still the user's object."""
    return takewhile(lambda own: not isinstance(own, FrozenEstimator), layers(model))


def transforms_target(model: Any) -> bool:
    # By its attribute, as TransformedTargetRegressor is slow to import.
    return "regressor" in getattr(model, "__dict__", ())


def is_frozen(sampler: Any) -> bool:
    return any(isinstance(layer, FrozenEstimator) for layer in layers(sampler))


def takes_categories(sampler: Any) -> bool:
    """Whether this is a bare sampler around the default kind of model."""
    own = getattr(sampler, "estimator", None)
    return sampler is None or (
        isinstance(sampler, FunctionSampler)
        and (own is None or isinstance(own, AutoGPRegressor))
    )


def takes_source(layer: Any) -> bool:
    return isinstance(layer, FunctionSampler | AutoGPRegressor)


def source_in(sampler: Any, given: Source | None) -> Source | None:
    """An analysis' source, which its sampler may bring instead."""
    found = (check_source(p.source) for p in layers(sampler) if takes_source(p))
    own = list(filter(None, found))
    source = given or next(iter(own), None)
    if source is None or sampler is None:
        return source
    if any(other != source for other in own) or (is_frozen(sampler) and not own):
        raise ValueError(
            f"A sampler that is frozen, or has its own source, cannot take {source}."
        )
    _check_takes_sources(sampler)
    return source


def _check_takes_sources(sampler: Any) -> None:
    """The rows' sources are handed over after the steps, straight to the model."""
    inner = list(dropwhile(lambda own: isinstance(own, Pipeline), layers(sampler)))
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
