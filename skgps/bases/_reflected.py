"""A basis for the optimizers, which need a new one for every proposal."""

from functools import lru_cache

import numpy as np

from ..gp import Profile, Radial, Term
from ._fourier import FourierFeatures, StratifiedBasis, place_waves
from ._interface import Basis, BasisRequest, Features


@lru_cache(maxsize=32)
def _unit_spectrum(profile: Profile, dim: int, n_basis: int) -> FourierFeatures:
    term = Term(1.0, (Radial(profile, (1.0,) * dim),))
    X = np.linspace(np.zeros(dim), np.ones(dim), 300)
    request = BasisRequest(term, X, n_basis, 1e-6, np.random.default_rng(0))
    features = StratifiedBasis().build(request)
    assert isinstance(features, FourierFeatures)
    return features


class ReflectedBasis(Basis):
    """One stratified spectrum, reflected and rescaled: far cheaper than a new one."""

    def build(self, request: BasisRequest) -> Features:
        (factor,), rng = request.kernel.factors, request.rng
        assert isinstance(factor, Radial)  # As in every family that the tracker fits.
        unit = _unit_spectrum(factor.profile, factor.dimension, request.n_basis)
        signs = np.sign(rng.random((factor.dimension, 1)) - 0.5)
        frequencies, shifts = place_waves(
            factor, signs * rng.permutation(unit.frequencies)
        )
        return FourierFeatures(
            request.X[0], frequencies, unit.phases, unit.amplitudes, True, tuple(shifts)
        )
