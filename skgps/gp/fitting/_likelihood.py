"""The posterior density of a kernel family's hyperparameters, and its mode."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import fmin_l_bfgs_b
from scipy.special import expit

from ..._utils import Array, run_in_threads
from ..kernels import Family, Pairs, Prior
from ..solvers import Cholesky

# A learned noise variance stays above this share of the signal's variance, below
# which the likelihood is rounding error.
_RELATIVE_FLOOR = 1e-12
_STRETCH, _KNEE = 6.0, 3.0
_NOISE_PRIOR = Prior.of(1, 1e-4, 4.0, (1e-10, 4.0))


@dataclass(frozen=True)
class Block:
    """Rows that are modelled jointly. Their noise is known + learned * shape."""

    pairs: Pairs
    y: Array
    known: Array | float = 0.0
    shape: Array | float = 1.0

    def take(self, rows: Array) -> "Block":
        noise = (
            np.broadcast_to(a, len(self.y))[rows] for a in (self.known, self.shape)
        )
        return Block(Pairs(self.pairs.X[rows], self.pairs.sizes), self.y[rows], *noise)


class HyperPosterior:
    """Minus the log of likelihood times prior, with its gradient.

    Blocks count as independent data sets. If it `learns_noise`, the last parameter
    is the log of a noise variance that is added to each block's known noise. A `prior`
    replaces the default one, for all the parameters.
    """

    def __init__(
        self,
        family: Family,
        blocks: Sequence[Block],
        learns_noise: bool,
        prior: Prior | None = None,
    ) -> None:
        self.family, self.blocks = family, blocks
        self.learns_noise = learns_noise
        if prior is None:
            prior = family.prior(blocks[0].pairs.X.shape[1])
            prior = prior + _NOISE_PRIOR if learns_noise else prior
        self.prior = prior
        # Long length scales are stretched further. Their prior thus has a heavy
        # tail, and an input that does nothing can drop out altogether.
        self._stretch = _STRETCH * self.prior.is_scale
        self._knee = self.prior.mean + _KNEE

    @property
    def n_rows(self) -> int:
        return sum(len(block.y) for block in self.blocks)

    def relax_prior(self) -> None:
        """Widen the prior once there are over ten rows a parameter.

        Smooth data leave a flat ridge toward long length scales and a large variance,
        along which even a weak prior would hold the mode back.
        """
        factor = np.clip(self.n_rows / (10 * len(self.prior.mean)), 1.0, 4.0) ** 2
        self.prior = replace(self.prior, cov=factor * self.prior.cov)

    def on_rows(self, rows: Array) -> "HyperPosterior":
        """The same model, given only these rows of the first block."""
        twin = copy.copy(self)
        twin.blocks = [self.blocks[0].take(rows)]
        return twin

    def split(self, theta: Array) -> tuple[Array, float]:
        """The kernel's parameters, and the learned noise variance before its floor."""
        own = theta + self._stretch * np.logaddexp(0, 2 * (theta - self._knee)) / 2
        if self.learns_noise:
            return own[:-1], float(np.exp(theta[-1]))
        return own, 0.0

    def floor(self, signal_variance: float) -> float:
        return _RELATIVE_FLOOR * signal_variance * self.learns_noise

    def noise(self, theta: Array, signal_variance: float) -> float:
        return self.split(theta)[1] + self.floor(signal_variance)

    def __call__(self, theta: Array) -> tuple[float, Array]:
        offset = theta - self.prior.mean
        gradient = self.prior.precision @ offset
        loss = 0.5 * float(offset @ gradient)
        own, learned = self.split(theta)
        slope = 1 + self._stretch * expit(2 * (theta - self._knee))

        def of_block(block: Block) -> tuple[float, Array]:
            values, diagonal, pull_back = self.family.gram(own, block.pairs)
            solver = Cholesky.of(
                block.pairs.square(values),
                diagonal + self.floor(diagonal) + learned * block.shape + block.known,
            )
            weights = solver.solve(block.y)
            n_targets = block.y.shape[1]
            loss = 0.5 * float(np.vdot(block.y, weights))
            loss += n_targets * float(np.log(solver.L.diagonal()).sum())
            # d loss / d K is half of W, of which only the upper triangle is right.
            W = lapack.dpotri(solver.L, lower=True, overwrite_c=True)[0].T
            W *= n_targets
            W -= np.dot(weights, weights.T.copy())
            w_diagonal = 0.5 * float(W.trace())
            pulled = pull_back(W[block.pairs.upper], w_diagonal * (1 + self.floor(1.0)))
            part = np.zeros(len(theta))
            part[: len(own)] = pulled * slope[: len(own)]
            part[-1] += 0.5 * learned * float(np.sum(W.diagonal() * block.shape))
            return loss, part

        several = len(self.blocks) > 1
        parts = (
            run_in_threads(of_block, self.blocks, None)
            if several
            else [of_block(self.blocks[0])]
        )
        for own_loss, part in parts:
            loss, gradient = loss + own_loss, gradient + part
        return loss, gradient

    def clip(self, theta: Array) -> Array:
        return np.clip(theta, self.prior.low, self.prior.high)

    def first_start(self) -> Array:
        """The prior's mode, with much noise.

        Noise that starts low feels no pull upwards, and the fit interpolates it.
        """
        start = self.prior.mean.copy()
        if self.learns_noise:
            start[-1] = np.log(0.05)
        return start

    def wiggly_start(self) -> Array:
        """Short length scales: the way out of the mode that calls everything noise."""
        return self.prior.mean - 1.5 * self.prior.is_scale

    def random_start(self, rng: np.random.Generator) -> Array:
        return self.clip(self.first_start() + rng.standard_normal(len(self.prior.mean)))

    def minimise(
        self, start: Array, max_calls: int = 200, tolerance: float = 1e-3
    ) -> tuple[Array, float]:
        """Descend from `start` until a step gains less than `tolerance` nats."""
        start = self.clip(start)
        first = self(start)
        # With bounds, L-BFGS-B's first step is the whole gradient: keep it modest.
        unit = max(1.0, float(np.linalg.norm(first[1])))
        best: list[Any] = [start, first[0]]
        reached = [np.inf, np.inf, first[0]]

        def scaled(theta: Array) -> tuple[float, Array]:
            loss, gradient = first if (theta == start).all() else self(theta)
            if loss < best[1]:
                best[:] = theta.copy(), loss
            return loss / unit, gradient / unit

        def stop_when_flat(_: Array) -> None:
            reached.append(best[1])
            if reached[-4] - reached[-1] < 3 * tolerance:
                raise StopIteration

        fmin_l_bfgs_b(
            scaled,
            start,
            bounds=list(zip(self.prior.low, self.prior.high)),
            m=20,
            factr=10.0,
            pgtol=tolerance / unit,
            maxfun=max_calls,
            maxls=8,
            callback=stop_when_flat,
        )
        return best[0], best[1]
