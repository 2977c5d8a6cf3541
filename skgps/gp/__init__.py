"""Fitted Gaussian processes: kernels, the default regressor and linear solvers."""

from ._auto import AutoGPRegressor

__all__ = ["AutoGPRegressor"]
