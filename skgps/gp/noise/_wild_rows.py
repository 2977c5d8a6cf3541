"""The one policy for wild rows, such as typos and botched runs.

The likelihood names *suspects*. A suspect is *wild* only if its neighbours contradict
it: the model predicts them well, and misses it by far. Suspects that lie together more
than chance allows are a *feature* of the function, and stay.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ..._utils import Array
from .._size import RACE_ROWS
from ..solvers import Cholesky, inner
from ._neighbours import NEIGHBOURS, Layout

ROUNDS = 4  # of fitting and judging, as large wild rows hide smaller ones
_MOST_SHARE = 0.25  # Beyond it, they are the function and the others are the exception.
# A wild row's error over its neighbours'. For Gaussian errors that is Student's t, and
# one row in 3,000 gets this far by chance.
_CONTRADICTION = 6.0
# Errors of these sizes are a kernel's own failings, however exact the neighbours are:
# shares of the spread of the neighbours' values, as at a step, and of all values.
_OF_NEIGHBOURS, _OF_ALL = 0.2, 0.03
_PEAK_HEIGHT = 2.0  # ranges of the other values; a higher lone peak is not plausible


@dataclass(frozen=True)
class WildRows:
    """Those that a fit set aside. New observations are like them at their `rate`."""

    rows: Array  # positions in the user's table
    X: Array
    y: Array
    rate: float


class Judgement(NamedTuple):
    wild: Array
    features: Array
    undecided: Array  # kept, as they may be narrow peaks


def _broad_density(y: Array) -> Array:
    """The log density of a wild value: Cauchy, and wider than the bulk or than all."""
    offsets = y - np.median(y)
    widths = 4 * np.array([[np.median(np.abs(offsets)) or y.std()], [y.std()]])
    return np.log(np.mean(1 / widths / (1 + (offsets / widths) ** 2), axis=0) / np.pi)


def _log_prior(k: int, n: int) -> float:
    """That just these k of n rows are wild. Each further one is e times less likely."""
    return float(special.betaln(k + 1, n - k + 1)) - k


def log_density(y: Array, wild: Array) -> float:
    """Of these rows being the wild ones, and having these values."""
    width = np.ptp(y)  # Dividing first keeps the squares of huge values in range.
    broad = _broad_density(y / width)[wild] - np.log(width)
    return float(broad.sum()) + _log_prior(wild.sum(), len(y))


def pursue(solver: Cholesky, y: Array) -> Array:
    """The suspects among standardised values, by relevance pursuit.

    As in Ament and others (2024), rows leave one at a time, and get a broad density
    that ignores their inputs. The likelihood, at the best size of the kernel, says how
    many should leave.
    """
    # Wilder values are no likelier, and their rounding would swamp the others.
    y, n = y.clip(-30.0, 30.0), len(y)
    root = lapack.dtrtri(solver.L, lower=True)[0]
    weights, diagonal = root.T @ (root @ y), inner(root, full=False)
    broad = _broad_density(y)
    taken: list[int] = []
    downdates, scores, fixed, left = np.empty((0, n)), [], 0.0, np.ones(n, dtype=bool)
    for k in range(int(_MOST_SHARE * min(n, RACE_ROWS)) + 1):
        size = max(float(weights[left] @ y[left]), 1e-300) / (n - k)
        fit = -0.5 * (n - k) * (np.log(2 * np.pi * size) + 1)
        scores.append(fit + fixed + _log_prior(k, n))
        surprise = left * weights**2 / np.maximum(diagonal, 1e-300)
        # Wild rows would stand out more than this, even at their greatest share.
        if surprise.max() * _MOST_SHARE < size:
            break
        taken.append(i := int(surprise.argmax()))
        pivot = np.sqrt(max(diagonal[i], 1e-300))
        column = (root.T @ root[:, i] - downdates[:, i] @ downdates) / pivot
        fixed, left[i] = fixed + broad[i] - np.log(pivot), False
        weights = np.where(left, weights - column * weights[i] / pivot, 0.0)
        diagonal, downdates = diagonal - column**2, np.vstack([downdates, column])
    return np.isin(np.arange(n), taken[: int(np.argmax(scores))])


def large_errors(errors: Array) -> Array:
    """The suspects among too many rows to pursue: beyond the largest by chance."""
    spread = np.median(np.abs(errors)) / special.ndtri(0.75)
    return np.abs(errors) > np.sqrt(2 * np.log(len(errors))) * spread


def judge(
    layout: Layout,
    y: Array,
    errors: Array,
    suspects: Array,
    precious: Array | None = None,
) -> Judgement:
    """Which suspects are wild, and which are features.

    `errors` are those of standardised values `y`, by a model that lacks the suspects. A
    `precious` row may be a narrow peak, which only a close neighbour can contradict. By
    default that is a lone extreme: nothing else then says that wild rows happen here.
    """
    suspects = suspects & (np.abs(errors) > _CONTRADICTION * _OF_ALL)
    if not suspects.any() or len(y) - suspects.sum() < NEIGHBOURS:
        return Judgement(*np.zeros((3, len(y)), dtype=bool))
    wild = _contradicted(layout, y, errors, suspects)
    features = layout.clustered(errors, wild)
    if features.any():
        wild = _contradicted(layout, y, errors, wild & ~features)
    if len(y) > RACE_ROWS:
        features |= _narrow_features(layout, errors, suspects & ~wild)
    undecided = wild & (_lone_extreme(y, wild) if precious is None else precious)
    if len(rows := np.flatnonzero(undecided)):
        undecided[rows] = ~layout.have_close_neighbours(rows, ~wild)
    return Judgement(wild & ~undecided, features, undecided)


def _contradicted(layout: Layout, y: Array, errors: Array, suspects: Array) -> Array:
    """A suspect that is cleared becomes a neighbour, and may clear others in turn."""
    wild = suspects.copy()
    while len(rows := np.flatnonzero(wild)):
        near = layout.nearest(rows, ~wild, NEIGHBOURS)[1]
        gaps = y[near] - (y - errors)[rows, None]
        usual = np.mean(errors[near] ** 2 + (_OF_NEIGHBOURS * gaps) ** 2, axis=1)
        wild[rows] = np.abs(errors[rows]) > _CONTRADICTION * np.sqrt(usual + _OF_ALL**2)
        if wild[rows].all():
            break
    return wild


def _narrow_features(layout: Layout, errors: Array, cleared: Array) -> Array:
    """Among many rows, those of a feature whose slopes have cleared them.

    Their errors stand out from the region's noise, as those of loud noise do not. That
    is measured between nearest rows, where a smooth feature cancels (Rice, 1984).
    """
    rows, far = np.flatnonzero(cleared), np.zeros_like(cleared)
    if len(rows):
        region = layout.nearest(rows, ~far, NEIGHBOURS**2)[1]
        members, places = np.unique(region, return_inverse=True)
        steps = errors[members] - errors[layout.nearest(members, ~far, 2)[1][:, 1]]
        noise = np.sqrt(np.mean(steps[places].reshape(region.shape) ** 2, axis=1) / 2)
        far[rows] = np.abs(errors[rows]) > _CONTRADICTION * noise
    return layout.clustered(errors, far)


def _lone_extreme(y: Array, wild: Array) -> Array:
    low, high = y[~wild].min(), y[~wild].max()
    height = np.maximum(y - high, low - y)
    plausible = (height < _PEAK_HEIGHT * (high - low)) | (high == low)
    return (height > 0) & plausible & (wild.sum() == 1)
