"""The fitted model that every product uses."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._utils import Array, blas_threads_for, check_memory, draw_seed
from ..gp import Hand, Posterior, by_target, deal, draw_exactly, observe
from ..inputs import Columns, Data, Source
from ..paths import (
    Expansion,
    ExpansionPaths,
    Part,
    Paths,
    SourcedPaths,
    StackedPaths,
    kernel_map,
)
from ._methods import Member, Method

_EXTREMES = 512  # the runs at each end of y that paths keep


@dataclass(frozen=True)
class Model:
    """For each target in turn, a mixture of posteriors that can draw functions.

    Its points are coded and scaled by its `columns`. Its values are the user's.
    """

    members: list[Member]
    # For each source but the target. They correspond to `members`, one by one.
    by_source: Mapping[Hashable, list[Member]] = field(default_factory=dict)
    columns: Columns = Columns()
    names: Array | None = None
    source: Source | None = None
    method: Method = field(default_factory=Method)
    steps: Callable[[Paths], Paths] | None = None  # a user's Pipeline, around paths
    noise_root: Array | None = None  # of the correlation of the targets' noise

    @classmethod
    def of(
        cls,
        posteriors: Iterable[Posterior],
        by_source: Mapping[Hashable, list[Posterior]] = {},
    ) -> Self:
        exact = Method().exact
        others: dict[Hashable, list[Member]] = {
            level: list(map(exact, mixture)) for level, mixture in by_source.items()
        }
        return cls(list(map(exact, posteriors)), others)

    @classmethod
    def joined(cls, models: Sequence["Model"]) -> "Model":
        """One of several targets, from a model of each."""

        def side_by_side(mixtures: Iterable[list[Member]]) -> list[Member]:
            members = []
            for t, mixture in enumerate(mixtures):
                for member in map(copy, mixture):
                    moved = replace(member.posterior, first_target=t)
                    object.__setattr__(member, "posterior", moved)  # Some are frozen.
                    members.append(member)
            return members

        by_source = {
            level: side_by_side(model.by_source[level] for model in models)
            for level in models[0].by_source
            if all(level in model.by_source for model in models)
        }
        members = side_by_side(model.members for model in models)
        return replace(models[0], members=members, by_source=by_source)

    @property
    def posteriors(self) -> list[Posterior]:
        return [member.posterior for member in self.members]

    def of_source(self, level: Hashable) -> Self:
        """None is the target."""
        return self if level is None else replace(self, members=self.by_source[level])

    def drawn_by(
        self,
        method: Method,
        data: Data,
        rng: np.random.Generator,
        learns_noise: bool = False,
    ) -> "Model":
        """The same posteriors of `data`, ready to draw by a method."""
        members = method.members(self.posteriors, data, rng, learns_noise)
        by_source, apart = dict[Hashable, list[Member]](), dict[int, Member]()
        # Each source gets the target's members, so that they are drawn jointly.
        for level in self.by_source:
            by_source[level] = []
            for member, theirs in zip(members, self.of_source(level).posteriors):
                # Where the target stands alone, the sources are still tied together.
                if not member.posterior.ties:
                    t = theirs.first_target
                    member = apart[t] = apart.get(t) or method.exact(theirs, rng)
                twin = copy(member)
                object.__setattr__(twin, "posterior", theirs)
                by_source[level].append(twin)
        layout = data.columns, data.names, data.source
        return Model(members, by_source, *layout, method, noise_root=self.noise_root)

    def paths(
        self, n_paths: int, rng: np.random.Generator, doubtful: bool = True
    ) -> Paths:
        """Unless `doubtful`, the target's alone, with no margin for being wrong."""
        if self.source and doubtful:
            seed = draw_seed(rng)
            later = {k: _Draw(self.of_source(k), n_paths, seed) for k in self.by_source}
            paths: Paths = SourcedPaths(self.draw(n_paths, seed)[0], self.source, later)
        else:
            paths = self.draw(n_paths, rng, doubtful)[0]
        return self.steps(paths) if self.steps else paths

    def sample(
        self,
        X: Array,
        n_draws: int,
        rng: np.random.Generator,
        noise: bool = False,
        alpha: bool = True,
    ) -> Array:
        """Exact values, of shape (len(X), n_targets, n_draws)."""
        draws, hands = draw_exactly(self.posteriors, X, n_draws, rng, not noise)
        if noise:
            observe(draws, hands, X, rng, alpha, self.noise_root)
        return draws

    def draw(
        self,
        n_paths: int,
        chance: np.random.Generator | int,
        doubtful: bool = True,
        rescaled: bool = True,
    ) -> tuple[Paths, list[Hand]]:
        """Paths of the coded inputs, and the members that drew them.

        With a seed as `chance`, sources that are tied get the same random numbers, and
        others do not. Paths that will be measured are not `rescaled` by a link's doubt.
        """
        rng, seeded = np.random.default_rng(chance), isinstance(chance, int)
        if len(blocks := by_target(self.members)) > 1:
            seeds = rng.integers(2**63, size=len(blocks)).tolist()
            streams = seeds if seeded else map(np.random.default_rng, seeds)
            drawn = [
                replace(self, members=block).draw(n_paths, stream, doubtful, rescaled)
                for block, stream in zip(blocks, streams)
            ]
            hands = [hand for _, dealt in drawn for hand in dealt]
            return StackedPaths([paths for paths, _ in drawn]), hands
        first = self.members[0].posterior
        (n, d), n_targets = first.X.shape, first.y.shape[1]
        # A kernel of polynomials has only a few features, whatever n_basis is.
        waves = any(term.factors for term in first.kernel.terms)
        check_memory(
            (8.0 + waves * self.method.n_basis) * n_paths * n_targets,
            f"Drawing {n_paths:,} paths",
            "Draw fewer paths at a time, or lower n_basis.",
        )
        hands, parts = deal(self.members, n_paths, rng), []
        with blas_threads_for(n):
            for member, slots, spreads in hands:
                if isinstance(chance, int):
                    tied = bool(member.posterior.ties)
                    rng = np.random.default_rng([chance, 1 + slots[0], tied])
                spread = np.repeat(spreads, n_targets) if doubtful else 1.0
                expansion = member.draw(len(slots), rng, spread)
                if doubtful:
                    expansion = _with_roles(expansion, member.posterior, rescaled, rng)
                parts.append(Part(slots, expansion, member.posterior.transforms))
        layout = self.names, self.method.n_jobs, self.columns, _extreme_runs(first)
        return ExpansionPaths(parts, d, n_targets, *layout), hands


@dataclass(frozen=True)
class _Draw:
    """A source's paths, which are drawn only if they are asked for."""

    model: Model
    n_paths: int
    seed: int

    def __call__(self) -> Paths:
        return self.model.draw(self.n_paths, self.seed)[0]


def _with_roles(
    paths: Expansion, posterior: Posterior, rescaled: bool, rng: np.random.Generator
) -> Expansion:
    """Each path draws which wild rows are peaks, and how often values are lost."""
    count, link = len(paths.offset), posterior.transforms.output
    if peaks := posterior.peaks:
        heights = posterior.y_scale * peaks.draw(count, rng)
        bumps = [
            (kernel_map(term, x[None]), weights[None])
            for term, x, weights in zip(peaks.terms, peaks.X, heights)
        ]
        paths = Expansion([*paths.terms, *bumps], paths.offset)
    moves = link and rescaled and link.rescalings(count, rng)
    return paths.rescale(*moves) if moves else paths


def _extreme_runs(posterior: Posterior) -> Array:
    """The inputs of the lowest and the highest values, near which optima may lie."""
    X = posterior.X
    if len(X) > 2 * _EXTREMES:
        order = np.argpartition(posterior.y[:, 0], [_EXTREMES, -_EXTREMES])
        X = X[np.r_[order[:_EXTREMES], order[-_EXTREMES:]]]
    return posterior.transforms.undo_points(X)
