"""What is proposed follows from the history, however the lab rounds or reopens it."""

import numpy as np
import pytest
from scipy.stats import gmean

from skgps import TSMultiObjective, TSOptimizer

pytestmark = pytest.mark.usefixtures("quick_search")

LAB = [(20.0, 80.0), (0.0, 1.0)]


def loss(x):
    return ((x[0] - 50) / 30) ** 2 + (x[1] - 0.3) ** 2


def branin(x):
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return valley**2 + (10 - 1.25 / np.pi) * (1 + np.cos(x[0]))


@pytest.mark.parametrize("digits", [3, 1])
@pytest.mark.parametrize("several", [False, True])
def test_a_lab_that_reopens_and_rounds_gets_new_points(tmp_path, digits, several):
    kind, more = (TSMultiObjective, [2]) if several else (TSOptimizer, [])
    # Blind to rounding, one objective repeats a point by run 18, or by run 13.
    for _ in range(12 if several else {3: 22, 1: 17}[digits]):
        with kind(LAB, *more, journal=tmp_path / "run", random_state=0) as optimizer:
            x = np.round(optimizer.ask(), digits)
            result = optimizer.tell(x, [loss(x), x[0]] if several else loss(x))
            assert optimizer.pending_ == []
    assert len(np.unique(result.x_iters, axis=0)) == len(result.x_iters)


def test_significant_digits_count_as_rounding():
    optimizer = TSOptimizer([(1e-5, 1.0, "log-uniform")], random_state=0)
    for _ in range(25):
        x = float(f"{optimizer.ask()[0]:.1e}")
        optimizer.tell([x], np.log(x / 3e-3) ** 2)
    assert len(np.unique(optimizer.Xi)) == 25 and optimizer.pending_ == []
    assert optimizer.get_result().x == [3e-3]


def test_a_reopened_design_is_the_unbroken_one(tmp_path):
    for _ in range(6):
        with TSOptimizer(LAB, journal=tmp_path / "run", random_state=0) as optimizer:
            optimizer.run(loss, 1)
    assert optimizer.Xi == TSOptimizer(LAB, random_state=0).ask(6)


def test_reopening_for_every_ask_still_polishes_the_optimum(tmp_path):
    regrets = []
    for seed in range(2):
        options = {"journal": tmp_path / str(seed), "random_state": seed}
        for _ in range(50):
            with TSOptimizer([(-5.0, 10.0), (0.0, 15.0)], **options) as optimizer:
                result = optimizer.run(branin, 1)
        regrets.append(result.fun + 1e-12)
    assert gmean(regrets) < 2e-6  # Global steps alone reach about 1e-4.


def test_a_point_whose_run_crashed_does_not_block_the_next_run():
    seen, optimizer = [], TSOptimizer(LAB, random_state=0)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            optimizer.run(lambda x: seen.append(x) or 1 / 0, 1)
    assert seen[0] != seen[1]
