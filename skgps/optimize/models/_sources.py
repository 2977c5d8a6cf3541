"""A quantity's model with the help of related runs: other sources', or other outputs'.

It is the samplers' model at the mode of its links. Their mixture becomes a choice that
is drawn anew for each fit, as Thompson sampling would have it.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, logsumexp

from ...gp import (
    HELPERS,
    RACE_ROWS,
    Earlier,
    LinkSearch,
    Posterior,
    Rows,
    Warp,
    as_first,
    best_of,
    flattened,
    has_news,
    is_informative,
    link_score,
    linked,
    roughened,
)
from ...inputs import Level
from ._fitter import Sampler, SurrogateFitter
from ._observations import MOST_ALONE, Observations
from ._recipes import SOURCE
from ._surrogate import Surrogate

_DISCREPANCY = "matern52"


class _Output(NamedTuple):
    """Stands for a level, where the related runs are another output's."""

    position: int


def related_to(data: Observations, j: int, sign: float = 1.0) -> dict[Level, Rows]:
    """What may help with an output: its other sources, and outputs on further runs."""

    def series(runs: Observations, k: int, sign: float) -> Rows:
        return runs.rows(sign * runs.outputs[:, k], runs.noise[:, k])

    related = {level: series(runs, j, sign) for level, runs in data.sources.items()}
    if data.outputs.shape[1] > MOST_ALONE or not np.isnan(data.outputs[:, j]).any():
        return related
    seen = ~np.isnan(data.outputs.T)

    def agreement(k: int) -> float:
        both = data.take(seen[j] & seen[k])
        pair = both.outputs[:, [j, k]].T
        known = all(is_informative(both.Z, y) for y in pair)
        return abs(np.corrcoef(pair)[0, 1]) if known else 0.0

    helpers = sorted(np.flatnonzero(has_news(seen, j)).tolist(), key=agreement)
    return related | {_Output(k): series(data, k, 1.0) for k in helpers[-HELPERS:]}


class _WarmChain:
    """A quantity's sources, at modes that last from one fit to the next."""

    first: Surrogate

    def __init__(self, sampler: Sampler | None) -> None:
        self.fitter = SurrogateFitter(sampler, SOURCE)
        self._sources: dict[Level, Rows] = {}
        self._modes: dict[tuple, dict] = {}  # of the links, by what comes before them
        self._posteriors: dict[bool, Posterior] = {}  # by whether they are rough

    def update(self, sources: dict[Level, Rows], rng: np.random.Generator) -> None:
        """With these runs, the largest source first."""
        if _key(sources) != _key(self._sources):
            if list(sources)[:1] != list(self._sources)[:1]:
                self.fitter.forget()
            self.first = self.fitter.fit_robustly(next(iter(sources.values())), rng)
            self._sources, self._posteriors = sources, {}

    def search(self, runs: Rows, rough: bool, rng: np.random.Generator) -> LinkSearch:
        """For the links of some runs to all the sources."""
        if rough not in self._posteriors:
            before = self.first.latent
            before = as_first(roughened(before) if rough else before)
            for source in list(self._sources.values())[1:]:
                search = self._search(before, best_of(source, RACE_ROWS, rng), rough)
                best = search.candidates([_DISCREPANCY])[0]
                before = flattened(linked(search.earlier, best, search.rows))
            self._posteriors[rough] = before
        return self._search(self._posteriors[rough], runs, rough)

    def _search(self, before: Posterior, runs: Rows, rough: bool) -> LinkSearch:
        X, warp = self.first.inputs(runs.X), Warp.fit(runs.y, 0.0)
        sizes = (0,) * X.shape[1] if self.first.inputs.tables else runs.sizes
        rows = Rows(X, warp(runs.y), warp.noise(runs.y, runs.known), sizes)
        earlier = Earlier(before, X)
        levels = tuple(self._sources)[: len(earlier.ties.parts)]
        modes = self._modes.setdefault((levels, sizes, rough), {})
        return LinkSearch(earlier, rows, len(levels), modes)


class SourceFitter:
    """Without `in_turns`, it takes the linked model wherever that is the likelier."""

    def __init__(self, sampler: Sampler | None, in_turns: bool) -> None:
        self._sampler, self._in_turns = sampler, in_turns
        self._chains: dict[Hashable, _WarmChain] = {}

    def fit(
        self,
        key: Hashable,
        alone: Surrogate,
        runs: Rows,
        related: Mapping[Level, Rows],
        listed: bool,
        rng: np.random.Generator,
    ) -> Surrogate:
        """The model of a quantity's runs `alone`, or one that is linked.

        The space is `listed` if it is a pool, whose paths need no gradient.
        """
        if not related or (self._sampler and self._sampler.estimator is not None):
            return alone
        runs, sources = runs.measured(), {k: s.measured() for k, s in related.items()}
        sources = {k: s for k, s in sources.items() if is_informative(s.X, s.y)}
        if not sources or not is_informative(runs.X, runs.y):
            return alone
        levels = tuple(sorted(sources, key=lambda k: -len(sources[k].y)))
        chain = self._chains.setdefault(key, _WarmChain(self._sampler))
        runs = best_of(runs, RACE_ROWS, rng)
        chain.update({level: sources[level] for level in levels}, rng)
        # Only runs at the same points can show whether roughness is shared.
        nested = listed and cdist(runs.X, sources[levels[0]].X).min() == 0
        searches = [chain.search(runs, False, rng)]
        if nested:
            searches.append(chain.search(runs, True, rng))
        search, links = max(
            ((search, search.candidates([_DISCREPANCY])) for search in searches),
            key=lambda pair: link_score(pair[1][0]),
        )
        # Its rival has the same kernel and priors, and the warp that suits it best.
        bent, straight = alone.warp, Warp.fit(runs.y, 0.0)
        rows = replace(
            search.rows, y=bent(runs.y), known=bent.noise(runs.y, runs.known)
        )
        rival = replace(search, rows=rows).fit(_DISCREPANCY, ())
        slopes = bent.log_slope(runs.y) - straight.log_slope(runs.y)
        against = link_score(rival) + np.sum(slopes - np.log(rows.y.std()))
        chance = float(expit(logsumexp(list(map(link_score, links))) - against))
        if chance < (rng.random() if self._in_turns else 0.5):
            return alone
        joint = flattened(linked(search.earlier, links[0], search.rows))
        model = chain.fitter.model(joint, rng)
        return Surrogate(model, straight, chain.first.inputs, levels, chance)


def _key(sources: Mapping[Level, Rows]) -> list[tuple[Level, bytes]]:
    return [
        (k, np.c_[runs.X, runs.y, runs.known].tobytes()) for k, runs in sources.items()
    ]
