"""scipy's distributions as their parameters, where their cycles defeat skops."""

import sys
from typing import Any

# Of the newer classes. Normal() is a StandardNormal, and has no parameters to keep.
_PARAMETERS = {
    "Binomial": "n p",
    "Logistic": "",
    "Normal": "mu sigma",
    "Uniform": "a b",
}


def distribution_parts(value: Any) -> dict[str, Any] | None:
    """A name in `scipy.stats` and its arguments; or None for another value."""
    stats, cls = sys.modules.get("scipy.stats"), type(value)
    if stats is None or not cls.__module__.startswith("scipy.stats."):
        return None
    if cls.__name__ == "StandardNormal":
        return {"family": "Normal", "args": (), "keywords": {}}
    if (names := _PARAMETERS.get(cls.__name__)) is not None:
        keywords = {name: getattr(value, name) for name in names.split()}
        return {"family": cls.__name__, "args": (), "keywords": keywords}
    if cls.__name__ == "rv_sample":
        keywords = {"values": (value.xk, value.pk)}
        return {"family": "rv_discrete", "args": (), "keywords": keywords}
    if isinstance(family := getattr(value, "dist", None), stats.rv_discrete):
        listed = type(getattr(stats, family.name, None)) is type(family)
        family = family.name if listed else family
        return {"family": family, "args": value.args, "keywords": value.kwds}
    return None


def distribution_from(
    family: Any, args: tuple[object, ...], keywords: dict[str, object]
) -> object:
    from scipy import stats

    found = getattr(stats, family) if isinstance(family, str) else family
    # Whatever a file says, nothing is called but a distribution.
    if not (
        isinstance(found, stats.rv_discrete) or family in (*_PARAMETERS, "rv_discrete")
    ):
        raise ValueError(f"{family!r} is not a distribution")
    return found(*args, **keywords)
