"""Sobol' indices by Monte Carlo: the paper's GP-GSA.

The design is that of SALib's Sobol' sampler, row for row, and the estimators are those
of its `analyze`; tests hold both to that. SALib builds and analyses a whole design at
once, so here both are streamed: only running sums are kept.
"""

from collections.abc import Callable, Iterator

import numpy as np
from joblib import delayed
from scipy.stats import qmc, sem

from ..._utils import Array, Progress, spans, streamed
from ...inputs import Inputs
from ._indices import Indices, share, symmetric

_TASK = 8192  # base rows of one joblib task
_BLOCK = 4_000_000  # path values held at once


def design_blocks(
    inputs: Inputs, seed: int, rows: slice, size: int, second_order: bool
) -> Iterator[Array]:
    """Yield points of shape (base rows, A + each AB + perhaps each BA + B, inputs)."""
    d, members = len(inputs.names), inputs.members
    from_b = [np.zeros((1, d)), members, *[~members] * second_order, np.ones((1, d))]
    engine = qmc.Sobol(2 * d, rng=np.random.default_rng(seed))
    # Whole tasks are drawn, as scipy warns of a count that is no power of two.
    unit = (engine.fast_forward(rows.start) if rows.start else engine).random(_TASK)
    unit = unit[: rows.stop - rows.start]
    A, B = inputs.quantiles(unit[:, :d]), inputs.quantiles(unit[:, d:])
    for block in spans(len(unit), size):
        yield np.where(np.vstack(from_b), B[block, None], A[block, None])


def _sums(
    function: Callable[[Array], Array],
    inputs: Inputs,
    seed: int,
    rows: slice,
    centre: Array,
    second_order: bool,
) -> list[Array]:
    """The sums over some base rows from which the estimators follow."""
    g = len(inputs.labels)
    width = (g * (1 + second_order) + 2) * max(len(centre), len(inputs.names))
    size = int(np.clip(_BLOCK // width, 1, 1024))
    totals: list[Array] = [np.zeros(())] * 6
    for points in design_blocks(inputs, seed, rows, size, second_order):
        values = function(points.reshape(-1, points.shape[2])) - centre
        values = values.reshape(*points.shape[:2], -1)
        A, AB, B = values[:, 0], values[:, 1 : 1 + g], values[:, -1]
        step = AB - A[:, None]
        pairs = np.zeros(())
        if second_order:
            BA = np.ascontiguousarray(values[:, 1 + g : -1].transpose(2, 1, 0))
            pairs = BA @ np.ascontiguousarray(AB.transpose(2, 0, 1))
        sums = [
            values.sum(axis=0).T,
            np.sum(A**2 + B**2, axis=0),
            np.einsum("np,ngp->pg", B, step),
            np.einsum("ngp,ngp->pg", step, step),
            np.sum(A * B, axis=0),
            pairs,
        ]
        totals = [total + part for total, part in zip(totals, sums)]
    return totals


def _estimate(averages: list[Array], second_order: bool) -> Indices:
    means, squares, first, total, product, pairs = averages
    g = first.shape[1]
    variance = squares / 2 - ((means[:, 0] + means[:, -1]) / 2) ** 2
    # SALib centres by the mean of all values, which is known only now.
    shift = means.mean(axis=1, keepdims=True)
    first = share(first - shift * (means[:, 1 : 1 + g] - means[:, :1]), variance)
    second = None
    if second_order:
        sums = means[:, 1 + g : -1, None] + means[:, None, 1 : 1 + g]
        sums -= (means[:, 0] + means[:, -1])[:, None, None]
        closed = share(pairs - product[:, None, None] - shift[:, None] * sums, variance)
        second = symmetric(closed - first[:, :, None] - first[:, None, :])
    return Indices(first, share(total / 2, variance), second)


def pick_freeze(
    function: Callable[[Array], Array],
    inputs: Inputs,
    n_base: int,
    seeds: list[int],
    second_order: bool,
    n_jobs: int | None,
) -> list[Indices]:
    """Estimate every path's indices on one independent design for each seed."""
    # Sums of squares about a point near the mean do not cancel.
    centre = function(inputs.quantiles(np.full((1, len(inputs.names)), 0.5)))[0]
    tasks = [(seed, rows) for seed in seeds for rows in spans(n_base, _TASK)]
    calls = (
        delayed(_sums)(function, inputs, *task, centre, second_order) for task in tasks
    )
    results = streamed(calls, n_jobs)
    totals: dict[int, list[Array]] = {seed: [np.zeros(())] * 6 for seed in seeds}
    with Progress(len(tasks), "Pick-freeze") as progress:
        for sums, (seed, _) in zip(results, tasks):
            totals[seed] = [a + b / n_base for a, b in zip(totals[seed], sums)]
            progress.step()
    return [_estimate(totals[seed], second_order) for seed in seeds]


def combine(designs: list[Indices]) -> tuple[Indices, Indices]:
    """The designs' mean, and its standard error."""
    means = Indices.joined(designs, lambda values: np.mean(values, axis=0))
    return means, Indices.joined(designs, sem)
