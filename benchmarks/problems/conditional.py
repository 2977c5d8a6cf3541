"""Optuna studies whose parameters depend on earlier choices.

Each is a function of a generator that returns the objective. The seed moves the optima
of the made-up studies, whose minimum is 0, and picks their best branch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import optuna
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, SGDClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from . import optimization as shapes


@dataclass
class Study:
    objective: Callable
    minimum: float | None = 0.0  # None: the best value that any run found.
    pruner: Callable = optuna.pruners.NopPruner


def _unit(trial, prefix: str, count: int) -> np.ndarray:
    return np.array([trial.suggest_float(f"{prefix}{j}", 0, 1) for j in range(count)])


def _bowl(shape: Callable, count: int, rng: np.random.Generator) -> Callable:
    """A shape on the unit cube, with a minimum of 0 and a median of 1."""
    task = shapes.moved(shape, count, rng, width=2.0, rotate=True)
    median = np.median([task.function(x) for x in rng.uniform(-2, 2, (200, count))])
    return lambda u: task.function(4 * u - 2) / median


def sphere(z):
    return z @ z


def models(rng, branches, gap: float = 0.15) -> Study:
    """A choice of model, each with its own landscape. Their minima are `gap` apart."""
    bowls = [_bowl(shape, count, rng) for shape, count in branches]
    floors, heights = gap * rng.permutation(len(bowls)), rng.uniform(0.5, 2, len(bowls))

    def objective(trial):
        k = "abcdef".index(
            trial.suggest_categorical("model", [*"abcdef"][: len(bowls)])
        )
        return floors[k] + heights[k] * bowls[k](_unit(trial, f"m{k}_", branches[k][1]))

    return Study(objective)


def tree(rng) -> Study:
    """The small balanced tree of Jenatton and others (2017), with its optima moved."""
    floors, centres = 0.1 * rng.permutation(4), rng.uniform(-0.6, 0.6, 4)

    def objective(trial):
        side = trial.suggest_categorical("root", [0, 1])
        leaf = 2 * side + trial.suggest_categorical(f"node{side}", [0, 1])
        x = trial.suggest_float(f"x{leaf}", -1, 1)
        shared = trial.suggest_float(f"r{side}", 0, 1)
        return floors[leaf] + (x - centres[leaf]) ** 2 + shared

    return Study(objective)


def layers(rng, most: int) -> Study:
    """A network: a number of layers with a width each, and a solver with settings."""
    depth, widths = rng.integers(2, most + 1), rng.integers(16, 200, most)
    rates, floors = rng.uniform(-4, -1.5, 3), 0.1 * rng.permutation(3)
    own = rng.uniform(0.2, 0.8, (3, 2))

    def objective(trial):
        n = trial.suggest_int("n_layers", 1, most)
        units = [trial.suggest_int(f"units{j}", 8, 256, log=True) for j in range(n)]
        k = ["sgd", "adam", "rmsprop"].index(
            solver := trial.suggest_categorical("solver", ["sgd", "adam", "rmsprop"])
        )
        rate = np.log10(trial.suggest_float("rate", 1e-5, 1e-1, log=True))
        settings = _unit(trial, solver, 1 + (k == 1))
        off = settings - own[k, : len(settings)]
        return (
            floors[k]
            + 0.1 * abs(n - depth)
            + 0.1 * np.mean(np.log(units / widths[:n]) ** 2)
            + 0.2 * (rate - rates[k] + off[0]) ** 2
            + off @ off
        )

    return Study(objective)


def stages(rng) -> Study:
    """A pipeline of three stages, each chosen by itself. One choice has no settings."""
    floors = 0.1 * np.array([rng.permutation(3) for _ in range(3)])
    bowls = [[_bowl(sphere, 2, rng) for _ in range(3)] for _ in range(3)]

    def objective(trial):
        total = 0.0
        for j in range(3):
            k = trial.suggest_categorical(f"stage{j}", [0, 1, 2])
            own = bowls[j][k](_unit(trial, f"s{j}_{k}_", 2)) if k else 0.0
            total += floors[j, k] + 0.3 * own
        return total

    return Study(objective)


def curves(rng, branches, pruner) -> Study:
    """`models`, with a noisy learning curve that ends at the value after nine steps."""
    final, speeds = models(rng, branches).objective, rng.uniform(0.3, 0.8, 6)

    def objective(trial):
        value, speed = final(trial), speeds["abcdef".index(trial.params["model"])]
        for step in range(1, 10):
            ahead = np.exp(-speed * step) * (1 + 0.1 * rng.standard_normal())
            trial.report(value + ahead, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    return Study(objective, pruner=pruner)


def _log(trial, name: str, low: float, high: float) -> float:
    return trial.suggest_float(name, low, high, log=True)


def regressors(rng) -> Study:
    X, y = map(scale, load_diabetes(return_X_y=True))

    def objective(t):
        kind = t.suggest_categorical("model", ["net", "svr", "knn", "tree"])
        if kind == "net":
            ratio = t.suggest_float("l1_ratio", 0.05, 1)
            model = ElasticNet(_log(t, "alpha", 1e-4, 10), l1_ratio=ratio)
        elif kind == "svr":
            model = SVR(
                C=_log(t, "C", 0.01, 100),
                gamma=_log(t, "gamma", 1e-4, 10),
                epsilon=t.suggest_float("epsilon", 0, 1),
            )
        elif kind == "knn":
            weights = t.suggest_categorical("weights", ["uniform", "distance"])
            model = KNeighborsRegressor(t.suggest_int("k", 1, 100), weights=weights)
        else:
            model = DecisionTreeRegressor(
                max_depth=t.suggest_int("depth", 1, 12),
                min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
                random_state=0,
            )
        scoring = "neg_mean_squared_error"
        return -cross_val_score(model, X, y, cv=3, scoring=scoring).mean()

    return Study(objective, None)


def classifiers(rng) -> Study:
    X, y = load_breast_cancer(return_X_y=True)
    X, train = scale(X), np.arange(len(y)) % 2 == 0

    def objective(t):
        kind = t.suggest_categorical("model", ["logistic", "kernel", "knn", "tree"])
        if kind == "logistic":
            model = LogisticRegression(C=_log(t, "C", 1e-4, 1e3))
        elif kind == "kernel":
            alpha, gamma = _log(t, "alpha", 1e-5, 100), _log(t, "gamma", 1e-4, 10)
            model = KernelRidge(alpha, kernel="rbf", gamma=gamma)
        elif kind == "knn":
            model = KNeighborsClassifier(t.suggest_int("k", 1, 100, log=True))
        else:
            model = DecisionTreeClassifier(
                max_depth=t.suggest_int("depth", 1, 10),
                min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
                random_state=0,
            )
        model.fit(X[train], y[train])
        if kind == "kernel":
            chances = model.predict(X[~train]).clip(0, 1)
        else:
            chances = model.predict_proba(X[~train])[:, 1]
        return np.mean((chances - y[~train]) ** 2)

    return Study(objective, None)


def training(rng, load, rows: int) -> Study:
    """A linear model or a small network, trained for 8 epochs under a median pruner."""
    X, y = load(return_X_y=True)
    X, order = scale(X), np.random.default_rng(0).permutation(len(y))
    train, test, classes = order[:rows], order[rows : 2 * rows], np.unique(y)

    def objective(t):
        kind = t.suggest_categorical("model", ["linear", "network"])
        if kind == "linear":
            model = SGDClassifier(
                "log_loss",
                alpha=_log(t, "penalty", 1e-6, 1),
                learning_rate="constant",
                eta0=_log(t, "eta0", 1e-4, 1),
            )
        else:
            solver = t.suggest_categorical("solver", ["sgd", "adam"])
            model = MLPClassifier(
                t.suggest_int("units", 4, 64, log=True),
                solver=solver,
                alpha=_log(t, "alpha", 1e-4, 10),
                learning_rate_init=_log(t, "rate", 1e-4, 1),
                batch_size=64,
            )
            if solver == "sgd":
                model.set_params(momentum=t.suggest_float("momentum", 0, 0.95))
        model.set_params(random_state=0)
        for epoch in range(8):
            model.partial_fit(X[train], y[train], classes=classes)
            loss = log_loss(y[test], np.nan_to_num(model.predict_proba(X[test])))
            t.report(loss, epoch)
            if t.should_prune():
                raise optuna.TrialPruned
        return loss

    return Study(objective, None, optuna.pruners.MedianPruner)


DEVELOPMENT = {
    "Three models": partial(
        models, branches=[(sphere, 2), (shapes.zakharov, 3), (shapes.ackley, 2)]
    ),
    "Three stages": stages,
    "Up to three layers": partial(layers, most=3),
    "Classifiers": classifiers,
    "Curves, median pruner": partial(
        curves,
        branches=[(sphere, 4), (shapes.levy, 2), (shapes.different_powers, 3)],
        pruner=optuna.pruners.MedianPruner,
    ),
    "Training on cancer, median pruner": partial(
        training, load=load_breast_cancer, rows=250
    ),
}
HELD_OUT = {
    "Jenatton's tree": tree,
    "Five models": partial(
        models,
        branches=[
            (shapes.rosenbrock, 2),
            (shapes.levy, 3),
            (sphere, 5),
            (shapes.different_powers, 4),
            (shapes.griewank, 2),
        ],
    ),
    "Up to five layers": partial(layers, most=5),
    "Regressors": regressors,
    "Curves, successive halving": partial(
        curves,
        branches=[
            (shapes.ellipsoid, 2),
            (shapes.rosenbrock, 3),
            (shapes.ackley, 3),
            (sphere, 3),
        ],
        pruner=optuna.pruners.SuccessiveHalvingPruner,
    ),
    "Training on digits, median pruner": partial(training, load=load_digits, rows=400),
}
