"""Named outputs: telling them, scoring them, and keeping them."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize import JournalError, read_journal

SPACE, OUTPUTS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}, ["yield", "pH"]
POINTS = pd.DataFrame({"a": [0.1, 0.5, 0.9], "b": [0.2, 0.4, 0.6]})
RESULTS = pd.DataFrame({"yield": [10.0, 30.0, 20.0], "pH": [7.0, 9.0, 6.0]})


def off_neutral(run):
    return (run["pH"] - 7) ** 2 + 0.1 * run["a"]


def optimizer(objective=off_neutral, **options):
    return TSOptimizer(SPACE, outputs=OUTPUTS, objective=objective, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        (POINTS, RESULTS.to_numpy()),
        (POINTS, RESULTS[OUTPUTS[::-1]]),
        (POINTS, RESULTS[OUTPUTS[::-1]].to_dict("records")),
        (POINTS, RESULTS[OUTPUTS[::-1]].to_dict("list")),
        (POINTS, RESULTS[OUTPUTS[::-1]].to_records(index=False)),
        (POINTS, [row[::-1] for _, row in RESULTS.iterrows()]),
        (POINTS.join(RESULTS), OUTPUTS[::-1]),
        (POINTS.join(RESULTS.add_suffix("!")), ["yield!", "pH!"]),
        (RESULTS[OUTPUTS[::-1]].join(POINTS),),
        (RESULTS.join(POINTS).to_dict("records"),),
    ],
)
def test_outputs_are_read_by_name_where_they_have_one(arguments):
    result = (own := optimizer()).tell(*arguments)
    pd.testing.assert_frame_equal(own.to_sheet()[OUTPUTS], RESULTS)
    np.testing.assert_allclose(result.func_vals, [0.01, 4.05, 1.09])
    assert result.x == {"a": 0.1, "b": 0.2} and own.yi == list(result.func_vals)
    assert list(own.to_frame()) == [*SPACE, *OUTPUTS, "failed", "objective", "best"]


def test_an_output_is_never_left_out_or_added_in_silence():
    own, point = optimizer(), [0.5, 0.5]
    with pytest.raises(ValueError, match=r"lacks the outputs \['pH'\]"):
        own.tell(point, {"yield": 1.0, "ph": 7.0})
    with pytest.raises(ValueError, match="2 output"):
        own.tell(point, 1.0)
    with pytest.raises(ValueError, match="differ in length"):
        own.tell(POINTS, {"yield": [1, 2, 3], "pH": 7})
    with pytest.warns(UserWarning, match="'colour'"):
        own.tell(point, {"yield": 1.0, "pH": 8.0, "colour": 3})
    own.tell(point, {"yield": 1.0}, partial=True)
    own.tell(point, {"pH": 7.5}, partial=True, noise_variance={"pH": 0.04})
    own.tell(point, {"yield": np.nan, "pH": 7.0})
    result, table = own.tell(point, None), own.to_frame()
    np.testing.assert_allclose(result.func_vals, [1.05, np.nan, 0.3, np.nan, np.nan])
    assert table["failed"].tolist() == [False] * 3 + [True] * 2
    assert table["noise_variance_pH"].tolist() == [0, 0, 0.04, 0, 0]
    assert result.fun == pytest.approx(0.3)


@pytest.mark.parametrize(
    "rule, best",
    [
        (None, 30),
        ("6.5 <= pH <= 7.5", 10),
        ("pH <= 7", 20),
        ("pH + 10 * a <= 8", 10),
        (["yield <= 25", "a + b <= 1"], 10),
    ],
)
def test_a_constraint_may_name_outputs(rule, best):
    own = optimizer("yield", direction="maximize", constraint=rule)
    assert own.tell(POINTS, RESULTS).fun == best


@pytest.mark.parametrize(
    "options, message",
    [
        ({"outputs": ["a", "pH"]}, r"\['a'\] twice"),
        ({"outputs": ["pH", "pH"]}, "twice"),
        ({"outputs": {"yield", "pH"}}, "list of names"),
        ({"outputs": []}, "list of names"),
        ({"outputs": None}, "objective needs outputs"),
        ({"objective": None}, "2 outputs for 1 objective"),
        ({"objective": "pH - 7"}, "one of the outputs"),
        ({"constraint": "pH == 7"}, "Give a range"),
        ({"constraint": "nonzero(a, pH) <= 1"}, "only ingredients"),
        ({"constraint": "purity >= 98"}, "'purity'.*'pH'"),
        ({"n_outcome_constraints": 1}, "in place of n_outcome"),
        ({"strategy": "roots"}, "no function of outputs"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        TSOptimizer(SPACE, **{"outputs": OUTPUTS, "objective": off_neutral} | options)


@pytest.mark.parametrize(
    "formula, cause",
    [
        (lambda run: run["ph"], "KeyError.*'pH'"),
        (lambda run: np.sum(run["pH"]), r"shape \(\)"),
        (lambda run: np.c_[run["pH"], run["a"]], "shape"),
        (lambda run: run["pH"] * 1j, "complex"),
        (lambda run: None, "real number"),
        (lambda run: run["pH"] / run["pH"].max(), "no mean or maximum"),
    ],
)
def test_a_bad_formula_is_refused_and_the_measurements_are_kept(
    formula, cause, tmp_path
):
    with optimizer(formula, journal=tmp_path / "run", n_initial_points=2) as own:
        with pytest.raises(ValueError, match=f"{cause}.*are recorded"):
            own.tell(POINTS, RESULTS)
        with pytest.raises(ValueError, match=cause):
            own.ask()
        with pytest.warns(UserWarning, match="outputs only"):
            assert own.to_frame()["pH"].tolist() == [7, 9, 6]
        assert "3 evaluations" in repr(own)
    with optimizer(journal=tmp_path / "run") as mended:
        assert mended.get_result().fun == pytest.approx(0.01)


def test_a_run_stops_at_a_bad_formula_and_keeps_its_result():
    own = optimizer(lambda run: run["ph"])
    with pytest.raises(ValueError, match="KeyError"):
        own.run(lambda p: {"yield": 1.0, "pH": 7.0}, 5)
    assert own.to_sheet()["pH"].tolist() == [7.0]


def test_a_run_stops_at_a_missing_output_and_keeps_the_others(tmp_path):
    with optimizer(journal=tmp_path / "run") as own:
        with pytest.raises(ValueError, match=r"lacks the outputs \['pH'\]"):
            own.run(lambda p: {"yield": 1.0}, 5)
        assert read_journal(tmp_path / "run")["yield"].tolist() == [1.0]


def test_a_run_where_the_formula_is_undefined_is_no_failure_and_no_answer():
    own = optimizer(lambda run: np.log(run["pH"] - 6.5))
    with pytest.warns(UserWarning, match=r"NaN or infinite.*\[2\]"):
        result = own.tell(POINTS, RESULTS)
    assert result.fun == np.log(0.5) and not own.to_frame()["failed"].any()


def test_a_formula_gets_settings_as_the_user_knows_them_and_cannot_spoil_them():
    def cost(run):
        pH = run["pH"]
        pH -= 7
        return pH + np.array([0, 10, 20])[run["n"]] + (run["lot"] == "B") + run["dose"]

    space = {"n": (0, 2), "lot": ["A", "B"], "dose": (0.01, 100.0, "log-uniform")}
    own = TSOptimizer(space, outputs=["pH"], objective=cost)
    own.tell([[2, "B", 0.5], [1, "A", 50.0]], [7.0, 8.0])
    assert own.yi == [21.5, 61.0] and own.to_frame()["pH"].tolist() == [7, 8]


def test_a_campaign_is_reopened_with_another_goal(tmp_path):
    path, sheet = tmp_path / "run", tmp_path / "lab.csv"
    with optimizer(journal=path, constraint="pH <= 8") as own:
        own.ask(3)
        own.to_sheet().assign(**RESULTS).to_csv(sheet, index=False)
        own.tell(sheet)
        own.to_sheet(sheet)
    assert read_journal(path)[OUTPUTS].equals(own.to_frame()[OUTPUTS])
    with optimizer("yield", direction="maximize", journal=path) as again:
        assert again.tell(sheet).fun == 30 and len(again.yi) == 3
    goals = {"objective": ["yield", off_neutral], "direction": ["maximize", "minimize"]}
    with TSMultiObjective(SPACE, outputs=OUTPUTS, journal=path, **goals) as both:
        assert both.pareto_front_[:, 0].tolist() == [10, 20, 30]
        assert "objective1" in both.to_frame()
    for outputs in (None, OUTPUTS[::-1]):
        with pytest.raises(JournalError, match="list of outputs"):
            TSOptimizer(
                SPACE, outputs=outputs, objective=outputs and "pH", journal=path
            )


def test_the_sample_journal_of_outputs_opens(tmp_path):
    sample = Path(__file__).parents[1] / "campaign" / "journals" / "v3-outputs.jsonl"
    with optimizer(journal=shutil.copy(sample, tmp_path)) as own:
        assert own.to_frame()[OUTPUTS].equals(RESULTS) and len(own.pending_) == 1


def test_limits_follow_their_dimensions():
    own = optimizer("yield", direction="maximize", constraint="pH + 10 * b <= 12")
    assert own.tell(POINTS, RESULTS).fun == 20
    own.set_dimensions(
        {"c": (0, 1), "b": (0.0, 1.0), "a": (0.0, 1.0)}, old_values={"c": 1}
    )
    assert pickle.loads(pickle.dumps(own)).get_result().fun == 20
    with pytest.raises(ValueError, match="'b' cannot be dropped"):
        own.set_dimensions({"a": (0.0, 1.0)})
    with pytest.raises(ValueError, match="twice"):
        own.set_dimensions(SPACE | {"pH": (0, 1)}, old_values={"pH": 0})
    own.set_dimensions(SPACE, constraint="pH >= 8")
    assert own.get_result().fun == 30


def test_a_dimension_that_the_formula_reads_is_not_dropped():
    (own := optimizer()).tell(POINTS, RESULTS)
    with pytest.raises(ValueError, match="KeyError"):
        own.set_dimensions({"b": (0.0, 1.0)})
    assert own.get_result().fun == pytest.approx(0.01)


def test_outputs_may_have_the_names_of_our_own_columns():
    names = ["best", "failed", "run_id"]
    own = TSOptimizer(SPACE, outputs=names, objective="best")
    own.ask()
    own.tell(own.to_sheet().assign(best=1.0, failed=2.0, run_id=3.0))
    assert own.to_frame()[names].to_numpy().tolist() == [[1, 2, 3]] and not own.pending_


def test_a_surrogate_names_the_output_that_lacks_runs():
    own = TSOptimizer(SPACE, outputs=OUTPUTS, objective="pH")
    own.tell(POINTS, {"pH": RESULTS["pH"]}, partial=True)
    with pytest.raises(ValueError, match="'yield' has 0"):
        own.surrogate()


def test_the_objectives_are_counted():
    assert TSMultiObjective(SPACE, outputs=OUTPUTS).tell(POINTS, RESULTS).fun.shape == (
        2,
        2,
    )
    with pytest.raises(TypeError, match="needs n_objectives"):
        TSMultiObjective(SPACE)
    with pytest.raises(ValueError, match="n_objectives is 3"):
        TSMultiObjective(SPACE, 3, outputs=OUTPUTS, objective=OUTPUTS)
