"""What a strategy must do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._utils import Array
from ...space import AdmissibleSet
from ..models import Observations, Sampler


class Strategy(ABC):
    seeks_optimum = True

    def aimed(self, data: Observations) -> Observations:
        """The runs, with the goal that this strategy works towards."""
        return data

    @abstractmethod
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

    sampler: Sampler | None
    reference: Array | None
    population_size: int
    n_generations: int
