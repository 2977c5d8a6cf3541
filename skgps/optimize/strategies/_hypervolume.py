"""Pareto fronts and hypervolume, through moocore. Everything here is minimised.

Values must be finite: moocore can return a row with NaN as the whole front.
"""

import numpy as np

from ..._utils import Array


def on_front(values: Array) -> Array:
    """Which rows no other dominates. Of equal rows, all are."""
    import moocore

    if not len(values):
        return np.zeros(0, dtype=bool)
    return moocore.is_nondominated(values, keep_weakly=True)


def hypervolume(values: Array, reference: Array) -> float:
    import moocore

    inside = values[(values < reference).all(axis=1)]
    if values.shape[1] > 3:  # There, the cost grows fast with dominated rows.
        inside = inside[on_front(inside)]
    return float(moocore.hypervolume(inside, ref=reference)) if len(inside) else 0.0


def beyond(values: Array) -> Array:
    """A reference point a tenth beyond the front, so that its ends add volume."""
    front = values[on_front(values)]
    worst, width = front.max(axis=0), np.ptp(front, axis=0)
    # A front of one point has no width: fall back on all values, then on their size.
    for fallback in (np.ptp(values, axis=0), np.abs(worst), 1.0):
        width = np.where(width > 1e-12 * np.abs(worst), width, fallback)
    return worst + 0.1 * width


def improvement(points: Array, front: Array, reference: Array) -> Array:
    """The volume that each point alone would add to the front."""
    boxes = np.prod(np.maximum(reference - points, 0.0), axis=1)
    gains = np.zeros(len(points))
    for k in np.flatnonzero(shortfall(points, front, reference) < 0):
        # What the front already holds of this point's box.
        gains[k] = boxes[k] - hypervolume(np.maximum(front, points[k]), reference)
    return np.maximum(gains, 0.0)


def shortfall(points: Array, front: Array, reference: Array) -> Array:
    """How far each point must fall in all objectives to add volume; < 0 if it adds."""
    behind = (points[:, None] - front).min(axis=2).max(axis=1, initial=-np.inf)
    return np.maximum(behind, (points - reference).max(axis=1))


def improvement_gradient(point: Array, front: Array, reference: Array) -> Array:
    """The derivative of `improvement`: minus the area of each exposed face."""
    gradient = np.empty(len(point))
    for k in range(len(point)):
        rest = np.arange(len(point)) != k
        ahead = np.maximum(front[front[:, k] <= point[k]], point)[:, rest]
        face = np.prod(reference[rest] - point[rest])
        if len(point) == 2:
            covered = reference[rest][0] - ahead.min(initial=reference[rest][0])
        else:
            covered = hypervolume(ahead, reference[rest])
        gradient[k] = covered - face
    return gradient
