"""What the data say now: the point to use, and how much better the optimum may be."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._utils import Array, warn
from ...campaign import History
from ...paths import PathSearch, around
from ...space import AdmissibleSet, Pool, Space
from ._fitter import Sampler
from ._goal_model import Draw, GoalFitter, GoalModel, step_lengths
from ._observations import MOST_ALONE, Observations
from ._recipes import CAUTIOUS, JUDGING
from ._reporting import Reporter
from ._risk import fit_risk, risk_fitter

_BEYOND = 1e-3  # a limit, in spreads of its output; a search may stop this far out
_SCALE = 0.5  # of the ranges, as the unit of a search of the mean
_PATHS = 128  # A 95% quantile then has six of them beyond it.
_AT_ONCE, _LOWEST = 16, 256  # paths, and the rows of a pool that each keeps
# With fewer runs than this, length scales are guesses, and so is any bound.
_RUNS_A_DIMENSION, _FEWEST_RUNS = 3, 10


def judged(sampler: Sampler | None, data: Observations) -> GoalModel:
    """By the search's own model. It has its own seed, so no later ask changes."""
    fitter = GoalFitter(sampler, JUDGING, in_turns=False)
    return fitter.fit(data, np.random.default_rng(0))


def reported(reporter: Reporter, data: Observations) -> GoalModel:
    if len(set().union(*data.used)) > MOST_ALONE:  # A curve, by its components.
        return judged(reporter.sampler, data)
    risk = fit_risk(risk_fitter(), data, np.random.default_rng(0))
    return GoalModel.over(reporter.outputs(data), data, risk)


def estimates(reporter: Reporter, data: Observations) -> tuple[Array, Array]:
    """The objectives at the feasible runs without noise, and which runs qualify."""
    Z, model = data.Z[data.feasible], reported(reporter, data)
    values = np.column_stack([fit.estimate(Z) for fit in model.objectives])
    return values, _within_limits(model, Z)


def _within_limits(model: GoalModel, Z: Array) -> Array:
    """Which runs the model expects to meet the limits; or else those that come closest.

    Under noise, the best of the runs that met a limit is often one that met it by luck.
    """
    # A run that diverged shows nothing of what a model expects there.
    ignored = np.any([fit.ignores(Z) for fit in model.fits], axis=0)
    excess = np.where(ignored & ~ignored.all(), np.inf, model.excess(Z))
    if excess.min() > _BEYOND:
        warn(
            "The model expects no run to meet the limits: those that did may have been "
            "lucky. The one that comes closest is recommended."
        )
    return excess <= max(excess.min(), _BEYOND)


def is_enough(space: Space, runs: History) -> bool:
    """Whether there are runs enough for a model's uncertainty to mean something."""
    values = runs.values[~runs.failed & np.isfinite(runs.values[:, 0])]
    fewest = max(_FEWEST_RUNS, _RUNS_A_DIMENSION * space.width + 3)
    return len(values) >= fewest and values.min() < values.max()


class Verdict:
    """The recommended point's `code`, and the `value` that the model expects there."""

    def __init__(
        self,
        model: GoalModel,
        admissible: AdmissibleSet,
        data: Observations,
        codes: Array,
    ) -> None:
        """One of the eligible runs' `codes`, or else an untried point."""
        self._admissible, self._data = admissible, data
        self._rng, space = np.random.default_rng(0), admissible.space
        (fit,) = model.objectives
        if len(codes):
            codes = codes[_within_limits(model, space.encode(codes))]
            self.code = codes[fit.estimate(space.encode(codes)).argmin()]
            z = space.encode(self.code[None])
        else:
            mean = model.of([output.mean_path(self._rng) for output in model.fits])
            z = self._minimum(mean, np.full(space.width, _SCALE))
            if any(limit(z)[0] > _BEYOND for limit in mean.limits):
                warn(
                    "The model expects no point there to meet the limits and to "
                    "succeed. This is the one that comes closest."
                )
            self.code = space.decode(z)[0]
        self._z, self.value = z, fit.estimate(z)[0]

    @cached_property
    def _candidates(self) -> Array:
        space, rng = self._admissible.space, self._rng
        best = space.snap(self._data.Z[np.argsort(self._data.values[:, 0])[:200]])
        return np.vstack(
            [space.sample(1000, rng), around(space, best[:10], 300, rng), best]
        )

    def _minimum(self, draw: Draw, scales: Array, rows: Array | None = None) -> Array:
        """Among some rows of a pool, if one of them will do; or else anywhere."""
        search = PathSearch(draw.objectives[0], draw.limits, self._admissible, scales)
        if rows is not None:
            best = search.leaders(rows, 1, self._admissible.admits)
            if len(best) and not search.excess(best).any():
                return best
        if not len(best := search.best(self._candidates, 3, self._rng)[:1]):
            raise ValueError(
                "No point was best that satisfies the constraint, and has not failed "
                "or proved infeasible already."
            )
        return best

    def _samples(self, model: GoalModel) -> Sequence[tuple[Draw, Array | None]]:
        space, rng = self._admissible.space, self._rng
        if isinstance(space, Pool):
            return model.draw_with_lowest(_AT_ONCE, space.candidates, _LOWEST, rng)
        return [(draw, None) for draw in model.draw([1.0] * _AT_ONCE, rng)]

    def _room(self) -> float:
        """From the recommended value to the objective's stated bound."""
        data = self._data
        if (j := data.goal.objectives[0].lone) is None:
            return np.inf
        kind, sign = data.kinds[j], data.goal.signs[0]
        # A verdict's or a count's gain is mostly doubt of the recommended value itself.
        bounded = kind.likelihood == "auto"
        return (
            self.value - min(sign * kind.low, sign * kind.high) if bounded else np.inf
        )

    def remaining_gain(
        self, sampler: Sampler | None, level: float, enough: float
    ) -> float:
        """A quantile of the paths' gains. It stops early once that passes `enough`."""
        gains: list[float] = []
        used = self._data.used[0]
        # A curve's constant points, such as its start, are no cause for a warning.
        if len(used) <= MOST_ALONE and self._data.constant(used).any():
            warn(
                "The objective reads an output that has been the same in every run. "
                "The remaining gain assumes that it is so everywhere."
            )
        # A bound must not rest on a source's word.
        alone = replace(self._data, sources={}, by_kind=True)
        model = GoalFitter(sampler, CAUTIOUS).fit(alone, self._rng)
        scales, room = step_lengths(model.objectives[0]), self._room()
        for _ in range(_PATHS // _AT_ONCE):
            for draw, rows in self._samples(model):
                Z = np.vstack([self._z, self._minimum(draw, scales, rows)])
                here, there = model.objectives[0].warp.undo(draw.objectives[0](Z))
                gains.append(max(min(here - there, room), 0.0))
                if np.sum(np.array(gains) > enough) > (1 - level) * _PATHS + 1:
                    return max(gains)
        return float(np.quantile(gains, level, method="higher"))
