"""Signs that the indices should not be believed."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from .._utils import Array, single_blas_thread, warn
from ..gp import is_constant
from ._dependence import dependent_columns
from ._inputs import Inputs


class SensitivityWarning(UserWarning):
    """The Sobol' indices may be misleading, for the reason given."""


_doubt = partial(warn, category=SensitivityWarning)


def assess(models: list[Any]) -> tuple[float, float]:
    """Leave-one-out Q^2 of a mixture, and the noise's share of the variance."""
    residuals, variances = np.array(
        [model.leave_one_out() for model in models]
    ).swapaxes(0, 1)
    # The hyperparameters have seen every row. Weighting each draw by one over its
    # density for a row takes that row back out.
    surprise = 0.5 * (residuals**2 / variances + np.log(variances))
    weights = np.minimum(special.softmax(surprise, axis=0), len(models) ** -0.5)
    errors = np.average(residuals, axis=0, weights=weights)
    spread = float(models[0].posterior.y.var())
    noise = np.mean([model.posterior.noise.mean() for model in models])
    return float(1 - np.mean(errors**2) / spread), float(min(noise / spread, 1.0))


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


def check_design(X: Array, inputs: Inputs) -> None:
    """Warn of dependent columns, and of distributions that the data do not cover."""
    names, varying = inputs.names, np.flatnonzero(~is_constant(X))
    if len(varying) > 1 and (
        how := _dependence(X[:, varying], [names[j] for j in varying])
    ):
        _doubt(
            f"The columns of X are dependent ({how}). Sobol' indices assume "
            "independent inputs, and these runs cannot tell such inputs' effects "
            "apart. Drop the columns that follow from others, or add runs that vary "
            "them separately."
        )
    outside = [
        f"{name} ({1 - mass:.0%} outside {low:.4g} to {high:.4g})"
        for name, marginal, low, high in zip(
            names, inputs.marginals, X.min(0), X.max(0)
        )
        if (mass := marginal.mass_within(low, high)) < 0.5
    ]
    if outside:
        _doubt(
            f"The problem's distributions lie mostly outside the data for "
            f"{', '.join(outside)}, so the indices rest on extrapolation. Check the "
            "units and the order of the columns, or add runs there."
        )
