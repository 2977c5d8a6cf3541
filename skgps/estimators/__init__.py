"""The scikit-learn estimators, and the reading of users' own. May import `model`."""

from ._affine import NotAffineError, chain
from ._composite import (
    TransformedPaths,
    draw_through,
    models_of,
    of_source,
    sample_paths,
    unwrap,
)
from ._fitting import unfreeze
from ._sampler_base import FunctionSampler, Sampler, join_targets, with_models
from ._samplers import ExactSampler, PathwiseSampler, RFFPosteriorSampler, check_basis

__all__ = [
    "ExactSampler",
    "PathwiseSampler",
    "RFFPosteriorSampler",
    "sample_paths",
]
