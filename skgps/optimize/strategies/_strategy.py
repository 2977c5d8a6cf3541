"""What a strategy must do."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..._utils import Array
from ...space import AdmissibleSet
from ..models import Observations


class Strategy(Protocol):
    def propose(
        self,
        data: Observations,
        admissible: AdmissibleSet,
        n_points: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        """Yield encoded points, or None for a space-filling one.

        Each is pending in `admissible` by the time that the next is asked for.
        """


@dataclass(frozen=True)
class ParetoOptions:
    """What the user chose for several objectives."""

    sampler: Any
    reference: Array | None
    population_size: int
    n_generations: int
