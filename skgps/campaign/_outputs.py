"""The names of outputs and of a source's column, and results that are told by name."""

from collections.abc import Hashable, KeysView, Mapping, Sequence

import numpy as np

from .._utils import check_limit, warn
from ..inputs import (
    Source,
    TableLike,
    brief,
    check_source,
    heading,
    is_row,
    one_or_many,
)
from ..space import Space
from ._kinds import Kind

_MOST_OUTPUTS = 2000


def output_names(given: object) -> list[str]:
    """Unchecked. They may be the keys of a dict of kinds."""
    return one_or_many(list(given) if isinstance(given, KeysView | Mapping) else given)


def read_kinds(given: object) -> tuple[Kind, ...]:
    if not isinstance(given, Mapping):
        return ()
    return tuple(Kind.read(kind, name) for name, kind in given.items())


def check_outputs(given: object, space: Space) -> tuple[str, ...]:
    """The names, which sheets and formulas must tell from the dimensions'."""
    if given is None:
        return ()
    names = output_names(given)
    texts = all(isinstance(name, str) and name.strip() for name in names)
    if not names or not texts or isinstance(given, set):
        raise ValueError(
            "outputs must be a list of names, or a dict of their kinds; got "
            f"{repr(given)[:300]}."
        )
    check_limit(len(names), _MOST_OUTPUTS, "outputs", "Keep fewer points of a curve.")
    every = [*map(str, space.names), *names]
    if twice := [name for name in dict.fromkeys(names) if every.count(name) > 1]:
        raise ValueError(
            f"Each output needs a name that no other output or dimension has; got "
            f"{brief(twice)} twice."
        )
    return tuple(map(str, names))


def check_campaign_source(
    given: object, space: Space, outputs: Sequence[str]
) -> Source | None:
    """Sheets and proposals must tell its column from the others."""
    if (source := check_source(given)) is None:
        return None
    if not isinstance(source.column, str):
        raise ValueError(
            f"To propose runs, a source needs a column's name; got {source}."
        )
    for kind, names in (("a dimension", space.names), ("an output", outputs)):
        if heading(source.column) in map(heading, names):
            raise ValueError(
                f"The source column {source.column!r} is also {kind}. Leave it out of "
                "those: its levels need no declaring."
            )
    if source.cost and not space.by_name:
        raise ValueError(
            f"With a cost, a proposal has the key {source.column!r}, so give the "
            "dimensions as a dict by name."
        )
    return source


def by_name(
    given: TableLike, outputs: tuple[str, ...], argument: str, gaps: bool
) -> TableLike:
    """Rows in the outputs' order, from dicts, Series or a table. Others pass as is.

    With `gaps`, an output that is left out is NaN.
    """
    if isinstance(given, list | tuple) and any(map(_labels, given)):
        rows = (by_name(row, outputs, argument, gaps) for row in given)
        return [new[0] if _labels(row) else new for row, new in zip(given, rows)]
    labels = _labels(given)
    # A Series of one output has the runs' labels.
    unnamed = len(outputs) == 1 and hasattr(given, "ndim") and outputs[0] not in labels
    if not labels or unnamed:
        return given
    missing = [name for name in outputs if name not in labels]
    if len(missing) == len(outputs) or (missing and not gaps):
        raise ValueError(
            f"{argument} lacks the outputs {brief(missing)}; got {repr(given)[:500]}. "
            "For what was not measured, tell it with partial=True."
        )
    others = [label for label in labels if label not in outputs]
    if others and not hasattr(given, "columns"):
        warn(
            f"{argument} also holds {brief(others)}, which are no outputs. They are "
            "left out."
        )
    cells: list[TableLike] = [
        given[name] if name in labels else np.nan for name in outputs
    ]
    columns = [list(c) if is_row(c) or np.ndim(c) else None for c in cells]
    lengths = {len(column) for column in columns if column is not None}
    known = (c is not None for c, name in zip(columns, outputs) if name in labels)
    if len(lengths) > 1 or (lengths and not all(known) and argument == "y"):
        raise ValueError(f"The outputs in {argument} differ in length.")
    count = max(lengths, default=1)
    whole = (column or [cell] * count for column, cell in zip(columns, cells))
    return list(map(list, zip(*whole)))


def _labels(given: TableLike) -> list[Hashable]:
    """The keys of a dict; or those of a table or a Series, if some are text."""
    if isinstance(given, Mapping):
        return list(given) or [None]
    labels = list(getattr(getattr(given, "dtype", None), "names", None) or ())
    labels = list(given.keys()) if hasattr(given, "keys") else labels
    return labels if any(isinstance(label, str) for label in labels) else []
