"""Global sensitivity analysis with posterior functions."""

from ._sobol import SobolGP, analyze
from ._trust import SensitivityWarning

__all__ = ["SensitivityWarning", "SobolGP", "analyze"]
