"""Exact features for powers of the dot product."""

import math
from itertools import combinations_with_replacement

import numpy as np

from .._utils import Array
from ._interface import Features, SeparableFeatures


class Monomials(SeparableFeatures):
    """The multinomial expansion of (x . x')^degree. Degree 0 is the constant 1."""

    def __init__(self, n_inputs: int, degree: int) -> None:
        picks = combinations_with_replacement(range(n_inputs), degree)
        self.powers = np.array(
            [np.bincount(np.array(pick, int), minlength=n_inputs) for pick in picks]
        )
        factorials = np.array([float(math.factorial(k)) for k in range(degree + 1)])
        self.sizes = np.sqrt(factorials[degree] / factorials[self.powers].prod(axis=1))

    def __len__(self) -> int:
        return len(self.powers)

    def along(self, j: int, x: Array) -> Array:
        return x[:, None] ** self.powers[:, j] * (self.sizes if j == 0 else 1)

    def slope_along(self, j: int, x: Array) -> Array:
        powers = self.powers[:, j]
        slopes = powers * x[:, None] ** np.maximum(powers - 1, 0)
        return slopes * (self.sizes if j == 0 else 1)


class ProductFeatures(Features):
    """All products of two sets of features: the features of the kernels' product."""

    def __init__(self, left: Features, right: Features) -> None:
        self.left, self.right = left, right

    def __len__(self) -> int:
        return len(self.left) * len(self.right)

    def __call__(self, X: Array) -> Array:
        return _outer(self.left(X), self.right(X))

    def derivative(self, X: Array, j: int) -> Array:
        first = _outer(self.left.derivative(X, j), self.right(X))
        return first + _outer(self.left(X), self.right.derivative(X, j))


def _outer(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
