"""How a lab rounds the points that it is given, as far as the history shows.

A proposal that rounds to a tried point would only repeat it. Round values alone show
nothing, as a designed experiment has them too. They must differ from what was asked.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._utils import Array
from ..inputs import Categories, Numeric, common_step, to_digits
from ._space import Space

_RECENT, _FEWEST = 8, 3  # distinct values that must all fit a rule
_FINEST = 1e-7  # of a dimension's range


def _to_step(values: Array, step: float) -> Array:
    return np.rint(values / step) * step


def _rule(
    dimension: Numeric, told: Array, planned: Array
) -> tuple[Callable | None, float]:
    """What rounds this dimension's values, and how many values that leaves."""
    # Times are not rounded to decimal steps of their seconds.
    if not dimension.loose or dimension.size <= 4 * _RECENT or dimension.time:
        return None, dimension.size
    recent = told[-20 * _RECENT :][::-1]
    inner = recent[(recent != dimension.low) & (recent != dimension.high)]
    values = np.array(list(dict.fromkeys(inner.tolist()))[:_RECENT])
    if np.isin(values, told[told != planned]).sum() < _FEWEST:
        return None, np.inf
    logarithmic = getattr(dimension, "log", False) and values.min() > 0
    for digits in range(1, 6) if logarithmic else ():
        if np.allclose(to_digits(values, digits), values, 1e-12, 0.0):
            decades = np.log10(dimension.high / dimension.low)
            return partial(to_digits, digits=digits), 0.9 * 10**digits * decades
    width = dimension.high - dimension.low
    step = common_step(values, _FINEST * width, width / 4)
    return (partial(_to_step, step=step), width / step + 1) if step else (None, np.inf)


class Rounding:
    """Rounds codes as the latest told ones were rounded. False if they were not."""

    def __init__(self, space: Space, told: Array, planned: Array) -> None:
        self._rules, n_cells = {}, 1.0
        for j, dimension in enumerate(space.dimensions):
            rule, size = None, dimension.size
            if not isinstance(dimension, Categories):
                rule, size = _rule(dimension, told[:, j], planned[:, j])
            n_cells *= size
            if rule:
                self._rules[j] = rule
        if n_cells < 1.25 * len(told):  # The lab's grid is all but used up.
            self._rules = {}

    def __bool__(self) -> bool:
        return bool(self._rules)

    def __call__(self, codes: Array) -> Array:
        codes = codes.copy()
        for j, rule in self._rules.items():
            codes[..., j] = rule(codes[..., j])
        return codes
