"""TSSampler in real studies, and in the cases that Optuna ships for samplers."""

import copy
import pickle
from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers as shipped

from skgps.interop.optuna import TSSampler, _mirror
from skgps.interop.optuna._branches import ParameterTree
from skgps.interop.optuna._outcomes import outcome_reader

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


class TestShippedCases(
    shipped.BasicSamplerTestCase,
    shipped.RelativeSamplerTestCase,
    shipped.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: TSSampler(n_startup_trials=2)


def bowl(trial):
    return (trial.suggest_float("x", -2, 2) - 1) ** 2 + trial.suggest_float(
        "y", -2, 2
    ) ** 2


def study_of(**options):
    return optuna.create_study(sampler=TSSampler(seed=0), **options)


def test_every_kind_of_parameter_is_optimised_by_one_lasting_model(monkeypatch):
    def score(trial):
        return -(
            np.log10(trial.suggest_float("rate", 1e-5, 1, log=True) * 1e3) ** 2
            + 9 * (trial.suggest_float("share", 0, 1, step=0.1) - 0.3) ** 2
            + (trial.suggest_int("n", 2, 20, step=2) - 8) ** 2 / 50
            + np.log2(trial.suggest_int("size", 1, 64, log=True) / 4) ** 2 / 4
            + (trial.suggest_categorical("kind", [None, 1.5, "a"]) is not None)
        )

    made, original = [], _mirror.TSOptimizer
    monkeypatch.setattr(
        _mirror, "TSOptimizer", lambda *a, **k: made.append(1) or original(*a, **k)
    )
    study = study_of(direction="maximize")
    study.optimize(score, 45)
    assert study.best_value > -0.01 and len(made) == 1


def test_constraints_and_two_directions():
    def goals(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        return x + y, x - y

    sampler = TSSampler(
        seed=0, constraints_func=lambda trial: [0.3 - trial.params["y"]]
    )
    study = optuna.create_study(sampler=sampler, directions=["minimize", "maximize"])
    study.optimize(goals, 20)
    front = [trial.params["y"] for trial in study.best_trials]
    assert len(front) > 6 and min(front) >= 0.3 and np.median(front) < 0.31


def test_failed_pruned_and_enqueued_trials():
    def rough(trial):
        value = bowl(trial)
        if trial.params["y"] > 1:
            raise RuntimeError
        if value > 3:
            raise optuna.TrialPruned
        return value

    study = study_of()
    study.enqueue_trial({"x": 0.0, "y": 0.0})
    study.optimize(rough, 30, catch=RuntimeError)
    study.enqueue_trial({"x": 0.9})
    study.optimize(rough, 1)
    assert study.best_value < 0.01 and study.trials[-1].params["x"] == 0.9
    assert {trial.state.name for trial in study.trials} == {
        "COMPLETE",
        "PRUNED",
        "FAIL",
    }


def test_parameters_of_a_branch_are_modelled_too():
    def branches(trial):
        if trial.suggest_categorical("way", ["a", "b"]) == "a":
            return bowl(trial)
        return 1 + trial.suggest_float("z", 0, 1)

    study = study_of()
    study.optimize(branches, 30)
    assert study.best_value < 1e-3  # Thirty random points do that once in 300 tries.


def test_running_trials_are_kept_apart_in_threads_and_by_hand():
    study = study_of()
    study.optimize(bowl, 16, n_jobs=3)
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    for trial in [study.ask() for _ in range(4)]:
        bowl(trial)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 20


def test_two_workers_share_a_study_in_sqlite(tmp_path):
    options = {
        "storage": f"sqlite:///{tmp_path}/study.db",
        "study_name": "s",
        "load_if_exists": True,
    }
    study = study_of(**options)
    study.optimize(bowl, 4)
    bowl(waiting := study.ask())
    study_of(**options).optimize(bowl, 12)  # It has its own storage and sampler.
    study.tell(waiting, bowl(waiting))
    study.optimize(bowl, 5)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 22
    assert min(trial.value for trial in study.trials[-5:]) < 0.01


@pytest.mark.parametrize("done", [0, 2, 9])
@pytest.mark.parametrize("at_once", [False, True])
def test_workers_that_share_a_seed_propose_different_trials(tmp_path, done, at_once):
    options = {"storage": f"sqlite:///{tmp_path}/db", "study_name": "s"}
    workers = [study_of(load_if_exists=True, **options) for _ in range(3)]
    workers[0].optimize(bowl, done)
    trials = [worker.ask() for worker in workers]
    with pytest.MonkeyPatch.context() as patch:
        if at_once:  # None has published its proposal when the others make theirs.
            patch.setattr(ParameterTree, "published", lambda *_: {})
        assert len({trial.suggest_float("x", -2, 2) for trial in trials}) == 3


def test_a_trial_is_avoided_before_it_has_asked_for_all_its_parameters():
    def grid(trial):
        return trial.suggest_int("a", 0, 2) + trial.suggest_int("b", 0, 2)

    options = {"storage": optuna.storages.InMemoryStorage(), "study_name": "s"}
    workers = [study_of(load_if_exists=True, **options) for _ in range(6)]
    workers[0].optimize(grid, 3)
    trials = []
    for worker in workers:
        trials.append(worker.ask())
        trials[-1].suggest_int("a", 0, 2)
    list(map(grid, trials))
    assert len({tuple(trial.params.values()) for trial in workers[0].trials}) == 9


def counts(trials, name):
    return Counter(trial.params[name] for trial in trials)


@pytest.mark.parametrize("end", [optuna.TrialPruned, RuntimeError])
def test_trials_that_end_before_their_last_parameter_are_avoided(end):
    def early(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.5:
            raise end
        return -x + trial.suggest_float("y", -1, 1) ** 2

    study = study_of()
    study.optimize(early, 20, catch=RuntimeError)
    assert sum(trial.params["x"] > 0.5 for trial in study.trials) < 8
    assert study.best_value < -0.4


def test_the_good_branch_gets_most_trials():
    def four(trial):
        way = trial.suggest_categorical("way", list("abcd"))
        return 100 * (way != "c") + sum(
            (trial.suggest_float(f"{way}{j}", 0, 1) - 0.3) ** 2 for j in range(2)
        )

    study = study_of()
    study.optimize(four, 40)
    assert counts(study.trials[20:], "way")["c"] >= 16 and study.best_value < 1e-4


@pytest.mark.parametrize("noise", [0, 1])
def test_a_used_up_space_repeats_its_good_choices(noise):
    rng = np.random.default_rng(0)

    def choice(trial):
        way = trial.suggest_categorical("way", list("abcd"))
        return 100 * (way == "c") + noise * rng.standard_normal()

    study = study_of(direction="maximize")
    study.optimize(choice, 16)
    assert len(counts(study.trials, "way")) == 4
    assert counts(study.trials[6:], "way")["c"] >= 8


def test_a_conditional_study_with_two_directions():
    def goals(trial):
        way = trial.suggest_categorical("way", list("abc"))
        x = trial.suggest_float(way, 0, 1)
        return x + (way != "b"), 1 - x + (way != "b")

    study = study_of(directions=["minimize"] * 2)
    study.optimize(goals, 20)
    assert counts(study.trials[10:], "way")["b"] >= 8


def test_conditions_are_those_of_the_objective():
    def tree(trial):
        trial.suggest_float("rate", 0, 1)
        for k in range(trial.suggest_int("depth", 1, 3)):
            trial.suggest_int(f"units{k}", 1, 9)
        if trial.suggest_categorical("way", list("abc")) != "a":
            if trial.number == 7:
                raise RuntimeError
            if trial.suggest_float("share", 0, 1) > 0.5:
                trial.suggest_float("deep", 0, 1)
        if trial.number % 2:  # No parameter explains this one.
            trial.suggest_float("odd", 0, 1)
        return 0

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(tree, 60, catch=RuntimeError)
    tree = ParameterTree.of(study.trials, {})
    names = list(tree.parameters)
    parents = {names[own.child]: names[own.parent] for own in tree.conditions}
    assert parents == {
        "units1": "depth",
        "units2": "depth",
        "share": "way",
        "deep": "share",
    }
    for trial in study.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
        assert tree.active(tree.given(trial)) == {*trial.params, "odd"}


def test_a_range_may_depend_on_another_parameter():
    def sliding(trial):
        x = trial.suggest_float("x", 0, 10)
        return (x - 3) ** 2 + (trial.suggest_float("y", x, x + 10) - 9) ** 2

    study = study_of()
    study.optimize(sliding, 25)
    assert study.best_value < 1e-3


@pytest.mark.parametrize("step", [None, 0.25])
def test_a_moved_bound_keeps_the_history(step):
    def moved(trial):
        x = trial.suggest_float("x", 0.5, 3, step=step)
        return (x - 1) ** 2 + trial.suggest_float("y", -2, 2) ** 2

    study = study_of()
    study.optimize(bowl, 14)
    study.optimize(moved, 4)
    later = study.trials[14:]
    assert all(0.5 <= trial.params["x"] <= 3 for trial in later)
    assert min(trial.value for trial in later) < 0.01


def test_enqueued_values_are_kept_even_beyond_the_range():
    study = study_of()
    study.optimize(bowl, 8)
    study.enqueue_trial({"x": 5.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, 8)
    assert study.trials[8].params["x"] == 5 and study.best_value < 0.01
    assert max(trial.params["x"] for trial in study.trials[9:]) <= 2


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize("clone", [copy.deepcopy, copy.copy])
def test_copies_differ_unless_they_keep_a_seed(seed, clone):
    def points(sampler):
        study = optuna.create_study(sampler=sampler)
        study.optimize(bowl, 3)
        return {tuple(trial.params.values()) for trial in study.trials}

    original = TSSampler(seed=seed)
    same = points(clone(original)) & points(clone(original))
    assert len(same) == (0 if seed is None else 3)
    twins = [clone(original) for _ in range(2)]
    for twin in twins:
        twin.reseed_rng()
    assert not points(twins[0]) & points(twins[1])


@pytest.mark.parametrize(
    "own",
    [
        optuna.distributions.IntDistribution(0, 2**63 - 1),
        optuna.distributions.IntDistribution(-(2**52), 2**52),
        optuna.distributions.IntDistribution(1, 2**60, log=True),
        optuna.distributions.FloatDistribution(0, 1, step=1e-9),
    ],
)
def test_very_many_steps(own):
    study = study_of(direction="maximize")
    for _ in range(8):
        trial = study.ask({"n": own})
        study.tell(trial, trial.params["n"] / own.high)
    assert all(own.low <= trial.params["n"] <= own.high for trial in study.trials)
    assert study.best_value > 0.99


def test_seven_directions_are_refused_at_the_first_trial():
    study = study_of(directions=["minimize"] * 7)
    with pytest.raises(ValueError, match="at most 6 directions"):
        study.optimize(lambda trial: [bowl(trial)] * 7, 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pruned_trial_goes_on_as_the_completed_ones_did(sign):
    def made(state, reports, value=None):
        return optuna.trial.create_trial(
            state=optuna.trial.TrialState[state],
            value=value and sign * value,
            intermediate_values={k: sign * v for k, v in enumerate(reports)},
        )

    done = [made("COMPLETE", [v + gap, v], v) for v, gap in [(1, 2), (2, 3), (3, 4)]]
    outcome = outcome_reader(done, np.array([sign]))
    value, noise = outcome(made("PRUNED", [9]))
    assert value == sign * 6 and noise == pytest.approx(1.4826**2)
    assert outcome(made("PRUNED", [9, 5])) == (sign * 5, 0)
    assert outcome(made("PRUNED", [0]))[0] == sign * 1
    for lost in made("PRUNED", []), made("PRUNED", [np.nan]), made("FAIL", [9]):
        assert np.isnan(outcome(lost)[0])


def test_all_of_hyperbands_brackets_inform_one_model():
    def curve(trial):
        value = bowl(trial)
        for step in range(1, 10):
            trial.report(value + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = study_of(study_name="s", pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(curve, 20)
    assert study.best_value < 0.01
    assert any(trial.state.name == "PRUNED" for trial in study.trials)


def test_a_float_with_two_steps_takes_only_those():
    study = study_of()
    study.optimize(lambda t: t.suggest_float("z", 0, 1, step=1) + bowl(t), 5)
    assert set(counts(study.trials, "z")) == {0, 1}


def test_a_number_may_be_enqueued_as_text():
    study = study_of()
    study.optimize(bowl, 2)
    study.enqueue_trial({"y": "0.25"})
    trial = study.ask({k: optuna.distributions.FloatDistribution(-2, 2) for k in "xy"})
    assert study.tell(trial, 1.0).params["y"] == 0.25


def test_repeats_stay_inside_a_narrowed_range():
    study = study_of()
    study.optimize(lambda trial: trial.suggest_int("n", 0, 4), 5)
    study.optimize(lambda trial: trial.suggest_int("n", 2, 4), 3)
    assert counts(study.trials[5:], "n") == {2: 3}


def test_the_free_parameters_suit_those_that_another_sampler_fixes():
    def valley(trial):
        y, x = (trial.suggest_float(name, 0, 1) for name in "yx")
        return (x - y) ** 2 + x

    study = study_of()
    study.optimize(valley, 10)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 0.8}, study.sampler)
    study.optimize(valley, 4)
    assert study.trials[-1].params == pytest.approx({"x": 0.8, "y": 0.8}, abs=0.05)


@pytest.mark.parametrize(
    "ranges",
    [
        [(-5, 5)] * 8 + [(0, 4)] + [(0.5, 9)] * 4,
        [(k / 3 - 5, 9 - k / 8) for k in range(13)],
    ],
)
def test_a_range_that_is_edited_often_keeps_its_values(ranges):
    study = study_of()
    for ends in ranges:
        own = {"x": ends, "y": (0, 1)}
        trial = study.ask(
            {k: optuna.distributions.FloatDistribution(*v) for k, v in own.items()}
        )
        study.tell(trial, (trial.params["x"] - 1) ** 2 + trial.params["y"])
    assert study.trials[-1].params["x"] == pytest.approx(1, abs=0.1)


def test_huge_reports_do_not_end_the_study():
    def diverging(trial):
        trial.report((-1) ** trial.number * 1e200, 0)
        if bowl(trial) and trial.number == 2:
            raise optuna.TrialPruned
        return bowl(trial)

    study_of().optimize(diverging, 4)


@pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"),
    reason="Optuna 4 has no set_constraint.",
)
def test_a_constraint_of_one_branch_does_not_bar_the_other():
    def branches(trial):
        way = trial.suggest_categorical("way", ["a", "b"])
        x = trial.suggest_float(way, 0, 1)
        if way == "b":
            trial.set_constraint("memory", 1.1 - 1.2 * x)
        return (x - 0.7) ** 2 + (way == "b")

    study = study_of()
    study.optimize(branches, 16)
    assert counts(study.trials[8:], "way")["a"] >= 6 and study.best_value < 1e-4


def test_minus_infinity_meets_a_constraint():
    sampler = TSSampler(seed=0, constraints_func=lambda trial: [-np.inf])
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: (trial.suggest_float("x", -2, 2) - 1) ** 2, 9)
    assert study.best_value < 1e-4
