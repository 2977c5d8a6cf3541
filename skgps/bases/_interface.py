"""The interface that every basis implements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator

from .._utils import Array
from ..gp import Term
from ..store import Stored


@dataclass(frozen=True)
class BasisRequest(Stored):
    """What a basis is asked to approximate: one stationary term of a kernel.

    Attributes
    ----------
    kernel : callable
        ``kernel(A, B)`` is the term's matrix between two sets of points, and
        ``kernel.gradient(A, B)[j]`` its derivative in column j of A. It equals
        1 at distance zero. A category is given by its level's position.
    X : ndarray of shape (n_samples, n_features)
        The training inputs, which show where the paths will be used.
    n_basis : int
        The largest number of features to return.
    noise_ratio : float
        The smallest noise variance of the data, divided by the term's variance.
    rng : numpy.random.Generator
        The source of any randomness.
    """

    kernel: Term
    X: Array
    n_basis: int
    noise_ratio: float
    rng: np.random.Generator


class Features(Stored, ABC):
    """Fixed functions phi with ``phi(A) @ phi(B).T`` close to a kernel.

    A prior path is ``phi(X) @ w`` with standard normal `w`. Instances must be
    picklable, never change, and be safe to call from several threads.
    """

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of features."""

    @abstractmethod
    def __call__(self, X: Array) -> Array:
        """Evaluate the features.

        Parameters
        ----------
        X : ndarray of shape (n_points, n_features)
            Query points.

        Returns
        -------
        ndarray of shape (n_points, len(self))
        """

    @abstractmethod
    def derivative(self, X: Array, j: int) -> Array:
        """Differentiate the features with respect to one input.

        Parameters
        ----------
        X : ndarray of shape (n_points, n_features)
            Query points.
        j : int
            The input.

        Returns
        -------
        ndarray of shape (n_points, len(self))
        """


class SeparableFeatures(Features):
    """Features that are each a product of one-input functions."""

    @abstractmethod
    def along(self, j: int, x: Array) -> Array:
        """Each feature's part in input j, of shape (len(x), len(self))."""

    @abstractmethod
    def slope_along(self, j: int, x: Array) -> Array:
        """The derivative of `along`."""

    def __call__(self, X: Array) -> Array:
        return self.derivative(X, -1)

    def derivative(self, X: Array, j: int) -> Array:
        values = np.ones((len(X), len(self)))
        for i, x in enumerate(X.T):
            values *= self.slope_along(i, x) if i == j else self.along(i, x)
        return values


class Basis(Stored, BaseEstimator, ABC):
    """A recipe for the features of a stationary kernel.

    Subclass it and pass an instance as a sampler's `basis`. Sums, variances and
    polynomial factors of the kernel are handled for you.
    """

    @abstractmethod
    def build(self, request: BasisRequest) -> Features:
        """Build the features of one kernel term.

        Parameters
        ----------
        request : BasisRequest
            The kernel, the data and the budget.

        Returns
        -------
        Features
        """
