"""pandas' tables and times as arrays, since skops cannot write or read them."""

import sys
from typing import Any

# The classes that are rebuilt from these attributes, as arguments of the same names.
_ATTRIBUTES = {
    "Categorical": "codes categories ordered",
    "IntervalArray": "left right closed",
    "RangeIndex": "start stop step name",
}


def table_parts(value: Any) -> dict[str, Any] | None:
    """The name of a pandas constructor and its arguments; or None for another value."""
    pd, cls = sys.modules.get("pandas"), type(value)
    if pd is None or cls.__module__.partition(".")[0] != "pandas":
        return None
    if getattr(value, "attrs", None):
        return None
    if names := _ATTRIBUTES.get(cls.__name__):
        fields = {name: getattr(value, name) for name in names.split()}
    elif cls is pd.DataFrame:
        data = [_cells(column) for _, column in value.items()]
        fields = {"data": data, "index": value.index, "columns": value.columns}
    elif cls is pd.Series:
        fields = {"data": _cells(value), "index": value.index, "name": value.name}
    elif cls is pd.MultiIndex:
        fields = {k: list(getattr(value, k)) for k in ("levels", "codes", "names")}
    elif isinstance(value, pd.Index):
        fields = {"data": _cells(value), "name": value.name}
        if cls in (pd.DatetimeIndex, pd.TimedeltaIndex):
            fields["freq"] = value.freq
    elif cls in (pd.Timestamp, pd.Timedelta):  # In UTC, if it has a zone.
        fields = {"data": value.to_numpy(), "tz": getattr(value, "tz", None)}
    elif cls is pd.arrays.DatetimeArray:
        fields = {"data": value.to_numpy(f"M8[{value.unit}]"), "tz": value.tz}
    elif cls is pd.arrays.PeriodArray:
        fields = {"data": value.asi8, "dtype": value.dtype.name}
    elif cls in (pd.arrays.StringArray, pd.arrays.ArrowStringArray):
        cells = value.to_numpy(object, na_value=None).tolist()
        return {"cls": "array", "data": cells, "dtype": value.dtype.name}
    else:
        return None
    return {"cls": cls.__name__} | fields


def _cells(column: Any) -> Any:
    extension = sys.modules["pandas"].api.extensions.ExtensionDtype
    return column.array if isinstance(column.dtype, extension) else column.to_numpy()


def table_from(cls: str, **fields: Any) -> Any:
    import pandas as pd

    if cls == "DataFrame":
        index = fields["index"]
        columns = (pd.Series(cells, index, cells.dtype) for cells in fields["data"])
        table = pd.DataFrame(dict(enumerate(columns)), index)
        return table.set_axis(fields["columns"], axis=1)
    times = {"Timestamp": pd.Timestamp, "Timedelta": pd.Timedelta}
    if read := (times | {"DatetimeArray": pd.array}).get(cls):
        naive, zone = read(fields["data"]), fields["tz"]
        return naive if zone is None else naive.tz_localize("UTC").tz_convert(zone)
    if cls == "PeriodArray":
        dtype = pd.api.types.pandas_dtype(fields["dtype"])
        return pd.arrays.PeriodArray(fields["data"], dtype)
    if cls in ("Series", "Index", "CategoricalIndex", "IntervalIndex", "PeriodIndex"):
        return getattr(pd, cls)(**fields, dtype=fields["data"].dtype)
    make = {
        "Categorical": pd.Categorical.from_codes,
        "DatetimeIndex": pd.DatetimeIndex,
        "IntervalArray": pd.arrays.IntervalArray.from_arrays,
        "MultiIndex": pd.MultiIndex,
        "RangeIndex": pd.RangeIndex,
        "TimedeltaIndex": pd.TimedeltaIndex,
        "array": pd.array,
    }
    return make[cls](**fields)
