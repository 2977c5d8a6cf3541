"""What SobolGP and ShapleyGP share: the runs, the inputs, and an emulator an output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._utils import Array, check_between, check_count, check_jobs, check_limit
from ..analysis import (
    Emulator,
    Inputs,
    Runs,
    check_frozen_inputs,
    check_frozen_pipeline,
    coded,
    fit_sampler,
    is_frozen,
    read_inputs,
    read_runs,
    sets_rows_aside,
    source_in,
    takes_categories,
)
from ..gp import FEWEST_ROWS, is_constant, squeeze_targets, wild_rows_of
from ..sampling import unwrap
from ..space import Source, as_pandas, check_source, split_training
from . import _warnings
from ._curves import Components, SharedEmulator, shared_clusters

_OUTPUTS_FOR_A_CURVE = 5
_MOST_INPUTS = 1000


@dataclass(frozen=True)
class Study:
    """Checked runs, with `table` coded in the order of the problem's inputs."""

    runs: Runs
    inputs: Inputs
    order: Array
    table: Array
    given: Any  # the user's X, without any source's column
    sources: dict[Any, Array] | None  # the rows of `table` that each level has


class Emulated(NamedTuple):
    emulators: list[Any]  # for each output; None where it is constant
    suspects: Array  # the user's rows that look wild, and were kept


class Analysis(BaseEstimator):
    problem: Any
    sampler: Any
    n_paths: int
    conf_level: float
    drop_failed: bool
    n_jobs: int | None
    source: Source | None = None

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

    def _read(self, problem: Any, X: Any, y: Any) -> Study:
        check_count(self.n_paths, "n_paths")
        check_between(self.conf_level, "conf_level", 0, 1)
        check_jobs(self.n_jobs)
        if self.sampler is not None and not isinstance(self.sampler, BaseEstimator):
            raise TypeError(
                "sampler must be PathwiseSampler or RFFPosteriorSampler, perhaps at "
                f"the end of a Pipeline, or None; got {self.sampler!r}."
            )
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None."
            )
        X, sources = split_training(self._source, X)
        runs = read_runs(X, y, self.drop_failed)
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
        check_limit(
            runs.X.shape[1],
            _MOST_INPUTS,
            "inputs",
            "Screen them first, for example by Morris's method.",
        )
        numbers = not takes_categories(self.sampler)
        inputs = read_inputs(problem, runs.X, runs.columns, runs.categories, numbers)
        return Study(runs, *inputs, as_pandas(X), sources)

    @property
    def _source(self) -> Source | None:
        """Its own, or its sampler's."""
        return source_in(self.sampler, check_source(self.source))

    def _emulate(self, study: Study, rng: np.random.Generator) -> Emulated:
        runs, inputs = study.runs, study.inputs
        constant = is_constant(runs.Y)
        if study.sources and (source := self._source):
            own = study.sources.get(source.target, np.empty(0, int))
            _warnings.check_target(study.table, own, inputs)
            if len(np.unique(study.table[own], axis=0)) >= FEWEST_ROWS:
                constant = is_constant(runs.Y[own])
        _warnings.check_constant(constant, runs.outputs)
        if not constant.all():
            _warnings.check_coverage(study.table, inputs)
        check_frozen_inputs(self.sampler, inputs)
        names = runs.columns and [runs.columns[j] for j in study.order]
        check_frozen_pipeline(
            self.sampler,
            study.given,
            inputs.columns.table(study.table, names),
            runs.dropped,
        )

        suspects = np.zeros(len(runs.Y), dtype=bool)

        def fit(y: Array) -> Any:
            related = self._source, study.sources
            model = fit_sampler(
                self.sampler, study.table, y, inputs, names, *related, rng
            )
            if not is_frozen(model) and not sets_rows_aside(model):
                for rows in (study.sources or {None: np.arange(len(y))}).values():
                    if len(rows) > 2:
                        table = coded(study.table[rows], inputs)
                        suspects[rows[wild_rows_of(table, y[rows])]] = True
            return model

        emulators: list[Any] = [None] * len(constant)
        varying = np.flatnonzero(~constant)
        plain = self.sampler is None and not study.sources
        found = shared_clusters(runs.Y[:, varying]) if plain else ()
        for members in found:
            shared = Components(runs.Y[:, varying[members]], fit, self.n_paths, rng)
            for k in np.flatnonzero(shared.served).tolist():
                emulators[varying[members[k]]] = SharedEmulator(shared, k)
        for t in varying:
            emulators[t] = emulators[t] or Emulator.of(
                fit(runs.Y[:, t]), self.n_paths, rng
            )
        kept = np.delete(np.arange(len(runs.Y) + len(runs.dropped)), runs.dropped)
        return Emulated(emulators, kept[suspects])

    def _keep(self, study: Study, X: Any, emulated: Emulated, variances: Array) -> None:
        """Set the shared attributes, once nothing more can fail."""
        emulators, self.suspect_rows_ = emulated
        q2, noise = np.transpose([e.assess() if e else (1.0, 0.0) for e in emulators])
        validate_data(self, X, skip_check_array=True)
        self._runs, self._inputs, self._order = study.runs, study.inputs, study.order
        self._surrogates, self._variances = emulators, variances
        self.names_, self.dropped_rows_ = study.inputs.labels, study.runs.dropped
        self.q2_, self.noise_share_ = stack(q2), stack(noise)
        for lazy in ("sampler_", "paths_"):
            self.__dict__.pop(lazy, None)
        _warnings.check_suspects(self.suspect_rows_)
        _warnings.check_surrogate(q2, noise, study.runs.outputs)

    def _each(self, name: str) -> Any:
        found = [emulator and getattr(emulator, name) for emulator in self._surrogates]
        return found[0] if len(found) == 1 else found

    @cached_property
    def sampler_(self) -> Any:
        """The fitted sampler, or a list of them for several outputs."""
        return self._each("model")

    @cached_property
    def paths_(self) -> Any:
        """Its paths, or a list of them for several outputs."""
        return self._each("paths")

    @property
    def source_correlation_(self) -> Any:
        """For each level of a `source`, how its function goes with the target's."""
        found = [e and unwrap(e.model)[1].source_correlation_ for e in self._surrogates]
        return found[0] if len(found) == 1 else found

    def _aggregated(self, values: Sequence[Any]) -> Any:
        """The outputs' mean, weighted by their variances."""
        weights = getattr(self, "_variances", self._runs.Y.var(axis=0)) + 1e-300
        return (
            None if values[0] is None else np.average(values, axis=0, weights=weights)
        )

    def _by_output(self, tables: list[Any]) -> Any:
        import pandas as pd

        if len(tables) == 1:
            return tables[0]
        return pd.concat(tables, keys=self._runs.outputs, names=["output"])

    def _is_a_curve(self, output: Any) -> bool:
        return output is None and len(self._runs.outputs) >= _OUTPUTS_FOR_A_CURVE

    def _output(self, output: Any) -> int:
        names = self._runs.outputs
        if output is None:
            return 0
        if output in names:
            return names.index(output)
        if isinstance(output, int | np.integer) and 0 <= output < len(names):
            return int(output)
        raise ValueError(
            f"output must be one of {names}, or a position; got {output!r}."
        )


def stack(values: Any) -> Any:
    """One value for each output, along a last axis if there are several."""
    if values[0] is None:
        return None
    return squeeze_targets(np.stack(values, axis=-1), -1)[()]
