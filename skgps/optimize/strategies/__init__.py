"""Ways to choose the next point, one in a file, and the parts that they share.

A strategy turns observations into encoded proposals. It may import `models` and all
that `models` may, and never sees the record.
"""

from collections.abc import Callable

from ..models import Sampler
from ._explore import Explore, explore_for
from ._global_local import GlobalLocal
from ._hypervolume import beyond, hypervolume, on_front
from ._pareto_evolution import EvolutionaryPareto
from ._pareto_gradient import GradientPareto
from ._plain import Plain
from ._replicates import Replicator
from ._roots import Roots
from ._sources import SourceChooser
from ._strategy import ParetoOptions, Strategy

# A new strategy is one more entry.
SINGLE_OBJECTIVE: dict[str, Callable[[Sampler | None], Strategy]] = {
    "auto": GlobalLocal,
    "plain": Plain,
    "roots": Roots,
    "explore": Explore,
}
MULTI_OBJECTIVE: dict[str, Callable[[ParetoOptions], Strategy]] = {
    "auto": GradientPareto,
    "plain": EvolutionaryPareto,
    "explore": explore_for,
}
