"""The state of a campaign, and the changes that a journal records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._utils import Array
from ...space import Rounding, Space, answered
from ._history import History

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Change:
    """What one call does. Its points are coded in `space`, if that changes too."""

    space: Space | None = None
    asked: Sequence[Array] = ()
    told: History | None = None
    settled: Sequence[Array] = ()  # pending points that `told` answers
    cancelled: Sequence[Array] = ()


@dataclass(frozen=True)
class Campaign:
    """A space, the evaluations in it, and the points that are still pending."""

    space: Space
    history: History
    pending: tuple[Array, ...] = ()
    n_cancelled: int = 0

    @property
    def pending_codes(self) -> Array:
        return np.reshape(self.pending, (-1, self.space.width))

    def moved_to(self, space: Space) -> "Campaign":
        """The same campaign, coded in a space that can hold it."""
        if space is self.space:
            return self
        codes = space.translated(self.history.codes, self.space)
        pending = tuple(space.translated(self.pending_codes, self.space))
        return Campaign(
            space, self.history.with_codes(codes), pending, self.n_cancelled
        )

    def after(self, change: Change) -> "Campaign":
        now = self.moved_to(change.space or self.space)
        pending = [*now.pending, *change.asked]
        for code in (*change.settled, *change.cancelled):
            same = np.flatnonzero(
                (np.reshape(pending, (-1, len(code))) == code).all(axis=1)
            )
            if len(same):
                del pending[same[0]]
        history = now.history if change.told is None else now.history + change.told
        return Campaign(
            now.space, history, tuple(pending), now.n_cancelled + len(change.cancelled)
        )

    def answered_by(self, codes: Array) -> list[Array | None]:
        """For each point, the pending one that it is or was rounded from, if any."""
        if not len(pending := self.pending_codes):
            return [None] * len(codes)
        rounding = cache(partial(Rounding, self.space, self.history.codes))
        matches: dict[int, Array] = {}
        # Exact matches go first, so that no neighbour takes their pending point.
        for exact in (True, False):
            for k, code in enumerate(codes):
                if k not in matches and len(pending):
                    same = np.flatnonzero((pending == code).all(axis=1))
                    at = (
                        next(iter(same), None)
                        if exact
                        else answered(self.space, pending, code, rounding())
                    )
                    if at is not None:
                        matches[k], pending = (
                            pending[at],
                            np.delete(pending, at, axis=0),
                        )
        return [matches.get(k) for k in range(len(codes))]

    @cached_property
    def eligible(self) -> Array:
        """The runs that could be the answer: feasible, and in today's space."""
        return self.history.feasible & self.space.contains(self.history.codes)

    def to_frame(self, extra: dict[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        history, (_, m, k) = self.history, self.history.shape
        suffixes = [""] if m == 1 else list(map(str, range(m)))
        columns = dict(zip([f"y{s}" for s in suffixes], history.values.T))
        columns |= {f"c{j}": history.constraints[:, j] for j in range(k)}
        if history.noise.any():
            columns |= dict(
                zip([f"noise_variance{s}" for s in suffixes], history.noise.T)
            )
        columns["failed"] = history.failed
        if history.partial.any():
            columns["partial"] = history.partial
        if k:
            columns["feasible"] = history.feasible
        table = pd.DataFrame(
            list(map(self.space.values, history.codes)), columns=self.space.names
        )
        for name, column in (columns | extra).items():
            while name in table:  # The user's names come first.
                name += "_"
            table[name] = column
        return table.rename_axis("evaluation")
