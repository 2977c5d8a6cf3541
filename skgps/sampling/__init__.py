"""The samplers, and the paths that they draw."""

from ._composite import sample_paths
from ._paths import Paths
from ._samplers import ExactSampler, PathwiseSampler, RFFPosteriorSampler

__all__ = [
    "ExactSampler",
    "Paths",
    "PathwiseSampler",
    "RFFPosteriorSampler",
    "sample_paths",
]
