"""How well a model predicts each of its rows from the others."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils import check_between, check_count
from ..gp import by_target
from ..plotting import Display, plot_predictions
from ..sampling import left_out, models_of, unwrap

if TYPE_CHECKING:
    import pandas as pd


def leave_one_out(model: Any, conf_level: float = 0.95) -> "pd.DataFrame":
    """Predict each training row from the others.

    The hyperparameters are not fitted again. With few rows for their number, errors at
    new points are therefore somewhat larger than these.

    Parameters
    ----------
    model : estimator
        A fitted sampler or `GaussianProcessRegressor`, alone or at the end of a
        `Pipeline` or a search. For an analysis, pass its `sampler_`.
    conf_level : float, default=0.95
        The probability that the band should hold.

    Returns
    -------
    DataFrame
        A row for each training row that has a value, labelled by its position, and by
        target if there are several. The columns are "observed", "predicted", "std",
        the band's ends "low" and "high", "quantile" (the predicted chance of a lower
        value, which should be uniform) and "outlier". Bands include the noise, but not
        the chance of a wild row. Of large data, 5,000 rows may stand for all.

    Examples
    --------
    >>> import numpy as np
    >>> from skgps import PathwiseSampler
    >>> from skgps.diagnostics import leave_one_out
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((80, 2))
    >>> y = np.sin(4 * X[:, 0]) + rng.normal(0, 0.1, 80)
    >>> table = leave_one_out(PathwiseSampler().fit(X, y))
    >>> print((table["observed"] - table["predicted"]).std().round(1))
    0.1
    """
    import pandas as pd

    level = check_between(conf_level, "conf_level", 0, 1)
    tables = [_table(mixture, column, level) for mixture, column in _targets(model)]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(dict(enumerate(tables)), names=["target"])


def plot_leave_one_out(
    model: Any, *, target: int = 0, conf_level: float = 0.95
) -> Display:
    """Plot leave-one-out predictions with their bands, and how often bands hold.

    Parameters
    ----------
    model : estimator
        As for `leave_one_out`.
    target : int, default=0
        Which output, if there are several.
    conf_level : float, default=0.95
        The probability that the bands in the first panel should hold.

    Returns
    -------
    skgps.plotting.Display
        The first panel has predictions against observations. The second has the share
        of rows within the band at each level; below its diagonal the model is too sure.
    """
    level, targets = check_between(conf_level, "conf_level", 0, 1), _targets(model)
    if check_count(target, "target", 0) >= len(targets):
        raise ValueError(f"target must be below {len(targets)}; got {target}.")
    table = _table(*targets[target], level)
    if table.empty:
        raise ValueError(
            "There is nothing to plot: no row of the target source has a value."
        )
    return plot_predictions(table, level)


def _targets(model: Any) -> list[tuple[list[Any], int]]:
    """Each target's mixture, and its column in those models."""
    _, core, transformers = unwrap(model)
    if transformers:
        raise ValueError(
            "These predictions do not pass through a TransformedTargetRegressor. "
            "Pass its regressor_, to check the fit in the transformed units."
        )
    models, regressor = (
        models_of(core, any_kernel=True),
        getattr(core, "estimator_", core),
    )
    if models[0].posterior.places is None and np.any(
        getattr(regressor, "outliers_", 0)
    ):
        raise ValueError(
            "This model has set rows aside without a record of them, as release 0.2 "
            "did. Fit it again."
        )
    return [
        (mixture, column)
        for mixture in by_target(models)
        for column in range(len(mixture[0].posterior.y_scale))
    ]


def _table(mixture: list[Any], column: int, level: float) -> "pd.DataFrame":
    import pandas as pd

    positions, observed, predicted = left_out(mixture, column)
    low, high = predicted.band(level)
    table = pd.DataFrame(
        {"observed": observed, "predicted": predicted.mean, "std": predicted.std}
        | {"low": low, "high": high, "quantile": predicted.probability(observed)}
        | {"outlier": np.arange(len(observed)) >= len(positions)}
    )
    # Each of the user's rows gets its line. Copies of one row share it.
    data = mixture[0].posterior
    lines = np.full(len(data.X) + 1, -1)
    lines[positions] = np.arange(len(positions))
    lines = lines[data.row_places]
    if data.wild:
        lines[data.wild.rows] = len(positions) + np.arange(len(data.wild.rows))
    rows = np.flatnonzero(lines >= 0)
    return table.iloc[lines[rows]].set_axis(pd.Index(rows, name="row"))
