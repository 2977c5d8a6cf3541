"""A search's spaces of parameters, behind one ask and tell."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from .._utils import Seed, as_generator, warn
from ..inputs import is_row
from ..space import SpaceExhaustedError
from ._sequential_search import Params
from ._single_objective import TSOptimizer

Spaces = Mapping[str, object] | Sequence[Mapping[str, object]]


class _Arm:
    """One space. An empty one has a single candidate: the estimator as it is."""

    def __init__(self, space: Mapping[str, object], seed: Seed) -> None:
        for name, given in space.items():
            if _reads_as_range(given) and _has_room_between(*given):
                warn(
                    f"{name!r} is the list {list(given)}, so only these two values are "
                    f"tried. For the range between, write the tuple {tuple(given)}. "
                    "If two values are meant, write skopt.space.Categorical([...])."
                )
        dimensions = {
            k: _two_values(v) if _reads_as_range(v) else v for k, v in space.items()
        }
        self.optimizer = (
            TSOptimizer(dimensions, direction="maximize", random_state=seed)
            if space
            else None
        )
        self.count, self.best = 0, -np.inf

    def ask(self, count: int) -> list[Params]:
        """Up to `count` candidates; none if the space is used up."""
        if self.optimizer is None:
            return [] if self.count else [{}]
        for size in (count, 1):
            with suppress(SpaceExhaustedError):
                return self.optimizer.ask(size)
        return []


class SearchSpaces:
    """Spaces take turns. In the second half, the leader gets every other turn too."""

    def __init__(self, given: Spaces, n_iter: int, seed: Seed) -> None:
        spaces = [given] if isinstance(given, Mapping) else given
        if (
            not is_row(spaces)
            or not len(spaces)
            or not all(isinstance(s, Mapping) for s in spaces)
        ):
            raise TypeError(
                "search_spaces must be a dict from parameter names to dimensions, or a "
                f"list of such dicts; got {given!r}."
            )
        if n_iter < len(spaces):
            raise ValueError(
                f"n_iter={n_iter} is too few to try each of the {len(spaces)} spaces."
            )
        rng = as_generator(seed)
        self.arms = [_Arm(space, rng) for space in spaces]
        self._arms = self.arms.copy()  # that have candidates left, in turn
        self._n_iter, self._done, self._turn = n_iter, 0, 0
        seeds = (arm.optimizer._seed for arm in self.arms if arm.optimizer)
        self.set_design_seed(next(seeds, 1))

    def set_design_seed(self, seed: int) -> None:
        self.seed = seed
        for k, optimizer in enumerate(filter(None, (a.optimizer for a in self.arms))):
            optimizer._state = replace(optimizer._state, seed=seed + k)

    def ask(self, size: int) -> tuple[int, list[Params]] | None:
        """The position of a space, and candidates from it; or None at the end."""
        while self._arms and self._done < self._n_iter:
            self._turn += 1
            late = 2 * self._done >= self._n_iter and all(a.count for a in self._arms)
            if late and self._turn % 2:
                arm = max(self._arms, key=lambda arm: arm.best)
            else:
                self._arms.append(arm := self._arms.pop(0))
            waiting = sum(not other.count for other in self._arms if other is not arm)
            if batch := arm.ask(min(size, self._n_iter - self._done - waiting)):
                return self.arms.index(arm), batch
            self._arms.remove(arm)
        return None

    def tell(self, k: int, candidate: Params, score: float) -> None:
        arm, self._done = self.arms[k], self._done + 1
        if not arm.count:  # After a restart too, untried spaces go first.
            self._arms.sort(key=lambda other: other is arm)
        arm.count, arm.best = arm.count + 1, np.fmax(arm.best, score)
        if arm.optimizer is not None:
            arm.optimizer.tell(candidate, score)


def _two_values(given: Sequence[float]) -> object:
    from skopt.space import Categorical

    return Categorical(given)


def _has_room_between(low: float, high: float) -> bool:
    whole = all(isinstance(v, int | np.integer) for v in (low, high))
    return bool(high - low > (1 if whole else 0))


def _reads_as_range(given: object) -> TypeGuard[Sequence[float]]:
    """Whether this is a list of two numbers, which skopt would take for bounds."""
    if not isinstance(given, list | np.ndarray) or len(given) != 2:
        return False
    return all(isinstance(v, int | float | np.number) for v in given)
