"""Dates and durations are seconds, whatever stores them."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, sample_paths
from skgps.plotting import plot_paths

STEPS = np.arange(20)
DAYS = pd.Series(pd.date_range("2024-01-01", periods=20), name="t")
SPANS, ZONED = DAYS - DAYS[0], DAYS.dt.tz_localize("UTC")
NEW_YEAR, Y = 1_704_067_200, np.sin(STEPS / 3)

DATE_FORMS = {
    **{unit: DAYS.dt.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "date": DAYS.dt.date,
    "Timestamp": DAYS.astype(object),
    "datetime": pd.Series([t.to_pydatetime() for t in DAYS], dtype=object, name="t"),
    "period": DAYS.dt.to_period("D"),
    "text": DAYS.dt.strftime("%Y-%m-%d"),
    "text with a time": DAYS.dt.strftime("%Y-%m-%dT%H:%M"),
    **{
        form: DAYS.dt.strftime(form)
        for form in (
            "%Y/%m/%d",
            "%d %b %Y",
            "%a, %B %d, %Y",
            "%d.%m.%Y %H:%M",
            "%m/%d/%Y",
        )
    },
    "arrow": DAYS.astype("timestamp[ms][pyarrow]"),
    "arrow date": DAYS.dt.date.astype("date32[pyarrow]"),
    "zoned": ZONED.dt.tz_convert("Asia/Tokyo"),
    "zoned text": ZONED.dt.tz_convert("Asia/Tokyo").astype(str),
    "zoned arrow": ZONED.astype(pd.ArrowDtype(pa.timestamp("s", "Europe/Paris"))),
}
SPAN_FORMS = {
    **{f"{unit} span": SPANS.dt.as_unit(unit) for unit in ("s", "ns")},
    "timedelta": pd.Series([t.to_pytimedelta() for t in SPANS], dtype=object, name="t"),
    "arrow span": SPANS.astype("duration[us][pyarrow]"),
}
FORMS = DATE_FORMS | SPAN_FORMS


def read(X):
    quick = AutoGPRegressor(
        "matern52", noise_variance=0.1, n_restarts_optimizer=0, warp=None
    )
    return quick.fit(X, Y).X_train_


def fit(X, y=Y):
    return PathwiseSampler(random_state=0).fit(X, y)


@pytest.mark.parametrize("form", FORMS)
def test_every_storage_gives_the_same_seconds(form):
    seconds = 86400 * STEPS + NEW_YEAR * (form in DATE_FORMS)
    assert_array_equal(read(FORMS[form].to_frame())[:, 0], seconds)
    assert_array_equal(read(FORMS[form].to_frame().assign(x=Y)), np.c_[seconds, Y])


@pytest.mark.parametrize("form", ["ms", "date", "zoned", "ns span"])
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_other_libraries_give_them_too(form, convert):
    table = FORMS[form].to_frame()
    assert_array_equal(read(convert(table)), read(table))


@pytest.mark.parametrize("unit", ["D", "h", "10s", "ns"])
def test_arrays_and_lists_give_them_too(unit):
    dates, spans = DAYS.to_numpy(f"M8[{unit}]"), SPANS.to_numpy(f"m8[{unit}]")
    assert_array_equal(read(dates[:, None])[:, 0], NEW_YEAR + 86400 * STEPS)
    assert_array_equal(read(spans[:, None])[:, 0], 86400 * STEPS)
    rows = [[span, k] for k, span in enumerate(spans)]
    assert_array_equal(read(rows), np.c_[86400 * STEPS, STEPS])


def test_a_time_of_day_counts_from_midnight_and_a_month_has_no_length():
    assert_array_equal(read([[dt.time(k, 1)] for k in STEPS])[:, 0], 3600 * STEPS + 60)
    with pytest.raises(ValueError, match="no fixed length"):
        read(STEPS.astype("m8[M]")[:, None])


@pytest.mark.parametrize("step", [86400, 1e-3])
def test_values_and_gradients_per_second_match_the_function(step):
    dates = DAYS[0] + pd.to_timedelta(STEPS * step, "s")
    sampler = fit(pd.DataFrame({"t": dates}))
    between = pd.DataFrame({"t": dates[5:15] + pd.Timedelta(seconds=step / 2)})
    angles, paths = (STEPS[5:15] + 0.5) / 3, sampler.sample_paths(20, 0)
    assert_allclose(sampler.predict(between), np.sin(angles), atol=0.01)
    slopes = paths.gradient(between).mean(axis=1)[:, 0]
    assert_allclose(slopes * 3 * step, np.cos(angles), atol=0.03)


def test_a_regressor_of_ones_own_gets_seconds():
    model = GaussianProcessRegressor(RBF(3 * 86400), alpha=1e-6, optimizer=None)
    found = ExactSampler(model).fit(DAYS.to_frame(), Y).predict(FORMS["ns"].to_frame())
    seconds = 86400.0 * STEPS[:, None]
    assert_allclose(found, model.fit(seconds, Y).predict(seconds), atol=1e-6)


KINDS = {"dates": DAYS, "zoned": ZONED, "spans": SPANS, "numbers": pd.Series(STEPS)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_query_of_another_kind_is_refused(kind):
    sampler = fit(KINDS[kind].to_frame("t"))
    frozen = PathwiseSampler(FrozenEstimator(sampler.estimator_))
    calls = sampler.predict, sampler.sample_paths(), lambda X: frozen.fit(X, Y)
    for other in KINDS.keys() - {kind}:
        for call in calls:
            with pytest.raises(ValueError, match="but the model was fitted on"):
                call(KINDS[other].to_frame("t"))


@pytest.mark.parametrize("form", FORMS)
def test_a_missing_time_is_refused(form):
    with pytest.raises(ValueError, match="1 in column 't'"):
        read(FORMS[form].mask(STEPS == 3).to_frame())


@pytest.mark.parametrize("unit", ["D", "ns"])
def test_a_masked_time_is_refused(unit):
    with pytest.raises(ValueError, match="1 in column 0"):
        read(np.ma.array(DAYS.to_numpy(f"M8[{unit}]"), mask=STEPS == 3)[:, None])


@pytest.mark.parametrize(
    "text",
    [
        *map(DAYS.dt.strftime, ["%m/%d/%y", "%d-%b"]),
        pd.Series([f"0{1 + k % 2}/{1 + k // 2}/2024" for k in STEPS], name="t"),
        DAYS.dt.strftime("%d/%m/%Y").mask(STEPS == 19, "01/20/2024"),
        DAYS.dt.strftime("%Y-%m-%d %H:%M EST"),
        FORMS["text"].mask(STEPS == 3, "unknown"),
        (SPANS + pd.Timedelta("1h")).astype(str),
    ],
)
def test_other_text_that_looks_like_dates_is_refused_unless_declared_labels(text):
    with pytest.raises(ValueError, match="to_datetime.*astype"):
        read(text.to_frame())
    assert sorted(read(text.astype("category").to_frame())[:, 0]) == list(STEPS)


def test_a_date_with_two_readings_is_named():
    with pytest.raises(ValueError, match="'t', row 2 .*'03/04/2026' is ambiguous"):
        read(pd.DataFrame({"t": ["01/01/2026"] * 2 + ["03/04/2026"] * 18}))


@pytest.mark.parametrize(
    "labels",
    [["Marker 2020", "Decane 2021"], ["1:10", "1:20"], ["10/20/70", "20/20/60"]],
)
def test_a_few_ratios_stay_labels(labels):
    assert set(read(pd.DataFrame({"ratio": labels * 10}))[:, 0]) == {0, 1}


@pytest.mark.parametrize("other", [5.0, ZONED[3], SPANS[3]])
def test_a_column_of_several_kinds_is_refused(other):
    with pytest.raises(ValueError, match="mixes"):
        read(pd.DataFrame({"t": [other, *DAYS[1:]]}))


@pytest.mark.parametrize(
    "y", [*SPAN_FORMS.values(), list(SPANS), SPANS.to_numpy("m8[h]"), SPANS.to_frame()]
)
def test_an_output_is_predicted_and_scored_in_seconds(y):
    X = STEPS[:, None]
    for model in (fit(X, y), AutoGPRegressor("matern52", warp=None).fit(X, y)):
        assert_allclose(model.predict(X), 86400 * STEPS, atol=1000)
        assert model.score(X, y) > 0.999


def test_a_duration_is_no_variance():
    with pytest.raises(ValueError, match="seconds squared"):
        ExactSampler().fit(STEPS[:, None], SPANS, SPANS)


def test_the_minimum_of_a_path_is_a_date():
    paths = fit(DAYS.to_frame()).sample_paths(2, 0)
    lowest = DAYS[0] + pd.Timedelta(days=4.5 * np.pi)
    ends = (DAYS[0], DAYS[19])
    for space in ({"t": ends}, [ends]):
        found = paths.minimize(space)[0]["t"]
        assert (abs(found - lowest) < pd.Timedelta("2h")).all()
    for space in (DAYS.to_frame(), {"t": DAYS}):
        assert (paths.minimize(space)[0]["t"] == DAYS[14]).all()
    with pytest.raises(ValueError, match="fitted on dates"):
        paths.minimize({"t": (0.0, 19.0)})


def test_paths_are_drawn_from_a_regressor_and_plotted_over_dates():
    X = DAYS.to_frame()
    assert_allclose(
        sample_paths(AutoGPRegressor("matern52", warp=None).fit(X, Y))(X)[:, 0],
        Y,
        atol=0.02,
    )
    plot_paths(fit(X), X, 1)
    from matplotlib import pyplot

    assert all(list(line.get_xdata()) == list(DAYS) for line in pyplot.gca().lines)


def test_a_query_is_read_in_the_order_of_day_and_month_that_the_fit_showed():
    model = AutoGPRegressor("matern52", warp=None).fit(
        DAYS.dt.strftime("%d/%m/%Y").to_frame(), Y
    )
    query = pd.DataFrame({"t": ["03/01/2024"]})
    assert_allclose(model.predict(query), Y[2], atol=0.01)
