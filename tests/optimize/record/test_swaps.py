"""A lab runs another row of the pool, and changes only its label."""

import pandas as pd
import pytest

from skgps import TSOptimizer

LIGANDS = pd.DataFrame(
    {"ligand": list("ABC"), "cas": list("xyz"), "mass": [262.31, 304.44, 280.47]}
)
POOL = LIGANDS.merge(pd.DataFrame({"t": [20, 60]}), "cross")
NAMED = LIGANDS.drop(columns="cas").set_index("ligand")
FIRST = {"mass": 262.31}


def proposed(pool, **options):
    optimizer = TSOptimizer(pool, **options)
    optimizer.ask(where=FIRST | ({"t": 60} if "t" in pool else {}))
    return optimizer, optimizer.to_sheet().assign(y=99.0)


@pytest.mark.parametrize(
    "pool",
    [POOL, LIGANDS[["ligand", "cas", "mass"]], NAMED, POOL.set_index("ligand")],
    ids=["grid", "list", "index", "repeated index"],
)
def test_a_swapped_label_takes_its_columns_along(pool, tmp_path):
    optimizer, sheet = proposed(pool, journal=tmp_path / "run")
    sheet.round(1).assign(ligand="b").to_csv(path := tmp_path / "lab.csv", index=False)
    with optimizer, pytest.warns(UserWarning, match="swapped in row 2"):
        optimizer.tell(path)
    row = pool.query("mass == 304.44").iloc[-1].to_dict()
    with TSOptimizer(pool, journal=tmp_path / "run") as optimizer:
        optimizer.to_sheet(path)
        result = optimizer.tell(path)
        assert (result.fun, result.x) == (99, row)
        assert optimizer.to_frame()["ligand"].tolist() == ["B"]
        with pytest.warns(UserWarning, match="mass from 304.44 to 280.47"):
            assert optimizer.tell(sheet.assign(ligand="C")).x["mass"] == 280.47


def test_two_labels_of_one_thing_do_not_swap_back():
    optimizer = TSOptimizer(LIGANDS[["ligand", "cas"]])
    optimizer.ask(where={"ligand": "A"})
    sheet = optimizer.to_sheet().assign(cas="z", y=1.0)
    with pytest.warns(UserWarning, match="swapped"):
        optimizer.tell(sheet)
    assert optimizer.tell(sheet).x == {"ligand": "C", "cas": "z"}


@pytest.mark.parametrize(
    "edit, told",
    [({"mass": 304.44}, {}), ({"ligand": "B", "mass": 290.0}, {"cas": "y"})],
)
def test_what_the_lab_typed_stays(edit, told):
    optimizer, sheet = proposed(POOL)
    with pytest.warns(UserWarning, match="not those that were proposed"):
        optimizer.tell(sheet.assign(**edit))
    assert optimizer.Xi == [POOL.iloc[1].to_dict() | edit | told]


@pytest.mark.parametrize("edit", [{"mass": 304.44}, {"mass": 290}, {"ligand": "D"}])
def test_a_name_must_fit_the_settings(edit):
    optimizer, sheet = proposed(NAMED)
    with pytest.raises(ValueError, match="'ligand', row 0.*no row '[AD]'"):
        optimizer.tell(sheet.assign(**edit))
    with pytest.warns(UserWarning, match="not those that were proposed"):
        optimizer.tell(outside := sheet.assign(ligand="D", mass=290))
    optimizer.tell(outside)
    assert optimizer.to_sheet()["ligand"].isna().all()


@pytest.mark.parametrize(
    "index, shown",
    [
        ([7, 3, 5], {}),
        (list("pqr"), {"name": "p"}),
        (pd.Index([7, 3, 5], name="y"), {"y_": 7}),
        (pd.Index(list("ABC"), name="ligand"), {}),
        (pd.MultiIndex.from_arrays([list("ppq"), [1, 2, 1]]), {"name": "p 1"}),
    ],
)
def test_an_index_that_says_something_is_shown_but_not_proposed(index, shown, tmp_path):
    optimizer, sheet = proposed(pd.concat([LIGANDS.set_axis(index)] * 2))
    assert sheet.iloc[0, 4:-1].to_dict() == shown
    optimizer.to_sheet(path := tmp_path / "lab.csv")
    assert optimizer.tell(sheet).x == LIGANDS.iloc[0].to_dict()
    optimizer.to_sheet(path)
    assert (
        optimizer.tell(path)
        and optimizer.to_frame().iloc[0][list(shown)].to_dict() == shown
    )


def test_a_name_with_a_result_is_no_note():
    optimizer, sheet = proposed(NAMED)
    with pytest.raises(ValueError, match="'mass', row 0.*empty"):
        optimizer.tell(sheet.assign(run_id=None, mass=None))


def test_a_row_that_the_lab_added_must_fit_its_name_too():
    optimizer, sheet = proposed(NAMED)
    with pytest.raises(ValueError, match="no row 'B' with these settings"):
        optimizer.tell(sheet.assign(run_id=None, ligand="B"))
    own = sheet.assign(run_id=None, ligand="B", mass=304.44)
    assert optimizer.tell(own).x_iters == [{"mass": 304.44}]
