"""How observations differ from the function: warps, wild rows, varying noise."""

from ._outliers import far_out, in_a_peak, is_wild, pursue, screen
from ._residuals import Residuals
from ._varying_noise import NoiseFunction, fit_noise, unevenness
from ._warps import BENDS, Warp
