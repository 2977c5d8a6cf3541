"""Small helpers that every layer may use.

`jit` and `elementary` stand apart, as numba loads slowly.
"""

from ._checks import (
    as_generator,
    check_between,
    check_choice,
    check_count,
    check_jobs,
    check_limit,
    check_memory,
    draw_seed,
    muted,
    warn,
)
from ._intervals import interval_ends
from ._progress import Progress
from ._threads import (
    blas_threads_for,
    lapack_threads_for,
    run_in_threads,
    single_blas_thread,
    spans,
    streamed,
    thread_count,
)
from ._types import Array, FilePath, Seed
