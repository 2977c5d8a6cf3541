"""A quantity's model with the help of related runs: other sources', or other outputs'.

It is the samplers' model at the mode of its links. Their mixture becomes a choice that
is drawn anew for each fit, as Thompson sampling would have it.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from ..._utils import Array
from ...gp import (
    HELPERS,
    RACE_ROWS,
    Earlier,
    Hypotheses,
    LinkSearch,
    Posterior,
    Rows,
    Warp,
    as_first,
    best_and_random,
    flattened,
    has_news,
    is_informative,
    link_score,
    linked,
)
from ._fitter import SurrogateFitter
from ._observations import MOST_ALONE, Observations, Series
from ._surrogate import Surrogate

_SOURCE = Hypotheses(("matern52", "se"), patience=0.04)
_DISCREPANCY = "matern52"
# The least share of the turns that go to the target's runs alone. A half-related source
# passes every test of evidence, and yet its optimum is a lure.
_ALONE = 0.25


class _Output(NamedTuple):
    """Stands for a level, where the related runs are another output's."""

    position: int


def related_to(data: Observations, j: int, sign: float = 1.0) -> dict[Any, Series]:
    """What may help with an output: its other sources, and outputs on further runs."""

    def series(own: Observations, k: int, sign: float) -> Series:
        y = sign * own.outputs[:, k]
        return Series(own.Z, y, own.noise[:, k], y, own.sizes)

    found = {level: series(own, j, sign) for level, own in data.sources.items()}
    seen = ~np.isnan(data.outputs.T)
    if seen[j].all() or len(seen) > MOST_ALONE:
        return found

    def agreement(k: int) -> float:
        both = data.take(seen[j] & seen[k])
        pair = both.outputs[:, [j, k]].T
        known = all(is_informative(both.Z, y) for y in pair)
        return abs(np.corrcoef(pair)[0, 1]) if known else 0.0

    helpers = sorted(np.flatnonzero(has_news(seen, j)).tolist(), key=agreement)
    return found | {_Output(k): series(data, k, 1.0) for k in helpers[-HELPERS:]}


@dataclass
class _Memory:
    """What lasts from one fit of a quantity to the next."""

    first: SurrogateFitter
    modes: dict[Any, dict] = field(default_factory=dict)  # of the links, by their chain
    key: Any = None  # of the runs that `chain` was fitted to
    chain: Any = None


class SourceFitter:
    """Without `in_turns`, it takes the linked model wherever that is the likelier."""

    def __init__(self, sampler: Any, in_turns: bool) -> None:
        self._sampler, self._in_turns = sampler, in_turns
        self._memories: dict[Hashable, _Memory] = {}

    def fit(
        self,
        key: Hashable,
        alone: Surrogate,
        own: Series,
        related: Mapping[Any, Series],
        rng: np.random.Generator,
    ) -> Surrogate:
        """The model of a quantity's `own` runs `alone`, or one that is linked."""
        if not related or (self._sampler and self._sampler.estimator is not None):
            return alone
        own, sources = _measured(own), {k: _measured(s) for k, s in related.items()}
        sources = {k: s for k, s in sources.items() if is_informative(s.Z, s.y)}
        if not sources or not is_informative(own.Z, own.y):
            return alone
        levels = tuple(sorted(sources, key=lambda k: -len(sources[k].y)))
        memory = self._memories.setdefault(
            key, _Memory(SurrogateFitter(self._sampler, _SOURCE))
        )
        first, before = self._chain(memory, levels, sources, rng)
        own = own.take(best_and_random(own.Z, own.loss, RACE_ROWS, rng))
        search = _search(memory, levels, first, before, own)
        links = search.candidates([_DISCREPANCY])
        # Its rival has the same kernel and priors, and the warp that suits it best.
        bent, straight = alone.warp, Warp.fit(own.y, 0.0)
        rows = replace(search.rows, y=bent(own.y), known=bent.noise(own.y, own.noise))
        rival = replace(search, rows=rows).fit(_DISCREPANCY, ())
        slopes = bent.log_slope(own.y) - straight.log_slope(own.y)
        against = link_score(rival) + np.sum(slopes - np.log(rows.y.std()))
        chance = float(expit(logsumexp(list(map(link_score, links))) - against))
        if self._in_turns and rng.random() > min(chance, 1 - _ALONE):
            return alone
        if not self._in_turns and chance < 0.5:
            return alone
        joint = flattened(linked(search.earlier, links[0], search.rows))
        return Surrogate(
            memory.first.model(joint, rng), straight, first.inputs, levels, chance
        )

    def _chain(
        self,
        memory: _Memory,
        levels: tuple[Any, ...],
        sources: Mapping[Any, Series],
        rng: np.random.Generator,
    ) -> tuple[Surrogate, Posterior]:
        """The first source's model, and the posterior given all sources' runs."""
        key = [(k, np.column_stack(sources[k][:3]).tobytes()) for k in levels]
        if key != memory.key:
            if memory.key and memory.key[0][0] != levels[0]:
                memory.first.tracker.forget()
            first = memory.first.fit_robustly(sources[levels[0]], rng)
            before = as_first(first.model.posterior)
            for k, level in enumerate(levels[1:], 1):
                own = sources[level]
                own = own.take(best_and_random(own.Z, own.loss, RACE_ROWS, rng))
                search = _search(memory, levels[:k], first, before, own)
                best = search.candidates([_DISCREPANCY])[0]
                before = flattened(linked(search.earlier, best, search.rows))
            memory.key, memory.chain = key, (first, before)
        return memory.chain


def _measured(series: Series) -> Series:
    return series.take(~np.isnan(series.y))


def _search(
    memory: _Memory,
    levels: tuple[Any, ...],
    first: Surrogate,
    before: Posterior,
    own: Series,
) -> LinkSearch:
    """For the links of some runs to these levels."""
    X: Array = first.inputs(own.Z)
    warp, coded = Warp.fit(own.y, 0.0), own.sizes and not first.inputs.tables
    sizes = own.sizes if coded else (0,) * X.shape[1]
    rows = Rows(X, warp(own.y), warp.noise(own.y, own.noise), sizes)
    modes = memory.modes.setdefault((levels, sizes), {})
    return LinkSearch(Earlier(before, X), rows, len(levels), modes)
