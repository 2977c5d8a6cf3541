"""Between the user's tables and coded runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils import Array
from ..analysis import Study, laid_out
from ..campaign import unused
from ..inputs import (
    Inputs,
    Joint,
    Source,
    as_pandas,
    column_names,
    count_inputs,
    match_columns,
    read_inputs,
    read_table,
    recode,
    split_source,
)
from ._model import Data
from .learning._suggest import PlannedRun

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Layout:
    """The columns of the user's X, without any source's."""

    inputs: Inputs
    order: Array  # the position of each input's column
    columns: list[Any] | None
    source: Source | None

    @classmethod
    def of(cls, study: Study, source: Source | None) -> tuple["Layout", Data]:
        levels = np.full(len(study.table), source and source.target, object)
        for level, rows in (study.sources or {}).items():
            levels[rows] = level
        data = Data(study.table, np.array(study.runs.Y), levels, study.runs.outputs)
        return cls(study.inputs, study.order, study.runs.columns, source), data

    @classmethod
    def empty(
        cls, joint: Joint, source: Source | None, numbers: bool
    ) -> tuple["Layout", Data]:
        """Before any run. Inputs that have names give them to the columns."""
        X = np.empty((0, count_inputs(joint.marginals)))
        inputs, order, _ = read_inputs(joint.marginals, X, None, joint.columns, numbers)
        data = Data(X, np.empty((0, 1)), np.empty(0, object), [])
        return cls(inputs, order, inputs.names if inputs.named else None, source), data

    def again(
        self, joint: Joint, data: Data, source: Source | None, numbers: bool
    ) -> tuple["Layout", Data]:
        """The same runs, for a problem that may have changed."""
        old, levels = self.source and self.source.target, data.levels
        if source is None and (levels != old).any():
            raise ValueError(
                "Some runs are of other sources, so source cannot be None."
            )
        if source is None or self.source is None:
            levels = np.full(len(data), source and source.target, object)
        codes, columns = read_table(self.table(data.X), "X", ensure_min_samples=0)
        inputs, order, X = read_inputs(
            joint.marginals, codes, self.columns, columns, numbers
        )
        return Layout(inputs, order, self.columns, source), replace(
            data, X=X, levels=levels
        )

    @property
    def names(self) -> list[Any] | None:
        """X's own names of the inputs."""
        return self.columns and [self.columns[j] for j in self.order]

    def table(self, X: Array) -> Any:
        return laid_out(X, self.inputs, self.order, self.columns)

    def read(self, X: Any) -> Array:
        """The codes of points of the target."""
        inputs, names = self.inputs, self.names or self.inputs.named * self.inputs.names
        if self.source:
            X, rows = split_source(self.source, as_pandas(X), len(inputs.names))
            if others := [level for level in rows or () if level != self.source.target]:
                raise ValueError(
                    f"Failure is predicted for the target {self.source.target!r} only, "
                    f"but X has rows of {others}. Leave that column out."
                )
        codes, columns = read_table(X, "X")
        labels, order = column_names(as_pandas(X)), self.order.tolist()
        if labels and names:
            order = match_columns(labels, names)
        elif codes.shape[1] != len(order):
            raise ValueError(
                f"The problem has {len(order)} inputs; X has {codes.shape[1]} columns."
            )
        found = []
        for k, (j, name) in enumerate(zip(order, inputs.names)):
            inputs.columns.check_time(k, columns.time(j), name)
            levels = columns.categories.get(j)
            found.append(recode(codes[:, j], levels, inputs.marginals[k], name))
        return np.column_stack(found)

    def _with_sources(self, table: Any, levels: Sequence[Any]) -> Any:
        import pandas as pd

        assert self.source
        column = self.source.column
        if isinstance(column, str):
            if not hasattr(table, "columns"):
                table = pd.DataFrame(table, columns=self.inputs.names)
            return table.assign(**{column: list(levels)})
        if hasattr(table, "columns"):
            table.insert(column % (table.shape[1] + 1), column, list(levels), True)
            return table
        text = any(isinstance(level, str) for level in levels)
        table = table.astype(object if text else float)
        return np.insert(table, column % (table.shape[1] + 1), levels, axis=1)

    def proposals(self, runs: Sequence[PlannedRun]) -> Any:
        table = self.table(np.array([run.code for run in runs]))
        if self.source and self.source.cost:
            return self._with_sources(table, [run.level for run in runs])
        return table

    def runs(self, data: Data) -> "pd.DataFrame":
        table = laid_out(
            data.X, self.inputs, self.order, self.columns or self.inputs.names
        )
        if self.source:
            table = self._with_sources(table, data.levels.tolist())
        for name, y in zip(data.outputs or ["y"], data.Y.T):
            table[unused(str(name), list(table.columns))] = y
        return table
