"""The choice among models: a greedy search over their parts, by one score.

The score is the Laplace log evidence of the user's values, less a price for each part
that a plain GP lacks. A plain pilot is searched from cold, and each other candidate
starts from the leader.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._utils import Array
from .._scaling import is_constant
from .._size import MANY_INPUTS
from ..kernels import FAMILIES
from ..likelihoods import UNBOUNDED, Bounds
from ._candidate import Candidate
from ._problem import Hypothesis, Problem
from ._rows import Rows
from ._search import Descent, Mode, descend, race, search

_PILOT = "matern52"  # It is never far wrong, on smooth functions or rough.
# Log prior odds against a transform, so that a tie goes to the plain model; and against
# varying noise, whose many weights would bring it in by chance.
_TRANSFORM_PRICE, _VARYING_PRICE = 1.0, 3.0
# Evidence also rewards a sharp fit of the quiet rows, at the cost of the large values
# that a user cares about. So a transform or varying noise must not raise the squared
# leave-one-out error in the user's units by more than chance does: so many nats.
_MOST_HARM = 3.0
# So many go on from the race to more rows, unless they trail by so many nats. More
# rows seldom close such a gap.
_FINALISTS, _HOPELESS = 3, 20.0
_BENDS = -0.1, 0.1


@dataclass(frozen=True)
class Settings:
    """What may be chosen, and how hard to search."""

    kernels: tuple[str, ...]
    warp: str | None
    noise_model: str
    n_restarts: int
    n_draws: int
    rng: np.random.Generator
    likelihood: str = "gaussian"
    bounds: Bounds = UNBOUNDED
    step: Callable[[], None] = lambda: None

    @property
    def pilot(self) -> Hypothesis:
        return Hypothesis(self.kernels[0] if len(self.kernels) == 1 else _PILOT)


def _price(hypothesis: Hypothesis) -> float:
    transforms = bool(hypothesis.logged) + hypothesis.linked
    return _TRANSFORM_PRICE * transforms + _VARYING_PRICE * hypothesis.varying


def score(candidate: Candidate) -> float:
    return candidate.mode.log_evidence - _price(candidate.hypothesis)


def apportion(shares: Array, total: int) -> list[int]:
    """Whole numbers of votes in these proportions, which add up to `total`."""
    return np.diff(np.round(np.cumsum(shares) * total), prepend=0).astype(int).tolist()


class _Entry(NamedTuple):
    problem: Problem
    like: Candidate  # whose hyperparameters it starts from


def _variant(like: Candidate, **changes: Any) -> _Entry:
    hypothesis = replace(like.hypothesis, **changes)
    level = like.level if hypothesis.varying else None
    return _Entry(Problem(hypothesis, like.problem.rows, level), like)


@dataclass(frozen=True)
class Selection:
    """Fits candidates for one target. `warm` holds modes to start from."""

    settings: Settings
    warm: Mapping[Hypothesis, Array]

    def _warm_start(self, problem: Problem) -> Array | None:
        start = np.asarray(self.warm.get(problem.hypothesis, ()))
        return start if len(start) == len(problem.density.prior.mean) else None

    def _cold(self, problem: Problem) -> Candidate:
        density, settings = problem.density, self.settings
        if (start := self._warm_start(problem)) is None:
            return Candidate(
                problem, search(density, settings.n_restarts, settings.rng)
            )
        return Candidate(problem, descend(density, start))

    def _fit(self, entries: list[_Entry], bar: float | None = None) -> list[Candidate]:
        """Fit each to its mode; or, given a score to beat, stop the hopeless early.

        That is for refinements of a good model only. A new kernel or transform may
        start on a plateau, where it calls the data noise and nothing shows its promise.
        """
        descents = []
        for problem, like in entries:
            start = self._warm_start(problem)
            start = start_like(problem, like) if start is None else start
            descents.append(Descent(problem.density, start, _price(problem.hypothesis)))
        race(descents, bar)
        self.settings.step()
        return [
            Candidate(e.problem, Mode.at(d.here)) for e, d in zip(entries, descents)
        ]

    def pilots(self, rows: Rows) -> list[Candidate]:
        """The pilot's kernel under each choice of transforms, the best first."""
        plain = self._cold(Problem(self.settings.pilot, rows))
        if self.settings.warp is None or is_constant(rows.y):
            return [plain]
        field = [plain]
        if rows.positive:
            field += self._fit([_variant(plain, logged=rows.positive)])
        twins = field  # Two models that differ only in their logarithms.
        if self.settings.warp == "auto" and rows.may_warp:
            warped = self._fit([_variant(pilot, warped=True) for pilot in field])
            twins = max(field, warped, key=lambda pair: max(map(score, pair)))
            field = field + warped
            if rows.loss is not None and not rows.is_coarse:
                # Poor runs may be penalties, of any size.
                field += self._fit([_variant(plain, bend=bend) for bend in _BENDS])
        if len(rows.positive) > 1:
            leader = max(without_harm(field), key=score)
            field += self._fit([_variant(leader, logged=_gainers(*twins))])
        return _ranked(field)

    def race(self, pilots: list[Candidate]) -> list[Candidate]:
        """With the other kernels under the best transforms, the best first."""
        field, kernels = without_harm(pilots), self.settings.kernels
        leader = field[0]
        field = [c for c in field if c.hypothesis.kernel in kernels]
        # With one input, a kernel for each is a radial one, and would vote twice.
        repeats = len(leader.problem.used) == 1 and self.settings.warp == "auto"
        repeats &= bool(field)
        entries = []
        for name in kernels:
            by_input = FAMILIES[name].by_input
            if name != leader.hypothesis.kernel and not (repeats and by_input):
                inputs = _relevant(leader) if by_input else ()
                entries.append(_variant(leader, kernel=name, inputs=inputs))
        field = _ranked(field + self._fit(entries))
        # A transform that helped the pilot may only hinder a better kernel.
        best = field[0].hypothesis
        if best.kernel != leader.hypothesis.kernel and (best.logged or best.warped):
            plain = _variant(field[0], logged=(), warped=False)
            field += self._fit([plain], score(field[0]))
        return _ranked(field)

    def on_more_rows(self, field: list[Candidate], rows: Rows) -> list[Candidate]:
        least = score(field[0]) - _HOPELESS
        finalists = [c for c in field[:_FINALISTS] if score(c) > least]
        entries = [_Entry(Problem(c.hypothesis, rows), c) for c in finalists]
        return _ranked(self._fit(entries, -np.inf))

    def with_varying_noise(self, field: list[Candidate]) -> list[Candidate]:
        model, rows = self.settings.noise_model, field[0].problem.rows
        if rows.is_coarse:
            return field
        if model == "varying":
            entries = [_variant(c, varying=True) for c in field[:_FINALISTS]]
            return _ranked(self._fit(entries))
        if model != "auto" or rows.fixed_noise is not None or is_constant(rows.y):
            return field
        (rival,) = self._fit([_variant(field[0], varying=True)], score(field[0]))
        return _ranked([*field, rival]) if is_harmless(rival, field[:1]) else field


def _ranked(field: list[Candidate]) -> list[Candidate]:
    return sorted(field, key=score, reverse=True)


def is_harmless(candidate: Candidate, others: list[Candidate]) -> bool:
    allowed = float(np.exp(2 * _MOST_HARM / len(candidate.problem.rows)))
    return candidate.squared_error <= allowed * min(c.squared_error for c in others)


def without_harm(pilots: list[Candidate]) -> list[Candidate]:
    """Logarithms are held to the plain pilot, and a warp to any pilot without one."""
    unwarped = [c for c in pilots if not c.hypothesis.linked]
    plain = [c for c in unwarped if not c.hypothesis.logged]
    return [
        c for c in pilots if is_harmless(c, unwarped if c.hypothesis.linked else plain)
    ]


def _gainers(raw: Candidate, logged: Candidate) -> tuple[int, ...]:
    """The inputs whose length scales grow most with their logarithms, down to a gap."""
    inputs = np.array(logged.hypothesis.logged)
    gains = (_log_scales(logged) - _log_scales(raw))[inputs]
    order = np.argsort(gains)
    return tuple(sorted(inputs[order[np.diff(gains[order]).argmax() + 1 :]].tolist()))


def _log_scales(candidate: Candidate) -> Array:
    """Each used input's shortest log length scale."""
    prior = candidate.problem.density.prior
    scales = candidate.mode.theta[prior.is_scale]
    return scales.reshape(-1, len(candidate.problem.used)).min(axis=0)


def _relevant(leader: Candidate) -> tuple[int, ...]:
    """Among many inputs, those with the shortest length scales."""
    order = np.argsort(_log_scales(leader))
    return tuple(sorted(order[:MANY_INPUTS].tolist())) * (len(order) > MANY_INPUTS)


def start_like(problem: Problem, like: Candidate) -> Array:
    """A start with another candidate's kernel or length scales, bend and noise."""
    density, other, theta = problem.density, like.problem.density, like.mode.theta
    start, hypothesis, y = density.start(), problem.hypothesis, problem.rows.y
    if (hypothesis.kernel, hypothesis.inputs) == (
        like.hypothesis.kernel,
        like.hypothesis.inputs,
    ):
        start[density.of_kernel] = theta[other.of_kernel]
    else:
        # Only their ratios carry over. Long scales go with a large variance, and
        # smoother kernels need shorter ones for the same function.
        scales, usual = _log_scales(like)[problem.used], start[density.prior.is_scale]
        scales = scales - max(scales.min() - usual.min(), 0.0) - 0.5
        start[density.prior.is_scale] = np.resize(scales, density.prior.is_scale.sum())
    if like.hypothesis.warped:
        start[density.of_warp] = np.resize(
            theta[other.of_warp], start[density.of_warp].shape
        )
    elif hypothesis.logged and y.min() > 0:  # A power law has logarithms on both sides.
        start[density.of_warp] = min(np.log(y.max()) - np.log(y.min()), 5.0)
    # With too little noise, a model that is still wrong has a loss like a cliff.
    start[density.of_noise][:1] = np.maximum(theta[other.of_noise][:1], np.log(1e-4))
    if hypothesis.logged == like.hypothesis.logged:
        return start
    # A short length scale may only have made up for a missing logarithm. With it, the
    # rows would look independent, and nothing would pull the scale back.
    usual = np.where(density.prior.is_scale, np.maximum(start, density.start()), start)
    return min(start, usual, key=lambda theta: density(density.clip(theta)).loss)
