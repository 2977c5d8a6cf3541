"""
How do I keep a cluster busy?
=============================

When evaluations take different times, running them in batches leaves workers idle. Pass
a Dask client as the ``executor``, and each worker gets a new point as soon as it
finishes, without waiting for the others. The left panel shows when each of four threads
was busy.
"""

import threading
import time

import matplotlib.pyplot as plt
from distributed import Client

from skgps import TSOptimizer


def simulate(x):
    from distributed import get_worker

    start = time.time()
    time.sleep(0.2 + 0.8 * x[0])
    get_worker().log_event("runs", (threading.get_ident(), start, time.time()))
    return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


# For a real cluster, pass its scheduler's address instead.
with Client(processes=False, threads_per_worker=4, dashboard_address=None) as client:
    optimizer = TSOptimizer([(0.0, 1.0), (0.0, 1.0)], random_state=0)
    optimizer.run(simulate, n_iter=28, executor=client, progress=False)
    threads, starts, ends = zip(*(event for _, event in client.get_events("runs")))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for thread, start, end in zip(threads, starts, ends):
    name = f"thread {sorted(set(threads)).index(thread) + 1}"
    left.barh(name, end - start, left=start - min(starts), color="C0", edgecolor="w")
left.set(xlabel="seconds", title="Each bar is an evaluation")
optimizer.plot(ax=right)
plt.show()
