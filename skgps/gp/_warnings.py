"""What a fit must tell its user."""

from collections.abc import Iterable

import numpy as np
from scipy import special
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, warn
from ..inputs import brief
from ._posterior import Posterior
from .fitting import TargetFit
from .solvers import Cholesky

# Stated noise is suspect if it is this many times the squared errors, so five times too
# large as a spread, and if chance would seldom make the errors so small.
_OVERSTATED, _BY_CHANCE = 25.0, 1e-4
# Less noise, as a share of the values' variance, is a harmless jitter for stability.
_JITTER = 1e-3


def warn_of_rows(fits: list[TargetFit]) -> None:
    """One warning each for rows set aside, lone extremes and missed features."""
    if wild := np.flatnonzero(np.any([fit.wild for fit in fits], axis=0)).tolist():
        warn(
            f"{len(wild):,} of {len(fits[0].wild):,} rows were set aside as "
            f"outliers, since their neighbours contradict them: {brief(wild)} "
            "(counting from 0; see outliers_). Some paths pass through those that "
            "may be narrow peaks. Repair or drop them, or trust them with "
            "noise_model='constant'."
        )
    if rows := np.unique(np.concatenate([fit.undecided for fit in fits])).tolist():
        warn(
            f"The rows {brief(rows)} (counting from 0) are far from what their "
            "neighbours suggest, but none of those is close enough to rule out a "
            "narrow peak. Paths may pass through them. Repeat them, or drop "
            "them if they are faulty."
        )
    if rows := np.unique(np.concatenate([fit.unexplained for fit in fits])).tolist():
        warn(
            f"The model's large errors lie together, at the rows {brief(rows)} "
            "(counting from 0). A narrow feature may be smoothed away there, and the "
            "bands too narrow. Fit that region by itself.",
            ConvergenceWarning,
        )


def warn_of_stated_noise(posteriors: Iterable[Posterior]) -> None:
    """One warning, if the stated noise is far too large for any target or source."""
    for data in posteriors:
        if _is_material(data, data.stated_noise + data.alpha) and _warned(data):
            return


def check_stated_noise(data: Posterior, stated: Array | float) -> None:
    """Warn if this normalised noise is far too large, where a factor is at hand."""
    if _is_material(data, stated) and isinstance(data.stored, Cholesky):
        _warned(data)


def _is_material(data: Posterior, stated: Array | float) -> bool:
    return bool(np.mean(stated) > _JITTER * data.y.var())


def _warned(data: Posterior) -> bool:
    """Warn of noise far beyond the errors, as when weights were given for variances."""
    solver = data.stored if isinstance(data.stored, Cholesky) else data.factorise()
    errors, variances = solver.leave_one_out(data.y[:, 0])
    misfit, n = max(np.sum(errors**2 / variances), 1e-12), len(errors)
    suspect = bool(misfit * _OVERSTATED < n and special.chdtr(n, misfit) < _BY_CHANCE)
    if suspect:
        warn(
            f"noise_variance is {n / misfit:.3g} times the squared errors in these "
            "rows, so the model will smooth too much. It takes variances, in the "
            "squared units of y: for standard errors se, pass se**2, not weights such "
            "as 1 / se**2."
        )
    return suspect
