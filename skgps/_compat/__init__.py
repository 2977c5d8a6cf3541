"""Opening what earlier releases pickled. Nothing else needs this package.

Pickles name private modules. Each that is gone gets a stand-in, which finds its classes
where they are today. One whose state changed is rebuilt from the state that it had.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# For each released module that is gone, the one that holds its classes today.
_MOVED = {
    "gp._auto": "gp._auto_regressor",
    "gp._regressor": "gp._auto_regressor",
    "bases._base": "bases._interface",
    "sampling._base": "sampling._sampler_base",
    "sampling._dictionaries": "sampling.paths._feature_maps",
    "sensitivity._components": "sensitivity._curves",
    "sensitivity._trust": "sensitivity._warnings",
    "sensitivity._surrogate": "analysis._emulator",
    "sensitivity._emulator": "analysis._emulator",
    "problems._base": "problems._types",
    "optimize._base": "optimize.record._summary",
    "optimize._single": "optimize",
    "optimize._multi": "optimize",
    "optimize._gate": "optimize",
    "optimize._journal": "optimize",
    "optimize._result": "optimize.record._skopt_result",
    "optimize.record._campaign": "campaign._campaign",
    "optimize.record._history": "campaign._history",
    "optimize.record._journal": "campaign.journal._journal",
    "optimize.record._reading": "campaign.journal._reading",
    "space._linear": "space.constraints",
    "gp._kernels": "gp.kernels._algebra",
    "gp._profiles": "gp.kernels._profiles",
    "gp._families": "gp.kernels._families",
    "gp._priors": "gp.kernels._priors",
    "gp._input_map": "gp.kernels._input_map",
    "gp._warps": "gp.noise._warps",
    "gp._varying_noise": "gp.noise._varying_noise",
    "gp._tracker": "gp.fitting._tracker",
    "gp._linalg": "gp.solvers._cholesky",
    "gp._conjugate": "gp.solvers._conjugate",
    "sampling._pathwise": "sampling.models._pathwise",
    "sampling._weight_space": "sampling.models._weight_space",
    "sampling._sparse": "sampling.models._sparse",
    "sampling._large": "sampling.models._large",
    "sampling._paths": "sampling.paths._paths",
    "sampling._expansion": "sampling.paths._expansion",
    "sampling._feature_maps": "sampling.paths._feature_maps",
    "sampling._packed": "sampling.paths._packed",
    "sensitivity._inputs": "analysis.inputs._inputs",
    "sensitivity._marginals": "analysis.inputs._marginals",
    "sensitivity._runs": "analysis.inputs._runs",
    "sensitivity._indices": "sensitivity.integration._indices",
}
_RENAMED = {
    "gp._varying_noise.NoiseFunction": ("_compat._models", "CosineNoise"),
    "sensitivity._surrogate.Surrogate": ("analysis._emulator", "Emulator"),
    "optimize._result._NamedSpace": ("optimize.record._named_space", "NamedSpace"),
}
# The optimizers' inner parts. They are read as plain attributes.
_PARTS = {
    "_auto": "Auto",
    "_dimensions": "Categories Numeric",
    "_fit": "Fit Path",
    "_gate": "Design",
    "_history": "History",
    "_journal": "Journal",
    "_learner": "Learner Settings",
    "_limits": "LimitModels",
    "_pareto": "AutoPareto PlainPareto",
    "models._feasibility": "FeasibilityFitter",
    "_plain": "Plain",
    "_roots": "Roots",
    "_single": "_fit_afresh",
    "_space": "Space",
    "_surrogate": "Surrogate _QuickBasis",
    "_warps": "Warp",
}


class _Part:
    """The attributes of an object whose class is gone."""


# The classes whose state changed, each with the function that brings it up to date.
_REBUILT = {
    "gp._auto.AutoGPRegressor": "_models.regressor",
    "gp._regressor.AutoGPRegressor": "_models.regressor",
    "gp._tracker.HyperparameterTracker": "_models.tracker",
    "gp._tracker.Hypotheses": "_models.hypotheses",
    "sampling._dictionaries.RadialColumns": "_models.radial_columns",
    "sampling._paths.ExpansionPaths": "_models.paths",
    "sensitivity._components.Components": "_models.paths",
    "optimize._single.TSOptimizer": "_optimizers.optimizer",
    "optimize._multi.TSMultiObjective": "_optimizers.optimizer",
    "optimize._result.PlotModel": "_optimizers.plot_model",
}


def _find(module: str, name: str) -> Any:
    key = f"{module}.{name}"
    if name in _PARTS.get(module.removeprefix("optimize."), "").split():
        return type(name, (_Part,), {})
    if name.startswith("__") or module not in _MOVED:
        raise AttributeError(name)
    home, new_name = _RENAMED.get(key, (_MOVED[module], name))
    found = getattr(import_module(f"skgps.{home}"), new_name)

    def become_new(self: Any, state: dict[str, Any]) -> None:
        own, function = _REBUILT[key].split(".")
        rebuilt = getattr(import_module(f".{own}", __name__), function)(state)
        # Past __setattr__, which a frozen dataclass forbids.
        vars(self).update(vars(rebuilt))
        object.__setattr__(self, "__class__", found)

    return (
        type(name, (found,), {"__setstate__": become_new}) if key in _REBUILT else found
    )


def register_old_modules() -> None:
    for module in {*_MOVED, *(f"optimize.{m}" for m in _PARTS)}:
        stand_in = ModuleType(f"skgps.{module}")
        vars(stand_in)["__getattr__"] = partial(_find, module)
        sys.modules[stand_in.__name__] = stand_in
