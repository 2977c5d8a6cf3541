"""Fitting the outputs that a goal reads: each alone, or a curve by its components."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils import Array
from ...gp import PrincipalComponents, Rows, SearchRecipe, clusters, is_constant
from ._fitter import Sampler, SurrogateFitter
from ._observations import MOST_ALONE, Observations
from ._sources import SourceFitter, related_to
from ._surrogate import Surrogate


class OutputModels(NamedTuple):
    """The outputs are `offset` + (the fits' values) @ `loadings`."""

    fits: list[Surrogate]
    loadings: Array
    offset: Array  # NaN for an output that has no model


class OutputFitter:
    """Keeps the hyperparameters of each output from one fit to the next.

    A `robust` one leaves out the runs that diverged. `in_turns` is `SourceFitter`'s.
    """

    def __init__(self, sampler: Sampler | None, robust: bool, in_turns: bool) -> None:
        self._sampler, self._robust = sampler, robust
        self._fitters: dict[Hashable, SurrogateFitter] = {}
        self._sources = SourceFitter(sampler, in_turns)

    def _fitter(self, key: Hashable, recipe: SearchRecipe) -> SurrogateFitter:
        if key not in self._fitters:
            self._fitters[key] = SurrogateFitter(self._sampler, recipe)
        self._fitters[key].recipe = recipe
        return self._fitters[key]

    def diverged(self, data: Observations) -> Array:
        """The runs that the last fit left out."""
        wild = np.zeros(len(data.Z), dtype=bool)
        series = dict(_objective_series(data)) | {"curve": _total(data)}
        for key in series.keys() & self._fitters.keys():
            wild |= self._fitters[key].diverged(series[key])
        return wild

    def fit(
        self, data: Observations, recipe: SearchRecipe, rng: np.random.Generator
    ) -> OutputModels:
        width, signs = data.outputs.shape[1], data.goal.output_signs
        # Which way is poor, is known only of an output that is an objective itself.
        neutral = replace(recipe, pessimism=0.0)
        series = dict(_objective_series(data))
        models = self._fit_curve(data, neutral, rng)
        fits, loadings, offset = models.fits, list(models.loadings), models.offset

        def add(j: int, fit: Surrogate) -> None:
            fits.append(fit)
            loadings.append(signs.get(j, 1.0) * (np.arange(width) == j))
            offset[j] = 0.0

        for j, runs in series.items():
            if j not in signs and data.constant(j):
                # A constant, as at a curve's start, gives a model no scale.
                offset[j] = np.nanmax(runs.y)
            elif np.isnan(offset[j]):
                fitter = self._fitter(j, recipe if j in signs else neutral)
                fit = fitter.fit_robustly if self._robust else fitter.fit_all
                # Related runs are tied together as plain numbers.
                if not (related := related_to(data, j, sign := signs.get(j, 1.0))):
                    runs = data.as_measured(runs, j, sign)
                alone = fit(runs, rng)
                runs = runs.take(~fitter.diverged(runs)) if related else runs
                add(j, self._sources.fit(j, alone, runs, related, data.listed, rng))
        # A limit needs no more than the side of its bound, so it gets a cheaper model.
        cheap = replace(neutral, kernels=neutral.kernels[:2], bends=(0.0,))
        kept = data.take(~self.diverged(data))
        for j in sorted({j for outputs in data.used for j in outputs} - series.keys()):
            if np.isfinite(y := kept.outputs[:, j]).sum() > 1:
                runs = kept.rows(y, kept.noise[:, j])
                if not (related := related_to(data, j)):
                    runs = kept.as_measured(runs, j)
                alone = self._fitter(j, cheap).fit_all(runs, rng)
                add(j, self._sources.fit(j, alone, runs, related, data.listed, rng))
        return OutputModels(fits, np.reshape(loadings, (-1, width)), offset)

    def _fit_curve(
        self, data: Observations, recipe: SearchRecipe, rng: np.random.Generator
    ) -> OutputModels:
        """The components of those among many outputs that go together."""
        width, outputs = data.outputs.shape[1], _in_formulas(data)
        none = OutputModels([], np.empty((0, width)), offset := np.full(width, np.nan))
        if len(outputs) <= MOST_ALONE:
            return none
        total = _total(data)
        whole = np.isfinite(total.y)
        gapped = np.isfinite(data.outputs[:, outputs]).any(axis=1) & ~whole
        # The components are those of the whole curves, which must speak for the rest.
        if whole.sum() <= max(gapped.sum(), 1):
            return none
        if self._robust:
            fitter = self._fitter("curve", recipe)
            fitter.fit_robustly(total, rng)
            kept = ~fitter.diverged(total)
            data, whole = data.take(kept), whole[kept]
        varying = outputs[~is_constant(data.outputs[whole][:, outputs])]
        if not (groups := clusters(data.outputs[whole][:, varying])):
            return none
        curve = np.sort(varying[np.concatenate(groups)])
        parts = PrincipalComponents.of(data.outputs[whole][:, curve], len(groups))
        scores, noise = _scores(parts, data.outputs[:, curve], data.noise[:, curve])
        # A component's sign is arbitrary, so no warp can be carried from fit to fit.
        straight, loss = replace(recipe, bends=(0.0,)), _loss(data)
        others = {
            level: (
                runs,
                *_scores(parts, runs.outputs[:, curve], runs.noise[:, curve]),
            )
            for level, runs in data.sources.items()
        }
        fits = []
        for k, (y, known) in enumerate(zip(scores.T, noise.T)):
            key, runs = ("component", k), data.rows(y, known, loss)
            related = {
                level: source.rows(Y[:, k], variances[:, k])
                for level, (source, Y, variances) in others.items()
            }
            alone = self._fitter(key, straight).fit_all(runs, rng)
            fits.append(self._sources.fit(key, alone, runs, related, data.listed, rng))
        loadings = np.zeros((len(fits), width))
        loadings[:, curve], offset[curve] = parts.loadings * parts.scale, parts.mean
        return OutputModels(fits, loadings, offset)


def _loss(data: Observations) -> Array:
    """Each run's best rank in any objective."""
    return np.argsort(np.argsort(data.values, axis=0), axis=0).min(axis=1)


def _in_objectives(data: Observations) -> set[int]:
    return {j for outputs in data.used[: data.values.shape[1]] for j in outputs}


def _objective_series(data: Observations) -> Iterator[tuple[int, Rows]]:
    """Of the outputs that objectives read. One that is maximised is turned over."""
    signs, loss = data.goal.output_signs, _loss(data)
    for j in sorted(_in_objectives(data)):
        y = signs.get(j, 1.0) * data.outputs[:, j]
        yield j, data.rows(y, data.noise[:, j], y if j in signs else loss)


def _in_formulas(data: Observations) -> Array:
    """The outputs that objectives read, and that are none themselves."""
    return np.array(
        sorted(_in_objectives(data) - data.goal.output_signs.keys()), dtype=int
    )


def _total(data: Observations) -> Rows:
    """A curve as one number that never changes, by which a diverged run is known."""
    curve = _in_formulas(data)
    y, noise = (table[:, curve].sum(axis=1) for table in (data.outputs, data.noise))
    return data.rows(y, noise, _loss(data))


def _scores(parts: PrincipalComponents, Y: Array, noise: Array) -> tuple[Array, Array]:
    """Each run's components, and their known variances.

    Part of a curve gives a Gaussian posterior of them, as in probabilistic PCA. With
    the prior divided out, that is a noisy measurement.
    """
    Y, L, prior = (Y - parts.mean) / parts.scale, parts.loadings, parts.sizes**2
    scores, variances = Y @ L.T, noise / parts.scale**2 @ (L**2).T
    for row in np.flatnonzero(np.isnan(Y).any(axis=1)):
        seen = ~np.isnan(Y[row])
        pull = L[:, seen] / (parts.left[seen] + prior[-1] / L.shape[1])
        cov = np.linalg.inv(pull @ L[:, seen].T + np.diag(1 / prior))
        learnt = np.maximum(1 - cov.diagonal() / prior, 1e-9)
        scores[row] = np.where(learnt > 0.5, cov @ pull @ Y[row, seen] / learnt, np.nan)
        variances[row] += cov.diagonal() / learnt
    return scores, variances
