"""Optimizers of 0.1.0, built afresh from the state that they had."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..campaign import Campaign, Change, History, Journal
from ..campaign.journal._format import VERSION
from ..campaign.journal._lines import as_line, split, verified
from ..optimize import TSMultiObjective, TSOptimizer
from ..optimize.models import fit_afresh
from ..optimize.record import PlotModel
from ..space import Categories, Range, Space


def _space(old: Any) -> Any:
    dimensions = tuple(
        Categories(d.label, d.choices)
        if hasattr(d, "choices")
        else Range.of(d.label, d.low, d.high, d.log, int(d.integer))
        for d in old.dimensions
    )
    names, theirs = tuple(old.given_names), tuple(old.skopt_dimensions)
    return Space(dimensions, names, old.by_name, skopt=theirs)


def _history(old: Any) -> Any:
    parts = old.codes, old.values, old.limits
    d, m, k = (part.shape[1] for part in parts)
    return History.of((d, m, k), *parts)


def _journal(old: Any, campaign: Any) -> Any:
    """0.1.0 kept no lines in memory, but the file's first bytes are those lines."""
    new, content = Journal(old.path, old._header | {"version": VERSION}), b""
    with suppress(OSError):
        content = old.path.read_bytes()[: old.size]
    records = (verified(line) for _, line in split(content)[0][1:])
    new.lines, new._stale = [as_line(record) for record in records if record], True
    if len(content) < old.size:  # The file is gone, and can be written again.
        new.lines = []
        new.add(Change(told=campaign.history), campaign)
    new._n_saved = len(new.lines)
    return new


def optimizer(state: dict[str, Any]) -> Any:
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
    new._state = Campaign.without_ids(
        new._state.space, _history(history), state["_pending"], 0
    )
    if state["_journal"]:
        new._journal = _journal(state["_journal"], new._state)
    return new


def plot_model(state: dict[str, Any]) -> Any:
    sampler, _, history, sign = state["_make_fit"].args
    space = _space(state["_space"])
    fit = partial(fit_afresh, sampler, space, _history(history), np.array([sign]))
    return PlotModel(space, state["_theirs"], fit, sign)
