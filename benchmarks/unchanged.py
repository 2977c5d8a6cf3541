"""Seeded outputs of the whole public interface, to hold a change of the code to.

    python -m benchmarks.unchanged record FILE [word ...]
    python -m benchmarks.unchanged check FILE [word ...]

Record before the change, and check after it on the same machine. Words select the cases
whose names contain one of them. A case is "identical", "equal to rounding" or
"different", and the largest differences are listed. Only public names are used.
"""

import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as k
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import skgps
from skgps import AutoGPRegressor, Source, bases, diagnostics, problems

ROUNDING = 1e-6  # of an array's largest entry; searches magnify the last bits
# A case yields pairs of a label and an output.
Outputs = Iterator[tuple[str, Any]]
CASES: dict[str, Callable[[], Outputs]] = {}


def case(name: str, function: Callable[..., Outputs], *args: Any, **options: Any):
    CASES[name] = partial(function, *args, **options)


def kept(fitted: Any) -> Any:
    """Every stateful object passes here before use, so that a test can store it."""
    return fitted


def published(fitted: Any, names: str) -> Outputs:
    for name in names.split():
        yield name, getattr(fitted, name, "absent")


def drawn(display: Any) -> list:
    """The lines and labels of a plot."""
    import matplotlib.pyplot as plt

    shown = [
        [ax.get_xlabel(), ax.get_ylabel(), *(line.get_xydata() for line in ax.lines)]
        for ax in display.figure_.axes
    ]
    plt.close("all")
    return shown


# Tables


def table(kind: str = "smooth", n: int = 30) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X, noise = rng.random((n, 2)), rng.normal(size=n)
    y = np.sin(5 * X[:, 0]) + X[:, 1] ** 2
    frame = pd.DataFrame(X, columns=["a", "b"])
    match kind:
        case "noisy":
            return X, y + 0.05 * noise
        case "power":
            return 1 + 9 * X, (1 + 9 * X[:, 0]) ** 3 / (1 + 9 * X[:, 1])
        case "outliers":
            return X, y + 0.03 * noise + 3 * np.isin(np.arange(n), [7, 21])
        case "varying":
            return X, y + (0.01 + 0.6 * X[:, 0] ** 2) * noise
        case "copies":
            return np.vstack([X, X[:8]]), np.tile(y + 0.05 * noise, 2)[: n + 8]
        case "targets":
            return X, np.c_[y, np.exp(X[:, 0] - X[:, 1])]
        case "gaps":
            return X, np.c_[y, np.where(np.arange(n) < 9, 2 * y + X[:, 1], np.nan)]
        case "curves":
            steps = np.linspace(0, 1, 12)
            return X, np.sin(3 * X[:, :1] + steps) + X[:, 1:] * steps
        case "categories":
            frame["kind"] = rng.choice(["p", "q", "r"], n)
            frame["size"] = pd.Categorical(rng.choice(["S", "L"], n), ["S", "L"], True)
            return frame, y + (frame["kind"] == "q") + 0.3 * (frame["size"] == "L")
        case "times":
            frame["a"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(X[:, 0], "D")
            frame["b"] = pd.to_timedelta(X[:, 1], "h")
            return frame, y
        case "sources":
            fine = np.arange(n) % 4 == 0
            frame["mesh"] = np.where(fine, "fine", "coarse")
            return frame, np.where(fine, y, 2 * y + 0.3 * X[:, 1] - 1)
    return X, y


def queries(X: Any) -> Any:
    """Six rows that are not in the table."""
    if isinstance(X, pd.DataFrame):
        return X[:6].assign(b=X["b"].to_numpy()[6:12])
    return 1.05 * X[:6]


def regressor(kernel: Any = None, **options: Any) -> GaussianProcessRegressor:
    kernel = kernel or k.ConstantKernel() * k.RBF([0.3, 0.9]) + k.WhiteKernel(1e-3)
    return GaussianProcessRegressor(kernel, **{"optimizer": None} | options)


MESH = Source("mesh", target="fine")
PRICED = Source("mesh", target="fine", cost={"coarse": 1, "fine": 10})
BOX = [(0.0, 1.0), (0.0, 1.0)]
NAMED = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
UNIFORM = {"a": stats.uniform(), "b": stats.uniform()}

# Regressors, samplers and paths


def of_regressor(model: Any, X: Any) -> Outputs:
    yield from published(
        model,
        "kernel_name_ log_inputs_ outliers_ noise_variance_ log_evidence_ X_train_ "
        "log_marginal_likelihood_value_ source_correlation_ y_train_ alpha_ "
        "n_features_in_ feature_names_in_",
    )
    yield "kernels_", [(str(one), one.theta) for one in model.kernels_]
    yield "kernel_", model.kernel_(model.X_train_[:4])
    yield "L_", np.diag(model.L_)
    warps = model.output_warp_
    for j, warp in enumerate(warps if isinstance(warps, list) else [warps]):
        yield f"output_warp_ {j}", warp and warp(np.array([1.0, 2.0]))
    yield "regressor's predict", model.predict(X, return_std=True)


def of_paths(paths: Any, X: Any) -> Outputs:
    paths = kept(paths)
    yield "paths", paths(X)
    yield "gradient", paths.gradient(X)
    yield "one path", kept(paths[1])(X)


def auto(kind: str, n: int = 30, **options: Any) -> Outputs:
    X, y = table(kind, n)
    model, Q = kept(AutoGPRegressor(**options).fit(X, y)), queries(X)
    yield from of_regressor(model, Q)
    yield "sample_y", model.sample_y(Q[:1], 3)
    yield "score", model.score(X, y)
    yield "log_marginal_likelihood", model.log_marginal_likelihood()
    if options.get("warm_start"):
        yield "warm", model.fit(X[:-2], y[:-2]).predict(Q)


def sampler(
    kind: str, n: int = 30, estimator: Any = None, make: str = "Pathwise", **options
) -> Outputs:
    X, y = table(kind, n)
    Q, noise = queries(X), options.pop("noise_variance", None)
    if options.pop("frozen", False):
        estimator = FrozenEstimator(estimator.fit(X, y))
    if make != "Exact":
        options = {"n_basis": 256} | options
    model = getattr(skgps, f"{make}Sampler")(estimator, random_state=0, **options)
    model = kept(model.fit(X, y, noise_variance=noise))
    yield from published(model, "source_correlation_ n_features_in_ feature_names_in_")
    if isinstance(model.estimator_, AutoGPRegressor):
        yield from of_regressor(model.estimator_, Q)
    yield "predict", model.predict(Q, return_std=True)
    target = Q.drop(columns="mesh") if kind == "sources" else Q
    yield "covariance", model.predict(target, return_cov=True)
    yield "sample_y", model.sample_y(target, 3)
    yield "noisy sample_y", model.sample_y(target, 3, noise=True)
    if make != "Exact":
        yield from of_paths(model.sample_paths(8), Q)
        yield "next paths", model.sample_paths(2)(target)
    if n <= 300:
        yield "leave_one_out", diagnostics.leave_one_out(model)


def wrapped(make: Callable[[Any], Any]) -> Outputs:
    X, y = table()
    model = make(
        skgps.PathwiseSampler(AutoGPRegressor("matern52", warp=None), n_basis=256)
    ).fit(X, y)
    yield from of_paths(skgps.sample_paths(model, 4, random_state=0), queries(X))


def optima() -> Outputs:
    model = skgps.PathwiseSampler(n_basis=256, random_state=0).fit(*table())
    paths = kept(model.sample_paths(3))
    yield "minimize", paths.minimize(BOX)
    yield "maximize", paths.maximize(BOX, constraint=lambda x: x[0] + x[1] <= 1)


def checks() -> Outputs:
    X, y = table("noisy")
    model = skgps.PathwiseSampler(
        AutoGPRegressor("matern52", warp=None), n_basis=128
    ).fit(X, y)
    for name in ("kernel_error", "spread_ratio", "wasserstein_distance"):
        yield name, getattr(diagnostics, name)(model, queries(X))
    yield "plot_leave_one_out", drawn(diagnostics.plot_leave_one_out(model))
    model, line = model.fit(X[:, :1], y), np.linspace(0, 1, 9)[:, None]
    yield "plot_paths", drawn(skgps.plotting.plot_paths(model, line, 2))


case("regressor plain", auto, "noisy", kernel="matern52", warp=None)
case("regressor auto", auto, "power", kernel="auto", warp="auto")
case("regressor targets", auto, "targets", kernel="auto", warp="inputs")
case(
    "regressor fixed noise",
    auto,
    "noisy",
    kernel="matern52",
    warp=None,
    noise_variance=0.01,
)
case("regressor warm", auto, "noisy", kernel="matern52", warp=None, warm_start=True)
case("regressor sources", auto, "sources", kernel="matern52", warp=None, source=MESH)
for _kind in [
    "smooth",
    "noisy",
    "power",
    "copies",
    "targets",
    "gaps",
    "categories",
    "times",
]:
    case(f"sampler {_kind}", sampler, _kind)
case("sampler outliers", sampler, "outliers", 60)
case("sampler varying noise", sampler, "varying", 120)
case("sampler sources", sampler, "sources", 40, source=MESH)
case(
    "sampler stated noise",
    sampler,
    "noisy",
    noise_variance=np.geomspace(1e-4, 0.01, 30),
)
case(
    "sampler hyper draws",
    sampler,
    "noisy",
    30,
    AutoGPRegressor("auto", warp=None, n_hyper_draws=4),
)
case("sampler raced rows", sampler, "noisy", 340)
case("sampler many rows", sampler, "noisy", 5200)
case("sampler cg", sampler, "noisy", 80, solver="cg")
case("sampler sparse", sampler, "noisy", 200, solver="sparse")
case("sampler own regressor", sampler, "targets", 30, regressor(normalize_y=True))
case("sampler own fitted", sampler, "noisy", 30, regressor(optimizer="fmin_l_bfgs_b"))
_KERNEL = k.Matern(0.5, nu=0.8) * k.RationalQuadratic() + k.DotProduct() ** 2
case("sampler own kernels", sampler, "noisy", 30, regressor(_KERNEL, alpha=0.01))
case("sampler frozen", sampler, "noisy", 30, regressor(), frozen=True)
case(
    "sampler frozen auto",
    sampler,
    "power",
    30,
    AutoGPRegressor("auto", warp="auto"),
    frozen=True,
)
for _make in ("RFFPosterior", "Exact"):
    case(f"sampler {_make}", sampler, "power", make=_make)
    case(f"sampler {_make} own", sampler, "targets", 30, regressor(), _make)
case(
    "sampler RFFPosterior sources", sampler, "sources", make="RFFPosterior", source=MESH
)
for _name in ("Hilbert", "Orthonormal", "QMC", "RFF", "Stratified"):
    _basis = getattr(bases, f"{_name}Basis")()
    case(f"basis {_name}", sampler, "noisy", 30, regressor(), basis=_basis)
case("paths Pipeline", wrapped, partial(make_pipeline, StandardScaler()))
case("paths search", wrapped, partial(GridSearchCV, param_grid={"n_basis": [64]}, cv=2))
case(
    "paths transformed target",
    wrapped,
    partial(TransformedTargetRegressor, transformer=StandardScaler()),
)
case("paths optima", optima)
case("diagnostics", checks)

# Analyses

_FITTED = (
    "names_ method_ q2_ noise_share_ source_correlation_ dropped_rows_ suspect_rows_"
)


def of_emulators(fitted: Any, X: Any) -> Outputs:
    def each(value: Any) -> list:
        return value if isinstance(value, list) else [value]

    yield "paths_", [kept(paths)(X) for paths in each(fitted.paths_)]
    yield (
        "sampler_",
        [kept(s).predict(X, return_std=True) for s in each(fitted.sampler_)],
    )


def indices(name: str, kind: str, problem: Any, n: int = 30, **options) -> Outputs:
    X, y = table(kind, n)
    if options.get("drop_failed"):
        y[3] = np.nan
    make = getattr(skgps, name)
    fitted = kept(make(problem, n_paths=32, random_state=0, **options).fit(X, y))
    yield from published(fitted, _FITTED)
    for stem in ("first_order", "total_order", "second_order", "effects"):
        yield from published(fitted, f"{stem}_ {stem}_samples_ {stem}_mc_error_")
    yield "to_frame", fitted.to_frame()
    yield "aggregate", fitted.to_frame(aggregate=True)
    Q = queries(X)
    yield from of_emulators(fitted, Q.drop(columns="mesh") if kind == "sources" else Q)
    if name == "SobolGP":
        yield "suggest", fitted.suggest(2)
    if kind in ("smooth", "curves"):
        yield "plot", drawn(fitted.plot())


def salib() -> Outputs:
    X, y = table()
    problem = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1], [0, 1]]}
    result = skgps.sensitivity.analyze(problem, X, y, n_paths=16, random_state=0)
    yield "analyze", dict(kept(result))


_LEVELS = UNIFORM | {"kind": {"p": 0.5, "q": 0.3, "r": 0.2}, "size": ["S", "L"]}
_COPULA = [[1.0, 0.5], [0.5, 1.0]]
_OWN = skgps.PathwiseSampler(regressor(), n_basis=256)
_sobol, _shapley = partial(indices, "SobolGP"), partial(indices, "ShapleyGP")
case("sobol exact", _sobol, "smooth", UNIFORM, calc_second_order=True)
case("sobol pick-freeze", _sobol, "noisy", UNIFORM, method="pick-freeze", n_base=64)
case("sobol logs", _sobol, "power", [stats.uniform(1, 9), stats.loguniform(1, 10)])
case("sobol categories", _sobol, "categories", _LEVELS)
case("sobol outliers", _sobol, "outliers", None, 60, drop_failed=True)
case("sobol targets", _sobol, "targets", UNIFORM)
case("sobol curves", _sobol, "curves", UNIFORM)
case("sobol sources", _sobol, "sources", UNIFORM, source=MESH)
case("sobol own sampler", _sobol, "noisy", UNIFORM, sampler=_OWN)
case(
    "sobol Pipeline",
    _sobol,
    "noisy",
    UNIFORM,
    sampler=make_pipeline(StandardScaler(), _OWN),
    n_base=64,
)
case("sobol SALib", salib)
case("shapley independent", _shapley, "smooth", UNIFORM)
case("shapley copula", _shapley, "noisy", UNIFORM, correlation=_COPULA)
case("shapley rows", _shapley, "categories", None)


def stress(run: Any) -> Any:
    return run["a"] + 0.3 * run["b"] ** 2


def crashing(run: Any) -> Any:
    return np.where(run["b"] < -1.5, np.nan, stress(run))[()]


def clipped(run: Any) -> Any:
    return np.maximum(stress(run), 0.5)


def counted(run: Any) -> Any:
    return np.round(2 * stress(run))


def both(run: Any) -> dict:
    return {"stress": stress(run), "sag": run["b"] - 0.1 * run["a"]}


def meshed(run: Any) -> Any:
    return np.where(run["mesh"] == "fine", stress(run), 0.8 * stress(run) + 0.2)[()]


def reliability(function: Callable, n_iter: int = 0, **options: Any) -> Outputs:
    inputs = {"a": stats.norm(), "b": stats.norm()}
    X = pd.DataFrame(np.random.default_rng(0).normal(0, 2, (24, 2)), columns=["a", "b"])
    options = {"above": 3.0, "n_paths": 32, "random_state": 0} | options
    study = skgps.ReliabilityGP(inputs, **options)
    if n_iter:
        study.run(function, n_iter, progress=False)
    else:
        y = function(X)
        study.fit(X, pd.DataFrame(y) if isinstance(y, dict) else y)
    study = kept(study)
    yield from published(
        study,
        f"{_FITTED} probability_ probability_samples_ probability_mc_error_ "
        "probability_model_error_ crash_probability_ runs_ message_",
    )
    yield "to_frame", study.to_frame(quantiles=[0.9])
    yield "quantile", study.quantile(0.99)
    yield "predict_proba", study.predict_proba(X[:6] + 0.1)
    yield from of_emulators(study, X[:6] + 0.1)
    yield "suggest", study.suggest(2)
    yield "pending_", kept(study).pending_


case("reliability fit", reliability, stress, correlation=_COPULA)
case("reliability run", reliability, stress, 15)
case("reliability crashes", reliability, crashing, drop_failed=True)
case("reliability plateau", reliability, clipped)
case("reliability counts", reliability, counted)
case("reliability outputs", reliability, both, above={"stress": 3.0, "sag": 2.5})
case("reliability sources", reliability, meshed, 18, source=PRICED)
case(
    "reliability own sampler",
    reliability,
    stress,
    sampler=skgps.PathwiseSampler(regressor(k.RBF(4.0), alpha=1e-6)),
)

# Optimizers


def bowl(p: Any) -> Any:
    return np.sin(7 * p["a"]) + (p["b"] - 0.3) ** 2


def mixed(p: Any) -> float:
    return (np.log10(p["a"]) + 2) ** 2 + (p["b"] - 5) ** 2 + (p["kind"] == "p")


def failing(p: Any) -> float:
    return np.nan if p["b"] > 0.7 else bowl(p)


def rough(p: Any) -> float:
    return bowl(p) + 0.2 * np.sin(1e4 * p["a"] * p["b"])


def limited(p: Any) -> tuple:
    return bowl(p), [0.5 - p["b"]]


def pair(p: Any) -> tuple:
    return bowl(p), (p["a"] - 0.2) ** 2 - p["b"]


def series(p: Any) -> list:
    return list(np.sin(3 * p["a"] + np.linspace(0, 1, 24)) + p["b"])


def miss(run: Any) -> Any:
    return sum((run[name] - 0.8) ** 2 for name in run if name not in NAMED)


def optimizer(
    function: Callable, space: Any = NAMED, n_iter: int = 12, **options
) -> Outputs:
    several = "n_objectives" in options or isinstance(options.get("objective"), list)
    make = skgps.TSMultiObjective if several else skgps.TSOptimizer
    search = make(space, random_state=0, **options)
    search.run(function, n_iter, progress=False)
    search = kept(search)
    yield "to_frame", search.to_frame()
    result = kept(search.get_result())
    yield from published(result, "x fun x_iters func_vals nfev message")
    yield "ask", search.ask(2)
    search = kept(search)
    yield "pending_", search.pending_
    yield "recommend", search.recommend()
    points = pd.DataFrame(search.pending_)
    yield "surrogate", kept(search.surrogate()).predict(points, return_std=True)
    if several:
        yield from published(search, "pareto_set_ pareto_front_ ref_point_")
        yield "hypervolume", search.hypervolume_history()
    else:
        yield "remaining_gain", search.remaining_gain()
    yield "next ask", search.ask()


def campaign() -> Outputs:
    with TemporaryDirectory() as folder:
        path = Path(folder, "runs.jsonl")
        with skgps.TSOptimizer(NAMED, journal=path, random_state=0) as search:
            points = search.ask(8)
            search.tell(points[:7], [bowl(p) for p in points[:7]], noise_variance=1e-4)
            search.set_dimensions(NAMED | {"c": [1, 2, 4]}, old_values={"c": 2})
            yield "where", search.ask(2, where={"c": 4})
            yield "sheet", search.to_sheet().iloc[:, 1:]
            yield "plot", drawn(search.plot())
        yield "read_journal", skgps.optimize.read_journal(path)
        yield "release_journal", skgps.optimize.release_journal(path)
    yield "closed", kept(search).recommend()


_MIXED = {"a": (1e-4, 1.0, "log-uniform"), "b": (1, 8), "kind": ["p", "q"]}
_POOL = pd.DataFrame(table(n=60)[0], columns=["a", "b"])
_STEPS = [f"t{i}" for i in range(24)]
case("optimizer auto", optimizer, bowl, n_iter=20)
for _name in ("plain", "roots", "explore"):
    case(f"optimizer {_name}", optimizer, bowl, n_iter=8, strategy=_name)
case("optimizer mixed", optimizer, mixed, _MIXED)
case("optimizer failures", optimizer, failing)
case("optimizer noisy", optimizer, rough, replicates=True, direction="maximize")
case("optimizer pool", optimizer, bowl, _POOL)
case(
    "optimizer linear",
    optimizer,
    bowl,
    NAMED | {"c": (0.0, 1.0)},
    constraint=["a + b + c == 1", "nonzero(a, b, c) <= 2"],
)
case("optimizer limits", optimizer, limited, n_outcome_constraints=1)
case(
    "optimizer formula",
    optimizer,
    pair,
    outputs=["u", "v"],
    objective=miss,
    constraint="v <= 0",
)
case("optimizer curves", optimizer, series, n_iter=9, outputs=_STEPS, objective=miss)
case("optimizer sources", optimizer, meshed, n_iter=16, source=PRICED)
case("optimizer own sampler", optimizer, bowl, n_iter=8, sampler=_OWN)
case("optimizer campaign", campaign)
for _name in ("auto", "plain", "explore"):
    case(
        f"objectives {_name}", optimizer, pair, n_iter=8, n_objectives=2, strategy=_name
    )
case(
    "objectives formulas",
    optimizer,
    pair,
    n_iter=8,
    outputs=["u", "v"],
    objective=["u", miss],
)

# Searches, drop-ins and test problems


def tuned(name: str) -> Outputs:
    from skgps.interop.skopt import BayesSearchCV

    make = {"TSSearchCV": skgps.TSSearchCV, "BayesSearchCV": BayesSearchCV}[name]
    space = {"alpha": (1e-4, 1e2, "log-uniform")}
    search = make(Ridge(), space, n_iter=12, cv=2, random_state=0)
    search = kept(search.fit(*table("noisy")))
    yield from published(search, "best_params_ best_score_")
    yield "scores", search.cv_results_["mean_test_score"]


def listed(x: list) -> float:
    return bowl(dict(zip(NAMED, x)))


def skopt() -> Outputs:
    from skgps.interop.skopt import Optimizer, gp_minimize

    result = kept(
        gp_minimize(listed, BOX, n_calls=8, n_initial_points=5, random_state=0)
    )
    yield from published(result, "x fun x_iters func_vals")
    yield "models", result.models[-1].predict([[0.2, 0.4]], return_std=True)
    search = Optimizer(BOX, n_initial_points=5, random_state=0)
    search.run(listed, 7)
    search = kept(search)
    yield "ask", (search.ask(2), search.Xi, search.yi)


def optuna_study() -> Outputs:
    import optuna

    from skgps.interop.optuna import TSSampler

    def objective(trial: Any) -> float:
        a, branch = (
            trial.suggest_float("a", 0, 1),
            trial.suggest_categorical("k", ["p", "q"]),
        )
        return bowl({"a": a, "b": trial.suggest_int("b", 0, 3) if branch == "p" else 1})

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=TSSampler(seed=0, n_startup_trials=5))
    study.optimize(objective, 9)
    study.sampler = kept(study.sampler)
    study.optimize(objective, 3)
    yield "trials", [trial.params for trial in study.trials]


def test_problems() -> Outputs:
    # The airfoil needs a program that may not be installed.
    for name in sorted(set(problems.__all__) - {"airfoil"}):
        if name.islower():
            problem = kept(getattr(problems, name)())
            if isinstance(problem, problems.SensitivityProblem):
                X, known = problem.sample(3, 0), problem.total_order
            else:
                X, known = np.mean(problem.dimensions, axis=1)[None], problem.minimum
            yield name, (problem.function(np.asarray(X)), known)


case("search TSSearchCV", tuned, "TSSearchCV")
case("search BayesSearchCV", tuned, "BayesSearchCV")
case("drop-in skopt", skopt)
case("drop-in optuna", optuna_study)
case("problems", test_problems)

# Recording and comparing


def leaves(label: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Arrays of floats, and text, which open whatever becomes of the library."""
    if isinstance(value, pd.DataFrame):
        yield f"{label} labels", str([list(value.index), list(value.columns)])
        value = {name: column.to_numpy() for name, column in value.items()}
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from leaves(f"{label}[{key}]", item)
    elif isinstance(value, list | tuple):
        for i, item in enumerate(value):
            yield from leaves(f"{label}[{i}]", item)
    elif np.asarray(value).dtype.kind in "biuf":
        yield label, np.array(value, dtype=float)
    else:
        yield label, str(np.asarray(value).tolist())


def outputs(name: str) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        values = dict(leaf for pair in CASES[name]() for leaf in leaves(*pair))
    texts = [f"{w.category.__name__}: {w.message}" for w in caught]
    return values | {"warnings": "\n".join(texts)}


def distance(old: Any, new: Any) -> float:
    """The largest difference, as a share of the largest entry."""
    if not (isinstance(old, np.ndarray) and isinstance(new, np.ndarray)):
        return 0.0 if type(old) is type(new) and old == new else np.inf
    finite = np.isfinite(old)
    if old.shape != new.shape or not np.array_equal(old[~finite], new[~finite], True):
        return np.inf
    gap = np.nan_to_num(abs(old[finite] - new[finite]), nan=np.inf).max(initial=0)
    return gap and gap / max(abs(old[finite]).max(), 1e-9)


def compare(old: dict[str, Any], new: dict[str, Any]) -> tuple[str, list[str]]:
    gaps = {key: distance(old.get(key), new.get(key)) for key in old | new}
    far = sorted((key for key in gaps if gaps[key] > ROUNDING), key=gaps.get)[::-1]
    lines = [
        f"{key}: by {gaps[key]:.1e}"
        if np.isfinite(gaps[key])
        else f"{key}: {old.get(key)!r:.300} became {new.get(key)!r:.300}"
        for key in far[:6]
    ]
    if far:
        return "different", [f"{len(far)} of {len(gaps)} outputs", *lines]
    return "equal to rounding" if any(gaps.values()) else "identical", []


def main(action: str, file: str, *words: str) -> int:
    import matplotlib

    matplotlib.use("agg")
    path, verdicts = Path(file), []
    recorded = pickle.loads(path.read_bytes()) if path.exists() else {}
    for name in CASES:
        if words and not any(word in name for word in words):
            continue
        start, verdict, lines = time.process_time(), "recorded", []
        try:
            if action == "record":
                recorded[name] = outputs(name)
                path.write_bytes(pickle.dumps(recorded))
            else:
                verdict, lines = compare(recorded[name], outputs(name))
        except Exception as error:
            verdict, lines = "failed", [repr(error)]
        verdicts.append(verdict)
        head = f"{name:32}{time.process_time() - start:5.1f} s  {verdict}"
        print(head, *lines, sep="\n    ", flush=True)
    print(", ".join(f"{verdicts.count(v)} {v}" for v in sorted(set(verdicts))))
    return int("different" in verdicts or "failed" in verdicts)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("record", "check"):
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
