"""Three-term recurrences, compiled: the orthonormal bases run to thousands of terms."""

import math

import numpy as np

from .._utils import Array
from .._utils.jit import jit


@jit()
def recur(x: Array, log_first: Array, A: Array, B: Array, C: Array) -> Array:
    """Tabulate p_k = (A_k x + B_k) p_(k-1) - C_k p_(k-2), from p_0 = exp(log_first).

    The scale is kept apart, as p_0 can underflow where later terms are of order 1.
    """
    table = np.empty((len(x), len(A)))
    for i in range(len(x)):
        before, now, log_scale = 0.0, 1.0, log_first[i]
        scale = table[i, 0] = math.exp(log_scale)
        for k in range(1, len(A)):
            before, now = now, (A[k] * x[i] + B[k]) * now - C[k] * before
            if abs(now) > 1e100:
                before, now = before * 1e-100, now * 1e-100
                log_scale += 100 * math.log(10)
                scale = math.exp(log_scale)
            table[i, k] = now * scale
    return table
