"""A search's spaces of parameters, behind one ask and tell."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._utils import Seed, as_generator, warn
from ..space import SpaceExhaustedError, is_row
from ._single_objective import TSOptimizer


class _Arm:
    """One space. An empty one has a single candidate: the estimator as it is."""

    def __init__(self, space: Mapping[str, Any], seed: Seed) -> None:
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

    def ask(self, count: int) -> list[dict[str, Any]]:
        """Up to `count` candidates; none if the space is used up."""
        if self.optimizer is None:
            return [] if self.count else [{}]
        for size in (count, 1):
            with suppress(SpaceExhaustedError):
                return self.optimizer.ask(size)
        return []


class SearchSpaces:
    """Spaces take turns. In the second half, the leader gets every other turn too."""

    def __init__(self, given: Any, n_iter: int, seed: Seed) -> None:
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
        self._arms = [_Arm(space, rng) for space in spaces]
        self._n_iter, self._done, self._turn = n_iter, 0, 0

    def ask(self, size: int) -> list[dict[str, Any]]:
        """The next candidates, all from one space; none once the search is over."""
        while self._arms and self._done < self._n_iter:
            self._turn += 1
            late = 2 * self._done >= self._n_iter and all(a.count for a in self._arms)
            if late and self._turn % 2:
                self._arm = max(self._arms, key=lambda arm: arm.best)
            else:
                self._arm = self._arms.pop(0)
                self._arms.append(self._arm)
            waiting = sum(not arm.count for arm in self._arms if arm is not self._arm)
            if batch := self._arm.ask(min(size, self._n_iter - self._done - waiting)):
                return batch
            self._arms.remove(self._arm)
        return []

    def tell(self, batch: list[dict[str, Any]], scores: Any) -> None:
        arm = self._arm
        arm.count, arm.best = (
            arm.count + len(batch),
            np.fmax.reduce([arm.best, *scores]),
        )
        self._done += len(batch)
        if arm.optimizer is not None:
            arm.optimizer.tell(batch, scores)


def _two_values(given: Any) -> Any:
    from skopt.space import Categorical

    return Categorical(given)


def _has_room_between(low: Any, high: Any) -> bool:
    whole = all(isinstance(v, int | np.integer) for v in (low, high))
    return bool(high - low > (1 if whole else 0))


def _reads_as_range(given: Any) -> bool:
    """Whether this is a list of two numbers, which skopt would take for bounds."""
    pair = isinstance(given, list | np.ndarray) and len(given) == 2
    return pair and all(isinstance(v, int | float | np.number) for v in given)
