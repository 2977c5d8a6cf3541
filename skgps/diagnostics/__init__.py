"""Checks of a fit: whether the model suits the data, and whether the basis suits it."""

from ._basis_error import kernel_error, spread_ratio, wasserstein_distance

__all__ = [
    "kernel_error",
    "spread_ratio",
    "wasserstein_distance",
]
