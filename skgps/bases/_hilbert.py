"""The Hilbert-space approximation: sines on a box, weighted by the spectral density."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dctn

from .._utils import Array, check_between
from ..gp import Radial, Term
from ._interface import Basis, BasisRequest, Features
from ._tensor import Axis, TensorFeatures, best_of, cheapest, region

_MARGINS = (1.0, 1.4, 1.8, 2.4, 3.2, 4.4, 6.0, 8.0, 16.0, 64.0)  # in length scales
_MOST_NODES = 2e6


@dataclass(frozen=True)
class _Sines:
    """The Laplacian's eigenfunctions on an interval, and zero outside it."""

    start: float
    length: float
    size: int

    @property
    def frequencies(self) -> Array:
        return np.pi * np.arange(1, self.size + 1) / self.length

    def _phases(self, x: Array) -> Array:
        return np.outer(np.clip(x - self.start, 0, self.length), self.frequencies)

    def values(self, x: Array) -> Array:
        return np.sqrt(2 / self.length) * np.sin(self._phases(x))

    def slopes(self, x: Array) -> Array:
        return np.sqrt(2 / self.length) * self.frequencies * np.cos(self._phases(x))


@dataclass(repr=False, eq=False)
class HilbertBasis(Basis):
    """The Hilbert-space approximation, for any kernel with a spectral density.

    It converges very fast in one to three inputs, and is impractical beyond about
    five. Its sines vanish on the edge of a box, so it is accurate only well inside
    that box.

    Parameters
    ----------
    bounds : array-like of shape (2,) or (n_features, 2), optional
        The (low, high) range in which paths must be accurate. The default is the range
        of the data, widened by a tenth on each side.
    margin : float, optional
        How far the box reaches beyond `bounds`, in length scales. The default
        balances the error from the edge against that from having too few terms.
    tolerance : float or None, default=0.02
        The fraction of the kernel's variance that the features may miss. If they miss
        more within `bounds`, `fit` raises an error. If they miss more at a query
        point, the path does. None turns both checks off.
    """

    bounds: ArrayLike | None = None
    _: KW_ONLY
    margin: float | None = None
    tolerance: float | None = 0.02

    def build(self, request: BasisRequest) -> Features:
        term, box = request.kernel, region(self.bounds, request)
        decaying = [f for f in term.factors if isinstance(f, Radial) and f.share == 1]
        if {j for factor in decaying for j in factor.inputs} != set(term.inputs):
            raise ValueError(
                "basis='hilbert' needs a spectral density, which a kernel that does "
                "not decay with distance lacks, such as ExpSineSquared alone or an "
                "'anova-' kernel. Use basis='auto'."
            )
        rates = np.sqrt(sum(factor.rates**2 for factor in decaying))
        if self.margin is not None:
            margins = [check_between(self.margin, "margin", 0)]
        else:
            # The edge's error is the kernel at twice the margin: stop once it is nil.
            edge = [
                np.prod([f.profile.value(np.array(4 * m * m)) for f in decaying])
                for m in _MARGINS
            ]
            margins = list(_MARGINS[: max(7, sum(bool(e > 1e-12) for e in edge) + 1)])
        options = (self._option(request, rates, box, margin) for margin in margins)
        return best_of(options, request, box, self.tolerance)

    def _option(
        self,
        request: BasisRequest,
        rates: Array,
        box: tuple[Array, Array],
        margin: float,
    ) -> TensorFeatures:
        term, count, inputs = request.kernel, request.n_basis, request.kernel.inputs
        rates, low, high = rates[inputs], box[0][inputs], box[1][inputs]
        lengths = high - low + 2 * margin / rates
        k = np.arange(1, count + 1)
        index = cheapest([(k / reach) ** 2 for reach in lengths * rates], count)
        density = _spectral_density(term, index, lengths, len(box[0]))
        axes: dict[int, Axis] = {
            j: _Sines(start, length, int(size))
            for j, start, length, size in zip(
                inputs, low - margin / rates, lengths, index.max(0) + 1
            )
        }
        return TensorFeatures(axes, index, np.sqrt(density), type(self).__name__)


def _spectral_density(term: Term, index: Array, lengths: Array, n_inputs: int) -> Array:
    """The kernel's Fourier transform, at the frequencies of these sines."""
    inputs, d = term.inputs, len(lengths)
    frequencies = np.zeros((len(index), n_inputs))
    frequencies[:, inputs] = np.pi * (index + 1) / lengths
    if sum(len(factor.inputs) for factor in term.factors) == d:
        logs = np.full(len(index), d * np.log(2 * np.pi))
        for factor in term.factors:
            assert isinstance(factor, Radial)
            rates = factor.rates[factor.inputs]
            w2 = np.sum((frequencies[:, factor.inputs] / rates) ** 2, axis=1)
            logs += factor.profile.log_density(w2, len(rates)) - np.log(rates).sum()
        return np.exp(logs)
    # Factors that share an input convolve their densities: transform numerically.
    sizes = index.max(axis=0) + 2
    sizes = sizes * int(
        np.clip((_MOST_NODES / sizes.prod(dtype=float)) ** (1 / d), 1, 4)
    )
    if sizes.prod(dtype=float) > 4 * _MOST_NODES:
        raise ValueError(
            f"basis='hilbert' cannot expand a product of kernels in {d} inputs: the "
            "dimension is too high. Use basis='auto'."
        )
    grid = np.meshgrid(
        *(np.linspace(0, a, n + 1) for a, n in zip(lengths, sizes)), indexing="ij"
    )
    points = np.zeros((grid[0].size, n_inputs))
    points[:, inputs] = np.stack(grid, axis=-1).reshape(-1, d)
    transform = dctn(term(points, points[:1]).reshape(grid[0].shape), type=1)
    return np.maximum(transform[tuple(index.T + 1)] * np.prod(lengths / sizes), 0.0)
