"""TSSampler in real studies, and in the cases that Optuna ships for samplers."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers as shipped
from support import run_python

from skgps.interop.optuna import TSSampler, _mirror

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
    study.optimize(branches, 50)
    assert study.best_value < 1e-3  # Fifty random points do that once in 200 tries.


def test_running_trials_are_kept_apart_in_threads_and_by_hand():
    study = study_of()
    study.optimize(bowl, 16, n_jobs=3)
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    for trial in [study.ask() for _ in range(4)]:
        bowl(trial)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 20


def test_two_processes_share_a_study_in_sqlite(tmp_path):
    options = {
        "storage": f"sqlite:///{tmp_path}/study.db",
        "study_name": "s",
        "load_if_exists": True,
    }
    study = study_of(**options)
    study.optimize(bowl, 4)
    bowl(waiting := study.ask())
    run_python(
        "import optuna; from skgps.interop.optuna import TSSampler\n"
        f"optuna.create_study(sampler=TSSampler(seed=0), **{options}).optimize(lambda "
        "t: (t.suggest_float('x', -2, 2) - 1) ** 2 + t.suggest_float('y', -2, 2) ** "
        "2, 12)"
    )
    study.tell(waiting, bowl(waiting))
    study.optimize(bowl, 5)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 22
    assert min(trial.value for trial in study.trials[-5:]) < 0.01
