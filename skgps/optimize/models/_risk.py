"""The risk that a run fails, as one more limit on a proposal."""

import numpy as np

from ...gp import Rows
from ...paths import SinglePath
from ._fitter import SurrogateFitter
from ._observations import Observations
from ._recipes import FAILURE

_TOLERATED = 0.08  # of the way from the usual risk to certain failure


def risk_fitter() -> SurrogateFitter:
    return SurrogateFitter(None, FAILURE)


def fit_risk(
    fitter: SurrogateFitter,
    data: Observations,
    rng: np.random.Generator,
    tolerated: float = _TOLERATED,
) -> list[SinglePath]:
    """A regression on "did it fail", limited to a little above the usual risk.

    Where failures strike at random the regression is flat, and bars nothing.
    """
    if not len(data.failures):
        return []
    Z = np.vstack([data.Z, data.failures])
    failed = (np.arange(len(Z)) >= len(data.Z)).astype(float)
    fit = fitter.fit(Rows(Z, failed, 0 * failed, data.sizes), rng)
    usual = float(np.quantile(fit.predict(data.Z, "mean")[0], 0.25))
    certain = float(fit.warp(np.ones(1))[0])
    return fit.draw([0.0], rng, -(usual + tolerated * (certain - usual)))
