"""How a lab rounds the points that it is given, as far as the history shows.

A proposal that rounds to a tried point would only repeat it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._utils import Array
from ._space import Space

_RECENT, _FEWEST = 8, 3  # distinct values that must all fit a rule
_FINEST, _CLOSE = 1e-7, 5e-3  # of a dimension's range


def to_step(values: Array, step: float) -> Array:
    return np.rint(values / step) * step


def _to_digits(values: Array, digits: int) -> Array:
    unit = 10.0 ** (np.floor(np.log10(np.abs(values) + 1e-300)) + 1 - digits)
    return np.rint(values / unit) * unit


def coarsest_step(values: Array, width: float, most: float) -> float:
    """The largest round step, of at most `most`, that divides all values; or 0."""
    powers = 10.0 ** (np.ceil(np.log10(most)) - np.arange(9.0))
    steps = np.outer(powers, [1.0, 0.5, 0.25, 0.2]).ravel()
    steps = steps[(steps <= most) & (steps >= _FINEST * width)]
    counts = values[:, None] / steps
    fits = (np.abs(counts - np.rint(counts)) < 1e-6).all(axis=0)
    return float(steps[fits].max(initial=0.0))


def _can_be_rounded(dimension: Any) -> bool:
    loose = getattr(dimension, "loose", False) and dimension.size > _RECENT * 4
    # Times are not rounded to decimal steps of their seconds.
    return (dimension.size == np.inf or loose) and not dimension.time


def _rule(dimension: Any, column: Array) -> tuple[Callable | None, float]:
    """What rounds this dimension's values, and how many values that leaves."""
    recent = column[-20 * _RECENT :][::-1]
    inner = recent[(recent != dimension.low) & (recent != dimension.high)]
    values = np.array(list(dict.fromkeys(inner.tolist()))[:_RECENT])
    if len(values) < _FEWEST:
        return None, np.inf
    for digits in (
        range(1, 6) if getattr(dimension, "log", False) and values.min() > 0 else ()
    ):
        if np.allclose(_to_digits(values, digits), values, 1e-12, 0.0):
            decades = np.log10(dimension.high / dimension.low)
            return partial(_to_digits, digits=digits), 0.9 * 10**digits * decades
    width = dimension.high - dimension.low
    step = coarsest_step(values, width, width / 4)
    return (partial(to_step, step=step), width / step + 1) if step else (None, np.inf)


class Rounding:
    """Rounds codes as the latest told ones were rounded. False if they were not."""

    def __init__(self, space: Space, told: Array) -> None:
        self._rules, n_cells = {}, 1.0
        for j, dimension in enumerate(space.dimensions):
            rule, size = None, dimension.size
            if _can_be_rounded(dimension):
                rule, size = _rule(dimension, told[:, j])
            n_cells *= size
            if rule:
                self._rules[j] = rule
        if n_cells < 1.25 * len(
            told
        ):  # A full grid of old runs is no limit of the lab.
            self._rules = {}

    def __bool__(self) -> bool:
        return bool(self._rules)

    def __call__(self, codes: Array) -> Array:
        codes = codes.copy()
        for j, rule in self._rules.items():
            codes[..., j] = rule(codes[..., j])
        return codes


def answered(
    space: Space, pending: Array, code: Array, rounding: Rounding
) -> int | None:
    """The position of the pending point that a told one was rounded from, if any."""
    gaps = np.abs(space.encode(pending) - space.encode(code[None]))
    near, alike = gaps == 0, rounding(pending) == rounding(code)
    loose = [
        j
        for j, d in enumerate(space.dimensions)
        if d.size == np.inf or getattr(d, "loose", False)
    ]
    # With several values to agree, a coarser step is no coincidence.
    fewest_steps = 5 if len(loose) > 1 else 10
    for j in loose:
        dimension: Any = space.dimensions[j]
        width = dimension.high - dimension.low
        step = width and coarsest_step(code[j : j + 1], width, width / fewest_steps)
        if dimension.size < np.inf and code[j] == dimension.nearest(code[j]):
            continue  # Another value of the pool's is no rounding of this one.
        rounded = np.abs(pending[:, j] - code[j]) <= step / 2
        near[:, j] = rounded | alike[:, j] | (gaps[:, j] < _CLOSE)
    distances = np.where(near.all(axis=1), gaps.max(axis=1), np.inf)
    return int(distances.argmin()) if near.all(axis=1).any() else None
