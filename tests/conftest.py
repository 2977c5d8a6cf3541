import os
import sys

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread_for_each_test_process():
    with threadpool_limits(1):
        yield


@pytest.fixture
def quick_search(monkeypatch):
    """Compiled loops from the first run on, and fewer starts for the plain strategy."""
    monkeypatch.setattr("skgps.sampling.paths._packed.SMALL_SEARCH", 0)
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
