"""What SobolGP and ShapleyGP share: fitted attributes, and tables by output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._utils import Array
from ..analysis import Analysis, Study, check_surrogate
from ..gp import squeeze_targets
from . import _warnings
from ._emulation import Emulated
from ._widening import widened_variances

_OUTPUTS_FOR_A_CURVE = 5


class Sensitivity(Analysis):
    def _keep(
        self, study: Study, X: Any, emulated: Emulated, variances: list[Array]
    ) -> None:
        """Set the shared attributes. `variances` are of each output's `unit_paths`."""
        emulators, self.suspect_rows_ = emulated
        q2, noise = np.transpose([e.assess() if e else (1.0, 0.0) for e in emulators])
        validate_data(self, X, skip_check_array=True)
        self._runs, self._inputs, self._order = study.runs, study.inputs, study.order
        self._surrogates = emulators
        units = np.array([e.unit if e else 0.0 for e in emulators])
        widened = list(map(widened_variances, variances, emulated.margins))
        self._variances = (units[:, None] / (units.max() or 1.0)) ** 2 * widened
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
        weights = self._variances.reshape(len(values), -1) + 1e-300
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
