"""Past a limit, a request is refused by name before anything large is allocated."""

import re
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import run_python

from skgps import SobolGP, TSOptimizer

CODE = """
import os, resource
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np, pandas as pd, skgps
from skgps import *
def table(n, d): return np.broadcast_to(np.arange(float(d)), (n, d)), np.arange(n)
fitted = PathwiseSampler(AutoGPRegressor()).fit([[0.0], [1.0], [2.0]], [0, 1, 0])
paths, many = fitted.sample_paths(2000), np.zeros((10**6, 1))
ids = pd.DataFrame({"id": pd.Categorical(["a", "b"], ["a", "b", *range(30_000)])})
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, -1))
for call in (
    lambda: AutoGPRegressor().fit(*table(30_000, 2)),
    lambda: PathwiseSampler(solver="cholesky").fit(*table(30_000, 2)),
    lambda: PathwiseSampler(solver="cg").fit(*table(2 * 10**6, 1)),
    lambda: PathwiseSampler().fit(*table(9, 6000)),
    lambda: PathwiseSampler().fit(*table(9, 5000)),
    lambda: PathwiseSampler().fit(ids, [0, 1]),
    lambda: PathwiseSampler().fit([[0], [1]], np.zeros((2, 20_000))),
    lambda: fitted.sample_paths(10**6),
    lambda: fitted.sample_paths(10**9),
    lambda: fitted.predict(many, return_cov=True),
    lambda: paths(many),
    lambda: SobolGP().fit(*table(9, 1001)),
    lambda: ReliabilityGP([[0, 1]] * 1001, above=1).run(sum, 9),
    lambda: TSOptimizer([(0.0, 1.0)] * 2001),
    lambda: TSOptimizer(pd.DataFrame(table(15 * 10**6, 8)[0], copy=False)),
    lambda: TSOptimizer([(0.0, 1.0)]).ask(10**6),
):
    try:
        call()
    except (MemoryError, ValueError) as error:
        print(error)
# The peak of this program alone. getrusage's starts at that of the test runner.
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a cap on memory")
def test_each_limit_is_named_under_a_cap_on_memory():
    *messages, kilobytes = run_python(CODE).splitlines()
    assert len(messages) == 16 and int(kilobytes) < 1_000_000
    assert all("The limit is" in m or "GB of memory" in m for m in messages)
    page = (Path(__file__).parents[1] / "doc/limits.rst").read_text("utf-8")
    for limit in re.findall(r"The limit is ([\d,]+)", "".join(messages)):
        assert limit in page.split()


def test_many_levels_need_no_column_each():
    levels = list(map(str, range(19_000)))
    optimizer = TSOptimizer([(0.0, 1.0), levels], n_initial_points=2, random_state=0)
    optimizer.tell([[k / 6, levels[k]] for k in range(6)], range(6))
    tracemalloc.start()
    optimizer.ask()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(levels) ** 2 * 8 / 5


def test_a_few_inputs_that_matter_are_found_among_many():
    X = np.random.default_rng(0).random((60, 30))
    sobol = SobolGP([stats.uniform()] * 30, n_paths=8, random_state=0).fit(
        X, X[:, 3] + 2 * X[:, 17]
    )
    np.testing.assert_allclose(
        sobol.total_order_, np.eye(30)[[3, 17]].T @ [0.2, 0.8], atol=0.005
    )
