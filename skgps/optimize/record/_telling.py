"""Reading what a user tells."""

from typing import Any

import numpy as np

from ..._utils import Array
from ...space import (
    Space,
    as_pandas,
    as_seconds,
    check_row_order,
    is_row,
    read_codes,
    refuse_times,
    unmask,
)
from ._history import History

_NO_VALUES = (str, bytes, complex)


def _numbers(given: Any, name: str) -> Array:
    """Floats: None is NaN, and times are seconds. Text is refused, even "1.5"."""
    given = as_seconds(given)
    if hasattr(given, "to_numpy"):
        given = given.astype(object).where(given.notna(), None).to_numpy()
    given = unmask(given)
    try:
        if any(isinstance(v, _NO_VALUES) for v in np.array(given, dtype=object).flat):
            raise TypeError
        cells = np.array(given, dtype=object)
        missing = [type(v).__name__ in ("NAType", "MaskedConstant") for v in cells.flat]
        return np.where(np.reshape(missing, cells.shape), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold numbers, in rows of equal length (NaN for a failed "
            f"run); got {given!r}."
        ) from None


def _table(given: Any, name: str, n: int, width: int, what: str) -> Array:
    """`given` as n rows of `width`. A lone NaN stands for a whole failed row."""
    if (
        width > 1
        and isinstance(given, list | tuple)
        and len(given) == n
        and any(map(is_row, given))
    ):
        given = [
            [v] * width if v is None or (not is_row(v) and v != v) else v for v in given
        ]
    values = _numbers(given, name)
    if values.ndim == 0 and n == 1 and not np.isfinite(values):
        return np.full((1, width), np.nan)
    flat = values.ndim < 2 and values.size == n * width and 1 in (n, width)
    if values.shape != (n, width) and not flat and (n or values.size):
        raise ValueError(
            f"Expected {name} to hold {width} {what} for each of the {n} point(s) in "
            f"x; got shape {values.shape}."
        )
    return values.reshape(n, width)


def _named(x: Any, given: Any, name: str) -> tuple[Any, list[Any]]:
    """What was given, or the columns of x that it names. Also those names."""
    several = isinstance(given, list | tuple) or type(given).__name__ == "Index"
    names = list(given) if several else [given]
    if (
        not hasattr(x, "columns")
        or not names
        or not all(isinstance(n, str) for n in names)
    ):
        return given, []
    if missing := [label for label in names if label not in x.columns]:
        raise ValueError(
            f"{name} names the columns {missing}, but x has {list(x.columns)}."
        )
    return x[names], names


def _noise(given: Any, n: int, width: int) -> Array:
    """Known variances for each objective of each run. NaN is one that is not known."""
    noise = _numbers(given, "noise_variance")
    refuse_times(given)
    if noise.shape == (n,) and n > 1:  # One a run, for all its objectives.
        noise = noise[:, None]
    if noise.shape not in ((), (1,), (width,), (n, 1), (n, width)):
        raise ValueError(
            "noise_variance must be a number, or hold one for each of the "
            f"{n} point(s) or each of their values; got shape {noise.shape}."
        )
    if np.any((noise < 0) | np.isinf(noise)):
        raise ValueError(
            f"noise_variance must be finite and not negative; got {given!r}."
        )
    return np.nan_to_num(noise)


def read_tell(
    space: Space,
    shape: tuple[int, int, int],
    x: Any,
    y: Any,
    constraints: Any = None,
    noise: Any = None,
    partial: Any = False,
) -> tuple[History, Space]:
    """Check everything that a tell brings, before any of it is recorded."""
    arguments = ("y", "outcome_constraints", "noise_variance", "partial")
    x, originals = as_pandas(original := x), (y, constraints, noise, partial)
    found = [_named(x, as_pandas(v), name) for v, name in zip(originals, arguments)]
    y, constraints, noise, partial = (unmask(given) for given, _ in found)
    if hasattr(x, "columns"):
        check_row_order(original, *originals)
        x = x.drop(
            columns=[
                name for _, names in found for name in names if name not in space.names
            ]
        )
    codes, space = read_codes(space, x)
    n, (_, n_objectives, n_constraints) = len(codes), shape
    values = _table(y, "y", n, n_objectives, "objective value(s)")
    flags = np.ravel(partial)
    if flags.dtype != bool or flags.shape not in ((1,), (n,)):
        raise ValueError(
            f"partial must be True or False, or one a point; got {partial!r}."
        )
    if constraints is None:
        if n_constraints and (np.isfinite(values).all(axis=1) & ~flags).any():
            raise ValueError(
                f"This optimizer has {n_constraints} outcome constraint(s), so tell "
                "needs outcome_constraints beside y."
            )
        constraints = np.full((n, n_constraints), np.nan)
    what = "value(s) (n_outcome_constraints)"
    constraints = _table(constraints, "outcome_constraints", n, n_constraints, what)
    noise = 0.0 if noise is None else _noise(noise, n, n_objectives)
    return History.of(shape, codes, values, constraints, noise, flags), space
