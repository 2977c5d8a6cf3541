"""The choice among models: a greedy search over their parts, by one score.

The score is the Laplace log evidence of the user's values, less a price for each part
that a plain GP lacks. A plain pilot is searched from cold, and each other candidate
starts from the leader.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..._utils import Array
from .._posterior import Posterior
from .._scaling import is_constant
from .._size import MANY_INPUTS
from ..kernels import FAMILIES
from ._candidate import Candidate, Hypothesis, Problem, Rows
from ._search import descend, search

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


@dataclass(frozen=True)
class Settings:
    """What may be chosen, and how hard to search."""

    kernels: tuple[str, ...]
    warp: str | None
    noise_model: str
    n_restarts: int
    n_draws: int
    rng: np.random.Generator
    step: Callable[[], None] = lambda: None
    mean_of: Callable[[Posterior, Array], Array] = Posterior.mean

    @property
    def pilot(self) -> Hypothesis:
        return Hypothesis(self.kernels[0] if len(self.kernels) == 1 else _PILOT)


def score(candidate: Candidate) -> float:
    own = candidate.hypothesis
    price = _TRANSFORM_PRICE * (bool(own.logged) + own.warped)
    return candidate.mode.log_evidence - price - _VARYING_PRICE * own.varying


def weights(field: list[Candidate]) -> Array:
    """The candidates' posterior probabilities."""
    return softmax(list(map(score, field)))


@dataclass(frozen=True)
class Selection:
    """Fits candidates for one target. `warm` holds modes to start from."""

    settings: Settings
    warm: Mapping[Hypothesis, Array]

    def _fit(self, problem: Problem, like: Candidate | None) -> Candidate:
        density, start = problem.density, self.warm.get(problem.hypothesis, ())
        if len(start) == len(density.prior.mean):
            mode = descend(density, np.asarray(start))
        elif like:
            mode = descend(density, _start_like(problem, like))
        else:
            mode = search(density, self.settings.n_restarts, self.settings.rng)
        self.settings.step()
        return Candidate(problem, mode)

    def _variant(self, like: Candidate, **changes: object) -> Candidate:
        hypothesis = replace(like.hypothesis, **changes)  # type: ignore[arg-type]
        level = like.level if hypothesis.varying else None
        return self._fit(Problem(hypothesis, like.problem.rows, level), like)

    def pilots(self, rows: Rows) -> list[Candidate]:
        """The pilot's kernel under each choice of transforms, the best first."""
        field = [self._fit(Problem(self.settings.pilot, rows), None)]
        if self.settings.warp is None or is_constant(rows.y):
            return field
        if rows.positive:
            field.append(self._variant(field[0], logged=rows.positive))
        twins = field  # Two models that differ only in their logarithms.
        # Noise that the user states is additive in the units of y.
        if self.settings.warp == "auto" and not (rows.known.any() or rows.fixed_noise):
            warped = [self._variant(plain, warped=True) for plain in field]
            twins = max(field, warped, key=lambda own: max(map(score, own)))
            field = field + warped
        if len(rows.positive) > 1:
            leader = max(_without_harm(field), key=score)
            field.append(self._variant(leader, logged=_gainers(*twins)))
        return _ranked(field)

    def race(self, pilots: list[Candidate]) -> list[Candidate]:
        """With the other kernels under the best transforms, the best first."""
        field, kernels = _without_harm(pilots), self.settings.kernels
        leader = field[0]
        # With one input, a kernel for each is a radial one, and would vote twice.
        repeats = len(leader.problem.used) == 1 and self.settings.warp == "auto"
        repeats &= leader.hypothesis.kernel in kernels
        for name in kernels:
            if name != leader.hypothesis.kernel and not (
                repeats and FAMILIES[name].by_input
            ):
                inputs = _relevant(leader) if FAMILIES[name].by_input else ()
                field.append(self._variant(leader, kernel=name, inputs=inputs))
        field = _ranked([c for c in field if c.hypothesis.kernel in kernels])
        # A transform that helped the pilot may only hinder a better kernel.
        best = field[0].hypothesis
        if best.kernel != leader.hypothesis.kernel and (best.logged or best.warped):
            field.append(self._variant(field[0], logged=(), warped=False))
        return _ranked(field)

    def on_more_rows(self, field: list[Candidate], rows: Rows) -> list[Candidate]:
        least = score(field[0]) - _HOPELESS
        finalists = [c for c in field[:_FINALISTS] if score(c) > least]
        return _ranked([self._fit(Problem(c.hypothesis, rows), c) for c in finalists])

    def with_varying_noise(self, field: list[Candidate]) -> list[Candidate]:
        model, rows = self.settings.noise_model, field[0].problem.rows
        if model == "varying":
            return _ranked([self._variant(c, varying=True) for c in field[:_FINALISTS]])
        if model != "auto" or rows.fixed_noise is not None or is_constant(rows.y):
            return field
        rival = self._variant(field[0], varying=True)
        return _ranked([*field, rival]) if _is_harmless(rival, field[:1]) else field


def _ranked(field: list[Candidate]) -> list[Candidate]:
    return sorted(field, key=score, reverse=True)


def _is_harmless(candidate: Candidate, others: list[Candidate]) -> bool:
    allowed = float(np.exp(2 * _MOST_HARM / len(candidate.problem.rows)))
    return candidate.squared_error <= allowed * min(c.squared_error for c in others)


def _without_harm(pilots: list[Candidate]) -> list[Candidate]:
    """Logarithms are held to the plain pilot, and a warp to any pilot without one."""
    unwarped = [c for c in pilots if not c.hypothesis.warped]
    plain = [c for c in unwarped if not c.hypothesis.logged]
    return [
        c for c in pilots if _is_harmless(c, unwarped if c.hypothesis.warped else plain)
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


def _start_like(problem: Problem, like: Candidate) -> Array:
    """A start with another candidate's kernel or length scales, bend and noise."""
    density, other, theta = problem.density, like.problem.density, like.mode.theta
    start, own, y = density.start(), problem.hypothesis, problem.rows.y
    if (own.kernel, own.inputs) == (like.hypothesis.kernel, like.hypothesis.inputs):
        start[density.of_kernel] = theta[other.of_kernel]
    else:
        # Only their ratios carry over. Long scales go with a large variance, and
        # smoother kernels need shorter ones for the same function.
        scales, usual = _log_scales(like)[problem.used], start[density.prior.is_scale]
        scales = scales - max(scales.min() - usual.min(), 0.0) - 0.5
        start[density.prior.is_scale] = np.resize(scales, density.prior.is_scale.sum())
    if like.hypothesis.warped:
        start[density.of_warp] = theta[other.of_warp]
    elif own.logged and y.min() > 0:  # A power law has logarithms on both sides.
        start[density.of_warp] = min(np.log(y.max()) - np.log(y.min()), 5.0)
    # With too little noise, a model that is still wrong has a loss like a cliff.
    start[density.of_noise][:1] = np.maximum(theta[other.of_noise][:1], np.log(1e-4))
    return start
