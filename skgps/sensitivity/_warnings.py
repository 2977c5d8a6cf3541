"""Signs that the indices should not be believed."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import compress

import numpy as np
from scipy import stats

from .._utils import Array, single_blas_thread, warn
from ..gp import unseen_share
from ..inputs import Data, Inputs, brief
from .dependence import MATERIAL, dependent_columns

_FEWEST_SETTINGS = 5  # In effect. A bootstrap of fewer misses what the sample lacks.
# Beyond this share of the inputs' range, indices rest more on a tie than on the target.
_MOST_UNSEEN = 0.5


class SensitivityWarning(UserWarning):
    """The indices or effects may be misleading, for the reason given."""


_warn = partial(warn, category=SensitivityWarning)


def check_target(data: Data) -> None:
    """Warn if the target's runs lie in a small part of where all the runs do."""
    target = data.levels == data.target
    if target.all() or not target.any():
        return
    sizes = data.columns.sizes or (0,) * data.X.shape[1]
    share = unseen_share(data.X[~target], data.X[target], sizes)
    if share > _MOST_UNSEEN:
        _warn(
            f"{share:.0%} of the other sources' runs lie beyond the target's, so the "
            "indices assume that the sources are related there as they are elsewhere. "
            "Add runs of the target. With problem=None, the inputs are distributed as "
            "in all the runs."
        )


def check_suspects(rows: Array) -> None:
    if len(rows):
        _warn(
            f"The runs {brief(rows.tolist())} (counting from 0; see suspect_rows_) are "
            "far from what their neighbours suggest. They were kept, as they may be a "
            "rare regime. If they are faulty, drop them; or pass a sampler around "
            "AutoGPRegressor(warp='inputs', noise_model='outliers')."
        )


def check_constant(constant: Array, outputs: Sequence[Hashable]) -> None:
    if constant.any():
        names = list(compress(outputs, constant))
        _warn(f"The output {names} is constant, so its indices are reported as zero.")


def _describe(columns: list[int], X: Array, inputs: Inputs) -> str:
    listed = " and ".join(str(inputs.names[j]) for j in columns)
    if len(columns) == 2 and not set(columns) & set(inputs.columns.categories):
        rho = stats.spearmanr(*X.T[columns]).statistic
        if rho**2 >= MATERIAL:
            return f"correlated: {listed}, at {rho:.2f}"
    return f"related: {listed}"


def check_independence(X: Array, inputs: Inputs) -> None:
    with single_blas_thread():
        dependences = list(dependent_columns(X, inputs.columns.categories).values())
    if dependences:
        # A dependence is usually found from each of its columns, and is named once.
        distinct = dict.fromkeys(
            frozenset([f.column, *f.predictors]) for f in dependences
        )
        how = "; ".join(_describe(sorted(c), X, inputs) for c in list(distinct)[:5])
        _warn(
            f"The columns of X are dependent ({how}). Sobol' indices assume "
            "independent inputs, so they are not those of these rows, and rest on "
            "combinations that no run has. Use ShapleyGP, which allows for dependence; "
            "or drop the columns that follow from others, or add runs that vary them "
            "separately."
        )


def check_settings(outputs: list[Array], settings: Array) -> None:
    """Warn if a few of a sample's settings hold an output's variance."""
    for y in outputs:
        parts = np.bincount(settings, (y - y.mean()) ** 2)
        # Kish's effective sample size, which is a third of the rows of a normal output.
        if parts.sum() ** 2 < _FEWEST_SETTINGS * np.sum(parts**2):
            _warn(
                "The output's variance rests on only a few of the sample's "
                f"{len(parts)} distinct settings, which cannot show how the inputs are "
                "distributed. The intervals may be too narrow. Give the distributions, "
                "or a larger sample of the inputs, as problem."
            )
            return
