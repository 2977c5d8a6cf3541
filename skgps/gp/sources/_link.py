"""One source's model, given the posterior of the sources before it.

    y = level + sum over j of weight_j * f_j(x) + discrepancy(x) + noise

The earlier functions f_j are Gaussian given their rows, with means m_j and covariances
C_jk. So y is a GP with the mean sum weight_j m_j, and sum weight_j weight_k C_jk added
to its kernel. That is the model of Kennedy and O'Hagan (2000), and it is exact whether
or not the designs are nested. theta starts with the weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..._utils import Array
from .._posterior import Posterior
from .._scaling import is_constant, unit_widths
from ..fitting import (
    RELATIVE_FLOOR,
    Evaluation,
    HyperPosterior,
    Hypothesis,
    Problem,
    Rows,
)
from ..kernels import (
    FAMILIES,
    Family,
    Gram,
    Kernel,
    Pairs,
    Prior,
    Sizes,
    Term,
    Ties,
)
from ..solvers import Cholesky

LIKE_THE_SOURCE = "like the source"  # a discrepancy's kernel, beside the FAMILIES
# A weight is in units that make it about a correlation. Sources mostly agree, but one
# that runs the other way is no surprise.
WEIGHT_MEAN, WEIGHT_SPREAD = 0.4, 1.0
FEWEST_ROWS = 3  # With fewer, a level and a weight fit anything.
# Of a source's whole spread. Where it hardly varies over a link's rows, their own
# spread may be noise, and must not pass for a huge weight.
_LEAST_SPREAD = 0.1
LEVEL = Term(1.0)  # A source's own level is known to about the spread of its values.


class Earlier:
    """The earlier sources' functions at some points, given their rows."""

    def __init__(self, posterior: Posterior, X: Array) -> None:
        assert posterior.ties and isinstance(posterior.stored, Cholesky)
        self.posterior, self.X = posterior, X
        self.ties: Ties = posterior.ties
        self.solver: Cholesky = posterior.stored
        self._blocks: dict[int | tuple[int, int], Array] = {}

    def whitened(self, j: int) -> Array:
        """The covariance of the rows with source j here, times their inverse factor."""
        if j not in self._blocks:
            ties, rows = self.ties, self.posterior.X
            cross = ties.covariance(rows, ties.sources, self.X, j)
            self._blocks[j] = self.solver.whiten(cross)
        return self._blocks[j]

    @cached_property
    def _values(self) -> Array:
        return self.solver.whiten(self.posterior.y[:, 0])

    def mean(self, j: int) -> Array:
        return self._values @ self.whitened(j)

    def floor(self, j: int) -> float:
        """The variance below which `covariance` is rounding error."""
        return RELATIVE_FLOOR * sum(term.variance for term in self.ties.terms_of(j))

    def covariance(self, j: int, k: int) -> Array:
        if (j, k) not in self._blocks:
            prior = self.ties.covariance(self.X, j, self.X, k)
            prior.flat[:: len(prior) + 1] += self.floor(j) if j == k else 0.0
            self._blocks[j, k] = prior - self.whitened(j).T @ self.whitened(k)
        return self._blocks[j, k]

    def spread(self, j: int) -> float:
        """The root of source j's expected variance over the points."""
        cov = self.covariance(j, j)
        return float(np.sqrt(self.mean(j).var() + cov.diagonal().mean() - cov.mean()))


@dataclass(frozen=True)
class _Scaled(Family):
    """A fitted kernel times a variance: the intrinsic coregionalisation model."""

    kernel: Kernel
    matrix: Array

    def prior(self, sizes: Sizes) -> Prior:
        return Prior.of(1, 0.3, 2.0, (1e-10, 1e4))

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        K = np.exp(theta[0]) * self.matrix
        return Gram.of(K, lambda M: (K * M).sum(axis=1)[:, None])

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        factor = float(np.exp(theta[0]))
        return tuple(
            replace(t, variance=factor * t.variance) for t in self.kernel.terms
        )


@dataclass(frozen=True)
class _Linked(Family):
    """The earlier sources' covariance, and a discrepancy. theta = weights, and its."""

    covariances: Array  # of shape (count, count, n, n)
    discrepancy: Family

    def prior(self, sizes: Sizes) -> Prior:
        # These are no logarithms.
        weights = Prior.of(
            len(self.covariances), np.exp(WEIGHT_MEAN), WEIGHT_SPREAD, (1e-9, 1e9)
        )
        return weights + self.discrepancy.prior(sizes)

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        weights, rest = np.split(theta, [len(self.covariances)])
        halves = np.tensordot(weights, self.covariances, 1)
        slopes = halves + halves.swapaxes(1, 2)
        K = np.tensordot(weights, halves, 1) + LEVEL.variance
        shared = Gram.of(K, lambda M: (slopes * M).sum(axis=2).T)
        return shared.plus(self.discrepancy.gram(rest, pairs))

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        rest = theta[len(self.covariances) :]
        return (*self.discrepancy.terms(rest, widths, sizes), LEVEL)


class _Density(HyperPosterior):
    means: Array  # a column for each weight

    def mean(self, theta: Array) -> Array:
        return self.means @ theta[: self.means.shape[1]]

    def __call__(self, theta: Array) -> Evaluation:
        return _Evaluation(self, theta)


class _Evaluation(Evaluation):
    """The weights move the mean too, as in generalised least squares."""

    density: _Density

    @cached_property
    def _means(self) -> Array:
        means = np.zeros((len(self.y), len(self.theta)))
        means[:, : self.density.means.shape[1]] = self.density.means
        return means

    @cached_property
    def _pulled(self) -> Array:
        return self._solver.solve(self._means)

    @cached_property
    def gradient(self) -> Array:
        return super().gradient - self.weights @ self._means

    @cached_property
    def influence(self) -> Array:
        # A mean's information lacks the half that a covariance's has.
        return self._solver.solve(self._sensitivities) + np.sqrt(2) * self._pulled

    @cached_property
    def information(self) -> Array:
        fisher = self._sensitivities.T @ self._solver.solve(self._sensitivities) / 2
        fisher += self._means.T @ self._pulled
        return (fisher + fisher.T) / 2 + self.density.prior.precision


class Link(Problem):
    """A source that is tied to the `support` among the earlier ones.

    The rows' inputs are transformed as the earlier sources' are.
    """

    def __init__(
        self,
        hypothesis: Hypothesis,
        rows: Rows,
        earlier: Earlier,
        support: tuple[int, ...],
        level: Array | None = None,
    ) -> None:
        self._start(hypothesis, rows)
        self.support, self.count, n = support, len(earlier.ties.parts), len(rows)
        every = np.vstack([earlier.posterior.X, rows.X])
        self.widths = np.where(rows.sizes, 1.0, unit_widths(every))
        unit = (rows.X - rows.X[0] * np.equal(rows.sizes, 0)) / self.widths
        self.units = np.hypot(list(map(earlier.spread, support)), _LEAST_SPREAD)
        means = np.reshape(list(map(earlier.mean, support)), (-1, n)).T
        self.centres = means.mean(axis=0)
        blocks = [earlier.covariance(*pair) for pair in product(support, repeat=2)]
        covariances = np.reshape(blocks, (len(support), len(support), n, n))
        covariances /= np.outer(self.units, self.units)[:, :, None, None]
        noise, self.shape = self.noise_model(rows.X, level)
        self.density = density = _Density(
            _Linked(covariances, self._discrepancy(earlier)),
            Pairs(unit, rows.sizes),
            self.measurements(),
            noise,
        )
        density.means = (means - self.centres) / self.units

    def _discrepancy(self, earlier: Earlier) -> Family:
        if self.hypothesis.kernel != LIKE_THE_SOURCE:
            return FAMILIES[self.hypothesis.kernel]
        source = self.support[0] if self.support else 0
        kernel = Kernel(tuple(t for t in earlier.ties.terms_of(source) if t.factors))
        return _Scaled(kernel, kernel(self.rows.X, self.rows.X))

    def start(self) -> Array:
        """The weights of a ridge regression, and the other priors' modes."""
        start, means = self.density.start(), self.density.means  # type: ignore[attr-defined]
        y, ridge = (self.rows.y - self.mean) / self.scale, np.eye(len(self.support))
        start[: len(ridge)] = np.linalg.solve(means.T @ means + ridge, means.T @ y)
        return start

    def weights(self, theta: Array) -> tuple[Array, float]:
        """Those on all earlier sources, and the level that their means bring along."""
        weights = np.zeros(self.count)
        weights[list(self.support)] = linked = theta[: len(self.support)] / self.units
        return weights, float(linked @ self.centres)


def is_informative(X: Array, y: Array) -> bool:
    """Whether these rows can say anything about a weight. Replicates count once."""
    return (
        len(y) > 0 and len(np.unique(X, axis=0)) >= FEWEST_ROWS and not is_constant(y)
    )
