"""The history, as the strategies see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._utils import Array
from ...campaign import NUMBER, History, Kind
from ...gp import Rows
from ...inputs import Level
from ...space import Pool, Space
from ..goal import Goal
from ._measuring import of_kind

# Up to so many, each output has its own model, with its own warp and noise. More would
# make a proposal slow, and a curve's components find its optimum as well.
MOST_ALONE = 20
_STEP = 1e-6  # for a finite difference, in a model's coordinates
# Runs this near are one clump: for each column, and as a share of the values' range.
_SAME_PLACE, _SAME_VALUE = 3e-3, 1e-2


class Coordinates(NamedTuple):
    """A model's coordinates: the encodings, less an origin and over some widths."""

    space: Space
    origin: Array | float = 0.0
    widths: Array | float = 1.0

    def codes(self, Z: Array) -> Array:
        return self.space.decode(self.origin + self.widths * Z)

    def stencil(self, Z: Array) -> tuple[Array, Array]:
        """For central differences: moves to the next points in bounds, and their spans.

        Each point stays, then goes down in each column, and then up.
        """
        low, high = (self.space.bounds - self.origin) / self.widths
        step = np.maximum(self.space.gaps / self.widths, _STEP) * self.space.numeric
        down, up = np.clip(low - Z, -step, 0.0), np.clip(high - Z, 0.0, step)
        moves = (side[:, None] * np.eye(Z.shape[1]) for side in (down, up))
        return np.hstack([0 * Z[:, None], *moves]), up - down + 1e-300


@dataclass(frozen=True)
class Observations:
    """Encoded runs, with objectives to be minimised. NaN is one that is not known."""

    Z: Array
    values: Array
    outputs: Array
    noise: Array  # the outputs' known variances, or 0
    ends: Array  # the least and the most that each of them may be
    kinds: Sequence[Kind]
    feasible: Array  # whether a run may be the answer
    failures: Array  # the encoded points of the failed runs
    goal: Goal
    used: list[list[int]]  # for each of the goal's formulas, the outputs that it reads
    coordinates: Coordinates
    sources: Mapping[Level, "Observations"] = field(default_factory=dict)
    by_kind: bool = False  # whether all outputs get their kinds' likelihoods

    @classmethod
    def of(
        cls,
        space: Space,
        runs: History,
        goal: Goal,
        eligible: Array,
        kinds: Sequence[Kind],
    ) -> "Observations":
        """From a history, in a campaign's whole space."""
        Z, ok = space.encode(runs.codes), ~runs.failed
        table, used = goal.values(runs, space)
        # The largest float is a common penalty, and sums of it would overflow.
        values, outputs = (a[ok].clip(-1e280, 1e280) for a in (table, runs.values))
        return cls(
            Z[ok],
            goal.signs * values[:, : len(goal.signs)],
            outputs,
            runs.noise[ok],
            runs.ends[ok],
            kinds,
            eligible[ok],
            Z[~ok],
            goal,
            used,
            Coordinates(space),
        )

    @property
    def sizes(self) -> tuple[int, ...]:
        """Each column's number of levels, or 0 for a number."""
        return self.coordinates.space.sizes or (0,) * self.Z.shape[1]

    def rows(self, y: Array, noise: Array, loss: Array | None = None) -> Rows:
        """One quantity of the runs, which also ranks them unless `loss` does."""
        return Rows(self.Z, y, noise, self.sizes, loss=y if loss is None else loss)

    def as_measured(self, rows: Rows, j: int, sign: float = 1.0) -> Rows:
        """An output's signed rows, with as much of its kind as serves a search.

        A limit needs it all. An objective gains from its bounds alone: verdicts, counts
        and intervals find the optimum as well when they pass for plain numbers.
        """
        kind, ends = self.kinds[j], self.ends[:, j]
        limited = any(j in limit.outputs for limit in self.goal.limits)
        stated = kind != NUMBER or (ends[:, 0] < ends[:, 1]).any()
        if self.by_kind or (limited and stated):
            return of_kind(rows, sign, kind, ends)
        if kind == NUMBER or kind.likelihood != "auto":
            return rows
        return of_kind(rows, sign, kind, np.zeros_like(ends))

    @property
    def listed(self) -> bool:
        return isinstance(self.coordinates.space, Pool)

    @property
    def complete(self) -> Array:
        return np.isnan(self.values).sum(axis=1) == 0

    def constant(self, outputs: int | list[int]) -> Array:
        """Which of these outputs have had the same value in every run."""
        Y = self.outputs[:, outputs]
        return np.fmax.reduce(Y) == np.fmin.reduce(Y)

    @property
    def stuck(self) -> bool:
        """Whether all runs break a limit by the same amount, which shows no way out."""
        if self.feasible.any():
            return False
        Y, codes = np.fmax.reduce(self.outputs)[None], self.Z[:0]
        return any(
            self.constant(list(limit.outputs)).all()
            and limit(Y, codes, self.coordinates.space)[0] > 0
            for limit in self.goal.limits
            if not limit.settings
        )

    def failing(self, rows: Array) -> "Observations":
        """With the runs that this mask marks as failures."""
        return replace(
            self.take(~rows), failures=np.vstack([self.failures, self.Z[rows]])
        )

    def take(self, rows: Array) -> "Observations":
        names = ("Z", "values", "outputs", "noise", "ends", "feasible")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


def distinct_rows(Z: Array, y: Array) -> Array:
    """Rows without those that repeat a better one in both place and value.

    A polished optimum leaves a clump, beside whose spread any noise looks large.
    """
    reach = _SAME_PLACE * np.sqrt(Z.shape[1])
    a, b = KDTree(Z).query_pairs(reach, output_type="ndarray").T
    alike = np.abs(y[a] - y[b]) <= _SAME_VALUE * (np.quantile(y, 0.9) - y.min())
    rows = np.delete(np.arange(len(y)), np.where(y[a] > y[b], a, b)[alike])
    return rows if len(rows) > 1 else np.arange(len(y))
