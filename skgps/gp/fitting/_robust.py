"""Choosing a model and the rows that it leaves out, which depend on each other."""

from dataclasses import replace

import numpy as np

from ..._utils import Array
from .._posterior import Posterior
from .._scaling import is_constant
from .._size import FIT_ROWS, RACE_ROWS, pick_rows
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
from ._rows import Rows
from ._selection import Selection, score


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

    `undecided` marks a lone extreme that was kept, and `unexplained` a feature in many
    rows that even a second fit has missed.
    """

    def __init__(
        self,
        rows: Rows,
        selection: Selection,
        only_if_wild: bool = False,
        keep_all: bool = False,
    ) -> None:
        self.rows, self.selection, self.settings = rows, selection, selection.settings
        self.wild, self.undecided, self.unexplained = np.zeros((3, len(rows)), bool)
        model = self.settings.noise_model
        learned = model == "auto" and rows.fixed_noise is None
        # Whether rows may be set aside, until the evidence says no.
        self._robust = (learned or model == "outliers") and not keep_all
        # The positions of the rows that the candidates are fitted to.
        self._fitted = pick_rows(rows.X, RACE_ROWS, self.settings.rng)
        pilots = selection.pilots(rows.take(self._fitted))
        self._skewed = False  # whether the values need a warp to look Gaussian
        if self._robust:
            pilots = self._set_aside(pilots)
        if only_if_wild and not self.wild.any() and len(rows) <= RACE_ROWS:
            return
        self._choose(pilots)
        if self.wild.any() or len(rows) > RACE_ROWS:
            self._review()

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
