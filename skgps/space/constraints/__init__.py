"""Constraints that the search can see into, and the points that meet them."""

from ._linear import Linear, NonZero, read_constraints
from ._polytope import NoPointError, Polytope
from ._sparse import SparsePolytope
