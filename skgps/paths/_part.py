"""An expansion between a model's transforms: paths in the user's units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._utils import Array
from ..gp import Transforms
from ._expansion import Expansion


class Part(NamedTuple):
    """The paths that one model of a mixture drew."""

    slots: Array  # their positions among all the paths
    expansion: Expansion  # Its columns run over the targets fastest.
    transforms: Transforms = Transforms()

    def for_job(self, n_points: int) -> "Part":
        return self._replace(expansion=self.expansion.for_job(n_points))

    def in_unit(self, unit: float) -> "Part":
        """With its values divided by `unit`."""
        if warp := self.transforms.output:
            logs = replace(self.transforms, output=warp.in_unit(unit))
            return self._replace(transforms=logs)
        return self._replace(expansion=self.expansion.rescale(np.array(1 / unit)))

    def values(self, X: Array) -> Array:
        return self.transforms.undo(self.expansion.values(self.transforms.points(X)))

    def gradients(self, X: Array) -> Array:
        Z, warp = self.transforms.points(X), self.transforms.output
        if warp:
            values, gradients = self.expansion.values_and_gradients(Z)
            gradients *= warp.undo_slope(values)[:, :, None]
        else:
            gradients = self.expansion.gradients(Z)
        if self.transforms.inputs:
            gradients *= self.transforms.slopes(X)[:, None]
        return gradients
