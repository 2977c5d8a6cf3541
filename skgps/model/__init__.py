"""How paths are drawn: pathwise, in weight space, or through inducing points."""

from ._large import check_solver, exactly_solved, fits_cholesky, with_solver
from ._left_out import LeftOut, left_out
from ._pathwise import PathwiseModel, features_at, prior_maps
from ._sparse import InducingPoints, SparseModel
from ._weight_space import WeightSpaceModel
