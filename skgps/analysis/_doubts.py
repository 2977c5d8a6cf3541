"""Signs that no analysis of some runs should be believed. Each is told to `doubt`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._utils import Array
from ..inputs import Inputs, Levels

Doubt = Callable[[str], None]


def check_surrogate(
    q2: Array, noise_share: Array, outputs: list[Any], doubt: Doubt
) -> None:
    # Noise lowers Q^2 through no fault of the model, but cannot excuse everything.
    poor = q2 < np.maximum(0.5, 0.7 * (1 - noise_share))
    if poor.any():
        found = "; ".join(
            f"{outputs[t]}: Q^2 = {q2[t]:.2f}, with {noise_share[t]:.0%} of the "
            "variance put down to noise"
            for t in np.flatnonzero(poor)
        )
        doubt(
            f"The surrogate is poor at predicting left-out runs ({found}). Treat the "
            "results and their intervals as rough, and add runs."
        )


def check_coverage(X: Array, inputs: Inputs, doubt: Doubt) -> None:
    """Warn of distributions and levels that the data do not cover."""
    names, categories = inputs.names, inputs.columns.categories
    unseen = [
        f"{categories[j].value(code)!r} of {names[j]}"
        for j, code, _ in inputs.unseen_levels(X)
    ]
    if unseen:
        more = f", ... ({len(unseen):,} in all)" * (len(unseen) > 12)
        doubt(
            f"No run has the level {', '.join(unseen[:12])}{more}. The model knows it "
            "only as one more level like the others, which widens the intervals. Add "
            "runs there."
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
        doubt(
            f"The problem's distributions lie mostly outside the data for "
            f"{', '.join(outside)}, so the results rest on extrapolation. Check the "
            "units and the order of the columns, or add runs there."
        )
