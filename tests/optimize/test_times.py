"""Campaigns over dates and durations."""

import datetime as dt
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgps import TSOptimizer
from skgps.optimize import read_journal

DAYS = pd.Series(pd.date_range("2024-01-01", periods=16))
FORMS = {
    "stamp": DAYS.dt.as_unit("ns") + pd.Timedelta(1234567891, "ns"),
    "date": DAYS.dt.date,
    "text": DAYS.dt.strftime("%Y-%m-%d"),
    "period": pd.Series(pd.period_range("2024-01", periods=16, freq="M")),
    "zoned": DAYS.dt.tz_localize("Europe/Paris"),
    "offset": DAYS.dt.tz_localize("-03:30"),
    "span": DAYS - DAYS[0],
}


def pool_of(times):
    return pd.DataFrame({"t": times, "lot": ["A", "B"] * 8})


@pytest.mark.parametrize("form", FORMS)
def test_a_pool_proposes_the_users_own_values_and_resumes(form, tmp_path):
    pool, path = pool_of(FORMS[form]), tmp_path / "journal"
    values = pool["t"].tolist()
    with TSOptimizer(pool, journal=path, random_state=0) as optimizer:
        result = optimizer.run(lambda p: (values.index(p["t"]) - 9) ** 2, 12)
        pending, table = optimizer.ask(), optimizer.to_frame()
        copy = pickle.loads(pickle.dumps(optimizer))
    assert result.x["t"] == values[9] and type(result.x["t"]) is type(values[9])
    assert copy.pending_ == [pending]
    assert_allclose(copy.surrogate().predict(table[["t", "lot"]]), table["y"], atol=1)
    assert json.loads(path.read_text().splitlines()[0])["version"] == 4
    with TSOptimizer(pool, journal=path) as again:
        pd.testing.assert_frame_equal(again.to_frame(), table)
        again.tell(pending, 1.0)
        assert not again.pending_
    expected = table["t"].dt.round("us") if form == "stamp" else table["t"]
    assert list(map(str, read_journal(path)["t"][:12])) == list(map(str, expected))


@pytest.mark.parametrize("form", ["date", "period", "zoned", "span"])
def test_proposals_come_back_from_a_csv_file(form):
    optimizer = TSOptimizer(pool_of(FORMS[form]), random_state=0)
    text = pd.DataFrame(optimizer.ask(3)).to_csv()
    optimizer.tell(pd.read_csv(io.StringIO(text)), [1.0, 2.0, 3.0])
    assert not optimizer.pending_


def test_a_time_near_the_pools_is_kept_as_told():
    optimizer, told = TSOptimizer(pool_of(DAYS)), DAYS[0] + pd.Timedelta("1s")
    assert optimizer.tell([told, "A"], 1.0).x["t"] == told


@pytest.mark.parametrize("wrong", [1.7e9, pd.NaT, FORMS["zoned"][0], "01/02/2024"])
def test_a_value_of_another_kind_is_refused(wrong):
    with pytest.raises(ValueError, match="'t' takes dates"):
        TSOptimizer(pool_of(DAYS)).tell([wrong, "A"], 1.0)


def test_a_duration_is_no_number_and_a_pool_keeps_its_kind():
    with pytest.raises(ValueError, match="takes a number"):
        TSOptimizer([(0.0, 9.0)]).tell([np.timedelta64(5, "ns")], 1.0)
    with pytest.raises(ValueError, match="from dates to numbers"):
        TSOptimizer(pool_of(DAYS)).set_dimensions(pool_of(range(16)))


def test_where_takes_a_range_of_dates():
    points = TSOptimizer(pool_of(DAYS)).ask(3, where={"t": (DAYS[2], "2024-01-05")})
    assert sorted(point["t"] for point in points) == DAYS[2:5].tolist()


def test_a_pair_is_a_range_and_an_array_is_steps(tmp_path):
    space = {
        "day": (dt.date(2024, 1, 1), dt.date(2024, 3, 1)),
        "wait": (dt.timedelta(0), dt.timedelta(hours=2)),
        "start": DAYS.to_numpy("M8[ns]"),
    }
    with TSOptimizer(space, n_initial_points=5, journal=tmp_path / "j") as optimizer:
        optimizer.run(lambda p: abs(p["wait"] - dt.timedelta(hours=1)), 7)
        table = optimizer.to_frame()
        assert not optimizer.pending_
    assert table["day"].nunique() > 2 and set(map(type, table["day"])) == {dt.date}
    assert table["start"].isin(DAYS).all()
    assert_allclose(table["y"], abs(table["wait"].dt.total_seconds() - 3600), atol=1e-5)
    with TSOptimizer(space, journal=tmp_path / "j") as again:
        pd.testing.assert_frame_equal(again.to_frame(), table)


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_told_durations_are_seconds_and_a_missing_one_is_a_failure(unit):
    spans = np.array([60, "NaT"], dtype="m8[s]").astype(f"m8[{unit}]")
    for y in (spans, list(spans), pd.Series(spans), pd.Series(spans).tolist()):
        result = TSOptimizer([(0.0, 1.0)]).tell([[0.1], [0.2]], y)
        assert_allclose(result.func_vals, [60, np.nan])


@pytest.mark.parametrize("form", ["text", "date"])
def test_a_journal_that_has_dates_as_categories_goes_on_with_them(form, tmp_path):
    pool, path = pool_of(FORMS[form]), tmp_path / "journal"
    with TSOptimizer(pool.astype({"t": "category"}), journal=path) as optimizer:
        optimizer.tell(pool[8:12], [1.0, 2.0, 3.0, 4.0])
    with TSOptimizer(pool, journal=path) as again:
        assert again.to_frame()["t"].tolist() == pool["t"][8:12].tolist()
        again.set_dimensions(pool[:1])
        assert again.ask() == pool.iloc[0].to_dict()


@pytest.mark.parametrize("odd", [pd.NaT, pd.Timedelta("1h")])
def test_times_that_have_no_order_are_categories(odd):
    choices = [pd.Timestamp("2020"), odd, pd.Timestamp("2021")]
    with pytest.warns(UserWarning, match="unordered categories"):
        optimizer = TSOptimizer([choices])
    assert {value for (value,) in optimizer.ask(3)} == set(choices)
