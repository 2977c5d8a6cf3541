"""The models of a goal's objectives and limits, over one model of each output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..._utils import Array, run_in_threads, spans
from ...campaign import Kind
from ...gp import SearchRecipe
from ...paths import Function, SinglePath
from ..goal import Affine
from ._composite import Composite, CompositePath, Squash
from ._fitter import Sampler
from ._observations import Observations
from ._outputs import OutputFitter, OutputModels
from ._risk import fit_risk, risk_fitter
from ._surrogate import Surrogate

Quantity = Surrogate | Composite
_LONGEST_STEP = 2.0  # ranges
_HAIR = 1e-4  # the most by which a search keeps inside a limit, in warped units
_ON_BOUND = 1e-9  # of the bound, by which floats may miss it


def step_lengths(fit: Quantity) -> Array:
    """A search's units, which stay finite in a column that hardly matters."""
    return np.minimum(fit.scales, _LONGEST_STEP)


class Draw(NamedTuple):
    """Functions from one path of each output. Each limit is met where it is <= 0."""

    objectives: list[Function]
    limits: list[Function]


class _Term(NamedTuple):
    """A formula's model is a `Composite` of some of the fits, or else the one fit."""

    positions: list[int]
    composite: Composite | None = None

    def model(self, fits: Sequence[Surrogate]) -> Quantity:
        read = [fits[k] for k in self.positions]
        return replace(self.composite, fits=read) if self.composite else read[0]

    def path(self, paths: Sequence[Function]) -> Function:
        read = [paths[k] for k in self.positions]
        return CompositePath(self.composite, read) if self.composite else read[0]


class _Limit(NamedTuple):
    """Met where side * (the term's warped value - bound) <= 0."""

    term: _Term
    side: float
    bound: float


@dataclass(frozen=True)
class _Excess:
    path: Function
    side: float
    bound: float

    def __call__(self, Z: Array) -> Array:
        return self.side * (self.path(Z) - self.bound)

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        values, gradients = self.path.with_gradient(Z)
        return self.side * (values - self.bound), self.side * gradients


@dataclass(frozen=True)
class GoalModel:
    fits: Sequence[Surrogate]
    terms: Sequence[_Term]  # of the objectives
    limits: Sequence[_Limit]
    risk: Sequence[SinglePath]
    lenient: Sequence[_Limit]  # for runs whose own readings met the limits

    @classmethod
    def over(
        cls, outputs: OutputModels, data: Observations, risk: Sequence[SinglePath]
    ) -> "GoalModel":
        m, count = len(data.goal.objectives), len(data.goal.formulas)
        pairs = list(filter(None, (_limits(data, outputs, k) for k in range(m, count))))
        terms = [_term(data, outputs, k) for k in range(m)]
        return cls(
            outputs.fits, terms, [p[0] for p in pairs], risk, [p[1] for p in pairs]
        )

    @cached_property
    def objectives(self) -> list[Quantity]:
        return [term.model(self.fits) for term in self.terms]

    def draw(self, spreads: Sequence[float], rng: np.random.Generator) -> list[Draw]:
        """One for each spread: 1 is a posterior sample, and 0 the outputs' means."""
        paths = [fit.draw(spreads, rng) for fit in self.fits]
        return [self.of([of_fit[k] for of_fit in paths]) for k in range(len(spreads))]

    def draw_with_lowest(
        self, n_draws: int, Z: Array, count: int, rng: np.random.Generator
    ) -> list[tuple[Draw, Array]]:
        """Posterior samples, each with the first objective's lowest few rows of Z."""
        drawn = [fit.draw_together(n_draws, rng) for fit in self.fits]
        positions, composite = self.terms[0]

        def lowest(span: slice) -> tuple[Array, Array]:
            shape = len(positions), len(Z[span]), n_draws
            W = np.reshape([drawn[k][1](Z[span]) for k in positions], shape)
            values = composite.at(W, Z[span]) if composite else W[0]
            rows = np.argpartition(values, min(count, len(values)) - 1, axis=0)[:count]
            return np.take_along_axis(values, rows, 0), rows + span.start

        blocks = run_in_threads(lowest, spans(len(Z), 16384), None)
        values, rows = map(np.vstack, zip(*blocks))
        rows = np.take_along_axis(rows, np.argsort(values, axis=0)[:count], 0)
        return [
            (self.of([paths[k] for paths, _ in drawn]), Z[rows[:, k]])
            for k in range(n_draws)
        ]

    def of(self, paths: Sequence[Function]) -> Draw:
        """From a path of each fit."""
        limits = [_Excess(limit.term.path(paths), *limit[1:]) for limit in self.limits]
        return Draw([term.path(paths) for term in self.terms], [*limits, *self.risk])

    def fantasize(self, Z: Array, at_least: float = -np.inf) -> "GoalModel":
        """As `Surrogate.fantasize`. Only an objective's own fit has a least value."""
        plain = {term.positions[0] for term in self.terms if not term.composite}
        fits = [
            fit.fantasize(Z, at_least if k in plain else -np.inf)
            for k, fit in enumerate(self.fits)
        ]
        return replace(self, fits=fits)

    def excess(self, Z: Array) -> Array:
        """By how much the posterior mean breaks the worst limit; 0 if it meets all."""
        parts = [
            side * (term.model(self.fits).predict(Z, "mean")[0] - bound)
            for term, side, bound in self.lenient
        ]
        return np.max([np.zeros(len(Z)), *parts], axis=0)

    def log_chance(self, Z: Array) -> Array:
        """The log probability that the limits are met, as if they were independent."""
        total = np.zeros(len(Z))
        for term, side, bound in self.limits:
            mean, std = term.model(self.fits).predict(Z)
            total += log_ndtr(side * (bound - mean) / (std + 1e-12))
        return total


class GoalFitter:
    """Fits a goal again and again. For the options, see `OutputFitter`."""

    def __init__(
        self,
        sampler: Sampler | None,
        recipe: SearchRecipe,
        robust: bool = True,
        in_turns: bool = True,
    ) -> None:
        self.recipe = recipe
        self._outputs = OutputFitter(sampler, robust, in_turns)
        self._risk = risk_fitter()

    def diverged(self, data: Observations) -> Array:
        return self._outputs.diverged(data)

    def fit(self, data: Observations, rng: np.random.Generator) -> GoalModel:
        outputs = self._outputs.fit(data, self.recipe, rng)
        data = data.failing(self.diverged(data))
        return GoalModel.over(outputs, data, fit_risk(self._risk, data, rng))


def _term(data: Observations, outputs: OutputModels, k: int) -> _Term:
    """That of the goal's formula at this position."""
    formula, used, m = data.goal.formulas[k], data.used[k], data.values.shape[1]
    rows = np.flatnonzero(outputs.loadings[:, used].any(axis=1)).tolist()
    sign, coordinates = data.goal.signs[k] if k < m else 1.0, data.coordinates
    if formula.lone is not None and len(rows) == 1:
        row = outputs.loadings[rows[0]]
        if np.count_nonzero(row) == 1 and (k >= m or row[formula.lone] == sign):
            return _Term(rows)
    if k < m:
        seen = data.values[:, k]
    else:
        seen = formula(data.outputs, coordinates.codes(data.Z), coordinates.space)
    order = np.argsort(seen)[: np.isfinite(seen).sum()]
    warp = Squash.fit(seen[order], seen[order[0]] if k < m else 0.0)
    composite = Composite(
        formula,
        sign,
        [outputs.fits[row] for row in rows],
        outputs.loadings[rows],
        outputs.offset,
        coordinates,
        warp,
        float(warp(seen[order[-1]])) + 1,
        data.Z[order[: len(order) // 3 + 1]],
    )
    return _Term(rows, composite)


def _always_holds(limit: Affine, kinds: Sequence[Kind]) -> bool:
    """By the outputs' own bounds, beyond which their latent functions may well go."""
    worst = (max(w * kinds[j].low, w * kinds[j].high) for j, w in limit.outputs.items())
    return not limit.settings and sum(worst) + limit.constant <= 0


def _limits(
    data: Observations, outputs: OutputModels, k: int
) -> tuple[_Limit, _Limit] | None:
    """The limit for a search, and the lenient one for runs that have met it.

    There are none while too few runs have measured it, or all lie right on its bound.
    """
    formula, coordinates = data.goal.limits[k - data.values.shape[1]], data.coordinates
    seen = formula(data.outputs, coordinates.codes(data.Z), coordinates.space)
    ends = data.ends[~np.isnan(seen)][:, list(formula.outputs)]
    seen, wide = seen[~np.isnan(seen)], (ends[..., 0] < ends[..., 1]).any(axis=1)
    on_bound = (np.abs(seen) <= _ON_BOUND * abs(formula.constant)) & ~wide
    if len(seen) < 2 or on_bound.all() or _always_holds(formula, data.kinds):
        return None
    # Readings right on the bound come in steps, as counts do. A smooth model wavers
    # around them, and breaks the limit only from half a step on. A search aims that
    # far only if the bound is the output's floor, as for a count of defects.
    half_step = np.abs(seen[~on_bound]).min() / 2 if on_bound.any() else 0.0
    is_floor = on_bound.sum() > 1 and (seen[~on_bound] > 0).all()
    edges = np.array([half_step if is_floor else 0.0, half_step])
    term = _term(data, outputs, k)
    model, side = term.model(outputs.fits), 1.0
    if not term.composite:
        ((j, weight),) = formula.outputs.items()
        slope = weight * outputs.loadings[term.positions[0], j]
        side, edges = float(np.sign(slope)), (edges - formula.constant) / slope
    # A hair inside, so that rounding does not cross it.
    bounds = model.warp(edges) - side * min(model.noise, _HAIR)
    strict, lenient = (_Limit(term, side, bound) for bound in bounds.tolist())
    return strict, lenient
