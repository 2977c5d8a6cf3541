"""Draw functions from Gaussian-process posteriors, and put them to work."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from . import _compat

if TYPE_CHECKING:
    from .gp import AutoGPRegressor
    from .optimize import TSMultiObjective, TSOptimizer, TSSearchCV
    from .reliability import ReliabilityGP
    from .sampling import (
        ExactSampler,
        Paths,
        PathwiseSampler,
        RFFPosteriorSampler,
        sample_paths,
    )
    from .sensitivity import ShapleyGP, SobolGP
    from .space import Source

__version__ = "0.3.0"
_compat.register_old_modules()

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
_HOMES = ["gp", "bases", "sampling", "sensitivity", "reliability", "optimize"]
_HOMES += ["diagnostics", "problems", "plotting", "interop"]
_NAMES = dict.fromkeys(__all__, "sampling") | {
    "AutoGPRegressor": "gp",
    "ReliabilityGP": "reliability",
    "Source": "space",
    **dict.fromkeys(["ShapleyGP", "SobolGP"], "sensitivity"),
    **dict.fromkeys(["TSMultiObjective", "TSOptimizer", "TSSearchCV"], "optimize"),
}


def __getattr__(name: str) -> Any:
    if name in _NAMES:
        return getattr(_import_module(f".{_NAMES[name]}", __name__), name)
    if name in _HOMES:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_HOMES, "__version__"])
