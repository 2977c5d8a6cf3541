"""Opening what earlier releases pickled. Nothing else needs this module.

Pickles name private modules. Each that is gone gets a stand-in, which finds its classes
where they are today. An optimizer is built afresh from the state that it had.
"""

import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any

# For each released module that is gone, the one that holds its classes today.
_MOVED = {
    "gp._auto": "gp._regressor",
    "bases._base": "bases._interface",
    "sampling._base": "sampling._sampler_base",
    "sampling._dictionaries": "sampling.paths._feature_maps",
    "sensitivity._trust": "sensitivity._warnings",
    "sensitivity._surrogate": "sensitivity._emulator",
    "problems._base": "problems._types",
    "optimize._base": "optimize.record._summary",
    "optimize._single": "optimize",
    "optimize._multi": "optimize",
    "optimize._gate": "optimize",
    "optimize._journal": "optimize",
    "optimize._result": "optimize.record._skopt_result",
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
    "sensitivity._inputs": "sensitivity.inputs._inputs",
    "sensitivity._marginals": "sensitivity.inputs._marginals",
    "sensitivity._runs": "sensitivity.inputs._runs",
    "sensitivity._indices": "sensitivity.integration._indices",
}
_RENAMED = {
    "sensitivity._surrogate.Surrogate": ("sensitivity._emulator", "Emulator"),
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
    "_plain": "Plain",
    "_roots": "Roots",
    "_single": "_fit_afresh",
    "_space": "Space",
    "_surrogate": "Surrogate _QuickBasis",
    "_warps": "Warp",
}


class _Part:
    """The attributes of an object whose class is gone."""


def _space(old: Any) -> Any:
    from .space._dimensions import Categories, Range
    from .space._space import Space

    dimensions = tuple(
        Categories(d.label, d.choices)
        if hasattr(d, "choices")
        else Range.of(d.label, d.low, d.high, d.log, int(d.integer))
        for d in old.dimensions
    )
    names, theirs = tuple(old.given_names), tuple(old.skopt_dimensions)
    return Space(dimensions, names, old.by_name, skopt=theirs)


def _history(old: Any) -> Any:
    from .optimize.record._history import History

    parts = old.codes, old.values, old.limits
    d, m, k = (part.shape[1] for part in parts)
    return History.of((d, m, k), *parts)


def _journal(old: Any, campaign: Any) -> Any:
    """0.1.0 kept no lines in memory, but the file's first bytes are those lines."""
    from .optimize.record._campaign import Change
    from .optimize.record._format import VERSION
    from .optimize.record._journal import Journal
    from .optimize.record._lines import as_line, split, verified

    new, content = Journal(old.path, old._header | {"version": VERSION}), b""
    with suppress(OSError):
        content = old.path.read_bytes()[: old.size]
    records = (verified(line) for _, line in split(content)[0][1:])
    new.lines, new._stale = [as_line(record) for record in records if record], True
    if len(content) < old.size:  # The file is gone, and can be written again.
        new.lines = []
        new.add(Change(told=campaign.history), campaign.space)
    new._n_saved = len(new.lines)
    return new


def _optimizer(state: dict[str, Any]) -> Any:
    from .optimize import TSMultiObjective, TSOptimizer

    strategy, signs, history = state["_strategy"], state["_signs"], state["_history"]
    directions = ["minimize" if sign > 0 else "maximize" for sign in signs]
    options = {
        "strategy": type(strategy).__name__.removesuffix("Pareto").lower(),
        "n_initial_points": state["_n_initial"],
        "constraint": state["_constraint"],
        "n_outcome_constraints": history.limits.shape[1],
        "random_state": state["_rng"],
    }
    space = _space(state["_space"])
    new: Any
    if len(signs) == 1:
        new = TSOptimizer(space, state["_sampler"], direction=directions[0], **options)
    else:
        if state["_reference"] is not None:
            options["ref_point"] = signs * state["_reference"]
        if options["strategy"] == "plain":
            options["population_size"] = strategy._population
            options["n_generations"] = strategy._generations
        sampler = strategy._surrogates[0].sampler
        new = TSMultiObjective(
            space, len(signs), sampler, direction=directions, **options
        )
    new._state = replace(
        new._state, history=_history(history), pending=tuple(state["_pending"])
    )
    if state["_journal"]:
        new._journal = _journal(state["_journal"], new._state)
    return new


def _plot_model(state: dict[str, Any]) -> Any:
    import numpy as np

    from .optimize.models._verdict import fit_afresh
    from .optimize.record._skopt_result import PlotModel

    sampler, _, history, sign = state["_make_fit"].args
    space = _space(state["_space"])
    fit = partial(fit_afresh, sampler, space, _history(history), np.array([sign]))
    return PlotModel(space, state["_theirs"], fit, sign)


def _radial_columns(state: dict[str, Any]) -> Any:
    from .sampling.paths._feature_maps import RadialColumns

    return RadialColumns(state["term"], state["centres"])


def _regressor(state: dict[str, Any]) -> Any:
    """It had constant noise, and one kernel for all targets."""
    import numpy as np

    state = {"noise_model": "constant"} | state
    state.pop("_sklearn_version", None)
    if "kernel_" in state:
        count = len(state["_posteriors"][0].y_scale)
        state["outliers_"] = np.zeros(len(state["X_train_"]), dtype=bool)
        state["kernels_"] = [state["kernel_"]] * count
        state["_target_modes"] = [state.pop("_modes")] * count
    return SimpleNamespace(**state)


def _tracker(state: dict[str, Any]) -> Any:
    """Its modes were laid out otherwise, so the next fit searches afresh."""
    from .gp import HyperparameterTracker

    return HyperparameterTracker(state["hypotheses"])


def _hypotheses(state: dict[str, Any]) -> Any:
    renamed = ("trend-matern52" if k == "trend" else k for k in state["kernels"])
    return SimpleNamespace(**state | {"kernels": tuple(renamed)})


_REBUILT = {
    "gp._tracker.HyperparameterTracker": _tracker,
    "gp._tracker.Hypotheses": _hypotheses,
    "gp._auto.AutoGPRegressor": _regressor,
    "sampling._dictionaries.RadialColumns": _radial_columns,
    "optimize._single.TSOptimizer": _optimizer,
    "optimize._multi.TSMultiObjective": _optimizer,
    "optimize._result.PlotModel": _plot_model,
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
        # Past __setattr__, which a frozen dataclass forbids.
        vars(self).update(vars(_REBUILT[key](state)))
        object.__setattr__(self, "__class__", found)

    return (
        type(name, (found,), {"__setstate__": become_new}) if key in _REBUILT else found
    )


def register_old_modules() -> None:
    for module in {*_MOVED, *(f"optimize.{m}" for m in _PARTS)}:
        stand_in = ModuleType(f"skgps.{module}")
        vars(stand_in)["__getattr__"] = partial(_find, module)
        sys.modules[stand_in.__name__] = stand_in
