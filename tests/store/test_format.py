"""Stored state is plain data under public names, whatever the classes' layout."""

import copy
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

import skgps
from skgps.store._kinds import FORMAT, PLACES, find

rng = np.random.default_rng(0)
X = pd.DataFrame({"a": rng.random(24), "b": rng.random(24), "k": list("pq") * 12})
y = np.exp(3 * X["a"]) + X["b"] + (X["k"] == "p")
PROBLEM = {"a": stats.uniform(), "b": stats.uniform(), "k": ["p", "q"]}
SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0), "k": ["p", "q"]}
LAB = skgps.Source("lab", "here")
# The clocks go back among these, so that one hour comes twice.
HOURS = pd.date_range("2024-10-27", periods=24, freq="h", tz="Europe/Paris")


def through_skops(thing):
    stored = skops.io.dumps(thing)
    return skops.io.loads(stored, skops.io.get_untrusted_types(data=stored))


def told(optimizer, values):
    optimizer.tell(X, values)
    optimizer.ask()
    return optimizer


def sampler(kind=skgps.PathwiseSampler, **options):
    return kind(random_state=0, **options).fit(X, y)


def analysis(kind, **options):
    return kind(PROBLEM, random_state=0, **options).fit(X, y)


MAKERS = {
    "regressor": lambda: sampler(skgps.AutoGPRegressor),
    "pathwise": sampler,
    "sparse": lambda: sampler(solver="sparse"),
    "cg": lambda: sampler(solver="cg"),
    "rff": lambda: sampler(skgps.RFFPosteriorSampler),
    "exact": lambda: sampler(skgps.ExactSampler),
    "sources": lambda: skgps.PathwiseSampler(source=LAB, random_state=0).fit(
        X.assign(lab=["here", "away", "away"] * 8), y
    ),
    "paths": lambda: sampler().sample_paths(3, 0),
    "sobol": lambda: analysis(skgps.SobolGP, n_paths=8),
    "shapley": lambda: analysis(skgps.ShapleyGP, n_paths=8),
    "reliability": lambda: analysis(skgps.ReliabilityGP, above=15.0),
    "optimizer": lambda: told(skgps.TSOptimizer(SPACE, random_state=0), y),
    "pool": lambda: told(
        skgps.TSOptimizer(
            pd.concat([X, X.assign(a=X["a"] / 2)]).set_axis(map(str, range(48))),
            constraint="a + b <= 2",
            random_state=0,
        ),
        y,
    ),
    "fronts": lambda: told(
        skgps.TSMultiObjective(SPACE, 2, random_state=0), np.c_[y, -X["a"]]
    ),
}


def answers(thing):
    if isinstance(thing, skgps.Paths):
        return thing(X)
    if hasattr(thing, "ask"):
        return [*thing.to_frame().astype(str).to_numpy().ravel(), str(thing.ask())]
    if hasattr(thing, "paths_"):
        return [*thing.to_frame().to_numpy().ravel(), *thing.paths_(X).ravel()]
    return [*thing.predict(X, return_std=True), *thing.sample_y(X, 2, 0).T]


@pytest.fixture(scope="module", params=MAKERS)
def thing(request):
    return MAKERS[request.param]()


def test_a_pickle_names_no_private_module_and_gives_the_same_answers(thing):
    stored = pickle.dumps(thing)
    words = [arg for _, arg, _ in pickletools.genops(stored) if isinstance(arg, str)]
    modules = {word for word in words if word.startswith("skgps")}
    assert "skgps" in {module.split(".")[0] for module in modules}
    assert not [module for module in modules if "._" in module]
    twin = pickle.loads(stored)
    assert_array_equal(answers(twin), answers(thing))


def test_skops_needs_to_trust_only_public_classes(thing):
    stored = skops.io.dumps(thing)
    unknown = skops.io.get_untrusted_types(data=stored)
    ours = [name for name in unknown if name.startswith("skgps")]
    assert ours and not [name for name in ours if "._" in name]
    packages = {name.split(".")[0] for name in unknown}
    assert packages <= {"skgps", "sklearn", "scipy", "numpy"}
    assert_array_equal(answers(skops.io.loads(stored, unknown)), answers(thing))


@pytest.mark.parametrize(
    "table",
    [
        X.set_axis([0, 0, "k"], axis=1)[::2],
        X.astype({"a": object, "k": pd.CategoricalDtype(["q", "p"], True)}),
        X.set_axis([7] * 24).rename_axis("run").assign(n=pd.array([1, None] * 12)),
        X.set_index(["k", "a"]).assign(t=pd.date_range("2024", periods=24, tz="UTC")),
        X[[]],
        X.assign(t=HOURS, span=HOURS - HOURS[0], bin=pd.cut(X["a"], 3)),
        X.assign(month=pd.period_range("2024", periods=24, freq="M")).shift(),
        X.set_axis(HOURS),
        X.set_axis(HOURS - HOURS[0]),
        X.set_axis(HOURS.tz_localize(None).to_period("h")),
        X.set_axis(pd.cut(X["a"], 3)),
        X.set_index([HOURS.as_unit("s"), "k"]),
    ],
)
def test_a_table_among_the_arguments_comes_back_as_it_was(table):
    study = skgps.ShapleyGP(table)
    for twin in pickle.loads(pickle.dumps(study)), through_skops(study):
        pd.testing.assert_frame_equal(twin.problem, table)


@pytest.mark.parametrize("times", [HOURS, HOURS.tz_convert(None), HOURS - HOURS[0]])
@pytest.mark.parametrize("pool", [False, True])
def test_a_campaign_over_listed_times_comes_back_through_skops(times, pool):
    space = X.assign(t=times) if pool else SPACE | {"t": list(times)}
    optimizer = skgps.TSOptimizer(space, random_state=0)
    optimizer.tell(X.assign(t=times)[:14], y[:14])
    twin = through_skops(optimizer)
    pd.testing.assert_frame_equal(twin.to_frame(), optimizer.to_frame())
    assert repr(twin.ask()) == repr(optimizer.ask())


THIRDS = {"values": ([0, 1, 2], [0.2, 0.3, 0.5])}
DISTRIBUTIONS = {
    "binom": lambda: stats.binom(4, p=0.3, loc=-1),
    "listed": lambda: stats.rv_discrete(**THIRDS),
    "frozen": lambda: stats.rv_discrete(**THIRDS)(),
    "Binomial": lambda: stats.Binomial(n=2, p=0.3),
    "Logistic": lambda: stats.Logistic(),
    "Normal": lambda: stats.Normal(mu=1, sigma=2),
    "Normal-standard": lambda: stats.Normal(),
    "Uniform": lambda: stats.Uniform(a=-1, b=3),
}


@pytest.mark.filterwarnings("ignore:The problem.s distributions lie mostly outside")
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_an_analysis_keeps_its_distributions_through_skops(name):
    if name[0].isupper() and not hasattr(stats, name.split("-")[0]):
        pytest.skip("This scipy lacks it.")
    problem = {"a": stats.uniform(), "n": DISTRIBUTIONS[name]()}
    runs = X[["a"]].assign(n=[0, 1, 2] * 8)
    quick = skgps.PathwiseSampler(skgps.AutoGPRegressor("se", warp=None), n_basis=16)
    study = skgps.SobolGP(problem, quick, n_paths=4, random_state=0)
    twin = through_skops(study.fit(runs, runs["a"] + runs["n"]))
    assert_array_equal(twin.problem["n"].cdf([0, 1]), problem["n"].cdf([0, 1]))
    pd.testing.assert_frame_equal(twin.suggest(2), study.suggest(2))


def test_a_stored_distribution_can_name_no_other_function():
    state = skgps.SobolGP({"n": stats.poisson(3)}).__getstate__()
    state["problem"]["n"]["family"] = "describe"
    with pytest.raises(pickle.UnpicklingError, match="not a distribution"):
        skgps.SobolGP().__setstate__(state)


def test_use_does_not_grow_a_pickle():
    model = sampler()
    before = len(pickle.dumps(model))
    model.predict(X, return_std=True), model.sample_paths(2, 0)(X)
    assert len(pickle.dumps(model)) == before


def test_a_users_own_regressor_stays_theirs():
    regressor = GaussianProcessRegressor(RBF(0.3), alpha=1e-6, optimizer=None)
    model = skgps.PathwiseSampler(regressor).fit(X[["a"]], y)
    for twin in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        assert type(twin.estimator_) is GaussianProcessRegressor
        assert_array_equal(twin.predict(X[["a"]]), model.predict(X[["a"]]))


def test_the_store_adds_no_library_to_the_first_import():
    code = "import sys, skgps; sys.exit(bool({'numpy', 'scipy'} & set(sys.modules)))"
    root = Path(skgps.__file__).parent.parent
    subprocess.run([sys.executable, "-c", code], cwd=root, check=True)


def test_every_kind_has_a_home():
    for kind, (_, name) in PLACES.items():
        assert find(kind).__name__ in (name, kind)


def test_a_pickle_opens_after_a_private_class_is_renamed_and_moved(tmp_path):
    model = sampler()
    (tmp_path / "model").write_bytes(pickle.dumps((model, X, model.predict(X))))
    package = tmp_path / "skgps"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skgps.__file__).parent, package, ignore=ignored)
    for file in package.rglob("*.py"):
        text = file.read_text("utf-8").replace("_algebra", "_sums")
        name = "Radial=Round" if file.parent.name == "store" else "Round"
        file.write_text(re.sub(r"(?<!\")\bRadial\b", name, text), "utf-8")
    (package / "gp/kernels/_algebra.py").rename(package / "gp/kernels/_sums.py")
    program = """
import pickle, skgps.gp.kernels._sums as sums
assert hasattr(sums, "Round") and not hasattr(sums, "Radial")
model, X, expected = pickle.load(open("model", "rb"))
assert (model.predict(X) == expected).all()
"""
    assert b"Radial" in (tmp_path / "model").read_bytes()
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


def reopened(thing, edit):
    state = thing.__getstate__()
    edit(state)
    object.__new__(type(thing)).__setstate__(state)


def test_a_later_releases_pickle_is_refused():
    with pytest.raises(pickle.UnpicklingError, match=r"9\.0\.0, a later release"):
        reopened(
            sampler(), lambda s: s["_skgps"].update(format=FORMAT + 1, release="9.0.0")
        )


@pytest.mark.parametrize("lost", ["_skgps", "n_features_in_", "estimator_"])
def test_a_pickle_that_lacks_a_field_is_refused(lost):
    with pytest.raises(pickle.UnpicklingError, match="PathwiseSampler is damaged"):
        reopened(sampler(), lambda state: state.pop(lost))


@pytest.mark.parametrize("word", [b"Posterior", b"inverse_scales"])
def test_a_pickle_with_a_garbled_name_is_refused(word):
    stored = pickle.dumps(sampler())
    assert word in stored
    with pytest.raises(pickle.UnpicklingError, match="damaged"):
        pickle.loads(stored.replace(word, word[::-1]))


def test_migrations_are_loaded_only_for_an_old_file(tmp_path):
    (tmp_path / "model").write_bytes(pickle.dumps(sampler()))
    program = """
import pickle, sys
pickle.load(open("model", "rb"))
assert "skgps.store._stored" in sys.modules
assert "skgps.store._migrations" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
