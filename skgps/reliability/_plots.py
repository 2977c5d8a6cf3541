"""The curves that `ReliabilityGP.plot` shows."""

from typing import TYPE_CHECKING

import numpy as np

from .._utils import Array
from ..inputs import Levels
from ..plotting import Display, panels, plot_estimates, plot_limit_states, plot_tail
from ._fitting import can_fit
from ._limits import beyond
from ._probability import index_of, integrate, population_for
from ._system import System
from .integration._population import PILOT, ROUNDS
from .learning._learner import Learner, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ["convergence", "distribution", "limit_state"]
_STAGES, _VALUES, _GRID, _SHOWN = 8, 60, 80, 30


def _convergence(learner: Learner, result: Result) -> tuple[Array, Array]:
    """Numbers of runs, and for each the paths' median and interval on that many."""
    data, level = result.system.data, learner.level
    first = min(result.system.distribution.width + 4, len(data))
    sizes = np.unique(np.geomspace(first, len(data), _STAGES).round().astype(int))
    stages = {
        n: learner.rough(some)
        for n in sizes[:-1]
        if can_fit(some := data.take(slice(n)))
    }
    stages[len(data)] = result.probability
    rows = [[p.estimate, *p.interval(level)] for p in stages.values()]
    return np.array(list(stages)), np.array(rows)


def _tail(
    system: System, t: int, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Values of an output, each path's probability of passing them, and that side."""
    limits = system.limits_of(t)
    side, population = (
        limits[-1].side if limits else -1.0,
        population_for(system, ROUNDS, rng),
    )
    X, weights = population.pilot(rng)
    y = np.median(system.values(t, X), axis=1)
    bulk = np.quantile(y, [1e-3, 1 - 1e-3], weights=weights, method="inverted_cdf")
    ends = [*bulk, *(limit.value for limit in limits)]
    values = np.linspace(min(ends), max(ends), _VALUES)
    values = values + (values - values.mean()) / 10

    def passed(X: Array) -> list[Array]:
        y = system.values(t, X)
        return [side * (y - value) < 0 for value in values]

    chances = integrate(population.parts(PILOT // 2, rng), passed)
    return values, chances.mean(axis=0).clip(0, 1), side


def _is_a_plane(system: System) -> bool:
    marginals = system.distribution.inputs.marginals
    return len(marginals) == 2 and not any(isinstance(m, Levels) for m in marginals)


def _limit_states(result: Result) -> tuple[Array, Array, Array]:
    """A grid's two axes, and some paths' margins on it."""
    system, index = result.system, float(index_of(result.probability.estimate))
    reach = np.array([[-1.0], [1.0]]) * np.clip(abs(index) + 1, 3, 7)
    ends = np.vstack([system.distribution.at_scores(reach * np.ones(2)), system.data.X])
    a, b = np.linspace(ends.min(axis=0), ends.max(axis=0), _GRID).T
    X = np.column_stack([axis.ravel() for axis in np.meshgrid(a, b)])
    some = system.take(np.arange(min(_SHOWN, system.n_paths)))
    return a, b, some.latent_margins(X).T.reshape(-1, _GRID, _GRID)


def draw(
    learner: Learner, result: Result, kind: str, t: int, ax: "Axes | None"
) -> Display:
    system, level = result.system, learner.level
    plane = _is_a_plane(system)
    if kind == "limit_state" and not plane:
        raise ValueError("The limit state can be drawn for two numeric inputs only.")
    kinds = KINDS[: 2 + plane] if kind == "all" else [kind]
    axes = dict(zip(kinds, panels(len(kinds), ax)))
    if "convergence" in axes:
        plot_estimates(*_convergence(learner, result), level, axes["convergence"])
    if "distribution" in axes:
        tail = _tail(system, t, learner.generator(system.data, 4))
        limits = [limit.value for limit in system.limits_of(t)]
        plot_tail(*tail, limits, system.data.outputs[t], level, axes["distribution"])
    if "limit_state" in axes:
        tried = system.own_runs
        fails, names = beyond(system.limits, tried.Y), system.distribution.inputs.names
        rows = {
            "safe": ~fails & ~tried.crashed,
            "failed": fails,
            "crashed": tried.crashed,
        }
        runs = {label: tried.X[mask] for label, mask in rows.items()}
        plot_limit_states(*_limit_states(result), runs, names, axes["limit_state"])
    return Display(list(axes.values()))
