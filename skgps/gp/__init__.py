"""Fitted Gaussian processes: kernels, their hyperparameters, and linear solvers.

A *kernel* is a sum of *terms*, each a product of factors. A *family* is a kernel with
free hyperparameters and a prior. A *posterior* is a kernel conditioned on data, as
plain arrays. May import `space`.
"""

from ._posterior import (
    Posterior,
    by_target,
    draw_exactly,
    new_noise,
    predict,
    share_out,
    squeeze_targets,
)
from ._regressor import AutoGPRegressor
from ._scaling import is_constant, output_scaling, unit_widths
from ._sklearn import (
    check_predictions,
    overrides,
    probes_for,
    read_kernel,
    read_posteriors,
)
from .fitting import HyperparameterTracker, Hypotheses, best_and_random
from .kernels import (
    Factor,
    InputMap,
    Kernel,
    Matern,
    Periodic,
    Profile,
    Radial,
    SquaredExponential,
    Term,
)
from .noise import BENDS, Residuals, Warp, far_out, pursue, screen
from .solvers import (
    Cholesky,
    ConjugateGradients,
    Solver,
    covariance_root,
    inner,
    low_rank,
)

__all__ = ["AutoGPRegressor"]
