"""The curves that `ReliabilityGP.plot` shows."""

from typing import Any

import numpy as np

from .._utils import Array
from ..inputs import Levels
from ..plotting import Display, panels, plot_estimates, plot_limit_states, plot_tail
from ._model import Model
from ._probability import index_of, integrate, population_for
from .integration._population import PILOT, ROUNDS
from .learning._learner import Learner, Result

KINDS = ["convergence", "distribution", "limit_state"]
_STAGES, _VALUES, _GRID, _SHOWN = 8, 60, 80, 30


def _convergence(learner: Learner, result: Result) -> tuple[Array, Array]:
    """Numbers of runs, and for each the paths' median and interval on that many."""
    data, level = result.model.data, learner.level
    first = min(result.model.distribution.width + 4, len(data))
    sizes = np.unique(np.geomspace(first, len(data), _STAGES).round().astype(int))
    found = {
        n: learner.rough(own) for n in sizes[:-1] if (own := data.take(slice(n))).enough
    }
    found[len(data)] = result.probability
    rows = [[own.estimate, *own.interval(level)] for own in found.values()]
    return np.array(list(found)), np.array(rows)


def _tail(model: Model, t: int, rng: np.random.Generator) -> tuple[Array, Array, float]:
    """Values of an output, each path's probability of passing them, and that side."""
    limits = [own for own in model.limits if own.output == t]
    side, population = (
        limits[-1].side if limits else -1.0,
        population_for(model, ROUNDS, rng),
    )
    X, weights = population.pilot(rng)
    y = np.median(model.values(t, X), axis=1)
    bulk = np.quantile(y, [1e-3, 1 - 1e-3], weights=weights, method="inverted_cdf")
    ends = [*bulk, *(own.value for own in limits)]
    values = np.linspace(min(ends), max(ends), _VALUES)
    values = values + (values - values.mean()) / 10

    def passed(X: Array) -> list[Array]:
        y = model.values(t, X)
        return [side * (y - value) < 0 for value in values]

    found = integrate(population.parts(PILOT // 2, rng), passed)
    return values, found.mean(axis=0).clip(0, 1), side


def _is_a_plane(model: Model) -> bool:
    marginals = model.distribution.inputs.marginals
    return len(marginals) == 2 and not any(isinstance(m, Levels) for m in marginals)


def _limit_states(result: Result) -> tuple[Array, Array, Array]:
    """A grid's two axes, and some paths' margins on it."""
    model, index = result.model, float(index_of(result.probability.estimate))
    reach = np.array([[-1.0], [1.0]]) * np.clip(abs(index) + 1, 3, 7)
    ends = np.vstack([model.distribution.at_scores(reach * np.ones(2)), model.data.X])
    a, b = np.linspace(ends.min(axis=0), ends.max(axis=0), _GRID).T
    X = np.column_stack([own.ravel() for own in np.meshgrid(a, b)])
    some = model.take(np.arange(min(_SHOWN, model.n_paths)))
    return a, b, some.latent_margins(X).T.reshape(-1, _GRID, _GRID)


def draw(learner: Learner, result: Result, kind: str, t: int, ax: Any) -> Display:
    model, level = result.model, learner.level
    plane = _is_a_plane(model)
    if kind == "limit_state" and not plane:
        raise ValueError("The limit state can be drawn for two numeric inputs only.")
    kinds = KINDS[: 2 + plane] if kind == "all" else [kind]
    axes = dict(zip(kinds, panels(len(kinds), ax)))
    if "convergence" in axes:
        plot_estimates(*_convergence(learner, result), level, axes["convergence"])
    if "distribution" in axes:
        found = _tail(model, t, learner.generator(model.data, 4))
        limits = [own.value for own in model.limits if own.output == t]
        plot_tail(*found, limits, model.data.outputs[t], level, axes["distribution"])
    if "limit_state" in axes:
        own = model.own_runs
        fails, names = own.beyond(model.limits), model.distribution.inputs.names
        rows = {"safe": ~fails & ~own.crashed, "failed": fails, "crashed": own.crashed}
        runs = {label: own.X[mask] for label, mask in rows.items()}
        plot_limit_states(*_limit_states(result), runs, names, axes["limit_state"])
    return Display(list(axes.values()))
