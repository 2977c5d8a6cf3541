"""What a point would add to the Pareto front, if drawn paths were the truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from ...paths import Function
from ..models import Quantity
from ._hypervolume import beyond, improvement, improvement_gradient, on_front, shortfall

# The candidates whose volume is computed: for up to three objectives, and for more.
_EXACT, _EXACT_OF_MANY = 100, 40


@dataclass(frozen=True)
class HypervolumeImprovement:
    """Minus the hypervolume improvement on one path for each objective, as a length.

    Where nothing is gained it is the distance from gaining, so a search is never lost.
    The front is that of the paths at the runs, so luck in a measurement adds nothing.
    """

    fits: Sequence[Quantity]
    paths: Sequence[Function]
    # The others are in units that make the front about 1 wide.
    origin: Array
    unit: Array
    front: Array
    reference: Array

    @classmethod
    def of(
        cls,
        fits: Sequence[Quantity],
        paths: Sequence[Function],
        runs: Array,
        population: Array,
        reference: Array | None,
    ) -> "HypervolumeImprovement":
        """Over some runs. The `population` shows how far the paths' own front reaches.

        The default reference point lies just beyond that. One beyond all values seen
        would spend the runs on the ends of a short front; one beyond the runs' front
        alone would never find its ends.
        """
        values = _values(fits, paths, np.vstack([runs, population]))
        seen, origin = values[: len(runs)], values.min(axis=0)
        edge = np.maximum(beyond(values), beyond(seen if len(seen) else values))
        reference = edge if reference is None else reference
        unit = np.where(reference > origin, np.minimum(edge, reference), edge) - origin
        front = (seen[on_front(seen)] - origin) / unit
        return cls(fits, paths, origin, unit, front, (reference - origin) / unit)

    def objectives(self, Z: Array) -> Array:
        return (_values(self.fits, self.paths, Z) - self.origin) / self.unit

    def score(self, values: Array, most: int | None = None) -> Array:
        """With `most`, only that many of the likeliest get their exact volume."""
        scores = shortfall(values, self.front, self.reference)
        gaining = np.flatnonzero(scores < 0)
        if most is not None and len(gaining) > most:
            scores[gaining] *= 1e-9
            gaining = gaining[on_front(values[gaining])]
            gaining = gaining[np.argsort(scores[gaining])[:most]]
        gains = improvement(values[gaining], self.front, self.reference)
        scores[gaining] = -(gains ** (1 / values.shape[1]))
        return scores

    def __call__(self, Z: Array) -> Array:
        most = _EXACT if len(self.paths) <= 3 else _EXACT_OF_MANY
        return self.score(self.objectives(Z), most)

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        m = len(self.paths)
        values, jacobians = np.empty((len(Z), m)), np.empty((len(Z), m, Z.shape[1]))
        for k, (fit, path) in enumerate(zip(self.fits, self.paths)):
            warped, gradients = path.with_gradient(Z)
            values[:, k] = fit.warp.undo(warped)
            jacobians[:, k] = gradients * fit.warp.undo_slope(warped)[:, None]
        values = (values - self.origin) / self.unit
        jacobians /= self.unit[:, None]
        scores, pulls = self.score(values), np.zeros((len(Z), m))
        for point, score, pull in zip(values, scores, pulls):
            if score < 0:
                volume = improvement_gradient(point, self.front, self.reference)
                pull[:] = -volume / (m * (-score) ** (m - 1))
            else:  # The one objective that sets the shortfall.
                gaps = np.vstack([point - self.front, point - self.reference])
                pull[np.abs(gaps - score).min(axis=0).argmin()] = 1.0
        return scores, np.einsum("nm,nmd->nd", pulls, jacobians)


def _values(fits: Sequence[Quantity], paths: Sequence[Function], Z: Array) -> Array:
    return np.column_stack([fit.warp.undo(path(Z)) for fit, path in zip(fits, paths)])
