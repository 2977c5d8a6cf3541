"""Draw functions from Gaussian-process posteriors, and put them to work."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from . import _compat

if TYPE_CHECKING:
    from .gp import AutoGPRegressor
    from .optimize import TSMultiObjective, TSOptimizer, TSSearchCV
    from .sampling import (
        ExactSampler,
        Paths,
        PathwiseSampler,
        RFFPosteriorSampler,
        sample_paths,
    )
    from .sensitivity import SobolGP

__version__ = "0.1.0"
_compat.register_old_modules()

__all__ = [
    "AutoGPRegressor",
    "ExactSampler",
    "Paths",
    "PathwiseSampler",
    "RFFPosteriorSampler",
    "SobolGP",
    "TSMultiObjective",
    "TSOptimizer",
    "TSSearchCV",
    "sample_paths",
]

# Each name is imported on first use, so that nobody pays for what they do not use.
_HOMES = {
    "gp": ["AutoGPRegressor"],
    "bases": [],
    "sampling": [
        "ExactSampler",
        "Paths",
        "PathwiseSampler",
        "RFFPosteriorSampler",
        "sample_paths",
    ],
    "sensitivity": ["SobolGP"],
    "optimize": ["TSMultiObjective", "TSOptimizer", "TSSearchCV"],
    "diagnostics": [],
    "problems": [],
    "plotting": [],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name == home or name in names:
            module = _import_module(f".{home}", __name__)
            return module if name == home else getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_HOMES, "__version__"])
