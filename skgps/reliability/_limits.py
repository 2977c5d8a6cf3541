"""The limits that the outputs must keep."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._utils import Array
from ..inputs import brief, is_number, is_row


class Limit(NamedTuple):
    output: int
    side: float  # 1: failure lies below the value; -1: above
    value: float
    moved: bool = False  # off a count or a plateau

    def margin(self, y: Array) -> Array:
        return self.side * (y - self.value)

    def moved_to(self, value: float) -> "Limit":
        return self._replace(value=float(value), moved=True)


def read_limits(
    below: object, above: object, outputs: Sequence[Hashable] | None
) -> list[Limit]:
    """Without `outputs`, they are checked against the outputs that they imply."""
    if outputs is None:
        outputs = _implied(below, above)
    low = _for_each(below, "below", -np.inf, outputs)
    high = _for_each(above, "above", np.inf, outputs)
    for name, a, b in zip(outputs, low, high):
        if a >= b:
            raise ValueError(
                f"The limits{f' of {name!r}' * (len(outputs) > 1)} are in the wrong "
                f"order: below={a:g} must be less than above={b:g}. Failure is "
                "y < below or y > above, so every run would fail."
            )
    limits = [
        Limit(t, side, value)
        for side, values in ((1.0, low), (-1.0, high))
        for t, value in enumerate(values)
        if np.isfinite(value)
    ]
    if not limits:
        raise ValueError(
            "Give a finite limit as below, above or both: failure is y < below or "
            "y > above."
        )
    return limits


def beyond(limits: Sequence[Limit], Y: Array) -> Array:
    """Which runs fail."""
    return np.any([limit.margin(Y[:, limit.output]) < 0 for limit in limits], axis=0)


def _by_name(given: object) -> dict[Hashable, object] | None:
    """A dict or a Series, as a dict."""
    return dict(given.items()) if hasattr(given, "items") else None


def _implied(below: object, above: object) -> list[Hashable]:
    names = list(dict.fromkeys([*(_by_name(below) or ()), *(_by_name(above) or ())]))
    for given in (below, above):
        if is_row(given):
            # Their order is not known yet, so lists cannot be held against names.
            return [*names, *range(len(given) - len(names))]
    return names or ["y"]


def _for_each(
    given: object, name: str, none: float, outputs: Sequence[Hashable]
) -> list[float]:
    if (named := _by_name(given)) is not None:
        if unknown := [key for key in named if key not in outputs]:
            raise ValueError(
                f"{name} names {brief(unknown)}, but the outputs are {brief(outputs)}. "
                "Use those names or a list. Outputs keep the names of the first "
                "result, so other names need a new study and journal."
            )
        values = [named.get(output) for output in outputs]
    else:
        values = list(given) if is_row(given) else [given] * len(outputs)
    if len(values) != len(outputs):
        raise ValueError(
            f"{name} has {len(values)} limits, for {len(outputs)} output(s). Give one "
            "for each, with None where there is none."
        )
    if not all(v is None or (is_number(v) and not np.isnan(v)) for v in values):
        raise ValueError(
            f"{name} must be a number or None, or one for each output as a list or a "
            f"dict by name; got {given!r}."
        )
    return [float(value) if is_number(value) else none for value in values]
