"""The types of what users name and give."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

# A table, a column or an array of any library, as a user passes it.
TableLike: TypeAlias = Any
# A list or a dict, as the dimensions were given, which no type checker can follow.
Point: TypeAlias = Any
ByName: TypeAlias = Mapping[Any, object]  # A dimension's name may be any label.
Level: TypeAlias = Hashable  # a value of a source's column; None without a source
Description: TypeAlias = dict[str, Any]  # a JSON object, as a journal holds it
