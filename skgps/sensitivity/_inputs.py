"""Reading a problem: the inputs' names, distributions and groups."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._utils import Array, warn
from ..space import match_columns
from ._marginals import Continuous, Discrete, Marginal

# Each of SALib's families: what its bounds mean, and the distribution they give.
_SALIB: dict[str, tuple[str, Any]] = {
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


@dataclass(frozen=True)
class Inputs:
    """Independent inputs, and the groups of them that indices are computed for."""

    names: list[Any]
    marginals: list[Marginal]
    groups: list[Any] | None  # Each input's group, if the user gave groups.
    named: bool = True  # Whether the user chose the names.

    @property
    def labels(self) -> list[Any]:
        """The groups in order of first appearance; without groups, the names."""
        return list(dict.fromkeys(self.groups or self.names))

    @property
    def members(self) -> Array:
        """Booleans of shape (n_labels, n_inputs)."""
        own = self.groups or self.names
        return np.array([[name == label for name in own] for label in self.labels])

    def quantiles(self, unit: Array) -> Array:
        """Map points of the unit cube to the distributions."""
        return np.column_stack([m.quantile(u) for m, u in zip(self.marginals, unit.T)])

    def as_salib(self) -> dict[str, Any]:
        """As much of a SALib problem as its tables and plots read."""
        groups = self.groups and list(self.groups)
        return {
            "num_vars": len(self.names),
            "names": list(self.names),
            "groups": groups,
        }


def read_inputs(
    problem: Any, X: Array, columns: list[Any] | None
) -> tuple[Inputs, Array]:
    """The problem's inputs, and for each the position of its column in X."""
    if problem is None:
        problem = [Discrete.observed(column) for column in X.T]
    if isinstance(problem, Mapping):
        salib = {"bounds", "num_vars", "names"} & set(problem)
        if any(not hasattr(problem[key], "ppf") for key in salib):
            inputs = _from_salib(problem)
        else:
            marginals = [_marginal(name, d) for name, d in problem.items()]
            inputs = Inputs(list(problem), marginals, None)
    elif isinstance(problem, Sequence | np.ndarray) and not isinstance(problem, str):
        names = _default_names(len(problem))
        if columns and len(columns) == len(problem):
            names = columns
        inputs = Inputs(names, list(map(_marginal, names, problem)), None, False)
    else:
        raise TypeError(
            "problem must be a SALib problem, a list or dict of frozen scipy.stats "
            f"distributions, or None; got {problem!r}."
        )
    repeated = [name for name, count in Counter(inputs.names).items() if count > 1]
    if repeated:
        raise ValueError(f"Input names must be distinct; these repeat: {repeated}.")
    return inputs, _match(inputs, X.shape[1], columns)


def _default_names(d: int) -> list[str]:
    return [f"x{j + 1}" for j in range(d)]


def _match(inputs: Inputs, n_columns: int, columns: list[Any] | None) -> Array:
    if columns and inputs.named:
        return np.array(match_columns(columns, inputs.names))
    if n_columns != len(inputs.names):
        raise ValueError(
            f"The problem has {len(inputs.names)} inputs; X has {n_columns} columns."
        )
    return np.arange(n_columns)


def _is_valid(distribution: Any) -> bool:
    with np.errstate(all="ignore"):
        return bool(
            np.isfinite(distribution.ppf(0.5)) and np.ndim(distribution.ppf(0.5)) == 0
        )


def _marginal(name: Any, distribution: Any) -> Marginal:
    if isinstance(distribution, Discrete):
        return distribution
    try:
        valid = _is_valid(distribution)
    except (AttributeError, TypeError, ValueError):
        raise TypeError(
            f"Input {name!r} needs a frozen scipy.stats distribution of one variable, "
            f"such as scipy.stats.uniform(0, 1); got {distribution!r}."
        ) from None
    if not valid:
        raise ValueError(f"The distribution of input {name!r} has invalid parameters.")
    if hasattr(distribution, "pmf"):
        return Discrete.of(distribution)
    return Continuous(distribution)


def _from_salib(problem: Mapping[str, Any]) -> Inputs:
    if problem.get("bounds") is None:
        raise ValueError(
            f"A SALib problem needs 'bounds'; it has only {list(problem)}."
        )
    if unknown := [key for key in problem if key not in _SALIB_KEYS]:
        warn(
            f"The problem's entries {unknown} are ignored: the inputs are independent, "
            "and described by 'names', 'bounds', 'dists' and 'groups' alone. Remove or "
            "rename them."
        )
    d = len(problem["bounds"])
    lists = {
        key: np.asarray(problem[key], dtype=object).tolist()
        for key in ("names", "dists", "groups")
        if problem.get(key) is not None and len(problem[key])
    }
    counts = {key: len(values) for key, values in lists.items()}
    for key, count in (counts | {"num_vars": problem.get("num_vars", d)}).items():
        if count != d:
            raise ValueError(f"The problem has {d} bounds, but {key!r} counts {count}.")
    names, groups = lists.get("names", _default_names(d)), lists.get("groups")
    if groups and len(set(groups)) == 1 < d:
        raise ValueError(
            f"All inputs are in the one group {groups[0]!r}, whose indices are 1 by "
            "definition. Give at least two groups, or none."
        )
    families = lists.get("dists", ["unif"] * d)
    marginals = list(map(_salib_marginal, names, families, problem["bounds"]))
    return Inputs(names, marginals, groups, "names" in lists)


def _salib_marginal(name: Any, family: str, bounds: Any) -> Marginal:
    if family not in _SALIB:
        raise ValueError(
            f"Input {name!r} has the unknown distribution {family!r}; expected one of "
            f"{list(_SALIB)}."
        )
    meaning, make = _SALIB[family]
    try:
        distribution = make(*map(float, bounds))
        if _is_valid(distribution):
            return Continuous(distribution)
    except (TypeError, ValueError, ZeroDivisionError):
        pass
    raise ValueError(
        f"Input {name!r} has the bounds {bounds!r}, but for {family!r} they must be: "
        f"{meaning}."
    )
