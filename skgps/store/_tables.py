"""pandas' tables as arrays, since skops cannot write them."""

import sys
from typing import Any

import numpy as np


def table_parts(value: Any) -> dict[str, Any] | None:
    """The name of a pandas constructor and its arguments; or None for another value."""
    if (pd := sys.modules.get("pandas")) is None or getattr(value, "attrs", None):
        return None
    if (cls := type(value)) is pd.DataFrame:
        data = [_cells(column) for _, column in value.items()]
        fields = {"data": data, "index": value.index, "columns": value.columns}
    elif cls is pd.Series:
        fields = {"data": _cells(value), "index": value.index, "name": value.name}
    elif cls is pd.RangeIndex:
        fields = {name: getattr(value, name) for name in ("start", "stop", "step")}
        fields["name"] = value.name
    elif cls is pd.Index:
        fields = {"data": _cells(value), "name": value.name}
    elif cls is pd.Categorical:
        fields = {k: getattr(value, k) for k in ("codes", "categories", "ordered")}
    elif cls in (pd.arrays.StringArray, pd.arrays.ArrowStringArray):
        cells = value.to_numpy(object, na_value=None).tolist()
        return {"cls": "array", "data": cells, "dtype": value.dtype.name}
    else:
        return None
    return {"cls": cls.__name__} | fields


def _cells(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def table_from(cls: str, **fields: Any) -> Any:
    import pandas as pd

    if cls == "DataFrame":
        index = fields["index"]
        columns = (pd.Series(cells, index, cells.dtype) for cells in fields["data"])
        table = pd.DataFrame(dict(enumerate(columns)), index)
        return table.set_axis(fields["columns"], axis=1)
    if cls in ("Series", "Index"):
        return getattr(pd, cls)(**fields, dtype=fields["data"].dtype)
    make = {"RangeIndex": pd.RangeIndex, "Categorical": pd.Categorical.from_codes}
    return (make | {"array": pd.array})[cls](**fields)
