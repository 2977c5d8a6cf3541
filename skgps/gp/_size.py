"""The one size policy: how many rows each step sees, and which.

Work on n rows costs n^3, and hyperparameters are known well long before the function
is. So models race on few rows, the leaders are fitted on more, and all are conditioned
on.
"""

import numpy as np

from .._utils import Array
from ._scaling import unit_widths

# Small jobs need no compiler: a fit of so many pairs of rows times inputs, and paths of
# a table of so many cells. NumPy is done with them before compiled loops have loaded.
_SMALL_FIT, SMALL_TABLE = 2**16, 256
# A search calls its paths hundreds of times, and in NumPy takes twice as long. So an
# optimizer does without the compiler only for its first few dozen runs.
SMALL_SEARCH = 64
RACE_ROWS = 300  # A fit takes a twentieth of a second, so that a dozen can race.
# A fit takes about a second. Beyond it one model is kept, not a mixture.
FIT_ROWS = 1000
SEARCH_ROWS = 1500  # that an optimizer conditions on, anew for every proposal
ESTIMATOR_ROWS = 5000  # that a sampler's `estimator_` holds; its factor takes 200 MB
# Paths are conditioned directly on so many; the factor takes 800 MB.
CHOLESKY_ROWS = 10_000
ITERATIVE_ROWS = 20_000  # for which conjugate gradients are worth the wait
MANY_INPUTS = 20  # that get a kernel matrix each, in the families that need one


def is_small_fit(n_rows: int, n_inputs: int) -> bool:
    return n_rows**2 * n_inputs <= _SMALL_FIT


def pick_rows(
    X: Array, count: int, rng: np.random.Generator, first: Array | None = None
) -> Array:
    """At most `count` rows in order: half of them chosen, and the others at random.

    The chosen are those of `first`. By default they are a few tight clusters, as rows
    drawn only at random lie too far apart to tell noise from fine structure.
    """
    if len(X) <= count:
        return np.arange(len(X))
    keys = rng.random(len(X))
    if first is None:
        widths, size = unit_widths(X), count // 8
        for centre in X[rng.choice(len(X), 4)]:
            squares = sum(((x - c) / w) ** 2 for x, c, w in zip(X.T, centre, widths))
            keys[np.argpartition(squares, size)[:size]] = -1.0
    else:
        keys[first[: count // 2]] = -1.0
    return np.sort(np.argpartition(keys, count)[:count])
