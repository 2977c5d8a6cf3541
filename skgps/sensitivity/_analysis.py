"""What SobolGP and ShapleyGP share: the runs, the inputs, and an emulator an output."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import validate_data

from .._utils import Array
from ..analysis import (
    Analysis,
    Emulator,
    Study,
    check_coverage,
    check_surrogate,
    coded,
    constant_outputs,
    fit_sampler,
    is_frozen,
    sets_rows_aside,
)
from ..gp import AutoGPRegressor, squeeze_targets, wild_rows_of
from ..sampling import PathwiseSampler, left_out, models_of
from . import _warnings
from ._curves import Components, SharedEmulator, shared_clusters
from ._widening import widened_variances

_OUTPUTS_FOR_A_CURVE = 5


class Emulated(NamedTuple):
    emulators: list[Any]  # for each output; None where it is constant
    suspects: Array  # the user's rows that look wild, and were kept

    @property
    def margins(self) -> list[float]:
        """For each output, the factor by which the spread over its paths is widened."""
        return [e.doubt if e else 1.0 for e in self.emulators]


class Sensitivity(Analysis):
    def _emulate(self, study: Study, rng: np.random.Generator) -> Emulated:
        runs, inputs = study.runs, study.inputs
        if study.sources and (source := self._source):
            own = study.sources.get(source.target, np.empty(0, int))
            _warnings.check_target(study.table, own, inputs)
        constant = constant_outputs(study.table, runs.Y, study.sources, self._source)
        _warnings.check_constant(constant, runs.outputs)
        if not constant.all():
            check_coverage(study.table, inputs, _warnings.doubt)
        study.check_frozen(self.sampler)
        suspects = np.zeros(len(runs.Y), dtype=bool)

        def fit(y: Array) -> Any:
            related = self._source, study.sources
            model = fit_sampler(
                self.sampler, study.table, y, inputs, study.names, *related, rng
            )
            if not is_frozen(model) and not sets_rows_aside(model):
                for rows in (study.sources or {None: np.arange(len(y))}).values():
                    if len(rows) > 2:
                        table = coded(study.table[rows], inputs)
                        suspects[rows[wild_rows_of(table, y[rows])]] = True
            return model

        def own_error(y: Array) -> float:
            quick = AutoGPRegressor("se", warp="inputs", noise_model="constant")
            model = PathwiseSampler(quick, random_state=0)
            model.fit(coded(study.table, inputs), y)
            return float(np.mean(left_out(models_of(model)).errors ** 2))

        emulators: list[Any] = [None] * len(constant)
        varying = np.flatnonzero(~constant)
        plain = self.sampler is None and not study.sources
        found = shared_clusters(runs.Y[:, varying]) if plain else ()
        for members in found:
            shared = Components(
                runs.Y[:, varying[members]], fit, own_error, self.n_paths, rng
            )
            for k in np.flatnonzero(shared.served).tolist():
                emulators[varying[members[k]]] = SharedEmulator(shared, k)
        for t in varying:
            emulators[t] = emulators[t] or Emulator.of(
                fit(runs.Y[:, t]), self.n_paths, rng
            )
        kept = np.delete(np.arange(len(runs.Y) + len(runs.dropped)), runs.dropped)
        return Emulated(emulators, kept[suspects])

    def _keep(
        self, study: Study, X: Any, emulated: Emulated, variances: list[Array]
    ) -> None:
        """Set the shared attributes. `variances` are those of each output's paths."""
        emulators, self.suspect_rows_ = emulated
        q2, noise = np.transpose([e.assess() if e else (1.0, 0.0) for e in emulators])
        validate_data(self, X, skip_check_array=True)
        self._runs, self._inputs, self._order = study.runs, study.inputs, study.order
        self._surrogates = emulators
        self._variances = np.array(
            list(map(widened_variances, variances, emulated.margins))
        )
        self.names_, self.dropped_rows_ = study.inputs.labels, study.runs.dropped
        self.q2_, self.noise_share_ = stack(q2), stack(noise)
        for lazy in ("sampler_", "paths_"):
            self.__dict__.pop(lazy, None)
        _warnings.check_suspects(self.suspect_rows_)
        check_surrogate(q2, noise, study.runs.outputs, _warnings.doubt)

    def _aggregated(self, values: Sequence[Any]) -> Any:
        """For each path, the outputs' mean, weighted by that path's variances."""
        if values[0] is None:
            return None
        # A pickle of an earlier release has one variance an output, or none.
        variances = getattr(self, "_variances", self._runs.Y.var(axis=0))
        weights = variances.reshape(len(values), -1) + 1e-300
        return np.einsum("tp,tp...->p...", weights / weights.sum(axis=0), values)

    def _by_output(self, tables: list[Any]) -> Any:
        import pandas as pd

        if len(tables) == 1:
            return tables[0]
        # The outputs' names are tuples if the columns of y have several levels.
        outputs = pd.Index(self._runs.outputs, name="output", tupleize_cols=False)
        table = pd.concat(tables, keys=range(len(tables)), names=["output"])
        return table.set_axis(table.index.set_levels([outputs], level=["output"]))

    def _is_a_curve(self, output: Any) -> bool:
        return output is None and len(self._runs.outputs) >= _OUTPUTS_FOR_A_CURVE


def stack(values: Any) -> Any:
    """One value for each output, along a last axis if there are several."""
    if values[0] is None:
        return None
    return squeeze_targets(np.stack(values, axis=-1), -1)[()]
