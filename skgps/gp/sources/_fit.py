"""The whole fit of a target and its sources.

The source with most rows gets the default model. Each further one is linked to those
before it, and the target comes last. Its rows are few, so it gets a mixture: over draws
of the links' weights and hyperparameters, and over being tied to no source at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from ..._utils import Array, lapack_threads_for
from .._mixture import predict, shares
from .._posterior import Posterior
from .._size import FIT_ROWS, MANY_INPUTS, RACE_ROWS, pick_rows
from ..fitting import (
    Candidate,
    Rows,
    Settings,
    TargetFit,
    apportion,
    counted,
    draw_hyperparameters,
    fit_target,
    score,
)
from ..kernels import FAMILIES, Family
from ._choice import LinkSearch, link_score
from ._coverage import unseen_share
from ._joint import as_first, flattened, from_the_prior, given_also, linked
from ._link import WEIGHT_MEAN, WEIGHT_SPREAD, Earlier, is_informative

# Draws in a target's mixture. Their mean then has a quarter of their spread as its own
# error. Each costs a pass over all the rows, so many rows get half as many.
_DRAWS = 16
_LOOSE = 0.5  # Where the target has no rows, it is even odds that a tie goes on.


class Measured(NamedTuple):
    """One source's rows, and its model by itself if it has rows enough for one."""

    table: Rows  # all the user's rows, with NaN as the values of other sources
    rows: Rows  # those that count
    alone: TargetFit | None
    places: Array  # for each of the user's rows, its position in `rows` or -1

    @classmethod
    def of(cls, table: Rows, settings: Settings) -> "Measured":
        seen = ~np.isnan(table.y)
        if is_informative(table.X[seen], table.y[seen]):
            return cls.fitted(table, fit_target(table, settings, {}))
        places = np.where(seen, np.cumsum(seen) - 1, -1)
        return cls(table, table.take(seen), None, places)

    @classmethod
    def fitted(cls, table: Rows, alone: TargetFit) -> "Measured":
        return cls(table, alone.inliers, alone, alone.best.row_places)

    def rejudged(self, linked: list[Posterior], settings: Settings) -> "Measured":
        """With the outliers taken back that its linked models predict; else itself.

        A source's few rows cannot tell a narrow feature from an outlier, but another
        source may show it. The prediction then lies nearer to the row's value than to
        the prediction without that source.
        """
        if not (self.alone and (wild := self.alone.best.wild)):
            return self
        helped, apart = (
            predict(models, wild.X, False, False)
            for models in (linked, self.alone.mixture)
        )
        outliers = self.alone.wild.copy()
        outliers[wild.rows] = np.abs(helped - wild.y) >= np.abs(helped - apart)
        if outliers[wild.rows].all():
            return self
        return self.fitted(self.table, fit_target(self.table, settings, {}, outliers))


@dataclass(frozen=True)
class Chain:
    """Sources in order, each with its posterior given its rows and those before it."""

    posteriors: tuple[Posterior, ...]
    fits: tuple[TargetFit, ...]  # of those that have a model by themselves

    @classmethod
    def starting_with(cls, fit: TargetFit) -> "Chain":
        first = replace(Posterior.factorised(fit.best), doubt=fit.field[0].doubt)
        return cls((as_first(first),), (fit,))

    @property
    def n_informative(self) -> int:
        """Those sources come first, and only they are linked to."""
        first = self.fits[0].inliers
        return len(self.fits) if is_informative(first.X, first.y) else 0

    def followed_by(self, source: Measured, settings: Settings) -> "Chain":
        stage = _Stage(self, source, _some_rows(source, settings), settings)
        models = stage.mixture(stage.field[0], 0) if stage.field else stage.guesses(1)
        fits = (*self.fits, source.alone) if source.alone else self.fits
        return Chain((*self.posteriors, flattened(models[0])), fits)

    def holds(self, target: Posterior) -> bool:
        """Whether a target's model is linked to this chain, whose kernels it shares."""
        first = self.posteriors[0].ties
        return bool(target.ties and first and target.ties.parts[0] is first.parts[0])

    def given(self, target: Posterior) -> list[Posterior]:
        """Each source's posterior given all rows, with a linked target's too."""
        joint = target if target.ties else self.posteriors[-1]
        return [given_also(source, joint) for source in self.posteriors]


class _Stage:
    """One source's links to a chain, with parameters fitted to `some` of its rows."""

    def __init__(
        self, chain: Chain, source: Measured, some: Array, settings: Settings
    ) -> None:
        self.chain, self._source, self._settings = chain, source, settings
        before = chain.posteriors[-1]
        self._rows = rows = replace(
            source.rows, X=before.transforms.points(source.rows.X)
        )
        self._earlier = earlier = Earlier(before, rows.X)
        self.field: list[Candidate] = []
        self._family = _unseen_family(settings)
        if not (source.alone and chain.n_informative):
            return
        # The noise varies in the links if it does in the source's model by itself.
        self._predicted = predicted = source.alone.predicted
        if len(some) < len(rows):
            earlier, rows = Earlier(before, rows.X[some]), rows.take(some)
            predicted = None if predicted is None else predicted[some]
        many = rows.X.shape[1] > MANY_INPUTS
        kernels = [k for k in settings.kernels if not (many and FAMILIES[k].by_input)]
        # Noise that the user states is additive in the units of y.
        warped = bool(chain.posteriors[0].transforms.output) and not rows.known.any()
        with lapack_threads_for(len(rows)):
            search = LinkSearch(
                earlier, rows, chain.n_informative, {}, warped, predicted
            )
            self.field = search.candidates(kernels or settings.kernels)
        settings.step()

    def mixture(self, candidate: Candidate, n_draws: int) -> list[Posterior]:
        """Draws of a link's parameters; or with none, its mode."""
        draws, density = [candidate.mode.theta], candidate.problem.density
        if n_draws:
            draws = draw_hyperparameters(
                density, candidate.mode, n_draws, self._settings.rng
            )
        return [
            self._linked(candidate, theta, votes) for theta, votes in counted(draws)
        ]

    def _linked(
        self, link: Candidate, theta: Array, votes: int, loose: Family | None = None
    ) -> Posterior:
        joint = linked(self._earlier, link, self._rows, theta, loose, self._predicted)
        return self._placed(joint, votes=votes, doubt=link.doubt)

    def guesses(self, count: int) -> list[Posterior]:
        """They go through the sources in turn, and through a weight's quantiles."""
        chain, turns = self.chain, np.arange(count)
        weights = np.zeros((count, len(chain.posteriors)))
        if chain.n_informative:
            sizes = WEIGHT_MEAN + WEIGHT_SPREAD * ndtri((turns + 0.5) / count)
            weights[turns, turns % chain.n_informative] = sizes
        like = chain.fits[0].inliers.y
        return [
            self._placed(
                from_the_prior(self._earlier, self._rows, like, self._family, guess),
                doubt=chain.posteriors[0].doubt,
            )
            for guess in weights
        ]

    def loosened(self, votes: int) -> Posterior:
        """The best link, in case it holds only where the source has rows."""
        link = self.field[0]
        return self._linked(link, link.mode.theta, votes, self._family)

    @property
    def unseen(self) -> float:
        return unseen_share(self._earlier.posterior.X, self._rows.X, self._rows.sizes)

    def _placed(self, joint: Posterior, **more: object) -> Posterior:
        alone, places = self._source.alone, self._source.places
        places = np.where(places < 0, -1, places + len(self._earlier.posterior.X))
        return replace(joint, places=places, wild=alone and alone.best.wild, **more)  # type: ignore[arg-type]


def _unseen_family(settings: Settings) -> Family:
    """For a discrepancy that nothing is known of: not so smooth as to be foretold.

    It keeps Sobol' indices exact where the model's own kernels do.
    """
    separable = all(FAMILIES[name].separable for name in settings.kernels)
    return FAMILIES["product-matern32" if separable else "matern32"]


def _some_rows(source: Measured, settings: Settings) -> Array:
    return pick_rows(source.rows.X, RACE_ROWS, settings.rng)


def chains_of(
    tables: Sequence[Rows], settings: Settings, first: TargetFit | None = None
) -> list[Chain]:
    """Those of some sources, of which the `first` may have a fit already.

    A warp suits skewed values, but bends a straight relation. So where the first source
    takes one, a chain with warps follows the one without, and they compete.
    """
    settings = replace(settings, n_draws=0)
    firsts = [first or fit_target(tables[0], settings, {})]
    if firsts[0].best.transforms.output:
        firsts.insert(0, fit_target(tables[0], replace(settings, warp="inputs"), {}))
    chains = list(map(Chain.starting_with, firsts))
    for table in tables[1:]:
        source = Measured.of(table, settings)
        longer = [chain.followed_by(source, settings) for chain in chains]
        again = source.rejudged([chain.posteriors[-1] for chain in longer], settings)
        if again is not source:
            longer = [chain.followed_by(again, settings) for chain in chains]
        chains = longer
    return chains


def link_target(
    chains: Sequence[Chain], target: Measured, settings: Settings
) -> tuple[Measured, list[Posterior]]:
    """The target, whose outliers the chains may have explained, and its models."""
    mixture = _mixture_over(chains, target, settings)
    if (again := target.rejudged(mixture, settings)) is not target:
        mixture = _mixture_over(chains, again, settings)
    return again, mixture


def _mixture_over(
    chains: Sequence[Chain], target: Measured, settings: Settings
) -> list[Posterior]:
    """The target's models, by their evidence. Those without `ties` stand alone."""
    some = _some_rows(target, settings)
    stages = [_Stage(chain, target, some, settings) for chain in chains]
    n_rows = len(chains[0].posteriors[-1].X)
    count = settings.n_draws or (_DRAWS // 2 if n_rows > FIT_ROWS else _DRAWS)
    if not (alone := target.alone):
        return stages[0].guesses(count)
    if not stages[0].field:
        return list(map(Posterior.factorised, alone.mixture))
    rival = alone
    if len(some) < len(target.rows):  # Evidence compares only on the same rows.
        noise = "constant" if alone.predicted is None else "varying"
        plain = replace(settings, noise_model=noise, n_draws=0)
        rival = fit_target(target.rows.take(some), plain, {})
    entries = [(stage, candidate) for stage in stages for candidate in stage.field]
    scores = [link_score(candidate) for _, candidate in entries]
    scores.append(score(rival.field[0]))
    stage, chances = entries[int(np.argmax(scores[:-1]))][0], softmax(scores)
    loose = _LOOSE * stage.unseen * chances[:-1]
    chances[:-1] -= loose
    *votes, n_unlinked, n_loose = apportion(np.r_[chances, loose.sum()], count)
    members = [
        model
        for (stage, candidate), n_draws in zip(entries, votes)
        if n_draws
        for model in stage.mixture(candidate, n_draws)
    ]
    members += [stage.loosened(n_loose)] if n_loose else []
    unlinked = apportion(shares(alone.mixture), n_unlinked)
    for model, n_votes in zip(alone.mixture, unlinked):
        if n_votes:
            members.append(replace(model, votes=n_votes).factorised())
    return members
