"""Bases: the features from which prior paths are built."""

from ._base import Basis, BasisRequest, Features
from ._fourier import QMCBasis, RFFBasis, StratifiedBasis

__all__ = [
    "Basis",
    "BasisRequest",
    "Features",
    "QMCBasis",
    "RFFBasis",
    "StratifiedBasis",
]
