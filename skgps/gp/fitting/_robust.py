"""Choosing a model and the rows that it leaves out, which depend on each other."""

from dataclasses import replace

import numpy as np

from ..._utils import Array
from .._marginals import Marginals
from .._posterior import Posterior
from .._scaling import is_constant
from .._size import FIT_ROWS, RACE_ROWS, pick_rows
from ..likelihoods import UNBOUNDED, Censored, ZeroInflated
from ..noise import (
    ROUNDS,
    Judgement,
    Layout,
    judge,
    large_errors,
    log_density,
    pursue,
)
from ._candidate import Candidate
from ._measuring import best_rival, is_only_a_warp, lost_at_random, suspected, under
from ._rows import Rows
from ._selection import Selection, score, without_harm

_UNEXPECTED = 0.01  # the chance of a value as far out as a lost one
_NEGLIGIBLE = 1e-4  # of the values' variance
_IMPOSSIBLE = 1e-5  # the chance of a count that is still taken for a wild one


def _evidence(candidate: Candidate) -> float:
    """Its score for the user's own values, so that fits of different rows compare."""
    problem = candidate.problem
    return score(candidate) - len(problem.rows) * float(np.log(problem.scale[0]))


def _suspects(pilots: list[Candidate], rows: Rows) -> Array:
    """By pursuit without a warp, which can bend to make any value look ordinary."""
    plain = next(c for c in pilots if not c.hypothesis.linked)
    if is_constant(plain.problem.rows.y):
        return np.zeros(len(rows), dtype=bool)
    data = plain.posterior(rows)
    return pursue(data.factorise(), data.y[:, 0])


def _is_better_without(wild: Array, pilots: list[Candidate], whole: Candidate) -> bool:
    """Whether some rows are likelier as wild than as part of the function."""
    rest = pilots[0]
    if is_constant(rest.problem.rows.y):  # These rows are then all the signal.
        return False
    return _evidence(rest) + log_density(whole.problem.rows.y, wild) > _evidence(whole)


class RobustFit:
    """The `field` of candidates, the best first, and masks of the rows.

    `undecided` marks a lone extreme that may be a peak, and `unexplained` a feature in
    many rows that even a second fit has missed.
    """

    def __init__(
        self,
        rows: Rows,
        selection: Selection,
        only_if_wild: bool = False,
        keep_all: bool = False,
        aside: Array | None = None,
    ) -> None:
        self.rows, self.selection, self.settings = rows, selection, selection.settings
        self.wild, self.undecided, self.unexplained = np.zeros((3, len(rows)), bool)
        model = self.settings.noise_model
        learned = model == "auto" and rows.fixed_noise is None
        # Whether rows may be set aside, until the evidence says no.
        self._robust = (learned or model == "outliers") and not keep_all
        if aside is not None:
            self.wild, self._robust = aside, False
        # The positions of the rows that the candidates are fitted to.
        self._fitted = self._pick(RACE_ROWS, None)
        self._skewed = False  # whether the values need a warp to look Gaussian
        if self._robust and not only_if_wild:
            self._look_for_lost_rows()
        if isinstance(self.rows.likelihood, Censored | None):
            pilots = self._measured(self._as_numbers())
        else:
            pilots = selection.pilots(self.rows.take(self._fitted))
        self.pilot = pilots[0]
        if only_if_wild and not self.wild.any() and len(rows) <= RACE_ROWS:
            return
        self._choose(pilots)
        settled = self.rows.is_coarse or aside is not None
        if (self.wild.any() or len(rows) > RACE_ROWS) and not settled:
            self._review()

    def _look_for_lost_rows(self) -> None:
        """Zeros that strike at random, where the other rows expect something else."""
        rows, zeros = self.rows, self.rows.y == 0
        if self.settings.likelihood != "auto" or not lost_at_random(rows, self._fitted):
            return
        plain = replace(self.settings, likelihood="gaussian")
        others = RobustFit(rows.take(~zeros), Selection(plain, {}), only_if_wild=True)
        posterior = others.pilot.posterior(others.pilot.problem.rows)
        X = rows.X[zeros][:RACE_ROWS]
        below = Marginals.of_new([posterior], X).probability(np.zeros(len(X)))
        if np.median(np.minimum(below, 1 - below)) < _UNEXPECTED:
            self.wild[~zeros] = others.wild
            lost = ZeroInflated.fitted_to(rows.y[~self.wild], UNBOUNDED)
            self.rows = replace(rows, likelihood=lost)
            self._fitted = self._pick(RACE_ROWS, None)

    def _as_numbers(self) -> list[Candidate]:
        """Pilots that take every value for a plain number, and find the wild ones."""
        stated, rows = self.rows, self.rows
        if stated.is_coarse:
            self.rows = rows = replace(rows, likelihood=None, ends=None)
        pilots = self.selection.pilots(rows.take(self._fitted))
        pilots = self._set_aside(pilots) if self._robust else pilots
        self.rows = stated
        return pilots

    def _measured(self, gaussian: list[Candidate]) -> list[Candidate]:
        """The pilots under the likelihood that the rows have."""
        rows, best = self.rows, without_harm(gaussian)[0]
        choices = suspected(rows.take(~self.wild)) * (
            self.settings.likelihood == "auto"
        )
        if self.settings.warp != "auto":
            choices = [choice for choice in choices if not is_only_a_warp(choice, rows)]
        if rival := best_rival(best, choices):
            likelihood = rival.problem.rows.likelihood
        elif rows.likelihood and rows.is_coarse:
            likelihood = under(rows.likelihood, best)
        else:
            return gaussian
        self.rows = rows = replace(rows, likelihood=likelihood)
        if self.wild.any():
            self._take_back(rival)
            self._fitted = self._pick(RACE_ROWS, None)
        warm = {rival.hypothesis: rival.mode.theta} if rival else {}
        self.selection = replace(self.selection, warm={**self.selection.warm, **warm})
        return self.selection.pilots(rows.take(self._fitted))

    def _take_back(self, fit: Candidate | None) -> None:
        """Cells that only looked wild as plain numbers, or that were stated."""
        rows, back = self.rows.take(self.wild), np.flatnonzero(self.wild)
        possible = rows.cells[:, 0] < rows.cells[:, 1]
        if fit:
            posterior = fit.posterior(fit.problem.rows)
            marginals = Marginals.of_new([posterior], rows.X)
            below, up_to = map(marginals.probability, (rows.y - 1e-6, rows.y))
            possible &= (np.minimum(1 - below, up_to) > _IMPOSSIBLE) & (up_to > below)
        self.wild[back[possible]] = False

    def _judge(self, candidate: Candidate, fitted: Array, suspects: Array) -> Judgement:
        """Judge by a candidate that was `fitted` to some rows."""
        problem, warp, y = candidate.problem, candidate.warp, self.rows.y
        warped = candidate.errors(self.rows, fitted)
        errors = (y - warp.undo(warp(y) - warped)) / problem.scale
        # A model that lacks the warp would suspect the whole tail.
        if len(self.rows) > RACE_ROWS and (
            candidate.hypothesis.linked or not self._skewed
        ):
            suspects = suspects | large_errors(warped)
        terms = problem.terms(candidate.mode.theta)
        rates = np.max([f.rates for term in terms for f in term.factors], axis=0)
        layout = Layout(self.rows.X, self.rows.sizes, rates, candidate.logs)
        values = (y - problem.mean) / problem.scale
        return judge(layout, values, errors, suspects, self.rows.precious)

    def _set_aside(self, pilots: list[Candidate]) -> list[Candidate]:
        """Find the wild rows, and give the pilots on the race's rows without them."""
        rows, suspects = (
            pilots[0].problem.rows,
            _suspects(pilots, pilots[0].problem.rows),
        )
        if not suspects.any() and len(self.rows) <= RACE_ROWS:
            return pilots
        # A long tail is no wild row, even where the final model may not warp it.
        may_warp = self.settings.warp == "auto"
        judges = replace(self.selection, settings=replace(self.settings, warp="auto"))
        first = last = pilots if may_warp else judges.pilots(rows)
        aside = np.zeros(len(rows), dtype=bool)
        for _ in range(ROUNDS):
            if (suspects != aside).any() and not is_constant(last[0].problem.rows.y):
                aside = suspects
                last = judges.pilots(rows.take(~suspects)) if suspects.any() else first
                suspects = _suspects(last, rows)
        wild = self._wild_among(last[0], aside)
        if (wild != aside).any():
            last = judges.pilots(rows.take(~wild)) if wild.any() else first
        if wild.any() and not _is_better_without(wild, last, first[0]):
            last, wild, self._robust = first, np.zeros_like(wild), False
            self.wild[:] = False
        self._fitted, self._skewed = self._fitted[~wild], last[0].hypothesis.linked
        if may_warp or not wild.any():
            return last if may_warp else pilots
        return self.selection.pilots(rows.take(~wild))

    def _wild_among(self, pilot: Candidate, aside: Array) -> Array:
        """Judge all rows by a pilot that lacks some of the race's, and give those."""
        suspects = np.isin(np.arange(len(self.rows)), self._fitted[aside])
        self.wild, _, self.undecided = self._judge(
            pilot, self._fitted[~aside], suspects
        )
        return self.wild[self._fitted]

    def _choose(self, pilots: list[Candidate], first: Array | None = None) -> None:
        field, inliers = self.selection.race(pilots), np.flatnonzero(~self.wild)
        if len(inliers) > len(self._fitted):
            self._fitted = self._pick(FIT_ROWS, first)
            field = self.selection.on_more_rows(field, self.rows.take(self._fitted))
        self.field = self.selection.with_varying_noise(field)

    def _pick(self, count: int, first: Array | None) -> Array:
        """Some inliers. A mask gives the rows that go first."""
        rng, inliers = self.settings.rng, ~self.wild
        if first is not None:
            first = rng.permutation(np.flatnonzero(first[inliers]))
        picked = pick_rows(self.rows.take(inliers).X, count, rng, first)
        return np.flatnonzero(inliers)[picked]

    def _review(self) -> None:
        """Judge again by the chosen model, which may explain what the pilot could not.

        A race on some of the rows may also have missed a feature. It is then run again,
        on rows that include the feature's.
        """
        wild, features, _ = self._judge(self.field[0], self._fitted, self.wild)
        wild &= self._robust
        features &= len(self.rows) > RACE_ROWS
        cleared, misled = (self.wild & ~wild).any(), wild[self._fitted].any()
        if cleared or misled or features.any():
            self.wild, first = wild, features if features.any() else None
            self._fitted = self._pick(RACE_ROWS, first)
            self._choose(self.selection.pilots(self.rows.take(self._fitted)), first)
        self.wild = wild
        if features.any() and len(self.rows) > FIT_ROWS:
            errors = self.field[0].errors(self.rows, self._fitted)
            self.unexplained = features & large_errors(errors)

    def without_its_lone_extreme(self) -> "RobustFit":
        """A fit that leaves it to the paths as a peak.

        Unless this one passes through it at no cost to the other rows, as when it is
        the only row of a level.
        """
        rest = RobustFit(self.rows, self.selection, aside=self.wild | self.undecided)
        rest.undecided, whole, lone = (
            self.undecided,
            self.field[0],
            self.undecided[self._fitted],
        )
        if not lone.any():
            return rest
        unexplained = whole.mode.noise[lone] / whole.mode.variances[lone]
        errors = (
            whole.user_errors[~lone] * whole.problem.scale / rest.field[0].problem.scale
        )
        harmless = np.mean(errors**2) < rest.field[0].squared_error + _NEGLIGIBLE
        return self if harmless and unexplained.max() < _NEGLIGIBLE**0.5 else rest

    def posterior(self, candidate: Candidate, theta: Array | None = None) -> Posterior:
        """A candidate's, given all the rows that are not wild."""
        rows = self.rows.take(~self.wild)
        return candidate.posterior(rows, self.level(candidate), theta)

    def level(self, candidate: Candidate) -> Array | None:
        """For varying noise, each inlier's normalised value as others predict it."""
        if not candidate.hypothesis.varying:
            return None
        rows = self.rows.take(~self.wild)
        fitted = np.searchsorted(np.flatnonzero(~self.wild), self._fitted)
        return candidate.warp(rows.y) - candidate.errors(rows, fitted)
