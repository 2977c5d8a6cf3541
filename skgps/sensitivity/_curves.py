"""Many correlated outputs, modelled through a few principal components.

Outputs that go together form a cluster. Its leading component gets the full model, and
the further ones its kernels, each at its own size and noise. Sharing kernels keeps
every integral exact: an output's variances are quadratic forms in its loadings.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

import numpy as np
from sklearn.base import BaseEstimator

from .._utils import Array, single_blas_thread
from ..analysis import Emulator
from ..estimators import with_members
from ..gp import (
    PrincipalComponents,
    Term,
    clusters,
    deal,
    shares,
    spread_of,
    unit_near,
)
from ..model import Member, PathwiseModel, left_out
from ..paths import Expansion, ExpansionPaths, Part, Paths

# These are heuristics. Shares are those of each output's own variance.
_FEWEST_RUNS, _MOST_RUNS = 10, 1000
_TOLERATED = 1e-2
_BEYOND_NOISE = 2.0  # Two components' squared errors differ this much by chance.
_MISSED = 1e-3  # An index that is smaller is reported as 0 in any case.
_NOISE_RATIOS = np.geomspace(1, 1e12, 25)


def shared_clusters(Y: Array) -> list[Array]:
    """Those whose components can share kernels. No output is constant."""
    return clusters(Y) if _FEWEST_RUNS <= len(Y) <= _MOST_RUNS else []


def _retargeted(model: Member, Y: Array) -> list[Member]:
    """The model's kernel for each column of Y, at its likeliest size and noise."""
    assert isinstance(model, PathwiseModel)
    posterior, n = model.posterior, len(Y)
    values, vectors = np.linalg.eigh(posterior.kernel(posterior.X, posterior.X))
    unit = unit_near(spread_of(Y))
    noises = posterior.noise.mean() * _NOISE_RATIOS + 1e-14 * values[-1]
    totals, mean = np.maximum(values, 0.0) + noises[:, None], Y.mean(axis=0)
    sizes = (1 / totals) @ (vectors.T @ np.c_[posterior.y, (Y - mean) / unit]) ** 2 / n
    sizes += 1e-300
    best = (n * np.log(sizes) + np.log(totals).sum(axis=1)[:, None]).argmin(axis=0)[1:]
    # Sizes count beside the model's own, so each draw's signal variance carries over.
    scales = unit * np.sqrt(sizes[best, 1 + np.arange(len(best))] / sizes[0, 0])
    posteriors = (
        replace(
            posterior,
            kernel=replace(posterior.kernel, white=(Term(float(noises[k])),)),
            y=(y[:, None] - centre) / scale,
            noise=np.full(n, noises[k]),
            y_mean=centre[None],
            y_scale=scale[None],
            stored=None,
        )
        for y, centre, scale, k in zip(Y.T, mean, scales, best)
    )
    return [replace(model, posterior=moved) for moved in posteriors]


def _combined(expansion: Expansion, weights: Array) -> Expansion:
    """Mix columns that run over components and paths by weights (path, in, out)."""
    n, k, _ = weights.shape

    def mix(table: Array) -> Array:
        mixed = table.reshape(len(table), k, n).transpose(2, 0, 1) @ weights
        return mixed.transpose(1, 0, 2).reshape(len(table), -1)

    return Expansion(
        [(phi, mix(w)) for phi, w in expansion.terms], mix(expansion.offset[None])[0]
    )


def _missed(
    scores: Array,
    loadings: Array,
    squares: Array,
    quick_error: Callable[[Array], float],
) -> Array:
    """The share of each output's variance that the shared kernels take for noise.

    They may ignore an input that only a further component needs. Its mean squared error
    then exceeds its noise, which is at most the error of the leading component, and at
    most that of a model of its own.
    """
    noise = np.full(len(squares), squares[0])
    matters = (squares[:, None] * loadings**2).max(axis=1) >= _MISSED
    for k in np.flatnonzero(matters[1:]) + 1:
        noise[k] = min(noise[k], quick_error(scores[:, k]))
    return np.maximum(squares - _BEYOND_NOISE * noise, 0.0) @ loadings**2


class Components:
    """One cluster's fitted components, their paths, and each output's loadings.

    `fit` gives the full model of a column. `quick_error` gives the mean squared
    leave-one-out error of a quick model. `served` marks the outputs that the components
    describe well enough; the others need models of their own.
    """

    def __init__(
        self,
        Y: Array,
        fit: Callable[[Array], Emulator],
        quick_error: Callable[[Array], float],
        rng: np.random.Generator,
    ) -> None:
        self.mean, self.scale, scores, loadings, sizes, cut = PrincipalComponents.of(Y)
        self.Y, k = Y, len(sizes)
        self.leading = fit(scores[:, 0])
        n_paths = len(self.leading.paths)
        models, self.served = (
            self.leading.model.members,
            np.zeros(Y.shape[1], dtype=bool),
        )
        if len(models[0].posterior.X) < len(Y):
            return  # Copied rows need each output's own model.
        with single_blas_thread():
            further = [_retargeted(model, scores[:, 1:]) for model in models]
            by_component = [models, *map(list, zip(*further))]
            self._draw(list(zip(*by_component)), n_paths, rng)
            errors = np.column_stack([left_out(m[:4]).errors for m in by_component])
        noises = [
            [m.posterior.noise_variance() for m in mixture] for mixture in by_component
        ]
        noise = np.array(noises) @ shares(models)
        # What is cut off is taken to be like the last component, in its noise too.
        noisy = min(noise[-1] / sizes[k - 1] ** 2, 1.0)
        missed = _missed(scores, loadings, np.mean(errors**2, axis=0), quick_error)
        self.served = (cut * (1 - noisy) < _TOLERATED) & (missed < _MISSED)
        self.q2 = 1 - np.mean((errors @ loadings) ** 2, axis=0) - cut
        self.noise_share = np.minimum(noise @ loadings**2 + cut * noisy, 1.0)
        # Each path makes up for the signal that was cut off by a random loading.
        spread = np.sqrt(cut * (1 - noisy)) / sizes[k - 1] * (k > 1)
        self.loadings = np.tile(loadings, (n_paths, 1, 1))
        self.loadings[:, -1] += spread * rng.standard_normal((n_paths, 1))

    def _draw(
        self,
        mixture: Sequence[Sequence[PathwiseModel]],
        n_paths: int,
        rng: np.random.Generator,
    ) -> None:
        self._parts = []
        members = {id(alike[0]): alike for alike in mixture}
        for first, slots, _ in deal([alike[0] for alike in mixture], n_paths, rng):
            maps = first.prior(rng)
            drawn = [
                model.draw(len(slots), rng, maps=maps) for model in members[id(first)]
            ]
            terms = [
                (same[0][0], np.hstack([w for _, w in same]))
                for same in zip(*(e.terms for e in drawn))
            ]
            joined = Expansion(terms, np.hstack([e.offset for e in drawn]))
            self._parts.append(Part(slots, joined, first.posterior.transforms))

    def paths(self, weights: Array, shift: float = 0.0) -> Paths:
        """For each path, new ones: the columns of weights (path, component, column)."""
        count, paths = weights.shape[2], copy.copy(self.leading.paths)
        assert isinstance(paths, ExpansionPaths)
        paths._parts = [
            Part(
                (slots[:, None] * count + np.arange(count)).ravel(),
                _combined(expansion, weights[slots]).rescale(np.ones(1), shift),
                logs,
            )
            for slots, expansion, logs in self._parts
        ]
        return paths

    def variances(self, measure: Callable[[Paths], Array]) -> Array:
        """A measure of paths for each output / scale, as (output, path, variance)."""
        n, k, count = self.loadings.shape
        first, second = np.triu_indices(k)
        if count <= len(first):
            variances = measure(self.paths(self.loadings)).reshape(n, count, -1)
        else:
            # Each probe holds the leading component, so none is lost in its rounding.
            basis = np.eye(k)
            basis[0] = 1.0
            probes = (basis[:, first] + basis[:, second]) / 2
            seen = measure(self.paths(np.tile(probes, (n, 1, 1))))
            seen = seen.reshape(n, len(first), -1)
            forms = np.linalg.solve((probes[first] * probes[second]).T, seen)
            products = self.loadings[:, first] * self.loadings[:, second]
            variances = products.swapaxes(1, 2) @ forms
        return variances.swapaxes(0, 1)


@dataclass(frozen=True)
class SharedEmulator:
    """One output of a cluster, with an `Emulator`'s attributes."""

    components: Components
    output: int

    @property
    def paths(self) -> Paths:
        shared, t = self.components, self.output
        return shared.paths(
            shared.scale[t] * shared.loadings[:, :, [t]], shared.mean[t]
        )

    @property
    def unit(self) -> float:
        return self.components.scale[self.output]

    @property
    def unit_paths(self) -> Paths:
        return self.components.paths(self.components.loadings[:, :, [self.output]])

    @property
    def sampler(self) -> BaseEstimator:
        """A sampler of this output alone, with the cluster's kernels."""
        leading, y = self.components.leading, self.components.Y[:, [self.output]]
        members = [_retargeted(member, y)[0] for member in leading.model.members]
        return with_members(leading.sampler, members, y)

    @property
    def doubt(self) -> float:
        return self.components.leading.doubt

    def assess(self) -> tuple[float, float]:
        return self.components.q2[self.output], self.components.noise_share[self.output]


# One for each output; None where it is constant.
Emulators: TypeAlias = Sequence[Emulator | SharedEmulator | None]


def doubts_of(emulators: Emulators) -> list[float]:
    """For each output, the factor by which the spread over its paths is widened."""
    return [e.doubt if e else 1.0 for e in emulators]


def variances_of(
    emulators: Emulators, measure: Callable[[Paths], Array]
) -> list[Array | None]:
    """`measure` for each output's `unit_paths`. It gives variances, or their sums."""
    shared = cache(lambda components: components.variances(measure))
    return [
        shared(e.components)[e.output]
        if isinstance(e, SharedEmulator)
        else (measure(e.unit_paths) if e else None)
        for e in emulators
    ]
