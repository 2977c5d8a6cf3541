"""A tour of the four questions that skgps answers. Run it with `make demo`."""

import io
import logging
import sys
import time
from contextlib import nullcontext, redirect_stderr

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgps


def sampling(ax):
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=1)
    model = make_pipeline(StandardScaler(), skgps.PathwiseSampler())
    model.fit(X_train, y_train)
    print("What could my function look like? (diabetes progression)")
    print(f"  Fitted {len(X_train)} patients; held-out R^2 ", end="")
    print(f"{model.score(X_test, y_test):.2f}")

    paths = skgps.sample_paths(model, n_paths=64, random_state=0)
    patients = X.sample(100_000, replace=True, random_state=0)
    lighter = patients.assign(bmi=patients["bmi"] - 2)
    before = paths(patients)
    start = time.perf_counter()
    after = paths(lighter)
    seconds = time.perf_counter() - start
    print(f"  Evaluated {len(paths)} functions at 100,000 points in {seconds:.2f} s")
    low, mid, high = np.percentile((after - before).mean(axis=0), [2.5, 50, 97.5])
    print(f"  A BMI lower by 2 goes with a change of {mid:.1f} in progression", end="")
    print(f" (95%: {low:.1f} to {high:.1f})")

    bmi = np.linspace(18, 42, 200)
    typical = X.median().to_frame().T.loc[[0] * len(bmi)].assign(bmi=bmi)
    ax.plot(bmi, paths(typical), color="C0", alpha=0.2, linewidth=1)
    ax.plot(bmi, model.predict(typical), color="black", label="posterior mean")
    ax.set(xlabel="body mass index", ylabel="progression after one year")
    ax.set_title("What could my function look like?")
    ax.legend()


def sensitivity(ax):
    model = skgps.problems.ishigami()
    X = model.sample(100, random_state=0)
    sobol = skgps.SobolGP(model.distributions, random_state=0).fit(X, model(X))
    print("Which inputs matter? (Ishigami function, 100 runs, total indices)")
    for (name, row), truth in zip(
        sobol.to_frame().xs("total").iterrows(), model.total_order
    ):
        print(f"  {name}: {row['median']:.3f} (95%: {row['low']:.3f} to ", end="")
        print(f"{row['high']:.3f}); the true value is {truth:.3f}")
    sobol.plot("indices", ax=ax)
    ax.set(title="Which inputs matter?", ylim=(0, 0.75))


def reliability(ax):
    # The ratio of two lognormals is lognormal, so the true probability is known.
    inputs = {
        "force": stats.lognorm(0.15, scale=50),
        "area": stats.lognorm(0.08, scale=0.5),
    }
    truth = stats.lognorm(np.hypot(0.15, 0.08), scale=100).sf(220)
    study = skgps.ReliabilityGP(inputs, above=220.0, random_state=0)
    study.run(lambda run: run["force"] / run["area"], n_iter=20)
    low, high = study.to_frame().loc["probability", ["low", "high"]]
    print("How likely is my design to fail? (stress in a bar, 20 runs)")
    print(f"  {study.probability_:.2e} (95%: {low:.2e} to {high:.2e}); ", end="")
    print(f"the true value is {truth:.2e}")
    study.plot("distribution", ax=ax)
    ax.set(title="How likely is my design to fail?", xlabel="stress")


def optimisation(ax):
    truss = skgps.problems.weighted_truss()
    optimizer = skgps.TSOptimizer(truss.dimensions, random_state=0)
    result = optimizer.run(truss, n_iter=80)
    low, high = np.transpose(truss.dimensions)
    guesses = truss(np.random.default_rng(0).uniform(low, high, (10_000, len(low))))
    print("What should I try next? (ten-bar truss, weight against deflection)")
    print(f"  Best of 80 proposals: {result.fun:.3f}; ", end="")
    print(f"best of 10,000 random designs: {guesses.min():.3f}")
    optimizer.plot(ax=ax)
    ax.set_title("What should I try next?")


def progress_on_terminals_only():
    """skgps reports long work on standard error, which would clutter a log."""
    if sys.stdout.isatty() and sys.stderr.isatty():
        return nullcontext()
    logging.basicConfig()  # Warnings still reach the real stream this way.
    logging.captureWarnings(True)
    return redirect_stderr(io.StringIO())


if __name__ == "__main__":
    steps = [sampling, sensitivity, reliability, optimisation]
    figure = Figure(figsize=(3.6 * len(steps), 3), layout="constrained")
    for step, ax in zip(steps, figure.subplots(1, len(steps), squeeze=False)[0]):
        with progress_on_terminals_only():
            step(ax)
    figure.savefig("demo.png", dpi=100)
    print("Saved demo.png")
