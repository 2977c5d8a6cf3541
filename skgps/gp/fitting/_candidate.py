"""One hypothesis about a target, fitted to some of its rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils import Array, spans
from .._posterior import BLOCK, Posterior
from .._scaling import is_constant, unit_widths, weighted_scaling
from ..kernels import FAMILIES, Kernel, Pairs, Sizes, Term, noise_prior
from ..likelihoods import BentOutputs, Transforms, Warp
from ..noise import Doubt, NoiseFunction, fit_doubt
from ._density import RELATIVE_FLOOR, FixedOutputs, HyperPosterior, Noise
from ._search import Mode

# A row that decides a hyperparameter alone has a leverage near 1, where the linear
# correction of its error fails.
_MOST_LEVERAGE = 0.5


@dataclass(frozen=True)
class Rows:
    """One target's data, in the user's units."""

    X: Array
    y: Array
    known: Array  # each row's stated noise variance
    sizes: Sizes
    fixed_noise: float | None = None  # None: it is learned
    least_noise: float = 0.0
    positive: tuple[int, ...] = ()  # the inputs that are never below their floors
    floors: tuple[float, ...] = ()  # for each input, if not 0

    def __len__(self) -> int:
        return len(self.y)

    def logs(self, inputs: tuple[int, ...], reach: float = 0.0) -> Transforms:
        floors = {j: self.floors[j] if self.floors else 0.0 for j in inputs}
        return Transforms.logging(self.X, floors, reach)

    def take(self, rows: Array) -> "Rows":
        """Some of the rows, in order: a mask, or sorted positions."""
        if len(rows) == len(self) and (rows.dtype != bool or rows.all()):
            return self  # No copy of a mapped file.
        return replace(self, X=self.X[rows], y=self.y[rows], known=self.known[rows])


@dataclass(frozen=True)
class Hypothesis:
    """A choice of the model's parts."""

    kernel: str
    logged: tuple[int, ...] = ()  # the inputs that enter as logarithms
    warped: bool = False
    varying: bool = False  # whether the noise is
    inputs: tuple[int, ...] = ()  # those that the kernel uses, if not all


class Problem:
    """A hypothesis and rows: the density of the hyperparameters, and what they mean.

    Varying noise needs each row's `level`, as another model predicts it.
    """

    def __init__(
        self, hypothesis: Hypothesis, rows: Rows, level: Array | None = None
    ) -> None:
        if is_constant(rows.y):  # A subset of the rows may be.
            hypothesis = replace(hypothesis, warped=False)
        self.hypothesis, self.rows = hypothesis, rows
        logs = rows.logs(hypothesis.logged)
        X, sizes = logs.points(rows.X), rows.sizes
        self.mean, self.scale = weighted_scaling(rows.y, rows.known)
        self.widths = np.where(sizes, 1.0, unit_widths(X))
        self.used = list(hypothesis.inputs or range(len(sizes)))
        unit = (X - X[0] * np.equal(sizes, 0)) / self.widths
        pairs = Pairs(unit[:, self.used], [sizes[j] for j in self.used])
        noise, self.shape = self.noise_model(X, level)
        self.density = HyperPosterior(
            FAMILIES[hypothesis.kernel], pairs, self.outputs(), noise
        )

    def outputs(self) -> Any:
        if self.hypothesis.warped:
            return BentOutputs(self.rows.y)
        return FixedOutputs((self.rows.y - self.mean) / self.scale)

    def noise_model(
        self, X: Array, level: Array | None
    ) -> tuple[Noise, NoiseFunction | None]:
        """The noise at the transformed rows X, and its shape if it varies."""
        rows = self.rows
        known = self.normalised(rows.known + (rows.fixed_noise or 0.0))
        if rows.fixed_noise is not None:
            return Noise(known), None
        prior = noise_prior(self.normalised(rows.least_noise))
        if level is None:
            return Noise(known, prior), None
        shape = NoiseFunction.over(X, rows.sizes, level)
        return Noise(known, prior + shape.prior(), shape.features(X, level)), shape

    def normalised(self, variance: Any) -> Any:
        return variance / self.scale[0] / self.scale[0]  # The square may underflow.

    def terms(self, theta: Array) -> tuple[Term, ...]:
        density, sizes = self.density, self.rows.sizes
        own, widths = density.kernel_parameters(theta), self.widths[self.used]
        terms = density.family.terms(own, widths, density.pairs.sizes)
        if self.hypothesis.inputs:
            return tuple(_among_all(term, self.used, sizes) for term in terms)
        return terms


@dataclass(frozen=True)
class Candidate:
    """A problem at the mode of its hyperparameters."""

    problem: Problem
    mode: Mode

    @property
    def hypothesis(self) -> Hypothesis:
        return self.problem.hypothesis

    @cached_property
    def warp(self) -> Warp:
        return self._warp_at(self.mode.theta)

    @cached_property
    def _reach(self) -> float:
        """How far beyond the data logarithms hold: to the inverse of the worst error.

        An exact power law then stays exact far out. A poor model strays far out by
        itself, and an exponential there would blow up its mean.
        """
        worst = np.abs(self._honest_errors).max()
        return float(-np.log(np.clip(worst, np.sqrt(RELATIVE_FLOOR), 1.0)))

    @cached_property
    def logs(self) -> Transforms:
        return self.problem.rows.logs(self.hypothesis.logged, self._reach)

    def _warp_at(self, theta: Array) -> Warp:
        """From the user's values to normalised ones. Without a bend it only scales."""
        problem = self.problem
        if not self.hypothesis.warped:
            return Warp(problem.mean[0], problem.scale[0], 0.0)
        bend = theta[problem.density.of_warp][0]
        return Warp.bent(problem.rows.y, bend, self._reach)

    @cached_property
    def level(self) -> Array:
        """Each row's normalised value, as the others predict it."""
        return self.warp(self.problem.rows.y) - self.mode.errors

    @cached_property
    def _honest_errors(self) -> Array:
        """Leave-one-out errors, had the hyperparameters not seen the row either."""
        return self.mode.errors / (1 - np.minimum(self.mode.leverages, _MOST_LEVERAGE))

    @cached_property
    def squared_error(self) -> float:
        """The mean squared leave-one-out error of the user's y, over its variance.

        Their bias counts twice. Noise hides it here, and yet it shifts every path.
        """
        return float(np.mean(self._own_errors**2) + np.mean(self._own_errors) ** 2)

    @cached_property
    def _own_errors(self) -> Array:
        if not self.hypothesis.warped:
            return self.mode.errors
        y, centres = self.problem.rows.y, self.level
        latent = np.maximum(self.mode.variances - self.mode.noise, 0.0)
        variances = np.mean(np.square(self.doubt)) * latent + self.mode.noise
        means = np.matmul(*self.warp.at_nodes(centres, variances))
        return (y - means) / self.problem.scale

    @cached_property
    def doubt(self) -> Doubt:
        mode, prior = self.mode, self.problem.density.prior
        # Scale variances by 1 + 2p/n, Akaike's optimism for p hyperparameters fitted to
        # n rows. One that its prior decides does not count.
        unlearned = np.trace(np.linalg.solve(mode.information, prior.precision))
        optimism = 1 + 2 * (len(mode.theta) - unlearned) / len(mode.errors)
        return fit_doubt(self._honest_errors / np.sqrt(mode.variances), optimism)

    def posterior(
        self, rows: Rows, level: Array | None = None, theta: Array | None = None
    ) -> Posterior:
        """The GP on any rows, with no solver. Varying noise needs their `level`."""
        problem, theta = self.problem, self.mode.theta if theta is None else theta
        terms, density = problem.terms(theta), problem.density
        X, warp = self.logs.points(rows.X), self._warp_at(theta)
        y, known = warp(rows.y), problem.normalised(rows.known)
        white = fixed = problem.normalised(rows.fixed_noise or 0.0)
        function, weights = None, theta[density.of_noise]
        floor = RELATIVE_FLOOR * sum(term.variance for term in terms)
        if problem.shape and level is not None:
            function = problem.shape.fitted(weights, self.level, floor)
            blocks = spans(len(X), BLOCK // 16 // len(weights) + 1)
            white = np.concatenate([function(X[b], level[b]) for b in blocks])
        elif density.learns_noise:
            white = np.exp(weights[0]) + floor
        # One row that is all but ignored must not widen every band.
        noise, typical = white + known, float(min(np.median(known), known.mean()))
        kernel = Kernel(terms, (Term(float(np.mean(white))),))
        scaling, transforms = (problem.mean, problem.scale), self.logs
        if self.hypothesis.warped:
            scaling, y = (np.zeros(1), np.ones(1)), y - warp.noise_mean(noise)
            transforms = replace(transforms, output=warp)
        return Posterior(
            kernel,
            X,
            y[:, None],
            noise,
            *scaling,
            noise_function=function,
            alpha=float(known.mean()) - typical,
            stated_noise=typical,
            certain_noise=float(known.mean() + fixed),
            transforms=transforms,
        )

    def errors(self, rows: Rows, own: Array) -> Array:
        """The normalised error at each of more rows, of which `own` are its own."""
        errors = np.empty(len(rows))
        if len(own) < len(rows):
            data = self.posterior(self.problem.rows, self.level)
            data = replace(data, y=self.warp(self.problem.rows.y)[:, None])
            blocks = spans(len(rows), BLOCK // 16 // rows.X.shape[1] + 1)
            means = [data.mean(data.transforms.points(rows.X[b])) for b in blocks]
            errors = self.warp(rows.y) - np.concatenate(means)
        errors[own] = self.mode.errors
        return errors


def _among_all(term: Term, inputs: list[int], sizes: Sizes) -> Term:
    """A term of some inputs, as one of all that ignores the others."""

    def widened(factor: Any) -> Any:
        rates = dict(zip(inputs, factor.inverse_scales))
        levels = dict(zip(inputs, factor.levels))
        return replace(
            factor,
            inverse_scales=tuple(rates.get(j, 0.0) for j in range(len(sizes))),
            levels=tuple(levels.get(j, ()) for j in range(len(sizes) * bool(levels))),
        )

    return replace(term, factors=tuple(map(widened, term.factors)))
