"""Signs that no analysis of some runs should be believed."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._utils import Array, warn
from ..inputs import Inputs, Levels


def check_surrogate(
    q2: Array, noise_share: Array, outputs: Sequence[Hashable], category: type[Warning]
) -> None:
    # Noise lowers Q^2 through no fault of the model, but cannot excuse everything.
    poor = q2 < np.maximum(0.5, 0.7 * (1 - noise_share))
    if poor.any():
        scores = "; ".join(
            f"{outputs[t]}: Q^2 = {q2[t]:.2f}, with {noise_share[t]:.0%} of the "
            "variance put down to noise"
            for t in np.flatnonzero(poor).tolist()
        )
        warn(
            f"The surrogate is poor at predicting left-out runs ({scores}). Treat the "
            "results and their intervals as rough, and add runs.",
            category,
        )


def check_coverage(X: Array, inputs: Inputs, category: type[Warning]) -> None:
    """Warn of distributions and levels that the data do not cover."""
    unseen = [
        f"{marginal.categories.value(code)!r} of {name}"
        for name, marginal, column in zip(inputs.names, inputs.marginals, X.T)
        if isinstance(marginal, Levels)
        for code in np.setdiff1d(marginal.values[marginal.masses > 0], column)
    ]
    if unseen:
        more = f", ... ({len(unseen):,} in all)" * (len(unseen) > 12)
        warn(
            f"No run has the level {', '.join(unseen[:12])}{more}. The model knows it "
            "only as one more level like the others, which widens the intervals. Add "
            "runs there.",
            category,
        )
    outside = [
        f"{name} ({1 - mass:.0%} outside {low:.4g} to {high:.4g})"
        for name, marginal, low, high in zip(
            inputs.names, inputs.marginals, X.min(0), X.max(0)
        )
        if not isinstance(marginal, Levels)
        and (mass := marginal.mass_within(low, high)) < 0.5
    ]
    if outside:
        warn(
            f"The problem's distributions lie mostly outside the data for "
            f"{', '.join(outside)}, so the results rest on extrapolation. Check the "
            "units and the order of the columns, or add runs there.",
            category,
        )
