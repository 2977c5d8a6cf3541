"""The fitted `Model`, and the `Recipe` that fits one to `Data`.

Its *members* are posteriors that draw functions by a `Method`: pathwise, in weight
space, or through inducing points. May import `space`, `gp`, `bases` and `paths`.
"""

from ._large import check_solver, exactly_solved
from ._left_out import LeftOut, left_out
from ._methods import Member, Method, Pathwise, WeightSpace
from ._model import Model
from ._pathwise import PathwiseModel, features_at
from ._recipe import Fit, Recipe, noise_level
from ._subsets import on_all_rows
from ._weight_space import WeightSpaceModel
