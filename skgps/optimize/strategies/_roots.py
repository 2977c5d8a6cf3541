"""TS-roots, by Adebiyi, Do and Zhang: starts from the prior sample's own minima.

The prior sample is a product of one-input Mercer samples. That has the SE kernel's
covariance but is not Gaussian, which is why it lives here and not in the samplers.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from ..._utils import Array
from ...bases import MercerAxis, mercer_size
from ...estimators import AutoGPRegressor, RFFPosteriorSampler, read_kernel, unfreeze
from ...gp import (
    InputMap,
    Kernel,
    Radial,
    SquaredExponential,
    Term,
)
from ...paths import Expansion, SinglePath, kernel_map
from ...space import AdmissibleSet
from ..models import Draw, GoalModel, Observations, Sampler, Surrogate
from ._plain import Plain

_BEAM, _EXPLORING, _EXPLOITING = 2000, 20, 10


@dataclass(frozen=True)
class Curve:
    """A sample of a one-input GP on [0, 1]."""

    axis: MercerAxis
    weights: Array

    @classmethod
    def draw(cls, rate: float, rng: np.random.Generator) -> "Curve":
        rate = max(rate, 1e-6)
        axis = MercerAxis(0.5, rate, 0.3, min(mercer_size(rate / 2), 4000))
        return cls(axis, rng.standard_normal(axis.size))

    def __call__(self, x: Array) -> Array:
        return self.axis.values(x) @ self.weights

    def slope(self, x: Array) -> Array:
        return self.axis.slopes(x) @ self.weights

    def peaks(self) -> Array:
        """Where the absolute value has its local maxima, ends included."""
        # Pieces of a few length scales keep each polynomial's degree low.
        edges = np.linspace(0, 1, int(self.axis.rate / 6) + 2)
        points = [0.0, 1.0]
        for low, high in zip(edges, edges[1:]):
            roots = (
                Chebyshev.interpolate(self.slope, 28, (low, high)).trim(1e-300).roots()
            )
            roots = roots[np.abs(roots.imag) < 1e-9].real
            points += roots[(roots > low) & (roots < high)].tolist()
        x = np.sort(points)
        values = self(x)
        signs, rises = np.sign(values), np.diff(values)
        above_left, above_right = signs[1:] * rises >= 0, signs[:-1] * rises <= 0
        return x[np.r_[True, above_left] & np.r_[above_right, True]]


def _product(curves: list[Curve], X: Array) -> Array:
    return np.prod([f(x) for f, x in zip(curves, X.T)], axis=0)


@dataclass(frozen=True)
class ProductPath:
    """size * product of curves, plus an update."""

    curves: list[Curve]
    size: float
    inputs: InputMap
    update: SinglePath

    def __call__(self, Z: Array) -> Array:
        return self.size * _product(self.curves, self.inputs(Z)) + self.update(Z)

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        X = self.inputs(Z)
        parts = np.column_stack([f(x) for f, x in zip(self.curves, X.T)])
        slopes = np.column_stack([f.slope(x) for f, x in zip(self.curves, X.T)])
        others = np.where(np.eye(X.shape[1]), 1.0, parts[:, None]).prod(axis=2)
        values, gradients = self.update.with_gradient(Z)
        prior = self.size * (slopes * others) @ self.inputs.matrix.T
        return values + self.size * parts.prod(axis=1), gradients + prior


def prior_minima(curves: list[Curve], count: int) -> Array:
    """The product's deepest negative local minima: combinations of the peaks."""
    points, logs, signs = np.zeros((1, 0)), np.zeros(1), np.ones(1)
    for curve in curves:
        x = curve.peaks()
        values = curve(x)
        logs = np.add.outer(logs, np.log(np.abs(values) + 1e-300)).ravel()
        signs = np.outer(signs, np.sign(values)).ravel()
        order = np.argsort(-logs)
        # Both signs stay in the beam, as a later factor may flip either.
        kept = np.r_[order[signs[order] < 0][:count], order[signs[order] >= 0][:count]]
        points = np.column_stack([points[kept // len(x)], x[kept % len(x)]])
        logs, signs = logs[kept], signs[kept]
    return points[signs < 0]


def _se_term(kernel: Kernel) -> Term | None:
    if len(kernel.terms) == 1 and len((term := kernel.terms[0]).factors) == 1:
        factor = term.factors[0]
        if isinstance(factor, Radial) and factor.profile == SquaredExponential():
            return term if factor.share == 1 and not term.degree else None
    return None


class Roots(Plain):
    def __init__(self, sampler: Sampler | None) -> None:
        model = unfreeze(getattr(sampler, "estimator", None))
        kernel = getattr(model, "kernel", None)
        if isinstance(model, AutoGPRegressor):
            fits = kernel == "se"
        elif kernel is not None:
            scales = [
                v for k, v in kernel.get_params().items() if k.endswith("length_scale")
            ]
            fits = bool(
                _se_term(read_kernel(kernel, max(map(np.size, scales), default=1)))
            )
        else:
            fits = True
        if not fits or isinstance(sampler, RFFPosteriorSampler):
            raise ValueError(
                "strategy='roots' needs pathwise conditioning and a "
                f"squared-exponential (RBF) kernel; got {sampler!r}. Leave "
                "sampler=None, or use 'auto'."
            )
        super().__init__(sampler)

    def _draw(
        self,
        model: GoalModel,
        data: Observations,
        admissible: AdmissibleSet,
        candidates: Array,
        rng: np.random.Generator,
    ) -> tuple[Draw, Array]:
        (fit,) = model.objectives
        assert isinstance(fit, Surrogate)
        posterior = fit.model.posterior
        term = _se_term(posterior.kernel)
        assert term is not None
        curves = [Curve.draw(rate, rng) for rate in term.factors[0].rates]
        size, scale = np.sqrt(term.variance), posterior.y_scale[0]
        noise = np.sqrt(posterior.noise) * rng.standard_normal(len(posterior.X))
        misfit = posterior.y[:, 0] - size * _product(curves, posterior.X) - noise
        weights = scale * term.variance * posterior.solver().solve(misfit[:, None])
        update = Expansion([(kernel_map(term, posterior.X), weights)], posterior.y_mean)
        path = ProductPath(
            curves, scale * size, fit.inputs, SinglePath(update, fit.inputs)
        )
        # With long length scales the prior can lack negative minima altogether.
        minima = fit.inputs.undo_one_hot(prior_minima(curves, _BEAM))
        minima = admissible.space.snap(minima if len(minima) else candidates)
        exploring = minima[np.argsort(path(minima))[:_EXPLORING]]
        exploiting = data.Z[np.argsort(data.values[:, 0])[:_EXPLOITING]]
        exploiting = admissible.space.snap(exploiting)
        paths = [path if one is fit else one.draw([1.0], rng)[0] for one in model.fits]
        return model.of(paths), np.vstack([exploring, exploiting])
