"""Draw functions from Gaussian-process posteriors, and put them to work."""

from typing import TYPE_CHECKING

from lazy_loader import attach as _attach

from . import store

if TYPE_CHECKING:
    from .estimators import (
        AutoGPRegressor,
        ExactSampler,
        PathwiseSampler,
        RFFPosteriorSampler,
        sample_paths,
    )
    from .optimize import TSMultiObjective, TSOptimizer, TSSearchCV
    from .paths import Paths
    from .reliability import ReliabilityGP
    from .sensitivity import ShapleyGP, SobolGP

__version__ = "0.3.0"
store.resolve_old_names()

__all__ = [
    "AutoGPRegressor",
    "ExactSampler",
    "Paths",
    "PathwiseSampler",
    "RFFPosteriorSampler",
    "ReliabilityGP",
    "ShapleyGP",
    "SobolGP",
    "Source",
    "TSMultiObjective",
    "TSOptimizer",
    "TSSearchCV",
    "sample_paths",
]

# Each name is imported on first use, so that nobody pays for what they do not use.
_HOMES = ["bases", "sensitivity", "reliability", "optimize"]
_HOMES += ["diagnostics", "problems", "plotting", "interop"]
__getattr__, __dir__, _ = _attach(
    __name__,
    _HOMES,
    {
        "optimize": ["TSMultiObjective", "TSOptimizer", "TSSearchCV"],
        "reliability": ["ReliabilityGP"],
        "paths": ["Paths"],
        "estimators": [
            "AutoGPRegressor",
            "ExactSampler",
            "PathwiseSampler",
            "RFFPosteriorSampler",
            "sample_paths",
        ],
        "sensitivity": ["ShapleyGP", "SobolGP"],
        "inputs": ["Source"],
    },
)
