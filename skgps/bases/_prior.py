"""From a whole kernel to the features of each of its terms."""

import math
from collections.abc import Callable

import numpy as np

from .._utils import Array
from ..gp import Kernel, Term
from ._fourier import QMCBasis, RFFBasis, StratifiedBasis
from ._hilbert import HilbertBasis
from ._interface import Basis, BasisRequest, Features
from ._orthonormal import OrthonormalBasis
from ._polynomial import Monomials, ProductFeatures

MAX_FEATURES = 200_000
_NAMED: dict[str, Callable[[], Basis]] = {
    "auto": StratifiedBasis,
    "stratified": StratifiedBasis,
    "rff": RFFBasis,
    "qmc": QMCBasis,
    "orthonormal": OrthonormalBasis,
    "hilbert": HilbertBasis,
}


def resolve_basis(basis: object) -> Basis:
    """Turn the `basis` parameter into an object."""
    if isinstance(basis, Basis):
        return basis
    if isinstance(basis, str) and basis in _NAMED:
        return _NAMED[basis]()
    raise ValueError(
        f"basis must be one of {', '.join(map(repr, _NAMED))}, or an instance of "
        f"skgps.bases.Basis; got {basis!r}."
    )


def prior_features(
    kernel: Kernel,
    X: Array,
    noise: float,
    basis: Basis,
    n_basis: int,
    rng: np.random.Generator,
) -> list[Features]:
    """Features for each term, without its variance.

    Stationary terms share `n_basis`. Polynomial ones are exact and come on top.
    """
    needs = np.array([len(term.inputs) for term in kernel.terms], dtype=float)
    budgets = np.maximum(n_basis * needs / (needs.sum() or 1), min(n_basis, 16))
    features: list[Features] = []
    for term, budget in zip(kernel.terms, budgets.astype(int).tolist()):
        count = math.comb(X.shape[1] + term.degree - 1, term.degree)
        if term.degree and count * (budget if term.factors else 1) > MAX_FEATURES:
            raise ValueError(
                f"DotProduct to the power {term.degree} in {X.shape[1]} inputs has "
                f"{count:,} monomials, too many to draw functions with. Lower the "
                "power or n_basis, or use ExactSampler."
            )
        if not term.factors:
            features.append(Monomials(X.shape[1], term.degree))
            continue
        ratio = noise / (float(term.diag(X).mean()) or 1.0)
        built = basis.build(
            BasisRequest(Term(1.0, term.factors), X, budget, ratio, rng)
        )
        if term.degree:
            built = ProductFeatures(Monomials(X.shape[1], term.degree), built)
        features.append(built)
    return features
