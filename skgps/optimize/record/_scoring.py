"""A campaign as a goal sees it."""

from collections.abc import Sequence

import numpy as np

from ..._utils import Array, warn
from ...campaign import Campaign, History
from ...inputs import brief
from ...space import Predicates, Space, lie_in
from ..goal import Affine, FormulaError, Goal


class Scores:
    """The objectives' `values` for each run of a history, in the user's own signs.

    A run is `feasible` if its objectives are known and it is sure to meet the limits.
    NaN is a value that is not known.
    """

    def __init__(self, campaign: Campaign, goal: Goal, predicates: Predicates) -> None:
        self.campaign, self.goal, self._predicates = campaign, goal, predicates
        runs = campaign.history
        table = goal.values(runs, campaign.space)[0]
        table[np.isinf(table)] = np.nan  # A sum of outputs may overflow.
        table[runs.failed & ~np.isnan(table).any(axis=1)] = np.nan
        self.values, self._excess = np.hsplit(table, [len(goal.objectives)])
        known = ~np.isnan(table).any(axis=1)
        self.feasible = known & ((self._excess > 0).sum(axis=1) == 0)
        if runs.wide.any():
            self.feasible &= ~self._may_break_a_limit()
        self.ruled_out = runs.failed | (known & ~self.feasible)

    def _may_break_a_limit(self) -> Array:
        """At the worst end of each interval, within its output's bounds."""
        campaign, runs = self.campaign, self.campaign.history
        bounds = np.array([(kind.low, kind.high) for kind in campaign.kinds])
        ends, doubtful = runs.ends.clip(bounds[:, :1], bounds[:, 1:]), []
        for limit in self.goal.limits:
            rising = [limit.outputs.get(j, 0) > 0 for j in range(len(bounds))]
            worst = np.where(rising, ends[..., 1], ends[..., 0])
            doubtful.append(limit(worst, runs.codes, campaign.space) > 0)
        return np.any(doubtful, axis=0)

    def eligible(self, space: Space | None = None) -> Array:
        """The runs that may be the answer: feasible, and in the space or a part."""
        campaign = self.campaign
        of_target = campaign.rows_from(campaign.target)
        eligible, planned = self.feasible & of_target, campaign.planned
        if self._excess.size:  # One lucky replicate does not make a point feasible.
            points = np.unique(planned, axis=0, return_inverse=True)[1].ravel()
            for column in np.nan_to_num(self._excess).T * of_target:
                eligible &= np.bincount(points, column)[points] <= 0
        eligible[eligible] = lie_in(
            space or campaign.space,
            self._predicates,
            campaign.history.codes[eligible],
            planned[eligible],
        )
        return eligible

    @property
    def n_results(self) -> int:
        """The number of successful runs, for the objective that has the fewest."""
        values = self.values[~self.campaign.history.failed]
        return int(np.isfinite(values).sum(axis=0).min())

    @property
    def as_runs(self) -> History:
        """The target's runs, as if the objectives were all that they had measured."""
        campaign, runs = self.campaign, self.campaign.history
        noise = np.zeros(self.values.shape)
        for column, formula in zip(noise.T, self.goal.objectives):
            if formula.lone is not None:
                column[:] = runs.noise[:, formula.lone]
        values = np.where(runs.failed[:, None], np.inf, self.values)
        scored = History.of(runs.codes, values, noise, True)
        return scored.take(campaign.rows_from(campaign.target))

    @property
    def columns(self) -> dict[str, Array]:
        """What a table of the outputs lacks: formulas' values, and feasibility."""
        several = len(self.goal.objectives) > 1
        columns = {
            f"objective{k if several else ''}": self.values[:, k]
            for k, formula in enumerate(self.goal.objectives)
            if formula.lone is None
        }
        return columns | ({"feasible": self.feasible} if self.goal.limits else {})


def check_scores(campaign: Campaign, goal: Goal, new: Array | Sequence[int]) -> None:
    """Say at once if a function cannot score the runs with the `new` numbers."""
    if all(isinstance(formula, Affine) for formula in goal.objectives):
        return
    runs = campaign.history
    try:
        table, used = goal.values(runs, campaign.space)
    except FormulaError as error:
        raise FormulaError(
            f"{error} The measurements are recorded: do not tell them again. To go "
            "on, give a new optimizer this one's journal, or tell it to_sheet()."
        ) from error.__cause__
    undefined = np.zeros(len(runs), dtype=bool)
    for column, outputs in zip(table.T, used):
        undefined |= np.isnan(column) & ~np.isnan(runs.values[:, outputs]).any(axis=1)
    undefined &= np.isin(runs.numbers, new) & ~runs.failed
    if undefined.any():
        warn(
            "The objective is NaN or infinite for the evaluations "
            f"{brief(campaign.standing[undefined].tolist())}. They inform the "
            "outputs' models, and are never the answer."
        )
