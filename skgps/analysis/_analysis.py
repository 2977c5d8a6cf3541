"""The base of the analyses: reading the runs and the inputs of a `fit`."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._utils import Array, check_between, check_count, check_jobs
from ..estimators import is_frozen, source_in, takes_categories, unwrap
from ..gp import FEWEST_ROWS, is_constant, squeeze_targets
from ..inputs import Data, Inputs, Level, Source, TableLike, check_source, read_runs
from ..paths import Paths
from ..store import Stored
from ._emulator import Emulates
from ._frozen import check_frozen

_T = TypeVar("_T")
_Correlations = dict[Level, float]


def constant_outputs(data: Data) -> Array:
    """Which outputs never vary: in the target's runs, if those are enough to say."""
    if data.rows_of:
        target = data.of_source(data.target)
        if len(np.unique(target.X, axis=0)) >= FEWEST_ROWS:
            return is_constant(target.Y)
    constant = is_constant(data.Y)
    if data.ends is not None:  # "<1" and ">1" differ.
        constant &= ~(
            np.isposinf(data.ends).any(axis=(0, 2))
            & np.isneginf(data.ends).any(axis=(0, 2))
        )
    return constant


class Analysis(Stored, BaseEstimator):
    problem: object
    sampler: BaseEstimator | None
    n_paths: int
    conf_level: float
    drop_failed: bool
    n_jobs: int | None
    source: Source | None = None
    _emulators: Sequence[Emulates | None]  # for each output; None if it is constant

    def __sklearn_clone__(self) -> Self:
        # clone() would rebuild a ProblemSpec key by key, and it is only ever read.
        others = self.get_params(deep=False) | {"problem": None}
        twin = BaseEstimator.__sklearn_clone__(type(self)(**others))
        twin.problem = self.problem
        return twin

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "names_")

    def __sklearn_tags__(self) -> Tags:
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

    def _read(
        self, problem: object, X: TableLike, y: TableLike, crashes: bool = False
    ) -> tuple[Inputs, Data, Array]:
        """As `read_runs`."""
        self._check_options()
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None."
            )
        inputs, data, kept = read_runs(
            problem,
            X,
            y,
            self._source,
            numbers=not takes_categories(self.sampler),
            drop_failed=self.drop_failed,
            crashes=crashes,
        )
        if is_frozen(self.sampler):
            check_frozen(self.sampler, inputs, data, X, kept)
        return inputs, data, kept

    @property
    def _source(self) -> Source | None:
        """Its own, or its sampler's."""
        return source_in(self.sampler, check_source(self.source))

    def _keep_emulators(self, emulators: Sequence[Emulates | None]) -> Array:
        """Gives a row of each output's Q^2, and one of its noise's share."""
        self._emulators = emulators
        for lazy in ("sampler_", "paths_"):
            self.__dict__.pop(lazy, None)
        quality = np.transpose([e.assess() if e else (1.0, 0.0) for e in emulators])
        self.q2_, self.noise_share_ = (squeeze_targets(a, 0)[()] for a in quality)
        return quality

    def _each(self, read: Callable[[Emulates], _T]) -> _T | list[_T | None] | None:
        values = [read(e) if e else None for e in self._emulators]
        return values[0] if len(values) == 1 else values

    @cached_property
    def sampler_(self) -> BaseEstimator | list[BaseEstimator | None] | None:
        """The fitted sampler, or a list of them for several outputs."""
        return self._each(lambda emulator: emulator.sampler)

    @cached_property
    def paths_(self) -> Paths | list[Paths | None] | None:
        """The posterior functions, or a list of them for several outputs."""
        return self._each(lambda emulator: emulator.paths)

    @property
    def source_correlation_(self) -> _Correlations | list[_Correlations | None] | None:
        """The correlation of each other source's function with the target's."""
        return self._each(lambda e: unwrap(e.sampler)[1].source_correlation_)

    @staticmethod
    def _output(output: Hashable, names: Sequence[Hashable]) -> int:
        if output is None:
            return 0
        if output in names:
            return names.index(output)
        if isinstance(output, int | np.integer) and 0 <= output < len(names):
            return int(output)
        raise ValueError(
            f"output must be one of {names}, or a position; got {output!r}."
        )
