"""Which likelihood a target's values have.

Evidence cannot compare a probability with a density. So a likelihood meets the Gaussian
on the same events: each row's cell, as the other rows predict it.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ..._utils import Array
from ..likelihoods import (
    LIKELIHOODS,
    UNBOUNDED,
    Bernoulli,
    Bounds,
    Censored,
    Coarse,
    Poisson,
    Rounded,
    ZeroInflated,
    refuse_rows,
)
from ._candidate import Candidate
from ._problem import Hypothesis, Problem
from ._rows import Rows
from ._search import descend
from ._selection import is_harmless, start_like

_FEWEST_ROWS = 10  # Fewer are whole or tied too often, in examples above all.
# In nats. Whole numbers and a bound's ties speak for themselves, so the Gaussian must
# predict better by this much. No row counts for more.
_MARGIN = 3.0
# A function that is 0 along the edges of a grid ties there, and is exact all the same.
_FAR_WORSE = 10.0
_LARGE_COUNT = 30  # Above it, counts are as good as Gaussian, and far from 0.


def as_stated(rows: Rows, name: str, bounds: Bounds) -> Rows:
    """With the likelihood that the user has stated, or that the values' form does."""
    y, measured = rows.y, ~np.isnan(rows.y)
    inside = f"values within y_bounds={bounds}"
    refuse_rows(y, (y < bounds[0]) | (y > bounds[1]), inside)
    noise_is_stated = rows.known.any() or rows.fixed_noise is not None
    if kind := next((k for k in LIKELIHOODS if k.name == name != "gaussian"), None):
        if noise_is_stated or rows.ends is not None:
            raise ValueError(
                f"likelihood={name!r} takes plain values, whose scatter it knows. Give "
                "no noise_variance, and no intervals."
            )
        kind.fitted_to(np.where(measured, y, 0.0), bounds, stated=True)
        return replace(rows, likelihood=kind.fitted_to(y[measured], bounds))
    plain = not noise_is_stated and rows.ends is None
    free = name == "auto" and plain and (rows.is_bool or _may_be_coarse(y[measured]))
    if free and (passing := Bernoulli.fitted_to(y[measured], bounds)):
        return replace(rows, likelihood=passing)
    if bounds != UNBOUNDED or rows.ends is not None:
        return replace(rows, likelihood=Censored(bounds))
    return rows


def _may_be_coarse(y: Array) -> bool:
    return len(y) >= _FEWEST_ROWS and y.min() < y.max()


def suspected(rows: Rows) -> list[Coarse]:
    """Those that the values may have beside the one that was stated, if any."""
    stated = rows.likelihood
    if rows.known.any() or rows.fixed_noise is not None or rows.ends is not None:
        return []
    if not isinstance(stated, Censored | None) or not _may_be_coarse(rows.y):
        return []
    bounds = stated.bounds if stated else UNBOUNDED
    kinds = list(filter(None, (kind.fitted_to(rows.y, bounds) for kind in LIKELIHOODS)))
    if any(isinstance(kind, Rounded) for kind in kinds):  # Every step has its ties.
        return [kind for kind in kinds if not isinstance(kind, Censored)]
    return kinds


def lost_at_random(rows: Rows, some: Array) -> bool:
    """Whether zeros recur among plain numbers, and `some` rows show them anywhere."""
    if rows.likelihood or rows.known.any() or not _may_be_coarse(rows.y):
        return False
    if not ZeroInflated.fitted_to(rows.y, UNBOUNDED):
        return False
    if (
        Rounded.fitted_to(rows.y, UNBOUNDED)
        and rows.y[rows.y != 0].min() < np.ptp(rows.y) / 4
    ):
        return False  # On steps that come near it, 0 is one more step.
    zeros = 1.0 * (rows.y[some] == 0)
    if not 0 < zeros.mean() < 1:
        return False
    passing = Bernoulli.fitted_to(zeros, UNBOUNDED)
    problem = Problem(
        Hypothesis("matern52"), replace(rows.take(some), y=zeros, likelihood=passing)
    )
    evidence = descend(problem.density, problem.density.start()).log_evidence
    anywhere = special.betaln(zeros.sum() + 1, len(zeros) - zeros.sum() + 1)
    return bool(evidence < anywhere + _MARGIN)


def is_only_a_warp(likelihood: Coarse, rows: Rows) -> bool:
    return isinstance(likelihood, Poisson) and bool(np.median(rows.y) > _LARGE_COUNT)


def under(likelihood: Coarse, gaussian: Candidate) -> Coarse:
    """With the bend that a Gaussian fit has found, to try where values are cells."""
    return likelihood.settled(gaussian.warp, 1.0)


def best_rival(gaussian: Candidate, likelihoods: list[Coarse]) -> Candidate | None:
    """A fit of its rows under one of these, if that should replace the Gaussian."""
    best, lead, gridded = None, -_MARGIN, _has_a_grid(gaussian.problem.rows.X)
    for likelihood in likelihoods:
        rows = replace(gaussian.problem.rows, likelihood=under(likelihood, gaussian))
        if not rows.is_coarse:  # The ties are among other rows.
            continue
        warps = (False, True) if rows.may_warp else (False,)
        rivals = (_like(gaussian, rows, warped) for warped in warps)
        rival = min(rivals, key=lambda fit: fit.mode.loss)
        theirs, ours = (_log_predictive(fit, rows.cells) for fit in (gaussian, rival))
        gain = float(np.sum((ours - theirs).clip(-_MARGIN, _MARGIN)))
        if isinstance(likelihood, Rounded):
            # An exact function on a grid is whole there, and not between. But where
            # errors are as large as rounding's, it takes nothing from the Gaussian.
            slopes = gaussian.warp.undo_slope(gaussian.level)
            errors = gaussian.mode.errors * slopes / likelihood.step
            exact = gridded and np.mean(errors**2) < 1 / 12
            gain = gain - 2 * _MARGIN if exact else max(gain, 0.0)
        if is_only_a_warp(likelihood, rows):  # So it is held to a warp's standard.
            gain = gain - 2 * _MARGIN if is_harmless(rival, [gaussian]) else -np.inf
        if gridded and rival.squared_error > _FAR_WORSE * gaussian.squared_error:
            continue
        if gain > lead + (_MARGIN if best else 0):  # The earlier ones say more.
            best, lead = rival, gain
    return best


def _has_a_grid(X: Array) -> bool:
    """Whether some input has steps or levels, at which exact values may tie."""
    for x in X.T:
        gaps = np.diff(np.unique(x))
        steps = gaps / gaps.min(initial=np.inf)
        if 0 < len(gaps) < len(x) / 2 or (
            len(gaps) and np.allclose(steps, steps.round(), 0, 1e-3)
        ):
            return True
    return False


def _like(gaussian: Candidate, rows: Rows, warped: bool) -> Candidate:
    problem = Problem(replace(gaussian.hypothesis, warped=warped, bend=None), rows)
    return Candidate(problem, descend(problem.density, start_like(problem, gaussian)))


def _log_predictive(candidate: Candidate, cells: Array) -> Array:
    """Of each row's cell or plain number, given the other rows."""
    mode, y, warp = candidate.mode, candidate.problem.rows.y, candidate.warp
    mean = candidate.level
    variance = np.maximum(mode.variances - mode.site_variances, 1e-9 * mode.variances)
    likelihood = candidate.problem.rows.likelihood
    likelihood = likelihood if candidate.problem.rows.is_coarse else None
    settled = (likelihood or Censored()).settled(warp, 1.0)
    logs = (
        warp.log_slope(y)
        - ((warp(y) - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    )
    wide = cells[:, 0] < cells[:, 1]
    logs[wide] = settled.tilt(cells[wide], mean[wide], variance[wide]).log_mass
    return logs
