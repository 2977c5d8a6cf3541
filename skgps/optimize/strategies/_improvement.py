"""What a point would add to the Pareto front, if drawn paths were the truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from ...sampling import Function
from ..models import Observations, Quantity
from ._hypervolume import beyond, improvement, improvement_gradient, on_front, shortfall


def filled(values: Array) -> Array:
    """With the median in place of each value that was not measured."""
    return np.where(np.isnan(values), np.nanmedian(values, axis=0), values)


@dataclass(frozen=True)
class ScaledFront:
    """The front and the reference point, in units that make them about 1 wide."""

    origin: Array
    unit: Array
    front: Array
    reference: Array

    @classmethod
    def of(cls, data: Observations, reference: Array | None) -> "ScaledFront":
        feasible = data.values[data.feasible]
        values = feasible if len(feasible) > 1 else filled(data.values)
        origin = values.min(axis=0)
        # Generous, since the true front's ends may lie well beyond those found: past
        # the worst value seen, unless that is an outlier.
        near = np.maximum(beyond(values, 0.3), np.median(values, axis=0)) - origin
        own = origin + np.clip(1.1 * np.ptp(values, axis=0), near, 10 * near)
        reference = own if reference is None else reference
        unit = np.where(reference > origin, np.minimum(own, reference), own) - origin
        front = (feasible[on_front(feasible)] - origin) / unit
        return cls(origin, unit, front, (reference - origin) / unit)


class HypervolumeImprovement:
    """Minus the hypervolume improvement on one path for each objective, as a length.

    Where nothing is gained it is the distance from gaining, so a search is never lost.
    """

    def __init__(
        self,
        fits: Sequence[Quantity],
        paths: Sequence[Function],
        scaled: ScaledFront,
        pending: Array,
    ) -> None:
        self.fits, self.paths, self.scaled = fits, paths, scaled
        self.front = scaled.front
        if len(pending):
            joined = np.vstack([scaled.front, self.objectives(pending)])
            self.front = joined[on_front(joined)]

    def objectives(self, Z: Array) -> Array:
        values = [fit.warp.undo(path(Z)) for fit, path in zip(self.fits, self.paths)]
        return (np.column_stack(values) - self.scaled.origin) / self.scaled.unit

    def score(self, values: Array, most: int | None = None) -> Array:
        """With `most`, only that many of the likeliest get their exact volume."""
        scores = shortfall(values, self.front, self.scaled.reference)
        gaining = np.flatnonzero(scores < 0)
        if most is not None and len(gaining) > most:
            scores[gaining] *= 1e-9
            gaining = gaining[on_front(values[gaining])]
            gaining = gaining[np.argsort(scores[gaining])[:most]]
        gains = improvement(values[gaining], self.front, self.scaled.reference)
        scores[gaining] = -(gains ** (1 / values.shape[1]))
        return scores

    def __call__(self, Z: Array) -> Array:
        return self.score(self.objectives(Z), 100 if len(self.paths) < 4 else 40)

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        m, scaled = len(self.paths), self.scaled
        values, jacobians = np.empty((len(Z), m)), np.empty((len(Z), m, Z.shape[1]))
        for k, (fit, path) in enumerate(zip(self.fits, self.paths)):
            warped, gradients = path.with_gradient(Z)
            values[:, k] = fit.warp.undo(warped)
            jacobians[:, k] = gradients * fit.warp.undo_slope(warped)[:, None]
        values = (values - scaled.origin) / scaled.unit
        jacobians /= scaled.unit[:, None]
        scores, pulls = self.score(values), np.zeros((len(Z), m))
        for point, score, pull in zip(values, scores, pulls):
            if score < 0:
                volume = improvement_gradient(point, self.front, scaled.reference)
                pull[:] = -volume / (m * (-score) ** (m - 1))
            else:  # The one objective that sets the shortfall.
                gaps = np.vstack([point - self.front, point - scaled.reference])
                pull[np.abs(gaps - score).min(axis=0).argmin()] = 1.0
        return scores, np.einsum("nm,nmd->nd", pulls, jacobians)
