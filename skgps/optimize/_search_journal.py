"""A search's candidates and their scores, as a campaign in a journal."""

from collections.abc import Iterator

import numpy as np

from .._utils import FilePath
from ..campaign import (
    Campaign,
    Change,
    History,
    Journal,
    header,
    read_codes,
    undisturbed,
)
from ..inputs import Categories
from ..space import Space
from ._search_spaces import SearchSpaces
from ._sequential_search import Params, Scores


class SearchJournal:
    """Several spaces stand side by side, and a column says which one a run is of."""

    def __init__(
        self, path: FilePath, spaces: SearchSpaces, task: dict[str, str]
    ) -> None:
        arms, dimensions = spaces.arms, {}
        self._lone = len(arms) == 1 and arms[0].optimizer is not None
        self._columns: list[dict[str, str]] = [{} for _ in arms]
        for k, arm in enumerate(arms):
            if part := arm.optimizer and arm.optimizer._state.space:
                for name, dimension in zip(part.names, part.dimensions):
                    column = name if self._lone else f"{name} ({k})"
                    self._columns[k][name], dimensions[column] = column, dimension
        if not self._lone:
            dimensions["space"] = Categories("'space'", tuple(range(len(arms))))
        space = Space(tuple(dimensions.values()), tuple(dimensions), True)
        self._idle = space.point(space.from_unit(np.zeros((1, space.width)))[0])
        empty = Campaign(space, History.empty(space.width, 1), seed=spaces.seed)
        self.journal = Journal(path, header(empty, []) | {"task": task})
        self.state = self.journal.open(empty, True)

    def __iter__(self) -> Iterator[tuple[int, Params, Scores]]:
        """Each candidate with the position of its space, and its scores."""
        state = self.state
        for code, values in zip(state.history.codes, state.history.values):
            point, scores = state.space.point(code), dict(zip(state.outputs, values))
            k = 0 if self._lone else point["space"]
            candidate = {name: point[key] for name, key in self._columns[k].items()}
            yield k, candidate, {} if np.isnan(values).all() else scores

    def add(self, k: int, candidate: Params, scores: Scores) -> None:
        point = self._idle | ({} if self._lone else {"space": k})
        point |= {self._columns[k][name]: value for name, value in candidate.items()}
        codes, known = read_codes(self.state.space, [point])[0], self.state.outputs
        new = () if known else tuple(scores)
        values = [scores.get(name, np.nan) for name in known or new] or [np.nan]
        run = History.of(codes, np.array([values], dtype=float))
        change = Change(told=run.numbered(self.state.next_numbers(1)), outputs=new)
        with undisturbed():
            self.state = self.state.after(change)
            self.journal.add(change, self.state)
            self.journal.save()
