import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgps import (
    AutoGPRegressor,
    ExactSampler,
    PathwiseSampler,
    RFFPosteriorSampler,
    ShapleyGP,
    SobolGP,
    Source,
    sample_paths,
)
from skgps.diagnostics import kernel_error, leave_one_out, spread_ratio
from skgps.gp import unseen_share
from skgps.gp.fitting import Hypothesis, Rows
from skgps.gp.sources._joint import flattened
from skgps.gp.sources._link import LIKE_THE_SOURCE, Earlier, Link
from skgps.sensitivity import SensitivityWarning

MESH = Source("mesh", target="fine")
QUERIES = pd.DataFrame(np.random.default_rng(9).random((200, 2)), columns=["a", "b"])


def truth(X):
    return np.sin(9 * X["a"]) + np.cos(7 * X["b"]) * X["a"]


def table(seed=0, noise=0.0, **levels):
    """Each level is a count of rows, or that and a function."""
    rng, parts = np.random.default_rng(seed), []
    for level, given in levels.items():
        count, function = given if isinstance(given, tuple) else (given, truth)
        X = pd.DataFrame(rng.random((count, 2)), columns=["a", "b"])
        parts.append(X.assign(mesh=level, y=function(X) + rng.normal(0, noise, count)))
    rows = pd.concat(parts).sample(frac=1, random_state=0, ignore_index=True)
    return rows.drop(columns="y"), rows["y"]


def reversed_copy(X):
    return 500 - 40 * (truth(X) + 0.3 * X["b"])


def unrelated(X):
    return np.cos(11 * X["b"] + 1) * np.cos(5 * X["a"])


def slope(X):
    return 4 * X["a"]


def error(model):
    return np.sqrt(np.mean((model.predict(QUERIES) - truth(QUERIES)) ** 2))


def quick(**options):
    """A sampler of one kernel and few draws, where their choice is not the point."""
    model = AutoGPRegressor(
        "se", warp="inputs", n_restarts_optimizer=1, n_hyper_draws=4
    )
    return PathwiseSampler(model, n_basis=256, **options)


def alone(X, y):
    own = X["mesh"] == "fine"
    return PathwiseSampler().fit(X.loc[own, ["a", "b"]], y[own])


@pytest.fixture(scope="module")
def data():
    return table(coarse=(60, reversed_copy), fine=8)


@pytest.fixture(scope="module")
def fitted(data):
    return PathwiseSampler(source=MESH, random_state=0).fit(*data)


@pytest.fixture(scope="module")
def three():
    levels = {"coarse": (25, reversed_copy), "other": (12, unrelated), "fine": 6}
    return table(noise=0.05, **levels)


def test_a_source_with_its_own_level_scale_and_sign_helps(data, fitted):
    assert error(fitted) < 0.2 * error(alone(*data))
    expected = np.corrcoef(truth(data[0]), reversed_copy(data[0]))[0, 1]
    assert fitted.source_correlation_ == {"coarse": pytest.approx(expected, abs=0.02)}
    mean, std = fitted.predict(QUERIES, return_std=True)
    assert np.mean(np.abs(mean - truth(QUERIES)) < 2 * std) > 0.85


def test_rows_are_predicted_at_their_own_source(fitted):
    X = QUERIES.assign(mesh=np.resize(["fine", "coarse", "coarse"], len(QUERIES)))
    X = X[["mesh", "b", "a"]]
    expected = np.where(X["mesh"] == "fine", truth(X), reversed_copy(X))
    scale = np.where(X["mesh"] == "fine", 1, 40)
    paths = fitted.sample_paths(20, 3)
    for found in (fitted.predict(X[["a", "b", "mesh"]]), paths(X).mean(axis=1)):
        assert np.sqrt(np.mean(((found - expected) / scale) ** 2)) < 0.15
    assert fitted.sample_y(X[["a", "b", "mesh"]], 20, 3) == pytest.approx(paths(X))
    assert pickle.loads(pickle.dumps(paths))[3:5](X) == pytest.approx(paths(X)[:, 3:5])
    slopes = (
        paths(X.assign(b=X["b"] + 1e-3)) - paths(X.assign(b=X["b"] - 1e-3))
    ) / 2e-3
    assert paths.gradient(X)[:, :, 1] == pytest.approx(slopes, abs=0.05, rel=1e-2)
    assert np.isnan(paths.gradient(X)[:, :, 0]).all()
    points, values = paths[:2].minimize({"a": (0.0, 1.0), "b": (0.0, 1.0)})
    assert truth(points).to_numpy() == pytest.approx(values, abs=0.3)


def joint_kernel(ties, A, a, B, b):
    """The model's definition, with none of its shortcuts."""
    return sum(
        np.outer(ties.loadings[a, q], ties.loadings[b, q]) * part(A, B)
        for q, part in enumerate(ties.parts)
    )


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler])
def test_paths_of_all_sources_are_draws_of_the_joint_posterior(three, kind):
    model = AutoGPRegressor("matern52", n_hyper_draws=1, warp=None)
    sampler = kind(model, n_basis=384, source=MESH, random_state=0).fit(*three)
    (data,) = sampler._model.posteriors
    views = [sampler._model.by_source[k][0].posterior for k in ("coarse", "other")] + [
        data
    ]
    X = (
        QUERIES[:2]
        .loc[[0, 1] * 3]
        .assign(mesh=np.repeat(["coarse", "other", "fine"], 2))
    )
    points, own, ties = X[["a", "b"]].to_numpy(), np.repeat([0, 1, 2], 2), data.ties
    C = joint_kernel(ties, data.X, ties.sources, data.X, ties.sources)
    cross = joint_kernel(ties, points, own, data.X, ties.sources)
    gain = np.linalg.solve(C + np.diag(data.noise), cross.T).T
    cov = joint_kernel(ties, points, own, points, own) - gain @ cross.T
    level, scale = (
        np.array([getattr(views[k], name) for k in own])
        for name in ("y_mean", "y_scale")
    )
    count, std = 4000, np.sqrt(cov.diagonal())
    draws = (sampler.sample_y(X, count) - level) / scale - gain @ data.y
    margins = np.sqrt([np.mean(np.square(views[k].doubt)) for k in own])
    draws /= (std * margins)[:, None]
    # Features add an error of their own, which is larger when they carry the data.
    slack = 5 / np.sqrt(count) + (0.2 if kind is RFFPosteriorSampler else 0.05)
    assert draws.mean(axis=1) == pytest.approx(0, abs=slack)
    assert np.cov(draws) == pytest.approx(cov / np.outer(std, std), abs=2 * slack)
    assert abs(cov[0, 4]) > 0.4 * std[0] * std[4]  # Independent draws would fail.


@pytest.mark.parametrize("kernel", [LIKE_THE_SOURCE, "matern52"])
def test_a_links_gradient_is_that_of_its_density(three, kernel):
    model = AutoGPRegressor("se", source=MESH, n_hyper_draws=1, warp=None).fit(*three)
    before = model._model.by_source["other"][0].posterior
    rng = np.random.default_rng(0)
    rows = Rows(rng.random((7, 2)), rng.standard_normal(7), np.zeros(7), (0, 0))
    link = Link(Hypothesis(kernel), rows, Earlier(flattened(before), rows.X), (0, 2))
    theta = link.start() + 0.3 * rng.standard_normal(len(link.start()))
    steps = 1e-5 * np.eye(len(theta))
    rises = [link.density(theta + s).loss - link.density(theta - s).loss for s in steps]
    assert link.density(theta).gradient == pytest.approx(
        np.divide(rises, 2e-5), abs=1e-3
    )


def test_an_unrelated_source_does_no_harm_and_is_reported_so():
    X, y = table(coarse=(60, unrelated), fine=25)
    sampler = PathwiseSampler(source=MESH).fit(X, y)
    assert error(sampler) < 1.2 * error(alone(X, y))
    assert abs(sampler.source_correlation_["coarse"]) < 0.25
    coarse = sampler.sample_y(QUERIES.assign(mesh="coarse"), 30).mean(axis=1)
    assert np.std(coarse - unrelated(QUERIES)) < 0.1


@pytest.mark.filterwarnings("ignore:The rows .* are far from")
def test_skewed_values_are_linked_through_their_warps():
    def skewed(X):
        return np.exp(3 * truth(X))

    X, y = table(coarse=(60, lambda X: skewed(X) ** 0.6), fine=(14, skewed))
    sampler = PathwiseSampler(n_basis=256, source=MESH, random_state=0).fit(X, y)
    assert sampler.source_correlation_["coarse"] > 0.9
    for level, power in (("fine", 1), ("coarse", 0.6)):
        draws = sampler.sample_y(QUERIES.assign(mesh=level), 32)
        errors = np.median(draws, axis=1) / skewed(QUERIES) ** power - 1
        assert np.median(np.abs(errors)) < 0.1


def test_the_one_related_source_is_found_among_ten():
    def junk(k):
        return lambda X: np.sin((3 + k) * X["b"] + k) + np.cos(2 * k * X["a"] * X["b"])

    levels = {f"s{k}": (45 - k, junk(k)) for k in range(9)}
    X, y = table(**levels, good=(40, reversed_copy), fine=12)
    sampler = quick(source=MESH)
    assert error(sampler.fit(X, y)) < 0.5 * error(alone(X, y))
    ties = sampler.source_correlation_
    assert max(ties, key=lambda level: abs(ties[level])) == "good"


def test_small_sources_pool_their_rows():
    X, y = table(**{f"s{k}": 14 - k // 2 for k in range(6)}, fine=6)
    assert error(quick(source=MESH).fit(X, y)) < 0.5 * error(alone(X, y))


@pytest.mark.parametrize("count", [0, 1, 2])
def test_with_hardly_any_target_rows_the_bands_say_so(count):
    X, y = table(coarse=(60, lambda X: -truth(X)), fine=count)
    sampler = PathwiseSampler(n_basis=256, source=MESH)
    with pytest.warns(UserWarning, match="ties are.* guesses"):
        sampler.fit(X, y)
    mean, std = sampler.predict(QUERIES, return_std=True)
    assert np.mean(np.abs(mean - truth(QUERIES)) < 2 * std) > 0.9
    spread = sampler.sample_y(QUERIES, 200).std(axis=1)
    assert np.median(spread / std) == pytest.approx(1, abs=0.3)


def test_replicates_of_one_point_tell_the_noise_and_no_weight():
    X, y = table(coarse=50)
    X = pd.concat([X, pd.DataFrame({"a": [0.5] * 3, "b": 0.5, "mesh": "fine"})])
    y = np.r_[y, truth(X[-3:]) + np.array([-0.2, 0, 0.2])]
    with pytest.warns(UserWarning, match="fewer than 3 distinct points"):
        model = AutoGPRegressor("matern52", source=MESH, warp=None).fit(X, y)
    assert model.noise_variance_ == pytest.approx(0.04, rel=0.01) and error(model) < 2


@pytest.mark.parametrize("edge", [0.25, 1.0])
def test_a_tie_is_doubted_only_beyond_the_targets_rows(edge):
    X, y = table(1, coarse=50, fine=8)
    X.loc[X["mesh"] == "fine", ["a", "b"]] *= edge
    y = truth(X) + 2 * (X["a"] * X["b"]) ** 2 * (X["mesh"] == "coarse")
    mean, std = PathwiseSampler(source=MESH).fit(X, y).predict(QUERIES, return_std=True)
    assert np.mean(np.abs(mean - truth(QUERIES)) < 2 * std) > 0.85
    points = (X.loc[X["mesh"] == k, ["a", "b"]].to_numpy() for k in ("coarse", "fine"))
    assert (unseen_share(*points, (0, 0)) > 0) == (edge < 1)


def test_rows_at_random_seldom_pass_for_confined():
    rng, count = np.random.default_rng(0), 200
    alarms = [
        unseen_share(rng.random((400, 3)), rng.random((8, 3)), (0,) * 3) > 0
        for _ in range(count)
    ]
    assert np.mean(alarms) < 0.1 + 3 * np.sqrt(0.1 * 0.9 / count)


def test_indices_warn_of_a_confined_or_constant_target():
    X, y = table(coarse=30, fine=8)
    X.loc[X["mesh"] == "fine", "a"] *= 0.3
    with pytest.warns(SensitivityWarning) as caught:
        sobol = SobolGP(source=MESH).fit(X, y * (X["mesh"] == "coarse"))
    assert "beyond the target's" in str(caught[0].message)
    assert "is constant" in str(caught[1].message) and not sobol.total_order_.any()


@pytest.mark.parametrize("source", [2, (30, lambda X: 0 * X["a"])])
def test_a_source_that_can_say_nothing_changes_nothing(source):
    X, y = table(coarse=source, fine=8)
    sampler = PathwiseSampler(source=MESH).fit(X, y)
    assert error(sampler) == pytest.approx(error(alone(X, y)), rel=0.05)
    assert sampler.source_correlation_ == {"coarse": 0}


def test_each_source_has_its_own_noise():
    X, y = table(coarse=80, fine=40)
    y = y + np.random.default_rng(1).normal(0, 0.3, len(y)) * (X["mesh"] == "fine")
    model = AutoGPRegressor("se", source=MESH, warp=None).fit(X, y)
    assert np.sqrt(model.noise_variance_) == pytest.approx(0.3, rel=0.35)
    assert np.median(model.predict(QUERIES.assign(mesh="coarse"), True)[1]) < 0.03
    assert error(model) < 0.15


@pytest.mark.parametrize("how", ["source", "source of a subset", "other output"])
def test_varying_noise_survives_a_link(how, monkeypatch):
    def spread(X):
        return 0.02 * 20 ** X["a"]

    def wave(X):
        return np.sin(12 * X["a"]) + 4 * X["a"]

    if how == "source of a subset":
        monkeypatch.setattr("skgps.gp.sources._fit.RACE_ROWS", 70)
    X, y = table(coarse=(40, wave), fine=(90, wave))
    X, own = X.drop(columns="b"), X["mesh"] == "fine"
    noisy = y + own * spread(X) * np.random.default_rng(1).standard_normal(130)
    points = pd.DataFrame({"a": [0.1, 0.5, 0.9]})
    model = AutoGPRegressor("se", n_restarts_optimizer=0, n_hyper_draws=4, warp=None)
    expected = model.fit(X.loc[own, ["a"]], noisy[own]).predict(points, True)[1]
    if how == "other output":
        model.set_params(noise_model="varying")
        model.fit(X[["a"]], np.c_[y, noisy.where(own)])
        std = model.predict(points, True)[1][:, 1]
    else:
        std = model.set_params(source=MESH).fit(X, noisy).predict(points, True)[1]
    assert std == pytest.approx(expected, rel=0.4)
    assert std[2] > 4 * std[0] and model._model.posteriors[-1].ties


@pytest.mark.parametrize("how", ["target", "second source", "other output"])
def test_peaks_that_a_source_shows_are_no_outliers_and_a_typo_still_is(how):
    def peaks(x):
        return x + sum(3 * np.exp(-(((x - top) / 0.015) ** 2)) for top in (0.24, 0.72))

    x = np.linspace(0, 1, 151)
    few = np.arange(151) % 6 == 0
    values = peaks(x[few]) - 20 * (np.arange(26) == 12)
    model = AutoGPRegressor(
        "se", n_restarts_optimizer=1, n_hyper_draws=2, source=MESH, warp=None
    )
    if how == "other output":
        with pytest.warns(UserWarning, match="3 of 26 rows were set aside"):
            model.set_params(source=None).fit(x[few, None], values)
        X, y = x[:, None], np.c_[peaks(x) / 2, np.full(151, np.nan)]
        y[few, 1], typo = values, 72
    else:
        levels = ["coarse"] * 151 + ["fine" if how == "target" else "medium"] * 26
        X = pd.DataFrame(
            {"a": np.r_[x, x[few], x[5::40]], "mesh": levels + ["fine"] * 4}
        )
        y, typo = np.r_[peaks(x) / 2, values, peaks(x[5::40])], 163
    with pytest.warns(UserWarning, match="1 of .* rows were set aside"):
        model.fit(X, y)
    assert np.flatnonzero(model.outliers_).tolist() == [typo]


def test_stated_noise_is_checked_for_each_source_and_is_not_reported_as_learned():
    X, y = table(noise=0.3, coarse=(30, slope), fine=(20, slope))
    model = AutoGPRegressor("se", source=MESH, warp=None).fit(X, y, np.full(50, 0.3**2))
    assert model.noise_variance_ < 0.3**2 / 2
    with pytest.warns(UserWarning, match="not weights"):
        model.fit(X, y, np.where(X["mesh"] == "fine", 0.3**2, 400))


def test_pipelines_cross_validation_and_wrappers(data, fitted):
    steps = make_column_transformer(
        (StandardScaler(), ["a", "b"]), remainder="passthrough"
    )
    pipeline = make_pipeline(steps.set_output(transform="pandas"), quick(source=MESH))
    assert cross_val_score(pipeline, *data, cv=KFold(4)).min() > 0.99
    fine = QUERIES.assign(mesh="fine")
    paths = sample_paths(clone(pipeline).fit(*data), 30, 0)
    assert np.std(paths(fine).mean(axis=1) - truth(fine)) < 0.15
    frozen = ExactSampler(FrozenEstimator(fitted.estimator_)).fit(*data)
    assert frozen.predict(data[0]) == pytest.approx(fitted.predict(data[0]))
    assert frozen.sample_y(fine[:3], 200).mean(axis=1) == pytest.approx(
        truth(fine[:3]).to_numpy(), abs=0.15
    )


def test_an_array_names_its_source_by_position(data, fitted):
    X = np.column_stack([data[0][["a", "b"]], data[0]["mesh"] == "fine"])
    sampler = PathwiseSampler(source=Source(2, target=1), random_state=0).fit(
        X, data[1]
    )
    assert sampler.predict(X) == pytest.approx(fitted.predict(data[0]))
    assert sampler.predict(QUERIES.to_numpy()) == pytest.approx(fitted.predict(QUERIES))


def test_diagnostics_are_the_targets(data, fitted):
    rows = leave_one_out(fitted)
    assert rows["observed"].to_dict() == pytest.approx(
        data[1][data[0]["mesh"] == "fine"].to_dict()
    )
    assert (rows["observed"] - rows["predicted"]).abs().max() < 0.3
    assert kernel_error(fitted, QUERIES[:20]) < 0.05
    assert np.median(spread_ratio(fitted, QUERIES[:20])) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("scaled", [False, True])
def test_indices_are_exact_and_the_targets(scaled):
    def additive(X):
        return np.sin(2 * np.pi * X["a"]) + 3 * X["b"]

    X, y = table(
        1, coarse=(40, lambda X: additive(X) - 2.5 * X["b"]), fine=(8, additive)
    )
    problem = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1]] * 2}
    sampler = make_pipeline(StandardScaler(), quick())
    options = {"source": MESH, "n_paths": 40, "random_state": 0}
    kind = (
        SobolGP(problem, sampler, **options)
        if scaled
        else ShapleyGP(problem, **options)
    )
    found = kind.fit(X, y).first_order_ if scaled else kind.fit(X, y).effects_
    assert kind.method_ == "exact" and found == pytest.approx([0.4, 0.6], abs=0.03)
    assert kind.q2_ > 0.9 and 0.5 < kind.source_correlation_["coarse"] < 0.9


@pytest.mark.parametrize("other, most", [(reversed_copy, 0.3), (unrelated, 1.1)])
def test_an_output_on_few_rows_borrows_only_from_a_related_one(other, most):
    X = table(fine=80)[0][["a", "b"]]
    Y = np.column_stack([other(X), np.where(X.index < 16, truth(X), np.nan)])
    sampler = PathwiseSampler(n_basis=256, random_state=0).fit(X, Y)
    own = error(PathwiseSampler().fit(X[:16], Y[:16, 1]))
    for mean in (sampler.predict(QUERIES), sampler.sample_y(QUERIES, 200).mean(axis=2)):
        assert np.sqrt(np.mean((mean[:, 1] - truth(QUERIES)) ** 2)) < most * own
    assert len(leave_one_out(sampler).loc[1]) == 16


@pytest.mark.parametrize("target", ["fien", "Fine", "fine ", "finne"])
def test_a_misspelt_target_is_refused(data, target):
    with pytest.raises(
        ValueError, match=f"level 'fine'.*{target!r}. Check the spelling"
    ):
        PathwiseSampler(source=Source("mesh", target)).fit(*data)


@pytest.mark.parametrize(
    "old, new", [("run 1", "run 2"), ("plateA", "plateB"), (2024, 2025), ("ii", "iii")]
)
def test_the_next_of_a_series_is_no_misspelling(old, new):
    X, y = table(coarse=10)
    with pytest.warns(UserWarning, match="No row is of the target"):
        AutoGPRegressor(source=Source("mesh", new)).fit(X.assign(mesh=old), y)


def test_bad_sources_name_their_cause(data, fitted):
    for cost in (0, -1, np.nan, np.inf, "1", True):
        with pytest.raises(ValueError, match="cost of 'coarse' must be a positive"):
            Source("mesh", "fine", {"coarse": cost, "fine": 1})
    with pytest.raises(ValueError, match="target 'fin' has no cost"):
        Source("mesh", "fin", {"fine": 1})
    with pytest.raises(AttributeError):
        MESH.target = "coarse"
    X, y = data
    for sampler, table_, cause in [
        (
            PathwiseSampler(source=MESH),
            X.assign(mesh=X["mesh"][1:]),
            r"empty in the rows \[0\]",
        ),
        (PathwiseSampler(GaussianProcessRegressor(), source=MESH), X, "default model"),
        (PathwiseSampler(source=MESH, solver="sparse"), X, "'auto' or 'cholesky'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sampler.fit(table_, y)
    with pytest.raises(ValueError, match=r"no rows of \['medium'\]"):
        fitted.predict(QUERIES.assign(mesh="medium"))
    with pytest.raises(ValueError, match="one source at a time"):
        fitted.predict(X, return_cov=True)
    with pytest.raises(ValueError, match="names the column 'Mesh'"):
        AutoGPRegressor(source=Source("Mesh", "fine")).fit(X, y)
    with pytest.warns(UserWarning, match="no column 'mesh'"):
        AutoGPRegressor("matern52", source=MESH, warp=None).fit(
            QUERIES[:9], truth(QUERIES[:9])
        )
