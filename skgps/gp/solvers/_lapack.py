"""LAPACK's Cholesky factor and inverse, without the GIL.

SciPy's Python wrappers hold the GIL, so threads that fit models would take turns. Its
Cython interface has the same routines, and ctypes lets go of the GIL to call them.
Small matrices take the wrappers, which cost less to call.
"""

import ctypes
from collections.abc import Callable
from ctypes import byref, c_char_p, c_int, c_int64, c_void_p

import numpy as np
from scipy import LowLevelCallable
from scipy.linalg import cython_lapack, lapack

from ..._utils import Array
from .._size import COMPILED_ROWS

_address = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _on_lower_triangle(name: str, count: int) -> Callable[..., int]:
    """A routine of `count` integers and arrays. It gives back the last, an integer."""
    exported = LowLevelCallable.from_cython(cython_lapack, name)
    address = _address(exported.function, exported.signature.encode())
    routine = ctypes.CFUNCTYPE(None, c_char_p, *[c_void_p] * count)(address)
    integer = c_int if exported.signature.endswith(", int *)") else c_int64

    def call(*arguments: int | Array) -> int:
        held = [integer(a) if isinstance(a, int) else a for a in arguments]
        routine(b"L", *(byref(a) if isinstance(a, integer) else a.ctypes for a in held))  # type: ignore[union-attr]
        return held[-1].value  # type: ignore[union-attr]

    return call


_dlacpy = _on_lower_triangle("dlacpy", 6)
_dpotrf, _dpotri = _on_lower_triangle("dpotrf", 4), _on_lower_triangle("dpotri", 4)


def lower_factor(K: Array, diagonal: Array) -> tuple[Array, int]:
    """That of K's upper triangle with this diagonal, and 0 unless it has failed."""
    K, n = np.ascontiguousarray(K, dtype=float), len(K)
    if n <= COMPILED_ROWS:
        C = K.copy()
        C.flat[:: n + 1] = diagonal
        return lapack.dpotrf(C.T, lower=True, overwrite_a=True)
    L = np.zeros((n, n), order="F")
    _dlacpy(n, n, K, n, L, n)
    np.fill_diagonal(L, diagonal)
    return L, _dpotrf(n, L, n, 0)


def lower_inverse(L: Array) -> Array:
    """The lower triangle of (L L')^-1."""
    if len(L) <= COMPILED_ROWS:
        return lapack.dpotri(L, lower=True)[0]
    inverse = np.array(L, dtype=float, order="F")
    _dpotri(len(L), inverse, len(L), 0)
    return inverse
