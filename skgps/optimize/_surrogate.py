"""Models of one measured quantity, and the functions drawn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from sklearn.base import clone

from .._utils import Array
from .._utils.checks import draw_seed
from ..bases import Basis, BasisRequest, Features, StratifiedBasis
from ..bases._fourier import FourierFeatures
from ..bases._prior import resolve_basis
from ..gp._kernels import Radial, Term
from ..gp._linalg import Cholesky
from ..gp._posterior import Posterior
from ..gp._profiles import Profile
from ..sampling import PathwiseSampler, RFFPosteriorSampler
from ..sampling._expansion import Expansion
from ..sampling._packed import PackedPath
from ..sampling._pathwise import PathwiseModel
from ..sampling._samplers import check_basis
from ..sampling._weight_space import WeightSpaceModel
from ._history import History
from ._learner import Learner, Settings, best_and_random
from ._warps import Warp

_MOST_ROWS = 1500  # that the built-in model conditions on
_FEATURES = 384


@dataclass(frozen=True)
class Evidence:
    """The history as the strategies see it: encoded, and to be minimised."""

    Z: Array  # the successful runs
    values: Array
    limits: Array
    failures: Array  # the encoded points of the failed runs

    @classmethod
    def of(cls, Z: Array, history: History, signs: Array) -> "Evidence":
        ok = ~history.failed
        return cls(Z[ok], signs * history.values[ok], history.limits[ok], Z[~ok])

    @property
    def feasible(self) -> Array:
        return np.all(self.limits <= 0, axis=1)  # type: ignore[return-value]

    def take(self, rows: Array) -> "Evidence":
        return Evidence(
            self.Z[rows], self.values[rows], self.limits[rows], self.failures
        )


@lru_cache(maxsize=32)
def _unit_spectrum(profile: Profile, dim: int, n_basis: int) -> Any:
    term = Term(1.0, (Radial(profile, (1.0,) * dim),))
    X = np.linspace(np.zeros(dim), np.ones(dim), 300)
    request = BasisRequest(term, X, n_basis, 1e-6, np.random.default_rng(0))
    return StratifiedBasis().build(request)


class _QuickBasis(Basis):
    """One stratified spectrum, reflected and rescaled: far cheaper than a new one."""

    def build(self, request: BasisRequest) -> Features:
        factors, rng = request.kernel.factors, request.rng
        frequencies = np.zeros((request.X.shape[1], request.n_basis // 2))
        if len(factors) > 1 or not isinstance(factor := factors[0], Radial):
            return StratifiedBasis().build(request)
        inputs = factor.inputs
        unit = _unit_spectrum(factor.profile, len(inputs), request.n_basis)
        rates = factor.rates[inputs] * np.sign(rng.random(len(inputs)) - 0.5)
        frequencies[inputs] = rates[:, None] * rng.permutation(unit.frequencies)
        return FourierFeatures(
            request.X[0], frequencies, unit.phases, unit.amplitudes, True
        )


class Path:
    """One drawn function of encoded points."""

    def __init__(self, expansion: Expansion, shear: Array, shift: float = 0.0) -> None:
        self.expansion, self.shear, self.shift = expansion, shear, shift

    def __call__(self, Z: Array) -> Array:
        return self.expansion.values(Z @ self.shear)[:, 0] + self.shift

    @cached_property
    def _quickest(self) -> Expansion | PackedPath:
        whole = self.expansion
        return PackedPath(whole) if PackedPath.suits(whole) else whole

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        values, gradients = self._quickest.values_and_gradients(Z @ self.shear)
        return values[:, 0] + self.shift, gradients[:, 0] @ self.shear.T


@dataclass(frozen=True)
class Fit:
    """A model of warped values."""

    model: Any  # pathwise or weight-space
    warp: Warp
    shear: Array  # The model takes Z @ shear.

    def draw(
        self, spreads: Sequence[float], rng: np.random.Generator, shift: float = 0.0
    ) -> list[Path]:
        """One path for each spread: 1 is a posterior sample, and 0 the mean."""
        drawn = self.model.draw(len(spreads), rng, np.array(spreads))
        columns = np.arange(len(spreads))[:, None]
        return [Path(drawn.take(column), self.shear, shift) for column in columns]

    @cached_property
    def _moments(self) -> Any:
        return self.model.predictor()

    def predict(self, Z: Array, want: str = "std") -> tuple[Array, Array]:
        """The latent mean and standard deviation."""
        mean, variance = self._moments(Z @ self.shear, want)
        data = self.model.posterior
        spread = np.sqrt(np.maximum(variance, 0.0))
        return data.y_mean + data.y_scale * mean[:, 0], data.y_scale * spread

    @cached_property
    def noise(self) -> float:
        """The noise's standard deviation."""
        data = self.model.posterior
        return float(np.sqrt(data.noise.mean()) * data.y_scale[0])

    @cached_property
    def scales(self) -> Array:
        """For each column, a distance over which paths change noticeably."""
        data = self.model.posterior
        squares, total = np.zeros(data.X.shape[1]), 1e-300
        for term in data.kernel.terms:
            total += term.variance
            for factor in term.factors:
                squares += term.variance * self.shear**2 @ factor.rates**2
        return np.clip((squares / total + 1e-12) ** -0.5, 1e-3, 20.0)

    def believing(self, Z: Array, at_least: float = -np.inf) -> "Fit":
        """As if Z had been seen at their mean, or at `at_least`: they lure no more."""
        if not len(Z) or not isinstance(self.model, PathwiseModel):
            return self
        data = self.model.posterior
        seen = (
            np.maximum(self.predict(Z, "mean")[0], at_least) - data.y_mean
        ) / data.y_scale
        Z = Z @ self.shear
        noise = np.full(len(Z), data.noise.mean() + 1e-8 * data.kernel.diag(Z).max())
        grown = replace(
            data,
            X=np.vstack([data.X, Z]),
            y=np.vstack([data.y, seen[:, None]]),
            noise=np.r_[data.noise, noise],
            stored=None,
        )
        solver = data.stored
        if isinstance(solver, Cholesky):
            solver = solver.extend(data.kernel(data.X, Z), data.kernel(Z, Z), noise)
            grown = replace(grown, stored=solver)
        return replace(self, model=replace(self.model, posterior=grown))


def check_sampler(sampler: Any) -> Any:
    """A private copy of the user's sampler, or None."""
    if sampler is None:
        return None
    if not isinstance(sampler, PathwiseSampler | RFFPosteriorSampler):
        raise TypeError(
            "sampler must be a PathwiseSampler, an RFFPosteriorSampler or None: the "
            f"search needs functions, and scales its inputs itself. Got {sampler!r}."
        )
    check_basis(sampler)
    return clone(sampler)


class Surrogate:
    """Fits one quantity again and again, with the user's sampler or our own."""

    def __init__(self, sampler: Any, settings: Settings) -> None:
        self.sampler, self.learner = sampler, Learner(settings)

    def fit(self, Z: Array, y: Array, rng: np.random.Generator) -> Fit:
        sampler = self.sampler
        if sampler is not None and sampler.estimator is not None:
            warp = Warp.fit(y, 0.0)
            fitted = (
                clone(sampler).set_params(random_state=draw_seed(rng)).fit(Z, warp(y))
            )
            model = fitted._models[rng.integers(len(fitted._models))]
            return Fit(model, warp, np.eye(Z.shape[1]))
        rows = best_and_random(y, _MOST_ROWS, rng)
        Z, y = Z[rows], y[rows]
        kernel, warp, shear = self.learner.fit(Z, y, rng)
        Z = Z @ shear
        noise = kernel.noise(Z)
        solver = Cholesky.of(kernel(Z, Z), noise)
        w, level = warp(y), np.zeros(1)
        if gloom := self.learner.settings.gloom:
            # The least-squares level, in which a cluster of good points counts once.
            pull = solver.solve(np.ones(len(Z)))
            level += np.clip(gloom + pull @ w / pull.sum(), 0.0, max(w.max(), 0.0))
        posterior = Posterior(
            kernel, Z, w[:, None] - level, noise, level, np.ones(1), stored=solver
        )
        return Fit(self._model(posterior, rng), warp, shear)

    def _model(self, posterior: Posterior, rng: np.random.Generator) -> Any:
        if self.sampler is None:
            return PathwiseModel(posterior, _QuickBasis(), _FEATURES, 1)
        basis, n_basis = resolve_basis(self.sampler.basis), self.sampler.n_basis
        if isinstance(self.sampler, RFFPosteriorSampler):
            return WeightSpaceModel(posterior, basis, n_basis, rng)
        return PathwiseModel(posterior, basis, n_basis, 1)


def narrowing(width: int) -> float:
    """A factor for a path's spread: in more columns, it has more room to stray."""
    return min(1.0, (2 / width) ** 0.5)


def distinct_rows(Z: Array, y: Array) -> Array:
    """Rows without those that repeat a better one in both place and value.

    A polished optimum leaves a clump, which would outvote the rest of the space.
    """
    a, b = KDTree(Z).query_pairs(3e-3 * np.sqrt(Z.shape[1]), output_type="ndarray").T
    alike = np.abs(y[a] - y[b]) <= 1e-2 * (np.quantile(y, 0.9) - y.min())
    rows = np.delete(np.arange(len(y)), np.where(y[a] > y[b], a, b)[alike])
    return rows if len(rows) > 1 else np.arange(len(y))
