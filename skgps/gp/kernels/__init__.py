"""What a kernel is, and the families of them that can be fitted."""

from ._algebra import Factor, Kernel, Periodic, Radial, Term
from ._families import FAMILIES, Family, RadialFamily, for_levels
from ._input_map import InputMap
from ._pairs import Pairs
from ._priors import Prior
from ._profiles import Matern, Profile, RationalQuadratic, SquaredExponential, matern
from ._search_families import Sheared, search_family
