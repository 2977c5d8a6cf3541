"""Reading a SALib problem."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..._utils import warn
from ..tables._frames import as_pandas, column_names
from ..tables._tables import check_row_order, match_columns
from ..values._labels import brief
from ..values._spelling import is_empty
from ._inputs import Inputs, default_names
from ._marginals import Marginal, marginal_of

# Each of SALib's families: what its bounds mean, and the distribution they give.
_SALIB: dict[str, tuple[str, Callable[..., object]]] = {
    "unif": ("low < high", lambda a, b: stats.uniform(a, b - a)),
    "logunif": ("0 < low < high", lambda a, b: stats.loguniform(a, b)),
    "norm": ("mean, sd > 0", lambda m, s: stats.norm(m, s)),
    "lognorm": ("mean and sd > 0 of ln x", lambda m, s: stats.lognorm(s, 0, np.exp(m))),
    "truncnorm": (
        "low < high, mean, sd > 0",
        lambda a, b, m, s: stats.truncnorm((a - m) / s, (b - m) / s, m, s),
    ),
    "triang": (
        "start < end, and the peak as a fraction",
        lambda a, b, c=None: (
            stats.triang(b, 0, a) if c is None else stats.triang(c, a, b - a)
        ),
    ),
    "weibull": (
        "shape > 0, scale > 0, and optionally a location",
        lambda shape, scale, at=0.0: stats.weibull_min(shape, at, scale),
    ),
}
_SALIB_KEYS = {
    *("num_vars", "names", "bounds", "dists", "groups"),
    *("outputs", "sample_scaled"),  # These say nothing of the inputs.
}


def from_salib(problem: Mapping[str, Any]) -> Inputs:
    if problem.get("bounds") is None:
        raise ValueError(
            f"A SALib problem needs 'bounds'; it has only {list(problem)}."
        )
    if unknown := [key for key in problem if key not in _SALIB_KEYS]:
        warn(
            f"The problem's entries {unknown} are ignored: the inputs are "
            "described by 'names', 'bounds', 'dists' and 'groups' alone. Remove or "
            "rename them."
        )
    lists = _lists(problem)
    d = len(lists["bounds"])
    counts = {key: len(values) for key, values in lists.items()}
    for key, count in (counts | {"num_vars": problem.get("num_vars", d)}).items():
        if count != d:
            raise ValueError(f"The problem has {d} bounds, but {key!r} counts {count}.")
    names, groups = lists.get("names", default_names(d)), lists.get("groups")
    for key, labels in ("names", names), ("groups", groups or ()):
        # NaN equals nothing, so it would be a group without members.
        if any(is_empty(k) and not isinstance(k, str | None) for k in labels):
            raise ValueError(
                f"The problem's {key!r} has missing entries: {brief(labels)}. Give "
                "one for each input."
            )
    if groups and len(set(groups)) == 1 < d:
        raise ValueError(
            f"All inputs are in the one group {groups[0]!r}, whose indices are 1 by "
            "definition. Give at least two groups, or none."
        )
    families = lists.get("dists", ["unif"] * d)
    marginals = list(map(_salib_marginal, names, families, lists["bounds"]))
    return Inputs(names, marginals, groups, "names" in lists)


def _lists(problem: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The entries that have an item for each input, in the order of the names.

    One that is labelled with any of the names is read by its labels.
    """
    lists, unnamed = {"bounds": list[Any]()}, []
    for key in ("names", "bounds", "dists", "groups"):
        if (given := as_pandas(problem.get(key))) is None or not len(given):
            continue
        names = lists.get("names", [])
        if set(column_names(given) or ()) & set(names):  # A column for each input.
            given = given.T
        keyed = isinstance(given, Mapping)
        labels = list(given if keyed else given.index if hasattr(given, "iloc") else ())
        cells = given.values() if keyed else np.asarray(given, dtype=object).tolist()
        lists[key] = items = list(cells)
        if key != "names" and any(isinstance(k, str) and k in names for k in labels):
            lists[key] = [items[k] for k in match_columns(labels, names)]
            continue
        if labels and all(isinstance(label, str) for label in labels):
            lists.setdefault("names", labels)
        unnamed.append(given)
    check_row_order(*unnamed)
    return lists


def _salib_marginal(name: Hashable, family: str, bounds: Sequence[float]) -> Marginal:
    if family not in _SALIB:
        raise ValueError(
            f"Input {name!r} has the unknown distribution {family!r}; expected one of "
            f"{list(_SALIB)}."
        )
    meaning, make = _SALIB[family]
    try:
        return marginal_of(name, make(*map(float, bounds)))
    except (TypeError, ValueError, ZeroDivisionError):
        raise ValueError(
            f"Input {name!r} has the bounds {bounds!r}, but for {family!r} they must "
            f"be: {meaning}."
        ) from None
