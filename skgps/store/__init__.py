"""Stored state, which is kept apart from the layout of the classes.

A public object pickles as a *format* number and plain data. Each object inside it
becomes a dict of its *fields*, tagged with a *kind*: a name that outlasts the class's.
`_migrations` brings the fields of earlier formats up to date.

Objects that users can hold but not construct, such as paths, are stored under the name
``skgps.store.<kind>``. Every package may import this one, which reaches them by kind.
"""

from typing import Any

from ._kinds import PLACES, find
from ._old_names import resolve_old_names
from ._stored import Named, Stored


def __getattr__(kind: str) -> Any:
    if (
        kind in PLACES
        and isinstance(cls := find(kind), type)
        and issubclass(cls, Named)
    ):
        return cls
    raise AttributeError(
        f"skgps stores nothing as {kind!r}. A file with that name is damaged, or comes "
        "from a later release: upgrade skgps."
    )
