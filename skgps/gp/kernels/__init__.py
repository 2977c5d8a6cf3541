"""What a kernel is, and the families of them that can be fitted."""

from ._algebra import Factor, Kernel, Periodic, Radial, Term
from ._blocks import kernel_block
from ._families import (
    ALL_FAMILIES,
    FAMILIES,
    MOST_LEVELS,
    Family,
    RadialFamily,
    Sheared,
    Sizes,
)
from ._input_map import InputMap
from ._pairs import Gram, Pairs
from ._priors import SCALE_SPREAD, Prior, noise_prior
from ._profiles import Matern, Profile, RationalQuadratic, SquaredExponential, matern
from ._ties import Ties
