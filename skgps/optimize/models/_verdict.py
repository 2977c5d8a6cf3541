"""What the data say now: the point to use, and how much better the optimum may be."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils import Array
from ...gp import BENDS, Hypotheses
from ...sampling import PathSearch, SinglePath, around
from ...space import AdmissibleSet, Pool, Space
from ._feasibility import FeasibilityFitter, FeasibilityModel
from ._fitter import SurrogateFitter
from ._observations import Observations
from ._surrogate import Surrogate

# As pessimistic as the search's own model, so that both agree on the best run.
JUDGING = Hypotheses(("matern52", "se"), BENDS, pessimism=0.55)
# A bound must not assume that unknown places are poor, or that the function is smooth.
_CAUTIOUS = Hypotheses(("matern52",), BENDS)
_PATHS = 128  # A 95% quantile then has six of them beyond it.
_AT_ONCE, _LOWEST = 16, 256  # paths, and the rows of a pool that each keeps
# With fewer runs than this, length scales are guesses, and so is any bound.
_RUNS_A_DIMENSION, _FEWEST_RUNS = 3, 10


def fit_afresh(sampler: Any, space: Space, runs: Any, signs: Array) -> Surrogate:
    """A model of all successful runs. It has its own seed, so no later ask changes."""
    data = Observations.of(space, runs, signs, runs.feasible)
    rng = np.random.default_rng(0)
    return SurrogateFitter(sampler, JUDGING).fit_robustly(data, 0, rng)


def is_enough(space: Space, runs: Any) -> bool:
    """Whether there are runs enough for a model's doubts to mean something."""
    values = runs.values[~runs.failed & np.isfinite(runs.values[:, 0])]
    fewest = max(_FEWEST_RUNS, _RUNS_A_DIMENSION * space.width + 3)
    return len(values) >= fewest and values.min() < values.max()


class Verdict:
    """The recommended point's `code`, and the `value` that the model expects there."""

    def __init__(
        self,
        sampler: Any,
        admissible: AdmissibleSet,
        runs: Any,
        signs: Array,
        eligible: Array,
    ) -> None:
        """If no run is eligible, the point is one that `admissible` has not tried."""
        self._admissible, self._sampler, space = admissible, sampler, admissible.space
        self._rng = np.random.default_rng(0)
        self._data = Observations.of(space, runs, signs, eligible)
        self._fit = fit_afresh(sampler, space, runs, signs)
        if eligible.any():
            codes = runs.codes[eligible]
            means = self._fit.predict(space.encode(codes), "mean")[0]
            self.code = codes[means.argmin()]
            z = space.encode(self.code[None])
        else:
            z = self._minimum(self._fit.draw([0.0], self._rng)[0], 0.0)
            self.code = space.decode(z)[0]
        self._z, self.value = z, self._fit.warp.undo(self._fit.predict(z, "mean")[0])[0]

    @cached_property
    def _feasibility(self) -> FeasibilityModel:
        return FeasibilityFitter(self._sampler, JUDGING).fit(self._data, self._rng)

    @cached_property
    def _candidates(self) -> Array:
        space, rng = self._admissible.space, self._rng
        best = space.snap(self._data.Z[np.argsort(self._data.values[:, 0])[:200]])
        return np.vstack(
            [space.sample(1000, rng), around(space, best[:10], 300, rng), best]
        )

    def _minimum(
        self, path: SinglePath, spread: float, rows: Array | None = None
    ) -> Array:
        """Among some rows of a pool, if one of them will do; or else anywhere."""
        limits, scales = self._feasibility.draw(spread, self._rng), self._fit.scales
        search = PathSearch(path, limits, self._admissible, np.minimum(scales, 2.0))
        if rows is not None:
            found = search.leaders(rows, 1, self._admissible.admits)
            if len(found) and not search.excess(found).any():
                return found
        if not len(found := search.best(self._candidates, 3, self._rng)[:1]):
            raise ValueError(
                "No point was found that satisfies the constraint, and has not failed "
                "or proved infeasible already."
            )
        return found

    def _samples(self, fit: Surrogate) -> Sequence[tuple[SinglePath, Array | None]]:
        space = self._admissible.space
        if isinstance(space, Pool):
            return fit.draw_with_lowest(_AT_ONCE, space.candidates, _LOWEST, self._rng)
        return [(path, None) for path in fit.draw([1.0] * _AT_ONCE, self._rng)]

    def remaining_gain(self, level: float, enough: float) -> float:
        """A quantile of the paths' gains; or any lower bound of it above `enough`."""
        gains: list[float] = []
        fit = SurrogateFitter(self._sampler, _CAUTIOUS).fit_robustly(
            self._data, 0, self._rng
        )
        for _ in range(_PATHS // _AT_ONCE):
            for path, rows in self._samples(fit):
                here, there = fit.warp.undo(
                    path(np.vstack([self._z, self._minimum(path, 1.0, rows)]))
                )
                gains.append(max(here - there, 0.0))
                if np.sum(np.array(gains) > enough) > (1 - level) * _PATHS + 1:
                    return max(gains)
        return float(np.quantile(gains, level, method="higher"))
