"""Ways to solve with a covariance matrix."""

from ._cholesky import Bordered, Cholesky, Solver, covariance_root, inner
from ._conjugate import ConjugateGradients
from ._low_rank import low_rank
