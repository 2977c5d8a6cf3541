"""Where a search may go: spaces, pools, constraints and first designs.

A *space* is several dimensions, and gives each point an *encoding* in the unit cube. A
point is *admissible* if it meets the constraints and is untried. May import `inputs`.
"""

from ._admissible import AdmissibleSet, Predicates, lie_in
from ._changes import placed, with_retired
from ._conditional import Condition, ConditionalSpace
from ._described import as_recorded, described, key_of, same_values
from ._design import SpaceExhaustedError, design_point
from ._matching import strays
from ._pool import Pool
from ._reading import own_constraint, read_space
from ._space import Space
from ._succession import carried_constraints, in_place_of, with_old_values
from .constraints import Linear, NonZero, NoPointError, read_constraints
