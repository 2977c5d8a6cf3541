"""Formulas of a run's outputs and settings, for many runs at once."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._utils import Array
from ...inputs import Categories, Dimension, brief, is_number
from ...space import Space

UserFunction = Callable[[Mapping[Any, Array]], ArrayLike]
Objective = str | UserFunction  # as the user gives it


class FormulaError(ValueError):
    """The user's function cannot serve as an objective, for the reason given."""


@dataclass(frozen=True)
class Affine:
    """A weighted sum of outputs, by position, and of settings, by key."""

    outputs: Mapping[int, float]
    constant: float = 0.0
    settings: Mapping[str, float] = field(default_factory=dict)

    @property
    def lone(self) -> int | None:
        """The output, if the formula is of one alone."""
        return (
            min(self.outputs) if len(self.outputs) == 1 and not self.settings else None
        )

    def __call__(self, Y: Array, codes: Array, space: Space) -> Array:
        terms = [w * Y[:, j] for j, w in self.outputs.items()]
        terms += [w * codes[:, space.keys.index(k)] for k, w in self.settings.items()]
        return sum(terms[1:], terms[0]) + self.constant

    def measured(self, Y: Array, codes: Array, space: Space) -> tuple[Array, list[int]]:
        """Its values for runs that may lack outputs, and the outputs that it reads."""
        return self(Y, codes, space), list(self.outputs)


@dataclass(frozen=True)
class UserFormula:
    """A function of a mapping from names to arrays. It is NaN where it is undefined."""

    function: UserFunction
    names: tuple[str, ...]  # of the outputs
    lone = None

    def __call__(self, Y: Array, codes: Array, space: Space) -> Array:
        return self._of(_Runs(self.names, Y, codes, space))

    def measured(self, Y: Array, codes: Array, space: Space) -> tuple[Array, list[int]]:
        """As `Affine.measured`."""
        if not len(Y):
            return np.empty(0), []
        # The function need not cope with gaps, so a stand-in fills them for the call.
        gaps = np.isnan(Y)
        filled = np.where(gaps, np.nan_to_num(np.fmax.reduce(Y), nan=1.0), Y)
        values = self._of(runs := _Runs(self.names, filled, codes, space))
        alone = self(filled[-1:], codes[-1:], space)
        slack = 1e-9 * np.fmax.reduce(np.abs(values), initial=0.0)
        if not np.allclose(alone, values[-1], 1e-4, slack, equal_nan=True):
            raise FormulaError(
                f"The objective is {alone[0]:.6g} for a run alone, and "
                f"{values[-1]:.6g} for it among others. It must be a fixed formula of "
                "each run: no mean or maximum over the runs, and no random numbers."
            )
        used = sorted(runs.used)
        return np.where(gaps[:, used].any(axis=1), np.nan, values), used

    def _of(self, runs: "_Runs") -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(np.ma.filled(self.function(runs), np.nan))
        except Exception as error:
            raise FormulaError(
                f"The objective raised {error!r}. It gets an array for each of "
                f"{brief(list(runs))}, with a value for each of many runs. Where it is "
                "undefined, it should give NaN."
            ) from error
        numbers = values.dtype.kind in "biuf" or (
            values.dtype == object and all(map(is_number, values.flat))
        )
        if values.shape != (runs.count,) or not numbers:
            raise FormulaError(
                "The objective must return a real number for each run, in the shape "
                f"({runs.count},) of its arrays; got {values.dtype} in the shape "
                f"{values.shape}."
            )
        values = values.astype(float)
        return np.where(np.isfinite(values), values, np.nan)


Formula = Affine | UserFormula


class _Runs(Mapping):
    """What the user's function gets. Each array is its own, and made on demand."""

    def __init__(
        self, outputs: tuple[str, ...], Y: Array, codes: Array, space: Space
    ) -> None:
        self._Y, self._codes, self._space, self.count = Y, codes, space, len(Y)
        self._places = {name: j for j, name in enumerate([*outputs, *space.names])}
        self.used: set[int] = set()

    def __getitem__(self, name: Hashable) -> Array:
        j, n_outputs = self._places[name], self._Y.shape[1]
        if j < n_outputs:
            self.used.add(j)
            return self._Y[:, j].copy()
        j -= n_outputs
        return _values(self._space.dimensions[j], self._codes[:, j])

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def _values(dimension: Dimension, codes: Array) -> Array:
    """Settings as the user knows them. Whole numbers can serve as indices."""
    if not isinstance(dimension, Categories) and not dimension.time:
        whole = dimension.size < np.inf and isinstance(
            dimension.value(dimension.low), int | np.integer
        )
        return codes.astype(int if whole and not (codes % 1).any() else float)
    distinct, positions = np.unique(codes, return_inverse=True)
    values = [dimension.value(code) for code in distinct.tolist()]
    if all(isinstance(v, bool) or is_number(v) for v in values):
        return np.array(values)[positions]
    return np.fromiter(values, object, len(values))[positions]
