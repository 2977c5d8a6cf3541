"""The base of the analyses: reading the runs and the inputs of a `fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._utils import Array, check_between, check_count, check_jobs
from ..estimators import is_frozen, source_in, takes_categories, unwrap
from ..gp import FEWEST_ROWS, is_constant
from ..inputs import (
    Columns,
    Inputs,
    Runs,
    Source,
    as_pandas,
    check_source,
    read_inputs,
    read_runs,
    split_training,
)
from ..store import Stored
from ._frozen import check_frozen_inputs, check_frozen_order, check_frozen_pipeline


@dataclass(frozen=True)
class Study:
    """Checked runs, with `table` coded in the order of the problem's inputs."""

    runs: Runs
    inputs: Inputs
    order: Array
    table: Array
    given: Any  # the user's X, without any source's column
    sources: dict[Any, Array] | None  # the rows of `table` that each level has

    @property
    def names(self) -> list[Any] | None:
        """X's own names of the columns of `table`."""
        return self.runs.columns and [self.runs.columns[j] for j in self.order]

    def check_frozen(self, sampler: Any) -> None:
        """Refuse a frozen model that would misread the coded inputs."""
        check_frozen_inputs(sampler, self.inputs)
        check_frozen_order(sampler, self.runs.columns, self.names)
        table = self.inputs.columns.table(self.table, self.names)
        check_frozen_pipeline(sampler, self.given, table, self.runs.dropped)


def constant_outputs(
    table: Array, Y: Array, sources: dict[Any, Array] | None, source: Source | None
) -> Array:
    """Which outputs never vary: in the target's runs, if those are enough to say."""
    if sources and source:
        own = sources.get(source.target, np.empty(0, int))
        if len(np.unique(table[own], axis=0)) >= FEWEST_ROWS:
            return is_constant(Y[own])
    return is_constant(Y)


def laid_out(points: Array, inputs: Inputs, order: Array, names: Any) -> Any:
    """Coded points as a table like the user's X, which had these names."""
    back = np.argsort(order)
    dimensions = tuple(inputs.columns.dimensions[k] for k in back)
    return Columns(dimensions).table(points[:, back], names)


class Analysis(Stored, BaseEstimator):
    problem: Any
    sampler: Any
    n_paths: int
    conf_level: float
    drop_failed: bool
    n_jobs: int | None
    source: Source | None = None
    _surrogates: list[Any]  # an emulator for each output; None if it is constant

    def __sklearn_clone__(self) -> Self:
        # clone() would rebuild a ProblemSpec key by key, and it is only ever read.
        others = self.get_params(deep=False) | {"problem": None}
        twin = BaseEstimator.__sklearn_clone__(type(self)(**others))
        twin.problem = self.problem
        return twin

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "names_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.sparse = True
        return tags

    def _check_options(self) -> None:
        check_count(self.n_paths, "n_paths")
        check_between(self.conf_level, "conf_level", 0, 1)
        check_jobs(self.n_jobs)
        if self.sampler is not None and not isinstance(self.sampler, BaseEstimator):
            raise TypeError(
                "sampler must be PathwiseSampler or RFFPosteriorSampler, perhaps at "
                f"the end of a Pipeline, or None; got {self.sampler!r}."
            )

    def _read(self, problem: Any, X: Any, y: Any, crashes: bool = False) -> Study:
        """With `crashes`, runs that lack only results are kept, as rows of NaN."""
        self._check_options()
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None."
            )
        X, sources = split_training(self._source, X)
        runs = read_runs(X, y, self.drop_failed, crashes)
        if sources:
            kept = np.delete(np.arange(len(X)), runs.dropped)
            found = {
                k: np.flatnonzero(np.isin(kept, own)) for k, own in sources.items()
            }
            sources = {level: own for level, own in found.items() if len(own)}
        if is_frozen(self.sampler) and len(runs.outputs) > 1:
            raise ValueError(
                "Each output needs a model of its own, so with several outputs the "
                "sampler cannot be frozen."
            )
        numbers = not takes_categories(self.sampler)
        inputs = read_inputs(problem, runs.X, runs.columns, runs.categories, numbers)
        return Study(runs, *inputs, as_pandas(X), sources)

    @property
    def _source(self) -> Source | None:
        """Its own, or its sampler's."""
        return source_in(self.sampler, check_source(self.source))

    def _each(self, read: Callable[[Any], Any]) -> Any:
        found = [emulator and read(emulator) for emulator in self._surrogates]
        return found[0] if len(found) == 1 else found

    @cached_property
    def sampler_(self) -> Any:
        """The fitted sampler, or a list of them for several outputs."""
        return self._each(lambda own: own.sampler)

    @cached_property
    def paths_(self) -> Any:
        """The posterior functions, or a list of them for several outputs."""
        return self._each(lambda own: own.paths)

    @property
    def source_correlation_(self) -> Any:
        """The correlation of each other source's function with the target's."""
        return self._each(lambda own: unwrap(own.sampler)[1].source_correlation_)

    @staticmethod
    def _output(output: Any, names: list[Any]) -> int:
        if output is None:
            return 0
        if output in names:
            return names.index(output)
        if isinstance(output, int | np.integer) and 0 <= output < len(names):
            return int(output)
        raise ValueError(
            f"output must be one of {names}, or a position; got {output!r}."
        )
