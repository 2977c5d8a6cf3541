"""The sine and the exponential, for compiled loops.

They are polynomials, because calls to the C library would not vectorise. Angles are in
turns. Every cached loop is renewed when this file changes.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import jit

# Chebyshev fits on [-1/2, 1/2], highest power first, good to about 1e-15:
# sin(2 pi t) / t and cos(2 pi t) in powers of t^2, and 2^t in powers of t.
# fmt: off
_SIN = (
    -0.010694441844600297, 0.10353197926616055, -0.7179191300472632,
    3.819916667624677, -15.094638639381966, 42.05869368182453, -76.70585974295835,
    81.60524927587791, -41.34170224039827, 6.2831853071795845,
)
_COS = (
    0.003359676254891574, -0.03613799133425832, 0.2819245703565778,
    -1.7143738447256551, 7.903534122041613, -26.426256590531025, 60.24464136156249,
    -85.45681720637177, 64.93939402266314, -19.739208802178684, 1.0,
)
_EXP2 = (
    4.4558179083360645e-10, 7.074194297288521e-09, 1.0178057087733941e-07,
    1.3215432535912375e-06, 1.5252733841556773e-05, 0.00015403530463724353,
    0.001333355814640647, 0.009618129107587256, 0.055504108664821625,
    0.24022650695910158, 0.6931471805599453, 1.0,
)
# fmt: on
_LOG2_E = 1 / math.log(2)

_helper = jit("contract", helper=True)


@intrinsic
def _exponent_from_low_bits(_: Any, value: Any) -> Any:
    """Shift a float's lowest bits into its exponent field."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        integer = context.get_value_type(types.int64)
        bits = builder.shl(builder.bitcast(args[0], integer), integer(52))
        return builder.bitcast(bits, args[0].type)

    return types.float64(types.float64), generate


@_helper
def _horner(c: Any, x: float) -> float:
    """A polynomial of 10 to 12 coefficients, written out so that no loop remains."""
    p = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    p = (((p * x + c[6]) * x + c[7]) * x + c[8]) * x + c[9]
    if len(c) > 11:
        p = p * x + c[-2]
    return p * x + c[-1] if len(c) > 10 else p


@_helper
def sine(turns: float) -> float:
    t = turns - np.rint(turns)
    return t * _horner(_SIN, t * t)


@_helper
def cosine(turns: float) -> float:
    t = turns - np.rint(turns)
    return _horner(_COS, t * t)


@_helper
def decay(x: float) -> float:
    """exp(-x) for x >= 0. It levels off at 1e-150, so products never go denormal."""
    t = -_LOG2_E * x
    t = t if t > -500.0 else -500.0
    whole = np.rint(t)
    # Adding 2^52 leaves the biased exponent in the lowest bits.
    power: Any = _exponent_from_low_bits(whole + (2.0**52 + 1023))  # type: ignore[call-arg]
    return _horner(_EXP2, t - whole) * power
