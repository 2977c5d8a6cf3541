import gc
import os
import sys

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# One thread for each test process, and for the processes that it starts. NumPy reads
# these when it is imported, so nothing above may import it.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
# A full collection walks every imported library, and tests leave few cycles to find.
gc.set_threshold(20_000)


@pytest.fixture
def quick_search(monkeypatch):
    """Compiled loops from the first run on, and fewer starts for the plain strategy."""
    monkeypatch.setattr("skgps.paths._packed.SMALL_SEARCH", 0)
    monkeypatch.setattr("skgps.optimize.strategies._plain._STARTS", 6)


@pytest.fixture
def dask_client():
    from distributed import Client, LocalCluster

    # Any free port, as two test processes may start a cluster at once.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"silence_logs": 50, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
