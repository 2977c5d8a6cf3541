"""Noise that several outputs of one run share."""

import numpy as np
from scipy import special

from ..._utils import Array

_BY_CHANCE = 0.01  # that independent outputs are taken to share any
_MOST_OUTPUTS, _FEWEST_ROWS = 2000, 8


def shared_noise(residuals: Array) -> Array | None:
    """A root of the noise's correlation, from residuals that have NaN for gaps.

    Outputs that are no more correlated with any other than by chance stay independent.
    None if all do.
    """
    seen, count = ~np.isnan(residuals), residuals.shape[1]
    if not 1 < count <= _MOST_OUTPUTS:
        return None
    values = np.where(seen, residuals, 0.0)
    squares, n_both = (values**2).T @ seen, 1.0 * seen.T @ seen
    correlation = values.T @ values / np.sqrt(squares * squares.T + 1e-300)
    # Fisher's transformation, with Bonferroni's correction for the pairs.
    scores = np.arctanh(np.abs(correlation).clip(max=0.999)) * np.sqrt(
        n_both.clip(3) - 3
    )
    real = (scores > -special.ndtri(_BY_CHANCE / count**2)) & (n_both >= _FEWEST_ROWS)
    np.fill_diagonal(real, False)
    if not (linked := real.any(axis=1)).any():
        return None
    correlation *= np.outer(linked, linked) & (n_both >= _FEWEST_ROWS)
    np.fill_diagonal(correlation, 1.0)
    sizes, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(sizes.clip(0)))[:, sizes > 1e-9]
    return root / np.linalg.norm(root, axis=1, keepdims=True)
