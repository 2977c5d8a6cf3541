"""Global sensitivity analysis with posterior functions."""

from ._sobol import SobolGP, analyze
from ._warnings import SensitivityWarning

__all__ = ["SensitivityWarning", "SobolGP", "analyze"]
