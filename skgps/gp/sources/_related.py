"""From a user's table to models: its sources, or outputs that help each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ..._utils import Array, warn
from ...inputs import Level
from .._mixture import shares
from .._posterior import Posterior
from .._scaling import is_constant
from ..fitting import Rows, Settings, TargetFit, fit_target
from ._fit import Chain, Measured, chains_of, link_target
from ._joint import correlation
from ._link import FEWEST_ROWS, is_informative

# Another output can help if the rows that only it has are this share of an output's
# own. Fewer can help too, but then a few stray gaps would multiply the work.
_NEWS = 0.25
HELPERS = 2  # Only the best correlated are tried, or many outputs would take long.


@dataclass(frozen=True)
class Related:
    """One output's models. The mixtures of all levels correspond, member by member."""

    fits: list[TargetFit]  # of the levels by themselves; the target's first, if any
    target: list[Posterior]
    sources: dict[Level, list[Posterior]] = field(default_factory=dict)
    correlations: dict[Level, float] = field(default_factory=dict)


def fit_sources(
    table: Rows, rows_of: Mapping[Level, Array], target: Level, settings: Settings
) -> Related:
    """Fit the rows that have a value."""

    def only(level: Level) -> Rows:
        y, rows = np.full(len(table), np.nan), rows_of.get(level, slice(0))
        y[rows] = table.y[rows]
        return replace(table, y=y)

    tables = {level: only(level) for level in rows_of if level != target}
    seen = {level: rows.take(~np.isnan(rows.y)) for level, rows in tables.items()}
    ranks = {k: (is_informative(rows.X, rows.y), len(rows)) for k, rows in seen.items()}
    levels = [k for k in sorted(ranks, key=ranks.__getitem__)[::-1] if len(seen[k])]
    if not levels:
        alone = fit_target(table, settings, {})
        return Related([alone], list(map(Posterior.factorised, alone.mixture)))
    measured = Measured.of(only(target), settings)
    if len(measured.rows) and not measured.alone:
        warn(
            f"The target {target!r} has fewer than {FEWEST_ROWS} distinct points, or "
            "one value at all of them. Its scale and its ties are therefore guesses."
        )
    *plain, chain = chains = chains_of([tables[level] for level in levels], settings)
    measured, mixture = link_target(chains, measured, settings)
    given = [next((c for c in chains if c.holds(m)), chain).given(m) for m in mixture]
    sources = {
        level: [replace(every[k], votes=m.votes) for every, m in zip(given, mixture)]
        for k, level in enumerate(levels)
    }
    correlations = dict.fromkeys(levels, 0.0)
    for k, level in enumerate(levels[: chain.n_informative]):
        by_model = [correlation(model, k) if model.ties else 0.0 for model in mixture]
        correlations[level] = float(shares(mixture) @ by_model)
    fits = [measured.alone, *chain.fits] if measured.alone else list(chain.fits)
    # Rows that only the model without a warp sets aside must be reported too.
    fits += [other.fits[0] for other in plain if other.fits[0].wild.any()]
    return Related(fits, mixture, sources, correlations)


def has_news(seen: Array, output: int) -> Array:
    """Which outputs may help one, from the rows that each was `seen` on."""
    return (seen & ~seen[output]).sum(axis=1) >= max(_NEWS * seen[output].sum(), 1)


def borrowing(
    tables: Sequence[Rows], fits: Sequence[TargetFit], settings: Settings
) -> tuple[list[TargetFit], dict[int, list[Posterior]]]:
    """Every output's own fit, and new mixtures for those that gain from another's rows.

    A fit changes if the other output explains some of its outliers.
    """
    seen = np.array([~np.isnan(table.y) for table in tables])
    if seen.all():
        return list(fits), {}
    usable = np.array([is_informative(fit.inliers.X, fit.inliers.y) for fit in fits])
    usable &= [fit.inliers.likelihood is None for fit in fits]
    settings = replace(settings, likelihood="gaussian")
    chains: dict[int, list[Chain]] = {}
    refits, mixtures, X = list(fits), {}, tables[0].X
    means = cache(lambda k: fits[k].best.mean(fits[k].best.transforms.points(X)))
    for t in np.flatnonzero(usable & ~seen.all(axis=1)).tolist():
        others = np.flatnonzero(has_news(seen, t) & usable).tolist()
        others.sort(key=lambda k: -_agreement(means(k)[seen[t]], tables[t].y[seen[t]]))
        for k in (helpers := others[:HELPERS]):
            chains[k] = chains.get(k) or chains_of([tables[k]], settings, fits[k])
        if helpers:
            offered = [chain for k in helpers for chain in chains[k]]
            output = Measured.fitted(tables[t], fits[t])
            output, mixture = link_target(offered, output, settings)
            if output.alone and any(model.ties for model in mixture):
                refits[t], mixtures[t] = output.alone, mixture
    return refits, mixtures


def _agreement(mean: Array, y: Array) -> float:
    """The size of the correlation between a model's mean and another output."""
    return 0.0 if is_constant(mean) else float(abs(np.corrcoef(mean, y)[0, 1]))
