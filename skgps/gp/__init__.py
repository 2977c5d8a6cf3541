"""Fitted Gaussian processes: kernels, the default regressor and linear solvers."""

from ._regressor import AutoGPRegressor

__all__ = ["AutoGPRegressor"]
