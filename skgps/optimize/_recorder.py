"""An optimizer's methods that keep the record, in memory and in its journal."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from scipy.optimize import OptimizeResult

from .._utils import FilePath
from ..campaign import Change, Given, Keeper, as_sheet
from ..inputs import Point
from .goal import Goal
from .record import check_scores, read_cancel, read_retract, read_tell, write_sheet

if TYPE_CHECKING:
    import pandas as pd


class _LeftOut:
    """The default of `y`, since None itself is the result of a failed run."""

    def __repr__(self) -> str:
        return "None"


class Recorder(Keeper):
    _goal: Goal
    _takes_intervals = True

    @abstractmethod
    def get_result(self) -> OptimizeResult: ...

    def tell(
        self,
        x: object,
        y: object = _LeftOut(),
        *,
        outcome_constraints: object = None,
        noise_variance: object = None,
        partial: object = False,
    ) -> OptimizeResult:
        """Record one evaluation or many, asked for or not, in any order.

        Nothing is recorded if any of it is invalid. With a journal, it is on disk
        when this returns. A point that is a rounded copy of a pending one counts as
        its result, so that one is no longer pending.

        A row with a run id from `to_sheet` is that run, however often it is told. An
        empty result stays pending, "failed" is a failure, the same values change
        nothing, and other values are a correction, which a warning reports. In a table
        without ids, every row is one more run.

        Parameters
        ----------
        x : list, dict, array, DataFrame or path
            One point, or several, or a .csv, .tsv or .xlsx file. With a table, each
            argument below may be the name of a column, or a list of names. Other
            columns are ignored, but for that of a `source`. Runs of other sources than
            the target may lie beyond the bounds, and have other unordered levels.
        y : float or array-like, optional
            Each point's objective value, or row of values; with `outputs`, their dict,
            row or table. NaN, infinity or None records a failed run. It may be left
            out if x has the columns of `to_sheet`. A value may be an interval, as
            ``"<0.1"``, ``">100"`` or a `pandas.Interval`; that of a bool output may be
            "pass" or "fail".
        outcome_constraints : array-like, optional
            Each point's `n_outcome_constraints` measured values. A point is feasible
            if all of its values are at most 0.
        noise_variance : float or array-like, optional
            The known noise variance of y. Give one number for all values, one for each
            point, a row with one for each objective, or an array of y's shape. The
            model learns any further noise.
        partial : bool or array-like of bool, default=False
            If True, NaN means "not measured", and the rest of the row informs the
            models. A run that lacks a value for an objective or a constraint is never
            the answer.

        Returns
        -------
        OptimizeResult
            As from `get_result`.
        """
        left_out = isinstance(y, _LeftOut)
        given = Given(
            None if left_out else y, outcome_constraints, noise_variance, partial
        )
        with self._recording:
            self._commit_any(change := read_tell(self._state, x, given, left_out))
            state, goal, result = self._state, self._goal, self.get_result()
        new = filter(None, (change.told, change.corrected))
        check_scores(state, goal, [n for runs in new for n in runs.numbers])
        return result

    def _result_of(self, number: int, point: Point, given: Given) -> Change:
        if number in self._state.pending:
            return super()._result_of(number, point, given)
        change = read_tell(self._state, point, given, False)  # It was ended meanwhile.
        if change.told and number in self._state.retracted:
            return replace(change, retracted=change.told.numbers.tolist())
        return change

    def _commit_any(self, change: Change) -> None:
        """Make a change, unless it is none."""
        if change:
            self._commit(change)

    def to_sheet(self, path: FilePath | None = None) -> "pd.DataFrame":
        """Tabulate every run, pending ones too, for a lab to fill in and `tell`.

        Parameters
        ----------
        path : path, optional
            A .csv, .tsv or .xlsx file to write as well. If it exists, it gets the runs
            and results that it lacks, and every other cell stays where it is.

        Returns
        -------
        DataFrame
            "run_id", the settings, and the results as `to_frame` names them. A result
            is empty where it is not known, and "failed" where the run failed.
            Intervals, counts and bools are shown as such.

        Raises
        ------
        FileExistsError
            If the file holds results that were never told. It is left as it is.
        """
        with self._recording:
            if self._journal and not self._journal.has_tag and self._state.n_issued:
                self._commit(Change())
            if path is not None:
                write_sheet(self._state, path)
            return as_sheet(self._state)

    def retract(self, runs: object) -> None:
        """Take back runs that should not count, such as those of a spoilt plate.

        They inform no model, appear in no result, and may be proposed again. The other
        runs keep their ids and labels, and a journal keeps what was retracted.

        Parameters
        ----------
        runs : str, int or a list of them
            Run ids from `to_sheet`, or labels of the index of `to_frame`. A run that is
            still pending ends, and its result will be left out.
        """
        with self._recording:
            self._commit_any(read_retract(self._state, runs))

    def cancel(self, points: object = None) -> None:
        """Forget pending points, whose results will never come.

        Parameters
        ----------
        points : list, dict, array or DataFrame, optional
            One pending point or several, as for `tell`, or run ids. None means all.
        """
        with self._recording:
            self._commit_any(read_cancel(self._state, points))

    @property
    def pending_(self) -> list[Point]:
        """The points that were asked for, and not yet told or cancelled."""
        return self._state.pending_points

    def close(self) -> None:
        """Write what the journal lacks, and release it for another optimizer."""
        with self._recording:
            try:
                self._save()
            finally:
                if self._journal:
                    self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
