"""Signs that the indices should not be believed."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._utils import Array, single_blas_thread, warn
from ..gp import is_constant
from .inputs import Inputs, Levels, dependent_columns


class SensitivityWarning(UserWarning):
    """The indices or effects may be misleading, for the reason given."""


_doubt = partial(warn, category=SensitivityWarning)


def check_surrogate(q2: Array, noise_share: Array, outputs: list[Any]) -> None:
    # Noise lowers Q^2 through no fault of the model, but cannot excuse everything.
    poor = q2 < np.maximum(0.5, 0.7 * (1 - noise_share))
    if poor.any():
        found = "; ".join(
            f"{outputs[t]}: Q^2 = {q2[t]:.2f}, with {noise_share[t]:.0%} of the "
            "variance put down to noise"
            for t in np.flatnonzero(poor)
        )
        _doubt(
            f"The surrogate is poor at predicting left-out runs ({found}). Treat the "
            "indices and their intervals as rough, and add runs: see suggest()."
        )


def check_constant(constant: Array, outputs: list[Any]) -> None:
    if constant.any():
        names = [outputs[t] for t in np.flatnonzero(constant)]
        _doubt(f"The output {names} is constant, so its indices are reported as zero.")


def _dependence(X: Array, names: list[Any]) -> str | None:
    rho = np.corrcoef(stats.rankdata(X, axis=0).T)
    # In few rows, large correlations arise by chance.
    strong = np.abs(np.triu(rho, 1)) > max(0.7, np.tanh(4 / np.sqrt(len(X))))
    if strong.any():
        pairs = (
            f"{names[a]} and {names[b]} ({rho[a, b]:.2f})"
            for a, b in np.argwhere(strong)[:5]
        )
        return f"strongly correlated: {', '.join(pairs)}"
    with single_blas_thread():
        found = [names[j] for j in dependent_columns(X)]
    return f"each of {found} largely follows from the others" if found else None


def _tied_levels(X: Array, inputs: Inputs) -> str | None:
    """Categories that go with another column's levels or thirds, by Cramér's V."""
    codes = [
        column
        if j in inputs.columns.categories
        else np.searchsorted(np.quantile(column, [1 / 3, 2 / 3]), column)
        for j, column in enumerate(X.T)
    ]
    for a in inputs.columns.categories:
        for b in set(range(X.shape[1])) - {a}:
            counts = stats.contingency.crosstab(codes[a], codes[b]).count
            if min(counts.shape) > 1:
                test = stats.chi2_contingency(counts)
                if test.pvalue < 1e-6 and test.statistic > 0.5 * len(X) * (
                    min(counts.shape) - 1
                ):
                    return f"{inputs.names[a]} goes with {inputs.names[b]}"
    return None


def check_independence(X: Array, inputs: Inputs) -> None:
    names, varying = inputs.names, np.flatnonzero(~is_constant(X))
    how = _tied_levels(X, inputs)
    if not how and len(varying) > 1:
        how = _dependence(X[:, varying], [names[j] for j in varying])
    if how:
        _doubt(
            f"The columns of X are dependent ({how}). Sobol' indices assume "
            "independent inputs, and these runs cannot tell such inputs' effects "
            "apart. Use ShapleyGP, which allows for dependence; or drop the columns "
            "that follow from others, or add runs that vary them separately."
        )


def check_coverage(X: Array, inputs: Inputs) -> None:
    """Warn of distributions and levels that the data do not cover."""
    names, unseen = inputs.names, []
    for j, categories in inputs.columns.categories.items():
        levels: Any = inputs.marginals[j]
        lacking = np.setdiff1d(levels.values[levels.masses > 0], X[:, j])
        unseen += [f"{categories.value(code)!r} of {names[j]}" for code in lacking]
    if unseen:
        _doubt(
            f"No run has the level {', '.join(unseen[:12])}. The model knows it only "
            "as one more level like the others, which widens the intervals. Add runs "
            "there."
        )
    outside = [
        f"{name} ({1 - mass:.0%} outside {low:.4g} to {high:.4g})"
        for name, marginal, low, high in zip(
            names, inputs.marginals, X.min(0), X.max(0)
        )
        if not isinstance(marginal, Levels)
        and (mass := marginal.mass_within(low, high)) < 0.5
    ]
    if outside:
        _doubt(
            f"The problem's distributions lie mostly outside the data for "
            f"{', '.join(outside)}, so the indices rest on extrapolation. Check the "
            "units and the order of the columns, or add runs there."
        )
