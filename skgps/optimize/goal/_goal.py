"""A goal: reading it from the user's arguments, and scoring a campaign by it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._utils import Array, warn
from ...space import Categories, Linear, NonZero, Space, brief
from ..record import Campaign, Change, History
from ._formulas import Affine, Formula, FormulaError, UserFormula

_ROUNDING = 1e-12  # of a limit's bound, by which a sum of floats may miss it


@dataclass(frozen=True)
class Goal:
    """Objectives are minimised once they have their `signs`. Limits are met at <= 0."""

    objectives: tuple[Formula, ...]
    signs: Array
    limits: tuple[Affine, ...] = ()

    @classmethod
    def plain(cls, signs: Array, n_constraints: int) -> "Goal":
        """For runs that are told as objectives, and then as outcome constraints."""
        lone = tuple(Affine({j: 1.0}) for j in range(len(signs) + n_constraints))
        return cls(lone[: len(signs)], signs, lone[len(signs) :])

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return self.objectives + self.limits

    def values(self, runs: History, space: Space) -> tuple[Array, list[list[int]]]:
        """A column for each formula, and the outputs that each reads."""
        table, used = np.full((len(runs), len(self.formulas)), np.nan), []
        for column, formula in zip(table.T, self.formulas):
            rows: Any = slice(None) if formula.lone is not None else ~runs.failed
            column[rows], own = formula.measured(
                runs.measured[rows], runs.codes[rows], space
            )
            used.append(own)
        return table, used

    def scored(self, campaign: Campaign) -> Campaign:
        """With the objectives and limits in place of the outputs.

        A run for which one is not known counts as partial, and is never the answer.
        """
        told, m = campaign.told, len(self.objectives)
        table = np.full((len(told), len(self.formulas)), np.nan)
        table[campaign.standing] = self.values(campaign.history, campaign.space)[0]
        table[told.failed & ~np.isnan(table).any(axis=1)] = np.nan
        noise = np.zeros((len(told), m))
        for column, formula in zip(noise.T, self.objectives):
            if formula.lone is not None:
                column[:] = told.noise[:, formula.lone]
        shape = campaign.space.width, m, len(self.limits)
        runs = History.of(
            shape, told.codes, table[:, :m], table[:, m:], noise, ~told.failed
        )
        runs = runs.with_codes(told.codes, told.planned).numbered(told.numbers)
        return replace(campaign, told=runs, outputs=())

    def columns(self, scored: History) -> dict[str, Array]:
        """What a table of the outputs lacks: formulas' values, and feasibility."""
        several = len(self.objectives) > 1
        columns = {
            f"objective{k if several else ''}": scored.values[:, k]
            for k, formula in enumerate(self.objectives)
            if formula.lone is None
        }
        return columns | ({"feasible": scored.feasible} if self.limits else {})

    def check(self, campaign: Campaign, change: Change) -> None:
        """Say at once if a function cannot score the runs that were just recorded."""
        if all(isinstance(own, Affine) for own in self.objectives):
            return
        runs = campaign.history
        try:
            table, used = self.values(runs, campaign.space)
        except FormulaError as error:
            raise FormulaError(
                f"{error} The measurements are recorded: do not tell them again. To go "
                "on, give a new optimizer this one's journal, or tell it to_sheet()."
            ) from error.__cause__
        new = [n for own in (change.told, change.corrected) if own for n in own.numbers]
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


def read_goal(
    outputs: tuple[str, ...],
    objectives: Sequence[Any] | None,
    signs: Array,
    limits: tuple[Affine, ...],
    n_constraints: int,
) -> Goal:
    """Without `objectives`, the values that are told are the objectives."""
    if not outputs:
        if objectives is not None:
            raise ValueError(
                "objective needs outputs, the names of what a run measures."
            )
        return Goal.plain(signs, n_constraints)
    if n_constraints:
        raise ValueError(
            "With outputs, name every measured value among them, and give limits such "
            f"as constraint='{outputs[-1]} <= 0' in place of n_outcome_constraints."
        )
    if objectives is None and len(outputs) != len(signs):
        raise ValueError(
            f"There are {len(outputs)} outputs for {len(signs)} objective(s). Say with "
            "objective= what is wanted of them."
        )
    formulas = (_objective(one, outputs) for one in objectives or outputs)
    return Goal(tuple(formulas), signs, limits)


def _objective(given: Any, outputs: tuple[str, ...]) -> Formula:
    """Text is a name, and never a formula."""
    if callable(given):
        return UserFormula(given, outputs)
    if isinstance(given, str) and given in outputs:
        return Affine({outputs.index(given): 1.0})
    raise ValueError(
        f"An objective must be one of the outputs {brief(outputs)}, or a function such "
        f"as lambda run: run[{outputs[0]!r}] ** 2; got {given!r}."
    )


def read_limits(
    constraints: Sequence[Linear], space: Space
) -> tuple[tuple[Linear, ...], tuple[Affine, ...]]:
    """Those on the settings alone, and the others as limits.

    Weights beyond the dimensions' are the outputs'.
    """
    on_settings, limits = [], []
    for own in constraints:
        settings, outputs = np.split(own.weights, [space.width])
        if not outputs.any():
            on_settings.append(replace(own, weights=settings))
            continue
        _check_limit(own, [space.dimensions[j] for j in np.flatnonzero(settings)])
        for side, bound in ((-1.0, own.low), (1.0, own.high)):
            if np.isfinite(bound):
                limit = Affine(
                    {j: side * w for j, w in enumerate(outputs.tolist()) if w},
                    -side * bound - _ROUNDING * abs(bound),
                    {k: side * w for k, w in zip(space.keys, settings.tolist()) if w},
                )
                limits.append(limit)
    return tuple(on_settings), tuple(limits)


def _check_limit(own: Linear, dimensions: list[Any]) -> None:
    reason = ""
    if isinstance(own, NonZero):
        reason = "counts an output, and only ingredients can be counted"
    elif own.low == own.high:
        reason = "asks for an exact output, which no run will meet. Give a range"
    elif labels := [d.label for d in dimensions if isinstance(d, Categories)]:
        reason = f"uses dimension {labels[0]}, which holds categories"
    if reason:
        raise ValueError(f"The constraint {own.text[:200]!r} {reason}.")
