"""Leave-one-out predictions, against models that were really fitted without the row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import fixed_gp, make_data

from skgps import (
    AutoGPRegressor,
    ExactSampler,
    PathwiseSampler,
    RFFPosteriorSampler,
    Source,
)
from skgps.diagnostics import leave_one_out, plot_leave_one_out

X, y = make_data(200, 2)
SHOCKS = np.random.default_rng(1).standard_normal(200)
GP = fixed_gp(RBF(0.4) + WhiteKernel(0.01), alpha=0.0)


@pytest.mark.parametrize(
    "model",
    [
        GP,
        ExactSampler(GP),
        PathwiseSampler(GP, solver="cg"),
        RFFPosteriorSampler(GP, random_state=0),
        make_pipeline(FunctionTransformer(), PathwiseSampler(GP)),
    ],
)
def test_each_row_is_predicted_as_by_a_model_without_it(model):
    A, Y = X[:20], np.c_[y + 0.1 * SHOCKS, -y][:20]
    table = leave_one_out(model.fit(A, Y), conf_level=0.8)
    assert table.index.names == ["target", "row"] and not table["outlier"].any()
    for i in (0, 11):
        rest = GP.fit(np.delete(A, i, 0), np.delete(Y, i, 0))
        mean, std = (part[0] for part in rest.predict(A[[i]], return_std=True))
        normal, found = stats.norm(mean, std), table.xs(i, level="row")
        expected = [Y[i], mean, std, *normal.interval(0.8), normal.cdf(Y[i])]
        assert_allclose(
            found.iloc[:, :6].T, expected, atol=0.02 * ("RFF" in repr(model)) + 1e-6
        )


def test_bands_are_in_the_users_units_and_hold_under_a_warp():
    seen = np.exp(2 * y + 0.3 * SHOCKS)[:150]
    sampler = PathwiseSampler().fit(X[:150], seen)
    table = leave_one_out(sampler)
    assert sampler.estimator_.output_warp_ is not None
    assert_allclose(table["observed"], seen)
    assert stats.kstest(table["quantile"], "uniform").pvalue > 0.01
    held = table["observed"].between(table["low"], table["high"])
    assert held.equals(table["quantile"].between(0.025, 0.975))


def test_wild_copied_and_empty_rows_keep_their_positions():
    rows = np.r_[0:60, 5]
    Y = np.c_[y + 0.05 * SHOCKS, y][rows]
    Y[7, 0], Y[:3, 1] = 50.0, np.nan
    with pytest.warns(UserWarning, match="set aside"):
        sampler = PathwiseSampler().fit(X[rows], Y)
    table = leave_one_out(sampler)
    first, second = table.loc[0], table.loc[1]
    assert_allclose(first["observed"], Y[:, 0])
    assert_allclose(second["observed"], Y[3:, 1])
    assert second.index.tolist() == list(range(3, 61))
    assert first.index[first["outlier"]].tolist() == [7]
    assert first.loc[7, "predicted"] == pytest.approx(y[7], abs=0.1)


def test_the_plot_shows_a_model_that_is_too_sure():
    sure = fixed_gp(RBF(0.4) + WhiteKernel(0.01), alpha=0.0).fit(X, y + 0.2 * SHOCKS)
    display = plot_leave_one_out(sure)
    levels, shares = display.axes_[1].lines[0].get_data()
    expected = 2 * stats.norm.cdf(stats.norm.ppf(0.5 + levels / 2) / 2) - 1
    assert np.abs(shares - expected).max() < 2 / np.sqrt(200)
    assert f"({shares[95]:.0%})" in display.ax_.get_legend().get_texts()[0].get_text()
    with pytest.raises(ValueError, match="target must be below 1"):
        plot_leave_one_out(sure, target=1)
    with pytest.raises(ValueError, match="regressor_"):
        leave_one_out(TransformedTargetRegressor(GP).fit(X, y))


def test_a_target_source_without_rows_has_nothing_to_plot():
    sampler = PathwiseSampler(
        AutoGPRegressor("matern52", warp=None), source=Source(2, target=1)
    )
    with pytest.warns(UserWarning, match="No row is of the target"):
        sampler.fit(np.c_[X[:8], np.zeros(8)], y[:8])
    assert leave_one_out(sampler).empty
    with pytest.raises(ValueError, match="nothing to plot"):
        plot_leave_one_out(sampler)


def test_too_few_inducing_points_widen_the_bands_as_they_do_in_predict(monkeypatch):
    for name in ("_FEWEST_LIMIT", "_MOST_POINTS"):
        monkeypatch.setattr(f"skgps.model._sparse.{name}", 8)
    gp = fixed_gp(RBF(0.3) + WhiteKernel(1e-4), alpha=0.0)
    with pytest.warns(ConvergenceWarning, match="inducing points"):
        sampler = PathwiseSampler(gp, solver="sparse").fit(X, y + 0.01 * SHOCKS)
    std = sampler.predict(X, return_std=True)[1]
    assert np.median(std) > 0.1
    assert_allclose(np.median(leave_one_out(sampler)["std"] / std), 1, atol=0.01)


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler])
def test_a_cheap_run_at_the_same_point_does_not_give_the_answer_away(kind):
    U = np.random.default_rng(1).random((540, 5))
    cheap = np.sin(6 * U[:, 0]) * np.cos(5 * U[:, 1]) + np.sin(7 * U[:, 2] * U[:, 3])
    truth = 2 * cheap + 0.3 * U[:, 0]
    rows = np.c_[np.r_[U[:40], U[:20]], np.arange(60) >= 40]
    sampler = kind(source=Source(5, target=1), random_state=0)
    table = leave_one_out(sampler.fit(rows, np.r_[cheap[:40], truth[:20]]))
    ratio = (table["observed"] - table["predicted"]).std() / np.std(
        sampler.predict(U[40:]) - truth[40:]
    )
    # With the cheap rows kept it is below 0.05. Twenty errors fix it to a sixth or so.
    assert 0.5 < ratio < 2
