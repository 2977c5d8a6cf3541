"""The default for several objectives: what adds most hypervolume on drawn paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._utils import Array
from ...gp import BENDS, Hypotheses
from ...sampling import PathSearch, around
from ...space import AdmissibleSet, Pool
from ..models import GoalFitter, Observations, narrowing
from ._hypervolume import on_front, shortfall
from ._improvement import HypervolumeImprovement, ScaledFront, filled
from ._strategy import ParetoOptions

# These are heuristics, chosen on the paper's problems and on ZDT, DTLZ and Kursawe.
_MODEL = Hypotheses(
    ("matern52", "se", "sheared", "additive"), BENDS, patience=0.06, pessimism=0.35
)
_SPREADS = (0.1, 0.5, 0.2, 1.0)  # in turn
_NEAR_SHARE = 0.4


class GradientPareto:
    """Searches shrunk paths for the greatest improvement directly, by gradient.

    Some searches stay beside a point of the front. Without them, inputs that seem not
    to matter are always sent to a bound, and the model never learns that they do.
    """

    def __init__(self, options: ParetoOptions) -> None:
        self._options, self._fitter = options, GoalFitter(options.sampler, _MODEL)
        self._population: Array | None = None

    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        fitted = self._fitter.fit(data, rng)
        data = data.failing(self._fitter.diverged(data))
        scaled, space = ScaledFront.of(data, self._options.reference), admissible.space
        pool = data.take(data.feasible) if data.feasible.any() else data
        parents = space.snap(pool.Z[on_front(filled(pool.values))])
        scales = np.min([fit.scales for fit in fitted.objectives], axis=0).clip(max=2.0)
        for _ in range(n_points):
            unknown = np.vstack([data.failures, admissible.pending])
            model = fitted.believing(unknown)
            spread = _SPREADS[len(admissible.codes) % len(_SPREADS)] * narrowing(
                space.width
            )
            ((paths, drawn),) = model.draw([spread], rng)
            gain = HypervolumeImprovement(
                model.objectives, paths, scaled, admissible.pending
            )
            search = PathSearch(gain, drawn, admissible, scales, n_steps=20)
            if isinstance(space, Pool):
                found = search.best(parents, 1, rng)
            elif rng.random() < _NEAR_SHARE and data.feasible.any():
                found = _beside(parents, search, rng)
            else:
                found = search.best(self._evolve(gain, search, parents, rng), 2, rng)
            yield next(iter(found), None)

    def _evolve(
        self,
        gain: HypervolumeImprovement,
        search: PathSearch,
        parents: Array,
        rng: np.random.Generator,
    ) -> Array:
        """A few quick generations, from the observed front and the last population."""
        space, last = search.admissible.space, self._population
        Z = np.vstack([parents, parents if last is None else space.snap(last)])
        for n_fresh in (400, 0, 0):
            a, b = Z[rng.integers(len(Z), size=(2, 100))]
            shares = rng.uniform(-0.3, 1.3, (100, 1))
            shares = np.where(space.numeric, shares, rng.random(a.shape) < shares)
            blends = space.snap(a + shares * (b - a))
            everyone = np.vstack(
                [Z, blends, around(space, Z, 300, rng), space.sample(n_fresh, rng)]
            )
            excess = search.excess(everyone)
            Z = everyone[excess <= np.partition(excess, 10)[10]]
            values = gain.objectives(Z)
            front = on_front(values)
            Z, values = Z[front], values[front]
            if len(Z) > 150:  # Keep the most promising, and some of the rest.
                order = np.argsort(shortfall(values, gain.front, gain.scaled.reference))
                Z = Z[np.r_[order[:75], rng.permutation(order[75:])[:75]]]
        self._population = Z
        return np.vstack([Z, everyone[-200:]])


def _beside(parents: Array, search: PathSearch, rng: np.random.Generator) -> Array:
    """Search a box around the parent whose random offspring do best."""
    space = search.admissible.space
    reach = np.where(
        space.continuous, 0.25 * 2 ** rng.uniform(-1, 1), np.ptp(space.bounds, axis=0)
    )
    centres = parents[rng.integers(len(parents), size=600)]
    moved = rng.random(centres.shape) < rng.uniform(0.3, 1, (len(centres), 1))
    Z = space.snap(centres + reach * rng.uniform(-1, 1, centres.shape) * moved)
    order = search.rank(Z)
    centre = centres[order[0]]
    search = replace(search, box=np.array([centre - reach, centre + reach]))
    return search.best(search.inside(Z[order])[:50], 1, rng)
