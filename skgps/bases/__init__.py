"""Bases: the features from which prior paths are built."""

from ._fourier import QMCBasis, RFFBasis, StratifiedBasis
from ._hilbert import HilbertBasis
from ._interface import Basis, BasisRequest, Features
from ._orthonormal import OrthonormalBasis

__all__ = [
    "Basis",
    "BasisRequest",
    "Features",
    "HilbertBasis",
    "OrthonormalBasis",
    "QMCBasis",
    "RFFBasis",
    "StratifiedBasis",
]
