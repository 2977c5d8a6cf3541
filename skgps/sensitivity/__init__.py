"""Global sensitivity analysis with posterior functions.

An *emulator* is one output's fitted sampler. Its paths are integrated over the inputs'
*marginals*. May import `sampling`, all that it may, and `plotting`; never `optimize`.
"""

from ._shapley import ShapleyGP
from ._sobol import SobolGP, analyze
from ._warnings import SensitivityWarning

__all__ = ["SensitivityWarning", "ShapleyGP", "SobolGP", "analyze"]
