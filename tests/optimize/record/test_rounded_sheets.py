"""A number that a spreadsheet rounded is still that number, and no other is."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from skgps import PathwiseSampler, Source, TSOptimizer

PI = 3.14159265


@pytest.mark.parametrize(
    "told, again, corrected",
    [
        ([1.2289e-5], [1.23e-5], False),
        ([1.2349e12], [1.23e12], False),
        ([1234567.0], [1.23e6], False),
        ([PI], [3.1], False),
        ([0.1034567], [0.1], False),
        ([19.04, 0.26, 5.0], [19.0, 0.3, 5.0], False),
        ([1234.0, 0.01256], [1200.0, 0.013], False),
        ([0.125, 0.375, 0.001], [0.13, 0.38, 0.0], False),
        ([1.2289e-5], [1.24e-5], True),
        ([123.4], [123.0], True),
        ([PI], [3.0], True),
        ([24.123456], [20.0], True),
        ([19.04, 20.0], [19.0, 20.0], True),
        ([19.04, 20.02, 7.251], [19.0, 20.0, 7.251], True),
        ([0.4, 0.3], [0.0, 0.0], True),
    ],
)
@pytest.mark.parametrize("ids", [True, False])
def test_a_rounding_is_no_correction(told, again, corrected, ids, recwarn):
    optimizer = TSOptimizer({"n": (1, 9)}, random_state=0)
    optimizer.ask(len(told))
    sheet = optimizer.to_sheet().assign(**{} if ids else {"run_id": None})
    for y in (told, again):
        optimizer.tell(sheet.assign(y=y))
    new = [b for a, b in zip(told, again) if a != b]
    assert optimizer.yi == ((again if ids else told + new) if corrected else told)
    assert len(recwarn) == corrected


def test_a_correction_in_a_rounded_sheet_changes_only_its_cell():
    optimizer = TSOptimizer({"t": (0.0, 1.0), "u": (1e-7, 1e-5)}, random_state=0)
    plate = optimizer.ask(4)
    sheet = optimizer.to_sheet().assign(y=[1.26, 2.34, 3.47, 4.51])
    optimizer.tell(sheet)
    sheet = sheet.round({"t": 1, "u": 7}).assign(y=[1.3, 2.3, 3.5, 45.1])
    with pytest.warns(UserWarning, match="Corrected 1 .*0004, y from 4.51 to 45.1.$"):
        optimizer.tell(sheet)
    assert optimizer.Xi == plate and optimizer.yi == [1.26, 2.34, 3.47, 45.1]


def test_a_new_row_does_not_take_the_place_of_one_that_rounds_to_it():
    optimizer = TSOptimizer({"n": (1, 9)})
    sheet = pd.DataFrame({"run_id": None, "n": 3, "y": [3.1, PI]})
    optimizer.tell(sheet[1:])
    optimizer.tell(sheet)
    assert optimizer.yi == [PI, 3.1]


@pytest.mark.parametrize("digits, ids", [(3, False), (3, True), (1, True)])
def test_a_rounded_source_is_that_source(digits, ids):
    source = Source("h", 1 / 16, cost={1 / 16: 10, 1 / 4: 1})
    optimizer = TSOptimizer({"a": (0.0, 1.0)}, source=source, n_initial_points=3)
    plate = optimizer.ask(6)
    sheet = optimizer.to_sheet().round({"h": digits}).assign(y=range(6))
    optimizer.tell(sheet if ids else sheet.drop(columns="run_id"))
    assert optimizer.to_frame()["h"].tolist() == [point["h"] for point in plate]
    assert not optimizer.pending_ and 1 / 16 in set(optimizer.to_frame()["h"])


@pytest.mark.parametrize(
    "target, other", [(2024, 2020), (2024, 2025), (0.125, 0.1), (0.5, 1), (14, 10)]
)
def test_another_number_is_another_source(target, other):
    optimizer = TSOptimizer({"a": (0.0, 1.0)}, source=Source("h", target))
    optimizer.tell(pd.DataFrame({"a": [0.5], "h": other}), 1.0)
    assert optimizer.to_frame()["h"].tolist() == [other]


def test_a_sampler_knows_a_rounded_source():
    X = pd.DataFrame({"a": np.linspace(0, 1, 12), "h": [1 / 16, 1 / 3] * 6})
    y, source = np.sin(3 * X["a"]) + X["h"], Source("h", 1 / 16)
    sampler = PathwiseSampler(source=source, random_state=0).fit(X.round({"h": 3}), y)
    np.testing.assert_allclose(sampler.predict(X.round({"h": 3})), y, atol=0.02)
    np.testing.assert_allclose(sampler.predict(X[["a"]])[::2], y[::2], atol=0.02)


@pytest.mark.parametrize("digits", [None, 2])
@pytest.mark.parametrize(
    "levels",
    [np.linspace(0, 1, 11), [*np.linspace(0, 1, 7), "auto"], np.geomspace(0.1, 1, 9)],
)
def test_levels_survive_a_workbook(levels, digits, tmp_path):
    optimizer, path = TSOptimizer({"k": list(levels)}), tmp_path / "lab.xlsx"
    plate = optimizer.ask(len(levels))
    optimizer.to_sheet(path)
    book = openpyxl.load_workbook(path)
    for run, level, y in list(book.active.rows)[1:]:
        y.value = 1
        if digits and level.value != "auto":
            run.value, level.value = None, round(level.value, digits)
    book.save(path)
    assert optimizer.tell(path).x_iters == plate
