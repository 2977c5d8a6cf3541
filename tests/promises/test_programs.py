"""Small programs that gave a right answer with a release, and their journals."""

import datetime as dt
import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from skgps import TSOptimizer
from skgps.campaign.journal._lines import as_line
from skgps.optimize import read_journal

THIRDS = [Fraction(2, 3), Fraction(1, 3), Fraction(1)]
SPELLED = [{"repr": repr(own)} for own in THIRDS]
HOUR = 3600 * 10**9  # nanoseconds


def every_value(dimension, **options):
    with TSOptimizer([dimension], **options) as optimizer:
        return [value for (value,) in optimizer.ask(len(dimension))]


@pytest.mark.parametrize(
    "dtype, kind", [("M8[D]", dt.date), ("M8[s]", dt.datetime), ("m8[h]", dt.timedelta)]
)
def test_an_array_of_times_gives_pythons_own_objects(dtype, kind):
    assert set(map(type, every_value(np.arange(3).astype(dtype)))) == {kind}


@pytest.mark.parametrize("odd", [pd.NaT, pd.Timedelta("1h")])
def test_times_that_have_no_order_are_categories(odd):
    choices = [pd.Timestamp("2020"), odd, pd.Timestamp("2021")]
    with pytest.warns(UserWarning, match="unordered categories"):
        assert set(every_value(choices)) == set(choices)


def test_a_journal_of_fractions_reopens(tmp_path):
    with TSOptimizer([THIRDS], journal=tmp_path / "j") as optimizer:
        optimizer.tell([THIRDS[0]], 1.0)
    with TSOptimizer([THIRDS], journal=tmp_path / "j") as optimizer:
        assert optimizer.Xi == [[THIRDS[0]]]
    assert read_journal(tmp_path / "j")["x0"].tolist() == [2 / 3]


@pytest.mark.parametrize(
    "version, dimension, described, code, value",
    [
        (1, THIRDS, {"type": "categorical", "categories": SPELLED}, 0, THIRDS[0]),
        (
            2,
            THIRDS,
            {"type": "steps", "steps": [SPELLED[k] for k in (1, 0, 2)]},
            2 / 3,
            THIRDS[0],
        ),
        (
            2,
            np.array([HOUR, 2 * HOUR, 3 * HOUR], "m8[ns]"),
            {"type": "steps", "steps": [HOUR, 2 * HOUR, 3 * HOUR]},
            HOUR,
            HOUR,
        ),
    ],
)
def test_a_journal_opens_with_the_dimension_that_wrote_it(
    version, dimension, described, code, value, tmp_path
):
    header = {"format": "skgps-journal", "version": version}
    header |= {"space": [{"name": "d"} | described], "directions": ["minimize"]}
    header |= {"n_outcome_constraints": 0}
    run = as_line({"x": [[code]], "y": [[1.0]], "c": [[]]})
    (path := tmp_path / "j").write_bytes(f"{json.dumps(header)}\n".encode() + run)
    for count in 1, 2:
        with TSOptimizer({"d": dimension}, journal=path) as optimizer:
            assert len(optimizer.Xi) == count and optimizer.Xi[0] == {"d": value}
            optimizer.tell(optimizer.ask(), 2.0)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_run_whose_count_is_right_on_its_limit_can_be_recommended(seed):
    X = np.random.default_rng(seed).random((30, 2))
    too_many = np.ceil(5 * (0.8 - X.sum(axis=1, keepdims=True)))
    optimizer = TSOptimizer([(0.0, 1.0)] * 2, n_outcome_constraints=1)
    result = optimizer.tell(X, X.sum(axis=1), outcome_constraints=too_many)
    assert optimizer.recommend()[0] == result.x
