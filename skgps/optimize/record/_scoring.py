"""A campaign as a goal sees it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._utils import Array, warn
from ...campaign import Campaign, History
from ...inputs import brief
from ..goal import Affine, FormulaError, Goal


def scored(campaign: Campaign, goal: Goal) -> Campaign:
    """With the objectives and limits in place of the outputs.

    A run for which one is not known counts as partial, and is never the answer.
    """
    told, m = campaign.told, len(goal.objectives)
    table = np.full((len(told), len(goal.formulas)), np.nan)
    table[campaign.standing] = goal.values(campaign.history, campaign.space)[0]
    table[told.failed & ~np.isnan(table).any(axis=1)] = np.nan
    noise = np.zeros((len(told), m))
    for column, formula in zip(noise.T, goal.objectives):
        if formula.lone is not None:
            column[:] = told.noise[:, formula.lone]
    shape = campaign.space.width, m, len(goal.limits)
    runs = History.of(
        shape, told.codes, table[:, :m], table[:, m:], noise, ~told.failed
    )
    runs = runs.with_codes(told.codes, told.planned).numbered(told.numbers)
    return replace(campaign, told=runs, outputs=())


def score_columns(runs: History, goal: Goal) -> dict[str, Array]:
    """What a table of the outputs lacks: formulas' values, and feasibility."""
    several = len(goal.objectives) > 1
    columns = {
        f"objective{k if several else ''}": runs.values[:, k]
        for k, formula in enumerate(goal.objectives)
        if formula.lone is None
    }
    return columns | ({"feasible": runs.feasible} if goal.limits else {})


def check_scores(campaign: Campaign, goal: Goal, new: Any) -> None:
    """Say at once if a function cannot score the runs with the `new` numbers."""
    if all(isinstance(own, Affine) for own in goal.objectives):
        return
    runs = campaign.history
    try:
        table, used = goal.values(runs, campaign.space)
    except FormulaError as error:
        raise FormulaError(
            f"{error} The measurements are recorded: do not tell them again. To go "
            "on, give a new optimizer this one's journal, or tell it to_sheet()."
        ) from error.__cause__
    undefined = np.zeros(len(runs), dtype=bool)
    for column, own in zip(table.T, used):
        undefined |= np.isnan(column) & ~np.isnan(runs.measured[:, own]).any(axis=1)
    undefined &= np.isin(runs.numbers, new) & ~runs.failed
    if undefined.any():
        warn(
            "The objective is NaN or infinite for the evaluations "
            f"{brief(campaign.standing[undefined].tolist())}. They inform the "
            "outputs' models, and are never the answer."
        )
