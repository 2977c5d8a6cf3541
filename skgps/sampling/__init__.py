"""The samplers, the paths that they draw, and the search for a path's minimum.

A path is an *expansion*: a weighted sum over *feature maps*, which are prior features
or the kernel columns of the update. May import `space`, `gp` and `bases`.
"""

from ._affine import NotAffineError, chain
from ._composite import TransformedPaths, pathwise_models, sample_paths, unwrap
from ._expansion import Expansion
from ._feature_maps import FeatureMap, KernelColumns, PlainFeatures, Waves, kernel_map
from ._fitting import unfreeze
from ._large import exact_moments
from ._packed import SinglePath
from ._paths import ExpansionPaths, Paths
from ._pathwise import PathwiseModel
from ._sampler_base import FunctionSampler, Sampler, join_targets
from ._samplers import ExactSampler, PathwiseSampler, RFFPosteriorSampler, check_basis
from ._search import Function, PathSearch, around
from ._sparse import InducingPoints
from ._weight_space import WeightSpaceModel

__all__ = [
    "ExactSampler",
    "Paths",
    "PathwiseSampler",
    "RFFPosteriorSampler",
    "sample_paths",
]
