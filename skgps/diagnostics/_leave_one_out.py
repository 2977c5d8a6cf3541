"""How well a model predicts each of its rows from the others."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator

from .._utils import check_between, check_count
from ..estimators import model_of, unwrap
from ..gp import each_target
from ..model import Member, left_out
from ..plotting import Display, plot_predictions

if TYPE_CHECKING:
    import pandas as pd


def leave_one_out(model: BaseEstimator, conf_level: float = 0.95) -> "pd.DataFrame":
    """Predict each training row from the others, to check a fitted model.

    The result shows how accurate the model is, and whether its prediction intervals
    contain the observations as often as they should. The hyperparameters and the
    scaling of y are not fitted again. With few rows for each hyperparameter, errors at
    new points are therefore somewhat larger than these.

    Parameters
    ----------
    model : estimator
        A fitted sampler or `GaussianProcessRegressor`, alone or at the end of a
        `Pipeline` or a search. For an analysis such as `SobolGP`, pass its `sampler_`,
        or one item of that list if there are several outputs.
    conf_level : float, default=0.95
        The probability that an interval should contain its observation.

    Returns
    -------
    DataFrame
        One row for each training row whose y is not NaN. The index is the row's
        position in the data that the model was fitted on, counting from 0. With several
        outputs, an outer level "target" gives the column of y. The columns are:

        - "observed": the row's value of y;
        - "predicted" and "std": the mean and standard deviation of its prediction;
        - "low" and "high": the ends of the central prediction interval;
        - "quantile": the predicted probability of a value below the observed one,
          which is uniform between 0 and 1 if the model is well calibrated;
        - "outlier": whether the fit set the row aside as an outlier.

        The standard deviation and the interval include the observation noise, but not
        the chance of an outlier.

    Notes
    -----
    Replicates of a row stay in the model when it is left out. Exact duplicates that the
    fit counted once are left out together. An outlier's interval has the noise of a new
    observation, not the `noise_variance` that was given for its row.

    With a `Source`, only the target source's rows are predicted. Other sources' rows at
    the same inputs are left out with each, since a new point would not have them. The
    same holds for another output that this one borrows from. The exception is an
    `RFFPosteriorSampler` with more rows than features, which keeps them.

    Above 5,000 rows, the solvers "sparse" and "cg" give results for 5,000 of the rows,
    half of them in tight clusters, and for all outliers. "cg" also predicts from those
    rows alone.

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
    model: BaseEstimator, *, target: int = 0, conf_level: float = 0.95
) -> Display:
    """Plot leave-one-out predictions with their intervals, and their calibration.

    Parameters
    ----------
    model : estimator
        As for `leave_one_out`.
    target : int, default=0
        The column of y to plot, if there are several.
    conf_level : float, default=0.95
        The probability that an interval in the first panel should contain its
        observation.

    Returns
    -------
    skgps.plotting.Display
        The first panel shows predictions against observations. The second shows, for
        each confidence level, the share of observations inside their intervals. Where
        that curve lies below the diagonal, the model is overconfident.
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


def _targets(model: BaseEstimator) -> list[tuple[list[Member], int]]:
    """Each target's mixture, and its column in those models."""
    _, core, transformers = unwrap(model)
    if transformers:
        raise ValueError(
            "These predictions do not pass through a TransformedTargetRegressor. "
            "Pass its regressor_, to check the fit in the transformed units."
        )
    models = model_of(core, any_kernel=True).members
    outliers = getattr(getattr(core, "estimator_", core), "outliers_", 0)
    if models[0].posterior.places is None and np.any(outliers):
        raise ValueError(
            "This model has set rows aside without a record of them, as release 0.2 "
            "did. Fit it again."
        )
    return each_target(models)


def _table(mixture: list[Member], column: int, level: float) -> "pd.DataFrame":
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
