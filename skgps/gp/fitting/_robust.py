"""Choosing a model and the rows that it leaves out, which depend on each other."""

import numpy as np

from ..._utils import Array
from .._posterior import Posterior
from .._scaling import is_constant
from .._size import FIT_ROWS, RACE_ROWS, pick_rows
from ..noise import Judgement, Layout, judge, large_errors, log_density, pursue
from ._candidate import Candidate, Rows
from ._selection import Selection, score

_ROUNDS = 4  # of pursuit; large wild rows hide smaller ones until they are out


def _evidence(candidate: Candidate) -> float:
    """Its score for the user's own values, so that fits of different rows compare."""
    problem = candidate.problem
    return score(candidate) - len(problem.rows) * float(np.log(problem.scale[0]))


class RobustFit:
    """The `field` of candidates, the best first, and masks of the rows.

    `unexplained` marks a feature in many rows that even a second fit has missed.
    """

    def __init__(
        self, rows: Rows, selection: Selection, only_if_wild: bool = False
    ) -> None:
        self.rows, self.selection, self.settings = rows, selection, selection.settings
        self.wild, self.unexplained = np.zeros((2, len(rows)), dtype=bool)
        model = self.settings.noise_model
        robust = model == "outliers" or (model == "auto" and rows.fixed_noise is None)
        # The positions of the rows that the candidates are fitted to.
        self._own = pick_rows(rows.X, RACE_ROWS, self.settings.rng)
        pilots = selection.pilots(rows.take(self._own))
        if robust:
            pilots = self._pursue(pilots)
        if only_if_wild and not self.wild.any() and len(rows) <= RACE_ROWS:
            return
        self._choose(pilots)
        unchecked = robust and (self.wild.any() or len(rows) > RACE_ROWS)
        if unchecked or len(rows) > FIT_ROWS:
            self._review(robust)

    def _judge(self, candidate: Candidate, own: Array, suspects: Array) -> Judgement:
        """Judge by a candidate that was fitted to the rows `own`."""
        problem, warp, y = candidate.problem, candidate.warp, self.rows.y
        warped = candidate.errors(self.rows, own, self.settings.mean_of)
        # In the user's units, as a warp can bend to make any value look ordinary.
        errors = (y - warp.undo(warp(y) - warped)) / problem.scale
        if len(self.rows) > RACE_ROWS:
            suspects = suspects | large_errors(errors)
        terms = problem.terms(candidate.mode.theta)
        rates = np.max([f.rates for term in terms for f in term.factors], axis=0)
        layout = Layout(self.rows.X, self.rows.sizes, rates, problem.logs)
        return judge(layout, (y - problem.mean) / problem.scale, errors, suspects)

    def _pursue(self, first: list[Candidate]) -> list[Candidate]:
        """Find the wild rows, and give pilots on the race's rows without them."""
        rows, pilots = first[0].problem.rows, first
        aside = np.zeros(len(rows), dtype=bool)
        for _ in range(_ROUNDS):
            if is_constant(pilots[0].problem.rows.y):
                break
            data = next(c for c in pilots if not c.hypothesis.warped).posterior(rows)
            found = pursue(data.factorise(), data.y[:, 0])
            if not (found & ~aside).any():
                break
            aside, pilots = found, self.selection.pilots(rows.take(~found))
        if aside.any() or len(self.rows) > RACE_ROWS:
            suspects = np.isin(np.arange(len(self.rows)), self._own[aside])
            self.wild = self._judge(pilots[0], self._own[~aside], suspects).wild
        wild = self.wild[self._own]
        if wild.any():
            if (wild != aside).any():
                pilots = self.selection.pilots(rows.take(~wild))
            if _evidence(pilots[0]) + log_density(rows.y, wild) > _evidence(first[0]):
                self._own = self._own[~wild]
                return pilots
            self.wild[self._own] = False  # A transform explains them better.
        return first

    def _choose(self, pilots: list[Candidate], first: Array | None = None) -> None:
        field, inliers = self.selection.race(pilots), np.flatnonzero(~self.wild)
        if len(inliers) > len(self._own):
            self._own = self._pick(FIT_ROWS, first)
            field = self.selection.on_more_rows(field, self.rows.take(self._own))
        self.field = self.selection.with_varying_noise(field)

    def _pick(self, count: int, first: Array | None) -> Array:
        """Some inliers. A mask gives the rows that go first."""
        rng, inliers = self.settings.rng, ~self.wild
        if first is not None:
            first = rng.permutation(np.flatnonzero(first[inliers]))
        picked = pick_rows(self.rows.take(inliers).X, count, rng, first)
        return np.flatnonzero(inliers)[picked]

    def _review(self, robust: bool) -> None:
        """Judge again by the chosen model, which may explain what the pilot could not.

        Among many rows, it may also have missed a feature. It is then fitted again, on
        rows that include the feature's.
        """
        many = len(self.rows) > FIT_ROWS
        wild, features = self._judge(self.field[0], self._own, self.wild)
        wild, features = wild & robust, features & many
        cleared, misled = (self.wild & ~wild).any(), wild[self._own].any()
        if cleared or misled or features.any():
            self.wild, first = wild, features if features.any() else None
            self._own = self._pick(RACE_ROWS, first)
            self._choose(self.selection.pilots(self.rows.take(self._own)), first)
        self.wild = wild
        if features.any():
            errors = self.field[0].errors(self.rows, self._own, self.settings.mean_of)
            self.unexplained = features & large_errors(errors)

    def posterior(self, candidate: Candidate, theta: Array | None = None) -> Posterior:
        """A candidate's, given all the rows that are not wild."""
        rows, level = self.rows.take(~self.wild), None
        if candidate.hypothesis.varying:
            own = np.searchsorted(np.flatnonzero(~self.wild), self._own)
            errors = candidate.errors(rows, own, self.settings.mean_of)
            level = candidate.warp(rows.y) - errors
        return candidate.posterior(rows, level, theta)
