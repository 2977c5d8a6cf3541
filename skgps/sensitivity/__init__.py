"""Global sensitivity analysis with posterior functions.

Each output's paths are integrated over the inputs' distributions. May import
`analysis`, all that it may, and `plotting`; never `optimize`.
"""

from ._shapley import ShapleyGP
from ._sobol import SobolGP, analyze
from ._warnings import SensitivityWarning

__all__ = ["SensitivityWarning", "ShapleyGP", "SobolGP", "analyze"]
