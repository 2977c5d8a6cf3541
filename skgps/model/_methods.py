"""The methods by which posteriors draw functions, and the choice of a solver."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from .._utils import Seed, as_generator, blas_threads_for, draw_seed
from ..bases import Basis, StratifiedBasis
from ..gp import CHOLESKY_ROWS, ESTIMATOR_ROWS, FIT_ROWS, ITERATIVE_ROWS, Posterior
from ..inputs import Data
from ._large import with_solver
from ._pathwise import PathwiseModel, prior_maps
from ._sparse import InducingPoints, SparseModel
from ._weight_space import WeightSpaceModel

Member: TypeAlias = PathwiseModel | SparseModel | WeightSpaceModel


@dataclass(frozen=True, kw_only=True)
class Method:
    """Exact conditioning, however many rows there are. The fields are a sampler's."""

    basis: Basis = field(default_factory=StratifiedBasis)
    n_basis: int = 2048
    n_jobs: int | None = None
    random_state: Seed = None

    def start(self) -> tuple[np.random.Generator, np.random.Generator]:
        """A generator for the fit, and one for later draws that get no seed."""
        rng = as_generator(self.random_state)
        return rng, np.random.default_rng(draw_seed(rng))

    def takes_a_subset(self, data: Data) -> bool:
        """Whether a regressor gets only some rows, as it would factorise them all."""
        return False

    def exact(
        self, posterior: Posterior, rng: np.random.Generator | None = None
    ) -> PathwiseModel | WeightSpaceModel:
        return PathwiseModel(posterior, self.basis, self.n_basis, self.n_jobs)

    def members(
        self,
        posteriors: list[Posterior],
        data: Data,
        rng: np.random.Generator,
        learns_noise: bool,
    ) -> list[Member]:
        return [self.exact(posterior, rng) for posterior in posteriors]


@dataclass(frozen=True, kw_only=True)
class WeightSpace(Method):
    def takes_a_subset(self, data: Data) -> bool:
        return len(data.X) > FIT_ROWS and not data.rows_of

    def exact(
        self, posterior: Posterior, rng: np.random.Generator | None = None
    ) -> WeightSpaceModel:
        with blas_threads_for(len(posterior.X)):
            rng = as_generator(rng)
            return WeightSpaceModel(posterior, self.basis, self.n_basis, rng)


@dataclass(frozen=True, kw_only=True)
class Pathwise(Method):
    solver: str = "auto"
    cg_tol: float = 0.01
    cg_max_iter: int = 1000
    # Exact integrals cost the square of the rows, so they summarise noisy ones.
    summarises: bool = False

    def takes_a_subset(self, data: Data) -> bool:
        return len(data.X) > ESTIMATOR_ROWS and not data.rows_of

    def members(
        self,
        posteriors: list[Posterior],
        data: Data,
        rng: np.random.Generator,
        learns_noise: bool,
    ) -> list[Member]:
        # A basis that cannot serve this kernel should say so now, not at a draw.
        prior_maps(posteriors[0], self.basis, self.n_basis, rng)
        subset, members = self.takes_a_subset(data), list[Member]()
        for posterior in posteriors:
            if posterior.ties or data.rows_of:
                members.append(self.exact(posterior))
            elif points := self._inducing_points(posterior, rng):
                # All the rows know the noise level better than a subset does.
                free = subset and learns_noise and posterior.noise_function is None
                free &= posterior.measured is None
                options = self.basis, self.n_basis, self.n_jobs, free
                members.append(SparseModel(posterior, points, *options))
            else:
                if subset or self.solver == "cg":
                    limits = self.cg_tol, self.cg_max_iter, self.n_jobs
                    posterior = with_solver(posterior, self.solver, rng, *limits)
                members.append(self.exact(posterior))
        return members

    def _inducing_points(
        self, posterior: Posterior, rng: np.random.Generator
    ) -> InducingPoints | None:
        """Those of the sparse solver, if that is the one to use."""
        n = len(posterior.X)
        if self.summarises:
            points = InducingPoints.choose(posterior, rng, min(n // 3, FIT_ROWS))
            if points.unexplained < 0.05:  # of the noise: no index changes visibly
                return points
        if self.solver == "sparse":
            return InducingPoints.choose(posterior, rng)
        if self.solver != "auto":
            return None
        if n <= CHOLESKY_ROWS:
            if posterior.stored or n <= ESTIMATOR_ROWS:
                return None
            # More points than these would save too little.
            points = InducingPoints.choose(posterior, rng, n // 5)
            return points if points.are_ample else None
        points = InducingPoints.choose(posterior, rng)
        return points if points.suffice or n > ITERATIVE_ROWS else None
