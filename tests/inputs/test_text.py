"""Text in a table: which is a name, which a number, and which the same name."""

from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgps import (
    AutoGPRegressor,
    PathwiseSampler,
    ReliabilityGP,
    ShapleyGP,
    SobolGP,
    Source,
    TSOptimizer,
)
from skgps.inputs import Columns

x = np.random.default_rng(0).uniform(1, 90, 40)
MODELS = [
    PathwiseSampler(),
    SobolGP(),
    ShapleyGP(),
    ReliabilityGP([stats.uniform()], above=2),
]


@pytest.mark.parametrize(
    "form, count",
    [
        *((form, 3) for form in ["{:.2f} mg", "{:.0f}°C", "{:.0f}ºC", "{:.0f} ℃"]),
        *((form, 3) for form in ["{:.0f} €", "USD {:.2f}", "{:.1f}\u00a0µg/mL"]),
        *((form, 3) for form in ["{:.1f} m²", "{:.1f} ± 0.2", "<{:.1f} wt%"]),
        *((form, 40) for form in ["{:.1f} furlongs", "pH {:.2f}", "{:.0f}K"]),
    ],
)
def test_amounts_with_units_are_not_taken_for_categories(form, count):
    cells = list(map(form.format, x[:count]))
    with pytest.raises(ValueError, match=r"'dose' looks like numbers.*\(row 0, "):
        Columns.of(pd.DataFrame({"dose": cells}))


@pytest.mark.parametrize(
    "names",
    [
        ["1-butanol", "2-propanol", "2,2,2-trifluoroethanol", "1,4-dioxane"],
        ["304L", "316L", "17-4PH"],
        ["96-well", "384-well"],
        ["v1.0", "v1.1", "v2.0"],
        ["1st", "2nd", "3rd"],
        [f"lot {k}" for k in range(40)],
        [f"{k}{row}" for k in range(1, 25) for row in "ABCD"],
        ["5 mg", "none", "placebo"],
    ],
)
def test_names_with_digits_are_categories(names):
    assert Columns.of(pd.DataFrame({"a": names})).sizes == (len(names),)


def test_declared_labels_may_have_units():
    doses = pd.DataFrame({"a": ["5 mg", "10 mg"]}, dtype="category")
    assert Columns.of(doses).sizes == (2,)


def test_a_pool_names_an_amount_too():
    with pytest.raises(ValueError, match="'2.5 mg' .row 1"):
        TSOptimizer(pd.DataFrame({"dose": ["1", "2.5 mg", "3"]}))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("cell", ["n.d.", "#DIV/0!", "3 mg"])
def test_text_among_results_is_named(model, cell):
    y = [*x[:7], cell, *x[8:]]
    for given in (y, pd.Series(y), pd.DataFrame({"a": x, "b": y})):
        with pytest.raises(ValueError, match=f"y must hold numbers.*'{cell}' .row 7"):
            model.fit(x[:, None], given)


def test_results_that_spell_numbers_are_numbers():
    model = AutoGPRegressor("matern52", warp=None).fit(
        x[:, None], pd.Series(x).astype(str)
    )
    assert_allclose(model.predict([[50.0]]), 50, rtol=1e-3)


ONE, OTHER = (normalize(form, "éthanol") for form in ("NFC", "NFD"))


@pytest.mark.parametrize("dtype", [object, "category"])
def test_the_forms_of_an_accent_are_one_level(dtype):
    mixed, clean = (
        pd.DataFrame(
            {"x": x, "s": pd.Series([ONE, own, "eau", "eau"] * 10, dtype=dtype)}
        )
        for own in (OTHER, ONE)
    )
    y = x / 50 + (clean["s"] == "eau")
    found, expected = (
        AutoGPRegressor("matern52", warp=None).fit(T, y) for T in (mixed, clean)
    )
    assert found._columns.sizes == (0, 2)
    assert_allclose(found.predict(clean), expected.predict(mixed), atol=1e-4)


def test_the_forms_of_an_accent_are_one_source():
    mixed, clean = (
        pd.DataFrame({"x": x, "lab": [own, ONE, "eau", "eau"] * 10})
        for own in (OTHER, ONE)
    )
    y = np.sin(x / 9) + (clean["lab"] == "eau")
    found = AutoGPRegressor(source=Source("lab", OTHER), random_state=0).fit(mixed, y)
    expected = AutoGPRegressor(source=Source("lab", ONE), random_state=0).fit(clean, y)
    assert_allclose(found.predict(clean), expected.predict(mixed))


def test_problems_and_spaces_take_either_form():
    table = pd.DataFrame({"s": [OTHER, "eau"] * 20, "x": x})
    problem = {"s": [ONE, "eau"], "x": stats.uniform(1, 89)}
    assert SobolGP(problem, n_paths=4).fit(table, x).first_order_[1] > 0.99
    optimizer = TSOptimizer({"s": [ONE, "eau"], "x": (1.0, 90.0)})
    assert optimizer.tell(table, x).x_iters[0][0] == ONE
