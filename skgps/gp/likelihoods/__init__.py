"""How measurements follow from the GP's latent function.

To add a likelihood, subclass `Coarse` and list it here. The default model and the
optimizers then try it wherever its `fitted_to` allows, and take it where it predicts.
"""

from ._bernoulli import Bernoulli
from ._censored import Censored
from ._coarse import Coarse, Propagated, in_interval, matched, refuse_rows
from ._inflated import ZeroInflated
from ._interface import (
    NO_PRIOR,
    UNBOUNDED,
    Bounds,
    GaussianValues,
    Latent,
    Likelihood,
    Measurements,
    Sites,
    Tilt,
)
from ._poisson import Poisson
from ._rounded import Rounded
from ._warps import BENDS, BentOutputs, Transforms, Warp

LIKELIHOODS: tuple[type[Coarse], ...] = Bernoulli, Poisson, Rounded, Censored
