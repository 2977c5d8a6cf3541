"""What SobolGP and ShapleyGP share: fitted attributes, and tables by output."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils.validation import validate_data

from .._utils import Array
from ..analysis import Analysis, check_surrogate
from ..gp import squeeze_targets
from ..inputs import Data, Inputs, TableLike
from . import _warnings
from ._curves import Emulators, doubts_of
from ._widening import widened_variances

if TYPE_CHECKING:
    import pandas as pd

_OUTPUTS_FOR_A_CURVE = 5


class Sensitivity(Analysis):
    _emulators: Emulators

    def _keep_runs(
        self, X: TableLike, inputs: Inputs, data: Data, kept: Array, suspects: Array
    ) -> None:
        """`data` has the `kept` rows of X, and some of those are `suspects`."""
        validate_data(self, X, skip_check_array=True)
        self._inputs, self._outputs, self.names_ = inputs, data.outputs, inputs.labels
        self.dropped_rows_ = np.flatnonzero(~kept)
        self.suspect_rows_ = np.flatnonzero(kept)[suspects]

    def _keep_models(self, emulators: Emulators, variances: list[Array]) -> None:
        """`variances` are those of each output's `unit_paths`."""
        q2, noise = self._keep_emulators(emulators)
        units = np.array([e.unit if e else 0.0 for e in emulators])
        widened = list(map(widened_variances, variances, doubts_of(emulators)))
        self._variances = (units[:, None] / (units.max() or 1.0)) ** 2 * widened
        _warnings.check_suspects(self.suspect_rows_)
        check_surrogate(q2, noise, self._outputs, _warnings.SensitivityWarning)

    def _aggregated(self, values: Sequence[Array]) -> Array:
        """For each path, the outputs' mean, weighted by that path's variances."""
        weights = self._variances + 1e-300
        return np.einsum("tp,tp...->p...", weights / weights.sum(axis=0), values)

    def _by_output(self, tables: list["pd.DataFrame"]) -> "pd.DataFrame":
        import pandas as pd

        if len(tables) == 1:
            return tables[0]
        # The outputs' names are tuples if the columns of y have several levels.
        outputs = pd.Index(self._outputs, name="output", tupleize_cols=False)
        table = pd.concat(tables, keys=range(len(tables)), names=["output"])
        return table.set_axis(table.index.set_levels([outputs], level=["output"]))

    def _is_a_curve(self, output: object) -> bool:
        return output is None and len(self._outputs) >= _OUTPUTS_FOR_A_CURVE


def stack(values: Sequence[Array]) -> Array:
    """One value for each output, along a last axis if there are several."""
    return squeeze_targets(np.stack(values, axis=-1), -1)
