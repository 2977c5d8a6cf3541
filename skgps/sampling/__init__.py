"""The samplers, the paths that they draw, and the search for a path's minimum.

A path is an *expansion*: a weighted sum over *feature maps*, which are prior features
or the kernel columns of the update. May import `space`, `gp` and `bases`.
"""

from ._affine import NotAffineError, chain
from ._composite import (
    TransformedPaths,
    draw_through,
    models_of,
    of_source,
    sample_paths,
    unwrap,
)
from ._ensemble import Ensemble, most_informative
from ._fitting import unfreeze
from ._left_out import LeftOut, left_out
from ._sampler_base import FunctionSampler, Sampler, join_targets, with_models
from ._samplers import ExactSampler, PathwiseSampler, RFFPosteriorSampler, check_basis
from .models import (
    InducingPoints,
    PathwiseModel,
    WeightSpaceModel,
    exactly_solved,
    features_at,
)
from .paths import (
    Expansion,
    ExpansionPaths,
    FeatureMap,
    Function,
    KernelColumns,
    Part,
    Paths,
    PathSearch,
    PlainFeatures,
    SinglePath,
    Waves,
    around,
    kernel_map,
)

__all__ = [
    "ExactSampler",
    "Paths",
    "PathwiseSampler",
    "RFFPosteriorSampler",
    "sample_paths",
]
