"""Checks of a fit: whether the model suits the data, and whether the basis suits it."""

from ._basis_error import kernel_error, spread_ratio, wasserstein_distance
from ._leave_one_out import leave_one_out, plot_leave_one_out

__all__ = [
    "kernel_error",
    "leave_one_out",
    "plot_leave_one_out",
    "spread_ratio",
    "wasserstein_distance",
]
