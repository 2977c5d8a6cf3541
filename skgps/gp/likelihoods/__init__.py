"""How measurements follow from the GP's latent function.

To add a likelihood, subclass `Likelihood` and list it here. The default model and the
optimizers then try it wherever its `fitted_to` allows, and take it by its evidence.
"""

from ._interface import (
    NO_PRIOR,
    GaussianValues,
    Latent,
    Likelihood,
    Measurements,
    Sites,
)
from ._warps import BENDS, BentOutputs, Transforms, Warp

LIKELIHOODS: dict[str, type[Likelihood]] = {}  # beside the Gaussian
