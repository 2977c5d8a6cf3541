"""Blocks of a kernel matrix in compiled loops, for a model of many rows."""

import numpy as np

from ..._utils import Array
from ._algebra import Kernel, Radial, Term
from ._profiles import HALF_INTEGERS, Matern, SquaredExponential

_FAR = 1e100  # between two levels' codes, so that their reaches set their distance


def kernel_block(kernel: Kernel, A: Array, B: Array) -> Array:
    """``kernel(A, B)``, to rounding."""
    from ._pair_loops import add_product  # Importing numba is slow.

    out = np.zeros((len(A), len(B)))
    for term in kernel.terms:
        if not (factors := _compiled_factors(term)):
            out += term(A, B)
            continue
        ends = np.cumsum([0, *(len(f.inputs) for f in factors)])
        shapes = [(getattr(f.profile, "nu", np.inf), f.share) for f in factors]
        points = (_coordinates(factors, rows, B[0]) for rows in (A, B))
        add_product(*points, ends, np.array(shapes), float(term.variance), out)
    return out


def _compiled_factors(term: Term) -> list[Radial]:
    """All its factors, or none if the loops cannot serve one."""
    profiles = SquaredExponential(), *map(Matern, HALF_INTEGERS)
    factors = [
        f for f in term.factors if isinstance(f, Radial) and f.profile in profiles
    ]
    return factors if len(factors) == len(term.factors) and not term.degree else []


def _coordinates(factors: list[Radial], X: Array, origin: Array) -> Array:
    """For each input of each factor, the rows' places and their reaches.

    A squared difference counts up to the sum of two reaches. Numbers have no limit.
    """
    axes = [(f, j) for f in factors for j in f.inputs]
    out = np.full((len(axes), 2, len(X)), np.inf)
    for axis, (f, j) in zip(out, axes):
        if j in f.reaches:
            axis[:] = _FAR * X[:, j], f.reaches[j][X[:, j].astype(int)]
        else:
            axis[0] = (X[:, j] - origin[j]) * f.rates[j]
    return out
