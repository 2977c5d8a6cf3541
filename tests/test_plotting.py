"""What the plots draw agrees with the numbers, and can be read."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats

from skgps import PathwiseSampler, ReliabilityGP, SobolGP, TSMultiObjective, TSOptimizer
from skgps.plotting import (
    panels,
    plot_curves,
    plot_estimates,
    plot_front,
    plot_paths,
    plot_predictions,
    plot_sensitivity,
    plot_tail,
)


def lines_of(ax):
    return {line.get_label(): line for line in ax.lines}


def overlap(ax):
    """Whether any two labels of the x axis collide, once they are drawn."""
    ax.figure.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    return any(box.count_overlaps(boxes[:k]) for k, box in enumerate(boxes))


def test_outliers_are_shown_beside_the_data():
    x, outliers = np.linspace(1, 20, 80), [15, 50]
    y = 50 + np.sin(x / 3) + np.random.default_rng(0).normal(0, 0.03, 80)
    y[outliers] += 3
    with pytest.warns(UserWarning, match="2 of 80 rows"):
        sampler = PathwiseSampler(random_state=0).fit(x[:, None], y)
    lines = lines_of(plot_paths(sampler, x[:, None]).ax_)
    assert_allclose(lines["outliers"].get_xydata(), np.c_[x, y][outliers])
    assert_allclose(lines["data"].get_xydata(), np.delete(np.c_[x, y], outliers, 0))


def test_a_warped_model_is_shown_in_the_users_units():
    x = np.linspace(1, 20, 40)
    truth = np.exp(4 * np.sin(x / 2))
    y = truth * np.random.default_rng(0).lognormal(0, 0.05, 40)
    sampler = PathwiseSampler(random_state=0).fit(x[:, None], y)
    assert sampler.estimator_.output_warp_
    lines = lines_of(plot_paths(sampler, x[:, None]).ax_)
    assert_allclose(lines["data"].get_xydata(), np.c_[x, y])
    assert_allclose(lines["exact mean"].get_xydata(), np.c_[x, truth], rtol=0.15)
    with pytest.raises(ValueError, match="n_paths must be"):
        plot_paths(sampler, x[:, None], 0)


def test_paths_are_not_interpolated_across_a_level():
    X = pd.DataFrame({"solvent": ["a", "b", "c"] * 3})
    y = np.tile([0.0, 9.0, 1.0], 3) + np.repeat([-0.1, 0, 0.1], 3)
    ax = plot_paths(PathwiseSampler(random_state=0).fit(X, y), X.iloc[[0, 2]]).ax_
    assert {line.get_linestyle() for line in ax.lines} == {"None"}
    assert_allclose(lines_of(ax)["exact mean"].get_xydata(), [[0, 0], [2, 1]], atol=0.2)
    assert [bar[0, 0] for bar in ax.collections[0].get_segments()] == [0, 2]


def test_an_axis_of_times_can_be_read():
    def along(times):
        X = pd.DataFrame({"t": times})
        return plot_paths(PathwiseSampler().fit(X, np.sin(np.arange(9))), X).ax_

    assert not overlap(along(pd.date_range("2024", periods=9, freq="15D")))
    hours = along(pd.date_range("2024-01-01 09:00", periods=9, freq="h", tz="Japan"))
    assert not overlap(hours) and hours.get_xticklabels()[0].get_text() == "09:00"
    assert along(pd.to_timedelta(np.arange(9), "h")).get_xlabel() == "t (seconds)"


@pytest.mark.parametrize(
    ("direction", "scale"), [("minimize", "log"), ("maximize", "linear")]
)
def test_the_axis_of_convergence_resolves_the_best_values(direction, scale):
    optimizer = TSOptimizer([(0.0, 1.0)], direction=direction)
    optimizer.tell([[0.1], [0.2], [0.3], [0.4]], [40, 0.01, 85, 92])
    ax = optimizer.plot().ax_
    assert ax.get_yscale() == scale and not (ax.get_xticks() % 1).any()


def test_parallel_coordinates_label_a_narrow_range():
    optimizer = TSMultiObjective([(0.0, 1.0)], n_objectives=4)
    optimizer.tell([[0.1], [0.2]], [[1000.25, -1000.5, 7, 0], [1000.5, -1001, 7, 2]])
    ends = [float(text.get_text()) for text in optimizer.plot().ax_.texts]
    assert ends == [1000.25, 1000.5, -1001, -1000.5, 7, 7, 0, 2]


def test_the_expected_coverage_is_binomial():
    table = pd.DataFrame({"observed": np.arange(10.0), "quantile": 0.5})
    table = table.assign(predicted=0.0, low=-1.0, high=1.0, outlier=False)
    x, y = (
        plot_predictions(table, 0.95).axes_[1].collections[0].get_paths()[0].vertices.T
    )
    assert (y.min(), y.max()) == (0, 1)
    assert set(y[np.isclose(x, 0.95)]) == set(
        stats.binom.ppf([0.025, 0.975], 10, 0.95) / 10
    )


@pytest.mark.parametrize("high", [0.0, 0.04])
def test_a_failure_probability_of_zero_is_marked(high):
    (ax,) = panels(1, None)
    plot_estimates(np.array([6, 8]), np.array([[0, 0, high]] * 2), 0.95, ax)
    ax.figure.draw_without_rendering()
    lines, bottom = lines_of(ax), ax.get_ylim()[0]
    assert_allclose(lines["estimate"].get_ydata(), 0)
    marks = lines["estimate below the axis"].get_xydata()
    assert_allclose(marks, [[6, bottom], [8, bottom]])


def test_the_spread_of_the_tails_is_not_called_the_interval():
    (ax,) = panels(1, None)
    plot_tail(np.arange(2.0), np.array([[0.5, 0.6], [0, 0]]), -1, [1], "y", 0.9, ax)
    assert ax.collections[0].get_label() == "middle 90% of the paths"


def test_curves_lie_along_their_dates_and_say_if_inputs_are_left_out():
    days = pd.to_datetime(["2024-03-01", "2024-01-01", "2024-01-02"])
    shares = np.arange(30).reshape(1, 10, 3) / 100
    ax = plot_curves({"share": shares}, list("abcdefghij"), list(days), 0.95, None).ax_
    x, y = lines_of(ax)["j"].get_data()
    assert list(x) == sorted(days) and list(y) == [0.28, 0.29, 0.27]
    assert list(lines_of(ax)) == list("cdefghij") and not overlap(ax)
    assert ax.get_legend().get_title().get_text() == "largest 8 of 10"


def test_main_effects_keep_long_levels_apart():
    levels = ["polyethylene glycol 200", "polyethylene glycol 400"]
    effects = {"solvent": (np.array(levels), np.array([[-1.0], [1.0]]))}
    labels = plot_sensitivity(None, effects, 0.95, "y", None).ax_.get_xticklabels()
    assert [label.get_text().replace("\n", " ") for label in labels] == levels


def test_main_effects_can_lie_along_dates():
    days = pd.date_range("2024", periods=41, freq="W").to_pydatetime()
    effects = {name: (days, np.arange(41.0)[:, None]) for name in "abc"}
    ax = plot_sensitivity(None, effects, 0.95, "y", None).ax_
    assert list(ax.lines[0].get_xdata()) == list(days) and not overlap(ax)


def test_sobol_draws_a_column_of_dates_as_dates():
    days = pd.Series(pd.date_range("2024", periods=12, freq="W"))
    runs = pd.DataFrame({"day": days, "x": np.arange(12) * 5 % 12 / 11})
    sobol = SobolGP(n_paths=4, random_state=0).fit(runs, runs["x"] + runs.index / 11)
    drawn = [ax.lines[0].get_xdata()[0] for ax in sobol.plot("effects").axes_]
    assert any(getattr(x, "year", 0) == 2024 for x in drawn)


def test_a_run_whose_constraint_failed_is_drawn_as_failed():
    optimizer = TSOptimizer([(0.0, 1.0)], n_outcome_constraints=1)
    optimizer.tell([[0.1], [0.2]], [1, 2], outcome_constraints=[[-1], [np.nan]])
    lines = lines_of(optimizer.plot().ax_)
    assert len(lines["failed"].get_xdata()) == 1 and "infeasible" not in lines


def test_dollar_signs_in_names_start_no_mathematics():
    name, level = "cost_$_per_kg_$", "_$x^$"
    rng = np.random.default_rng(0)
    X = pd.DataFrame({name: rng.random(20), "kind": [level, "b"] * 10})
    y = (X[name] + (X["kind"] == "b")).rename(name)
    sampler = PathwiseSampler().fit(X, y)
    limited = ReliabilityGP({name: stats.uniform(), level: stats.uniform()}, above=0.8)
    limited.fit(np.c_[X[name], rng.random(20)], X[[name]])
    bands = {"index": rng.random((9, 2, 5))}
    displays = [
        plot_paths(sampler, X[::2]),
        plot_paths(sampler, X[:2].assign(**{name: 0.5})),
        SobolGP(n_paths=8).fit(X, y).plot(),
        plot_curves(bands, [name, level], [f"{name}{k}" for k in range(5)], 0.9, None),
        limited.plot("distribution"),
        limited.plot("limit_state"),
        *(plot_front(np.eye(d), np.ones((1, d)), [name] * d, None) for d in (2, 3, 4)),
    ]
    for display in displays:
        display.figure_.draw_without_rendering()
        shown = {text.get_text() for text in display.figure_.findobj(Text)}
        assert shown & {name, level}
