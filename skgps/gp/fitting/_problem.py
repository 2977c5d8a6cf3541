"""One hypothesis about some rows: its hyperparameters' density, and its posteriors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..._utils import Array, spans
from .._posterior import BLOCK, Posterior, sites_under
from .._scaling import is_constant
from ..kernels import (
    ALL_FAMILIES,
    Factor,
    Kernel,
    Radial,
    Sizes,
    Term,
    noise_prior,
)
from ..likelihoods import (
    BentOutputs,
    Coarse,
    GaussianValues,
    Likelihood,
    Measurements,
    Propagated,
    Warp,
)
from ..noise import NoiseFunction
from ._density import RELATIVE_FLOOR, HyperPosterior, Noise
from ._rows import Rows, kernel_prior

Size = TypeVar("Size", float, Array)


@dataclass(frozen=True)
class Hypothesis:
    """A choice of the model's parts."""

    kernel: str
    logged: tuple[int, ...] = ()  # the inputs that enter as logarithms
    warped: bool = False
    varying: bool = False  # whether the noise is
    inputs: tuple[int, ...] = ()  # those that the kernel uses, if not all
    bend: float | None = None  # of a fixed warp, where `warped` learns one

    @property
    def linked(self) -> bool:
        """Whether plain numbers are more than standardised."""
        return self.warped or self.bend is not None


class Problem:
    """A hypothesis and rows: the density of the hyperparameters, and what they mean.

    Varying noise needs each row's `level`, as another model predicts it.
    """

    def __init__(
        self, hypothesis: Hypothesis, rows: Rows, level: Array | None = None
    ) -> None:
        self._start(hypothesis, rows)
        X, name = rows.logs(hypothesis.logged).points(rows.X), hypothesis.kernel
        plain = not hypothesis.logged and not hypothesis.inputs
        pairs, self.widths = rows.plain_pairs if plain else rows.pairs(X, self.used)
        noise, self.shape = self.noise_model(X, level)
        prior = kernel_prior(name, pairs.sizes, rows.priors)
        self.density = HyperPosterior(
            ALL_FAMILIES[name], pairs, self.measurements(), noise, prior
        )

    def _start(self, hypothesis: Hypothesis, rows: Rows) -> None:
        if hypothesis.warped and is_constant(rows.y):  # A subset of the rows may be.
            hypothesis = replace(hypothesis, warped=False)
        self.hypothesis, self.rows = hypothesis, rows
        self.mean, self.scale = rows.scaling
        self.used = list(hypothesis.inputs or range(len(rows.sizes)))

    @cached_property
    def _fixed_warp(self) -> Warp:
        likelihood = self.rows.likelihood
        if self.hypothesis.bend is not None:
            return Warp.fit(self.rows.y, self.hypothesis.bend)
        if self.hypothesis.warped and likelihood and likelihood.bend:
            return likelihood.bend
        return Warp(self.mean[0], self.scale[0], 0.0)

    @property
    def _learns_bend(self) -> bool:
        return self.hypothesis.warped and not self.rows.is_coarse

    def warp(self, theta: Array, reach: float) -> Warp:
        """From plain numbers to latent values. Without a bend it only scales."""
        if not self._learns_bend:
            return self._fixed_warp
        return Warp.bent(self.rows.y, theta[self.density.of_warp][0], reach)

    def measurements(self) -> Measurements:
        """Their evidence is that of plain numbers in units of their spread."""
        rows, warp = self.rows, self._fixed_warp
        if self._learns_bend:
            return BentOutputs(rows.y)
        log_jacobian = 0.0
        if self.hypothesis.linked:
            y = (
                rows.y[rows.cells[:, 0] == rows.cells[:, 1]]
                if rows.is_coarse
                else rows.y
            )
            log_jacobian = float(np.sum(warp.log_slope(y) + np.log(self.scale)))
        if rows.likelihood and rows.is_coarse:
            likelihood = rows.likelihood.settled(warp, 1.0)
            return Propagated(likelihood, rows.y, rows.cells, log_jacobian)
        return GaussianValues(warp(rows.y), log_jacobian)

    def latent_noise(self, y: Array, variances: Array) -> Array:
        if self.hypothesis.bend is not None:
            return self._fixed_warp.noise(y, variances)
        return self.normalised(variances)

    def noise_model(
        self, X: Array, level: Array | None
    ) -> tuple[Noise, NoiseFunction | None]:
        """The noise at the transformed rows X, and its shape if it varies."""
        rows = self.rows
        known = self.latent_noise(rows.y, rows.known + (rows.fixed_noise or 0.0))
        if rows.fixed_noise is not None:
            return Noise(known), None
        # Cells hold their rounding themselves.
        rounding = 0.0 if rows.is_coarse else self.normalised(rows.least_noise)
        least = max(rounding, rows.priors.least_noise)
        prior = noise_prior(least, *rows.priors.noise)
        if level is None:
            return Noise(known, prior), None
        shape = NoiseFunction.over(X, rows.sizes, level)
        return Noise(known, prior + shape.prior(), shape.features(X, level)), shape

    def normalised(self, variance: Size) -> Size:
        return variance / self.scale[0] / self.scale[0]  # The square may underflow.

    def terms(self, theta: Array) -> tuple[Term, ...]:
        density, sizes = self.density, self.rows.sizes
        parameters, widths = density.kernel_parameters(theta), self.widths[self.used]
        terms = density.family.terms(parameters, widths, density.pairs.sizes)
        if self.hypothesis.inputs:
            return tuple(_among_all(term, self.used, sizes) for term in terms)
        return terms

    def posterior(
        self,
        rows: Rows,
        theta: Array,
        reach: float = 0.0,
        levels: tuple[Array, Array] | None = None,
    ) -> Posterior:
        """The GP on any rows, with no solver.

        Logarithms hold so far beyond the data. Varying noise needs the `levels` of its
        own rows and of these.
        """
        terms, density = self.terms(theta), self.density
        transforms = self.rows.logs(self.hypothesis.logged, reach)
        X, warp = transforms.points(rows.X), self.warp(theta, reach)
        known = self.latent_noise(rows.y, rows.known)
        fixed = self.normalised(rows.fixed_noise or 0.0)
        white: Array | float = fixed
        function, weights = None, theta[density.of_noise]
        floor = RELATIVE_FLOOR * sum(term.variance for term in terms)
        if self.shape and levels:
            function = self.shape.fitted(weights, levels[0], floor)
            blocks = spans(len(X), BLOCK // 16 // len(weights) + 1)
            white = np.concatenate([function(X[b], levels[1][b]) for b in blocks])
        elif density.learns_noise:
            white = np.exp(weights[0]) + floor
        # One row that is all but ignored must not widen every band.
        typical = float(min(np.median(known), known.mean())) if known.any() else 0.0
        kernel, noise = Kernel(terms, (Term(float(np.mean(white))),)), white + known
        y, variances = warp(rows.y), np.zeros(1)
        link, rest = self.link(warp, float(noise.mean())), float(known.mean()) - typical
        if known.any() and not function:
            learned = kernel.white[0].variance
            if function := NoiseFunction.like(X, rows.sizes, y, known, learned):
                typical = rest = 0.0
        if isinstance(link, Coarse) and rows.is_coarse:
            y, variances = self._sites(link, rows, X, theta, reach)
        scaling = self.mean, self.scale
        if link:
            scaling = np.zeros(1), np.ones(1)
            transforms, y = replace(transforms, output=link), y - link.noise_mean(noise)
        # Where all values are cells, no error shows that their noise is in doubt.
        sure = rows.is_coarse and (rows.cells[:, 0] < rows.cells[:, 1]).all()
        return Posterior(
            kernel,
            X,
            y[:, None],
            noise + variances,
            *scaling,
            noise_function=function,
            alpha=rest,
            stated_noise=typical,
            certain_noise=np.inf if sure else float(known.mean() + fixed),
            transforms=transforms,
            measured=rows.y if rows.likelihood else None,
        )

    def link(self, warp: Warp, noise: float) -> Likelihood | None:
        """None if the values are only standardised."""
        if self.rows.likelihood:
            return self.rows.likelihood.settled(warp, noise)
        return warp if self.hypothesis.linked else None

    def _sites(
        self, link: Coarse, rows: Rows, X: Array, theta: Array, reach: float
    ) -> tuple[Array, Array]:
        """For further rows, propagation is one step from what its own rows predict."""
        if rows.y is self.rows.y or np.array_equal(rows.y, self.rows.y):
            values, _, variances = self.density(theta).sites
            return values, variances + np.zeros(len(rows))
        fitted = self.posterior(self.rows, theta, reach)
        return sites_under(fitted, link, X, rows.y, rows.cells)


def _among_all(term: Term, inputs: list[int], sizes: Sizes) -> Term:
    """A term of some inputs, as one of all that ignores the others."""

    def widened(factor: Factor) -> Factor:
        assert isinstance(factor, Radial)
        rates = dict(zip(inputs, factor.inverse_scales))
        levels = dict(zip(inputs, factor.levels))
        return replace(
            factor,
            inverse_scales=tuple(rates.get(j, 0.0) for j in range(len(sizes))),
            levels=tuple(levels.get(j, ()) for j in range(len(sizes) * bool(levels))),
        )

    return replace(term, factors=tuple(map(widened, term.factors)))
