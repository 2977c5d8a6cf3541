"""One target's whole fit: copies, wild rows, the choice of model, and its mixture."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..._utils import Array, lapack_threads_for
from .._posterior import Posterior
from .._scaling import is_constant
from .._size import FIT_ROWS
from ..noise import Peaks, WildRows, may_be_peaks, originals, rounding_variance
from ._candidate import Candidate
from ._hyper_draws import counted, draw_hyperparameters
from ._measuring import as_stated
from ._problem import Hypothesis
from ._robust import RobustFit
from ._rows import Rows
from ._selection import Selection, Settings, apportion, score

# A mixture's weights are rounded to so many votes. Each model costs paths their own
# basis, and one with less than half a vote changes no band visibly.
_VOTES = 8


@dataclass(frozen=True)
class TargetFit:
    """What a fit found. Masks and positions are over the user's rows."""

    field: list[Candidate]  # the best first
    best: Posterior  # on all the rows that count, without a solver
    mixture: list[Posterior]
    wild: Array
    undecided: Array  # positions of lone extremes, which are as likely peaks as errors
    unexplained: Array  # where large errors still lie together, among many rows
    inliers: Rows  # those of `best`, in the user's units
    predicted: Array | None  # their values as the others predict them, if noise varies

    @property
    def modes(self) -> dict[Hypothesis, Array]:
        return {candidate.hypothesis: candidate.mode.theta for candidate in self.field}


def fit_target(
    table: Rows,
    settings: Settings,
    warm: Mapping[Hypothesis, Array],
    outliers: Array | None = None,
) -> TargetFit:
    """Fit the rows that have a value. A mask of `outliers` replaces their search."""
    table = as_stated(table, settings.likelihood, settings.bounds)
    n, has_value = len(table), ~np.isnan(table.y)
    wild = np.zeros(n, dtype=bool) if outliers is None else outliers.copy()
    measured = np.flatnonzero(has_value & ~wild)
    rows, sources = _prepared(table.take(measured))
    with lapack_threads_for(len(rows)):
        fit = RobustFit(rows, Selection(settings, warm), keep_all=outliers is not None)
        errors = fit.wild
        if fit.undecided.any() and rows.loss is None and not fit.rows.is_coarse:
            fit = fit.without_its_lone_extreme()
        inliers, places = ~fit.wild, np.full(n, -1)
        places[measured] = np.where(inliers, np.cumsum(inliers) - 1, -1)[sources]
        wild[measured] = fit.wild[sources]
        shared: dict = {"places": places}
        if wild.any():
            aside, rate = np.flatnonzero(wild), float(wild.sum() / has_value.sum())
            shared["wild"] = WildRows(aside, table.X[aside], table.y[aside], rate)
        leader, kept = fit.field[0], fit.rows.take(inliers)
        best = leader.posterior(kept, level := fit.level(leader))
        peaks = _peaks_at(fit)
        best, *mixture = (
            replace(p, **shared, peaks=peaks(p))
            for p in (best, *_mixture(fit, best, settings))
        )
    unexplained = measured[fit.unexplained[sources]]
    undecided = measured[(fit.undecided & ~errors)[sources]]
    wild[undecided] = False
    predicted = None if level is None else leader.warp.undo(level)
    return TargetFit(
        fit.field, best, mixture, wild, undecided, unexplained, kept, predicted
    )


def _peaks_at(fit: RobustFit) -> Callable[[Posterior], Peaks | None]:
    """For a posterior of the other rows, the peaks that the wild ones may be."""
    wild, rows = fit.rows.take(fit.wild), fit.rows
    if len(wild) and not rows.is_coarse:
        wild = wild.take(may_be_peaks(wild.y, rows.y[~fit.wild]))
    if not len(wild) or rows.is_coarse or len(rows) > FIT_ROWS:
        return lambda posterior: None

    def peaks(posterior: Posterior) -> Peaks | None:
        X, link = posterior.transforms.points(wild.X), posterior.transforms.output
        values = (
            link(wild.y) if link else (wild.y - posterior.y_mean) / posterior.y_scale
        )
        noise = float(np.sqrt(posterior.kernel.white[0].variance))
        heights, count = values - posterior.mean(X), int(fit.wild.sum())
        return Peaks.at(X, heights, posterior.X, rows.sizes, noise, count)

    return peaks


def find_wild_rows(table: Rows, settings: Settings) -> Array:
    """The rows that `fit_target` would warn of, with no race if none is wild."""
    rows, sources = _prepared(table)
    with lapack_threads_for(len(rows)):
        fit = RobustFit(rows, Selection(settings, {}), only_if_wild=True)
    return (fit.wild | fit.undecided)[sources]


def _prepared(rows: Rows) -> tuple[Rows, Array]:
    """The rows without copies, and each given row's position among them."""
    numeric = np.equal(rows.sizes, 0) & ~is_constant(rows.X)
    positive = np.flatnonzero(numeric & (rows.X.min(axis=0) >= (rows.floors or 0)))
    rows = replace(rows, positive=tuple(positive.tolist()))
    everyone = np.arange(len(rows))
    # Copies cannot disprove noise that is stated, nor cells, so such rows all count.
    if rows.fixed_noise is not None or rows.known.all() or rows.is_coarse:
        return rows, everyone
    first = originals(rows.X, rows.y)
    first = np.where(rows.known + rows.known[first] > 0, everyone, first)
    if (kept := first == everyone).all():
        return rows, everyone
    rows = replace(rows.take(kept), least_noise=rounding_variance(rows.y))
    return rows, (np.cumsum(kept) - 1)[first]


def _mixture(fit: RobustFit, best: Posterior, settings: Settings) -> list[Posterior]:
    """The candidates by their votes, or draws of their hyperparameters."""
    if not (settings.warp or settings.n_draws):
        return [best]
    field = fit.field if len(fit.rows) <= FIT_ROWS else fit.field[:1]
    counts = apportion(softmax(list(map(score, field))), settings.n_draws or _VOTES)
    mixture = []
    for candidate, votes in zip(field, counts):
        if votes and settings.n_draws:
            density, mode = candidate.problem.density, candidate.mode
            draws = draw_hyperparameters(density, mode, votes, settings.rng)
            for theta, count in counted(draws):
                posterior = fit.posterior(candidate, theta)
                mixture.append(replace(posterior, votes=count, doubt=candidate.doubt))
            settings.step()
        elif votes:
            posterior = best if candidate is field[0] else fit.posterior(candidate)
            mixture.append(replace(posterior, votes=votes, doubt=candidate.doubt))
    return mixture
