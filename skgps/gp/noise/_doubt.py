"""The one margin for a model being wrong.

No kernel is the truth. Errors run larger than it expects, as its hyperparameters were
fitted to the same rows, and they are small in most places and large in a few. So each
draw's distance from the mean is multiplied by a log-normal factor, whose size and
spread are fitted to the leave-one-out errors. The mean stays where it is.
"""

import numpy as np
from scipy import special

from ..._utils import Array

Doubt = tuple[float, ...]  # equally likely factors
NO_DOUBT: Doubt = (1.0,)
# Eight factors hold the tails of a 95% band.
_QUANTILES = special.ndtri((np.arange(8) + 0.5) / 8)
# The candidates for the factor's log root mean square, and for its log's spread.
_SIZES, _SPREADS = np.meshgrid(np.linspace(0, 1.2, 13), np.linspace(0, 1.6, 9))


def fit_doubt(scores: Array, optimism: float) -> Doubt:
    """The likeliest factors, given standardised leave-one-out errors.

    Variances are scaled by `optimism` too. The factors never narrow a band on average.
    """
    factors = np.exp(_SPREADS.reshape(-1, 1) * _QUANTILES)
    factors *= np.exp(_SIZES.reshape(-1, 1)) / np.sqrt(np.mean(factors**2, 1))[:, None]
    densities = np.exp(-0.5 * (scores[:, None, None] / factors) ** 2) / factors
    # The small constant keeps one far error from deciding alone.
    fits = np.log(densities.mean(axis=2) + 1e-6).sum(axis=0)
    return tuple((optimism**0.5 * factors[fits.argmax()]).tolist())
