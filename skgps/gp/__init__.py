"""Fitted Gaussian processes: kernels, their hyperparameters, and linear solvers.

A *kernel* is a sum of *terms*, each a product of factors. A *family* is a kernel with
free hyperparameters and a prior. A *posterior* is a kernel conditioned on data, as
plain arrays. May import `space`.
"""

from ._conjugate import ConjugateGradients
from ._input_map import InputMap
from ._kernels import Factor, Kernel, Periodic, Radial, Term
from ._linalg import Cholesky, Solver, covariance_root, inner
from ._low_rank import low_rank
from ._outliers import far_out, pursue, screen
from ._posterior import (
    Posterior,
    by_target,
    draw_exactly,
    new_noise,
    predict,
    share_out,
    squeeze_targets,
)
from ._profiles import Matern, Profile, SquaredExponential
from ._regressor import AutoGPRegressor
from ._residuals import Residuals
from ._scaling import is_constant, output_scaling, unit_widths
from ._sklearn import (
    check_predictions,
    overrides,
    probes_for,
    read_kernel,
    read_posteriors,
)
from ._tracker import HyperparameterTracker, Hypotheses, best_and_random
from ._warps import BENDS, Warp

__all__ = ["AutoGPRegressor"]
