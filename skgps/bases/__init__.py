"""Bases: the features from which prior paths are built, one basis in a file.

A *basis* is a recipe; *features* are what it builds for one term. May import `gp`.
"""

from ._fourier import FourierFeatures, QMCBasis, RFFBasis, StratifiedBasis
from ._hilbert import HilbertBasis
from ._interface import Basis, BasisRequest, Features, SeparableFeatures
from ._orthonormal import MercerAxis, OrthonormalBasis, mercer_size
from ._prior import prior_features, resolve_basis
from ._reflected import ReflectedBasis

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
