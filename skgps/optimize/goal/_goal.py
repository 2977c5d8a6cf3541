"""A goal, and reading it from the user's arguments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Array
from ...campaign import History
from ...inputs import Categories, Dimension, brief
from ...space import Linear, NonZero, Space
from ._formulas import Affine, Formula, Objective, UserFormula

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

    @property
    def output_signs(self) -> dict[int, float]:
        """Those of the outputs that are objectives themselves."""
        pairs = zip(self.objectives, self.signs.tolist())
        return {f.lone: sign for f, sign in pairs if f.lone is not None}

    def values(self, runs: History, space: Space) -> tuple[Array, list[list[int]]]:
        """For a history, a column for each formula; and the outputs that each reads."""
        table, used = np.full((len(runs), len(self.formulas)), np.nan), []
        for column, formula in zip(table.T, self.formulas):
            rows = slice(None) if formula.lone is not None else ~runs.failed
            column[rows], outputs = formula.measured(
                runs.values[rows], runs.codes[rows], space
            )
            used.append(outputs)
        return table, used


def read_goal(
    outputs: tuple[str, ...],
    objectives: Sequence[Objective] | None,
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


def _objective(given: Objective, outputs: tuple[str, ...]) -> Formula:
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
    for linear in constraints:
        settings, outputs = np.split(linear.weights, [space.width])
        if not outputs.any():
            on_settings.append(replace(linear, weights=settings))
            continue
        _check_limit(linear, [space.dimensions[j] for j in np.flatnonzero(settings)])
        for side, bound in ((-1.0, linear.low), (1.0, linear.high)):
            if np.isfinite(bound):
                limit = Affine(
                    {j: side * w for j, w in enumerate(outputs.tolist()) if w},
                    -side * bound - _ROUNDING * abs(bound),
                    {k: side * w for k, w in zip(space.keys, settings.tolist()) if w},
                )
                limits.append(limit)
    return tuple(on_settings), tuple(limits)


def _check_limit(linear: Linear, dimensions: list[Dimension]) -> None:
    reason = ""
    if isinstance(linear, NonZero):
        reason = "counts an output, and only ingredients can be counted"
    elif linear.low == linear.high:
        reason = "asks for an exact output, which no run will meet. Give a range"
    elif labels := [d.label for d in dimensions if isinstance(d, Categories)]:
        reason = f"uses dimension {labels[0]}, which holds categories"
    if reason:
        raise ValueError(f"The constraint {linear.text[:200]!r} {reason}.")
