"""How observations differ from the function: wild rows, copies, varying noise."""

from ._copies import originals, rounding_variance
from ._doubt import NO_DOUBT, Doubt, fit_doubt
from ._neighbours import Layout
from ._peaks import Peaks, may_be_peaks
from ._shared import shared_noise
from ._varying_noise import NoiseFunction
from ._wild_rows import (
    ROUNDS,
    Judgement,
    WildRows,
    judge,
    large_errors,
    log_density,
    pursue,
)
