"""Masked and sparse arrays, read for what they are."""

import numpy as np

from ..._utils import check_memory
from .._types import TableLike


def unmask(given: TableLike) -> TableLike:
    """Masked entries as NaN. NumPy's conversions would reveal what lies under them."""
    if isinstance(given, np.ma.MaskedArray):
        if given.dtype.kind in "mM":
            return given.filled(given.dtype.type("NaT"))
        kind = float if given.dtype.kind in "biuf" else object
        hidden = np.ma.is_masked(given)
        return np.ma.filled(given.astype(kind), np.nan) if hidden else given.data
    if isinstance(given, list | tuple):
        kinds = set(map(type, given))
        if any(issubclass(k, list | tuple | np.ma.MaskedArray) for k in kinds):
            items = list(map(unmask, given))
            return items if any(a is not b for a, b in zip(items, given)) else given
    return given


def as_dense(given: TableLike) -> TableLike:
    """A table as the validators can take it: neither sparse nor masked."""
    if not hasattr(given, "toarray"):
        return unmask(given)
    cure = "A Gaussian process needs dense inputs: use fewer columns."
    check_memory(np.prod(given.shape, dtype=float), "This sparse matrix", cure)
    return given.toarray()


def is_mapped(array: object) -> bool:
    """Whether an array is a view of a file."""
    return isinstance(array, np.memmap) or (
        isinstance(array, np.ndarray) and is_mapped(array.base)
    )
