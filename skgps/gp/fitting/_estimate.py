"""One target's kernel and noise level, estimated from some of its rows."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils import Array, blas_threads_for
from .._posterior import Posterior
from .._scaling import output_scaling, unit_widths
from ..kernels import FAMILIES, Kernel, Pairs, Term, noise_prior
from ..solvers import Cholesky
from ._likelihood import RELATIVE_FLOOR, FixedOutputs, HyperPosterior, Noise
from ._selection import draw_models, fit_candidates

# No kernel is the truth, and errors between the data run larger than the best one
# expects. So each draw's signal variance gets a log-normal factor, a heuristic.
_DOUBT = (0.5, 0.8)
BLOCK_ROWS, _MOST_ROWS = 1000, 4000
# A race of families among more inputs than this is run on those that matter.
_MANY_INPUTS = 20
_MATTERS, _MATTERS_MUCH = 1e-3, 0.03  # squared inverse length scales, of the largest


@dataclass(frozen=True)
class Rows:
    """One target's data, in the user's units. Its noise is known + learned * shape."""

    X: Array
    y: Array
    known: Array
    shape: Array

    def take(self, rows: Array) -> "Rows":
        return Rows(self.X[rows], self.y[rows], self.known[rows], self.shape[rows])


@dataclass(frozen=True)
class Search:
    """How hyperparameters are searched for."""

    names: list[str]  # of the kernel families
    sizes: tuple[int, ...]  # of the categorical inputs
    fixed_noise: float | None
    n_restarts: int
    n_draws: int
    rng: np.random.Generator
    step: Callable[[], None]
    inputs: tuple[int, ...] = ()  # those that the kernel uses, if not all

    @property
    def used_sizes(self) -> tuple[int, ...]:
        return (
            tuple(self.sizes[j] for j in self.inputs)
            if self.inputs and self.sizes
            else self.sizes
        )


def screened(rows: Rows, search: Search) -> Search:
    """The search, without the inputs that a first plain fit finds idle."""
    if len(search.names) == 1 or rows.X.shape[1] <= _MANY_INPUTS:
        return search
    scout = Estimate(rows, replace(search, names=["se"], n_draws=0, n_restarts=1), {})
    relevance = (scout.kernel.terms[0].factors[0].rates * _widths(rows.X, search)) ** 2
    relevance /= relevance.max()
    if np.sum(relevance > _MATTERS_MUCH) > _MANY_INPUTS:
        plain = [
            name
            for name in search.names
            if "anova" not in name and "product" not in name
        ]
        return replace(search, names=plain or search.names)
    best = np.argsort(-relevance)[:_MANY_INPUTS]
    return replace(
        search, inputs=tuple(sorted(best[relevance[best] > _MATTERS].tolist()))
    )


def blocks_of(X: Array, search: Search) -> list[tuple[Array, Pairs]]:
    """The rows that hyperparameters are fitted on, as independent blocks."""
    n, numeric = len(X), np.equal(search.sizes or 0, 0)
    unit = (X - X[0] * numeric) / _widths(X, search)
    unit, parts = unit[:, search.inputs or slice(None)], [np.arange(n)]
    if n > BLOCK_ROWS:
        used = search.rng.permutation(n)[:_MOST_ROWS]
        size = BLOCK_ROWS if len(search.names) == 1 else BLOCK_ROWS // 2
        parts = np.array_split(used, -(-len(used) // size))
    return [(rows, Pairs(unit[rows], search.used_sizes)) for rows in parts]


def _widths(X: Array, search: Search) -> Array:
    return np.where(search.sizes or 0, 1.0, unit_widths(X))


def _among_all(term: Term, inputs: list[int], sizes: tuple[int, ...]) -> Term:
    """A term of some inputs, as one of all that ignores the others."""

    def widened(factor: Any) -> Any:
        rates, levels = (
            dict(zip(inputs, factor.inverse_scales)),
            dict(zip(inputs, factor.levels)),
        )
        return replace(
            factor,
            inverse_scales=tuple(rates.get(j, 0.0) for j in range(len(sizes))),
            levels=tuple(levels.get(j, ()) for j in range(len(sizes) * bool(levels))),
        )

    return replace(term, factors=tuple(map(widened, term.factors)))


class Estimate:
    """The mode of each family's hyperparameters. `warm` holds modes to start from."""

    def __init__(
        self,
        rows: Rows,
        search: Search,
        warm: Mapping[str, Array],
        blocks: list[tuple[Array, Pairs]] | None = None,
    ) -> None:
        self.rows, self.search = rows, search
        self.mean, self.scale = output_scaling(rows.y[:, None])
        self._y = (rows.y[:, None] - self.mean) / self.scale
        self._fixed = (search.fixed_noise or 0.0) / self.scale[0] ** 2
        self.known = rows.known / self.scale[0] ** 2
        with blas_threads_for(min(len(rows.y), BLOCK_ROWS)):
            self._field = self._fit(blocks or blocks_of(rows.X, search), warm)
            weighed = self._field if len(search.names) > 1 or search.n_draws else {}
            self.evidence = {k: float(c.mode.log_evidence) for k, c in weighed.items()}
        self.modes = {
            name: candidate.mode.theta for name, candidate in self._field.items()
        }
        self.name = max(self._field, key=lambda name: self.evidence.get(name, 0.0))
        self.kernel = self._kernel(self.name, self.modes[self.name])

    def _fit(self, parts: list[tuple[Array, Pairs]], warm: Mapping[str, Array]) -> dict:
        search, known = self.search, self.known + self._fixed
        rows, pairs = parts[0]
        noise = Noise(known[rows])
        if search.fixed_noise is None:
            noise = Noise(known[rows], noise_prior())
        outputs = FixedOutputs(self._y[rows, 0])
        densities = {
            name: HyperPosterior(FAMILIES[name], pairs, outputs, noise)
            for name in search.names
        }
        warm = {
            name: theta
            for name, theta in warm.items()
            if name in densities and len(theta) == len(densities[name].prior.mean)
        }
        return fit_candidates(
            densities, warm, search.n_restarts, search.rng, search.step
        )

    def _kernel(self, name: str, theta: Array, factor: float = 1.0) -> Kernel:
        density, sizes = self._field[name].density, self.search.sizes
        widths = _widths(self.rows.X, self.search)
        inputs = list(self.search.inputs or range(len(widths)))
        terms = density.family.terms(
            density.kernel_parameters(theta), widths[inputs], density.pairs.sizes
        )
        if self.search.inputs:
            terms = tuple(
                _among_all(term, inputs, sizes or (0,) * len(widths)) for term in terms
            )
        noise = np.exp(theta[-1]) + RELATIVE_FLOOR * sum(t.variance for t in terms)
        noise *= density.learns_noise
        terms = tuple(
            replace(t.with_levels(sizes), variance=factor * t.variance) for t in terms
        )
        return Kernel(terms, (Term(float(noise + self._fixed)),))

    def stretched(self, factor: float) -> "Estimate":
        """The same mean, with every standard deviation this much larger."""
        twin, best = copy.copy(self), self.best
        twin.scale = factor * self.scale
        twin.best = replace(best, y=best.y / factor, y_scale=twin.scale)
        return twin

    def drawn_kernels(self) -> list[Kernel]:
        """Draws of family and hyperparameters, for a mixture."""
        search = self.search
        if not search.n_draws:
            return []
        with blas_threads_for(min(len(self._y), BLOCK_ROWS)):
            draws = draw_models(
                self._field, self.evidence, search.n_draws, search.rng, search.step
            )
        factors = search.rng.lognormal(*_DOUBT, len(draws)).tolist()
        return [self._kernel(*draw, f) for draw, f in zip(draws, factors)]

    def posterior(self, kernel: Kernel, rows: Rows | None = None) -> Posterior:
        """A kernel given these rows, or else the estimate's own. It has no solver."""
        rows = rows or self.rows
        known, y = (
            rows.known / self.scale[0] ** 2,
            (rows.y[:, None] - self.mean) / self.scale,
        )
        floor = 1e-12 * kernel.diag(rows.X[:1]) * (rows.shape < 1)
        noise = known + kernel.noise(rows.X) * rows.shape + floor
        return Posterior(
            kernel, rows.X, y, noise, self.mean, self.scale, float(known.mean())
        )

    @cached_property
    def best(self) -> Posterior:
        """The posterior at the mode. Any jitter that it needs counts as noise."""
        posterior = self.posterior(self.kernel)
        with blas_threads_for(len(posterior.X)):
            solver = posterior.factorise()
        white = (Term(self.kernel.white[0].variance + solver.jitter),)
        return replace(
            posterior,
            kernel=replace(self.kernel, white=white),
            noise=posterior.noise + solver.jitter,
            stored=Cholesky(solver.L),
        )
